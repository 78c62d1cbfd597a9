"""Internal: detectors of motion that stops or hitches."""
