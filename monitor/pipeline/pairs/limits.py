"""The limits past which an output differs from its reference. The gate for files and the live alerts share them."""

from typing import Literal

MismatchKind = Literal["duration", "tracks", "colour", "lip_sync", "fidelity"]

MAX_EARLY_SECONDS = 0.090
MAX_LATE_SECONDS = 0.185
"""ITU-R BT.1359-1's thresholds of acceptability. It counts early sound as positive, and `sound_offset` late sound."""
MAX_COLOUR_ERROR = 2.3
"""In CIELAB ΔE: about the least difference that viewers notice."""
_MAX_SLACK_SECONDS = 0.1


def frame_slack(fps: float | None, frames_kept: float | None) -> float:
    """Seconds that are added to the limits on lip sync: by how much longer the output's frames last than the source's.

    A transcoder that lowers the frame rate has to move the pictures that it keeps, and FFmpeg's -r shows them late.
    """
    return min((1 - frames_kept) / fps, _MAX_SLACK_SECONDS) if fps and frames_kept else 0.0


def sound_offset_in_words(seconds: float) -> str:
    """A phrase such as "300 ms late"."""
    return f"{abs(seconds) * 1000:.0f} ms {'late' if seconds >= 0 else 'early'}"
