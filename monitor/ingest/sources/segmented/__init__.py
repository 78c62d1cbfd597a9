"""Internal: the client that HLS and DASH share. FFmpeg's mistakes a failing origin for the end of the stream."""
