"""Internal: reads HLS playlists for the segment client."""
