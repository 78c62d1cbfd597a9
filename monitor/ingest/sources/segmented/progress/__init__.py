"""Internal: tells a live playlist that gains new media from one that only seems to."""
