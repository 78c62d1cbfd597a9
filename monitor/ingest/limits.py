"""How much a source may ask of us. Each limit is well above real use; docs/sources.md lists them."""

from monitor.errors import UnusableSourceError

MEGABYTE = 1024 * 1024

PICTURE_PIXELS = 8192 * 4320
PLAYLIST_BYTES = 8 * MEGABYTE
PLAYLIST_LINES = 200_000
PLAYLIST_LINE_BYTES = 64 * 1024
SEGMENT_BYTES = 128 * MEGABYTE
PLAYLIST_NESTING = 3
REDIRECTS = 10
TARGET_DURATION_SECONDS = 120


def check_picture_size(width: int, height: int) -> None:
    if width * height > PICTURE_PIXELS:
        raise UnusableSourceError(f"the picture is {width}x{height}, past the size limit of 8K (8192x4320)")
