"""Internal: finds captions and subtitles, and tells their text from padding. No caption's text is kept."""
