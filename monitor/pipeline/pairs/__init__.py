"""Internal: compares an output with the video that it was made from."""
