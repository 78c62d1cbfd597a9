"""The formats of captions and subtitles, read only as far as it takes to tell whether they hold text."""
