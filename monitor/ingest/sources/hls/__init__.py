"""Internal: our own HLS client. FFmpeg's mistakes a failing origin for the end of the stream."""
