"""Internal: detectors of sound that is there, but wrong."""
