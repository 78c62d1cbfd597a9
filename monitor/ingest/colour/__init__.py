"""Internal: a decoded frame's planes, as SDR YUV, RGB or a JPEG."""
