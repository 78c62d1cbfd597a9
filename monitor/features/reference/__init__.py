"""Internal: 1stepVQA, GSTI and FSIM, which compare a video with its source."""
