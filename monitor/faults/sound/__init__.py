"""Internal: detectors of sound that is missing or wrong."""
