"""What the scanners of FLV and MPEG-TS answer."""

from typing import NamedTuple


class Scanned(NamedTuple):
    """How far a scanner got in its search for a change of tracks."""

    size: int
    """Bytes that it has dealt with. The rest must be shown to it again."""
    cut: bool
    """The tracks change after those bytes, so a new container must be opened there."""
