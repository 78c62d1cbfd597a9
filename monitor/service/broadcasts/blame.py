"""Puts one second's flaw down to the source, the transcoder or the platform."""

from monitor.pipeline.records import Reading
from monitor.service.broadcasts.records import COLOUR, GAP, POOR, SLOW, Party
from monitor.service.broadcasts.witness import Witness
from monitor.service.incidents.effects import can_cause

REACH_SECONDS = 30
"""How long after its source's trouble an output may show it."""
FAITHFUL_SHARE = 0.8
"""An output that keeps this share of its source's score has lost no more than transcoding usually takes."""
ALL_FRAMES_SHARE = 0.95
"""An output that shows this share of its source's frames moves as its source does."""
_AS_ALERTS = {POOR: "quality_drop", SLOW: "down", GAP: "down", COLOUR: "pair_quality"}
"""The kind of alert that stands for a flaw in the table of what can cause what."""


def blame(kind: str, reading: Reading, source: Witness | None) -> Party | None:
    """`source` follows the stream that this one is transcoded from, if any. None means that nobody is at fault."""
    if kind == SLOW and reading.figures.get("delivery_share", 0) > 1:
        return "platform"  # the segments were there, and took longer to fetch than to play
    if source is None:
        return "source"
    if kind == POOR:
        return _blame_for_poor_picture(reading, source)
    if kind == "stutter" and source.has_slight_stutter:
        return "transcoder" if _loses_frames(reading) else None  # or it shows the programme's own cadence
    return "source" if source_explains(kind, reading.at, source) else "transcoder"


def source_explains(kind: str, since: float, source: Witness) -> bool:
    """Whether the source has had trouble that can cause this kind, from shortly before the Unix time `since`."""
    recent = (own for own, at in source.troubled_at.items() if at >= since - REACH_SECONDS)
    return any(can_cause(_AS_ALERTS.get(own, own), _AS_ALERTS.get(kind, kind)) for own in recent)


def _loses_frames(reading: Reading) -> bool:
    kept = reading.comparison.frames_kept if reading.comparison else None
    return kept is not None and kept < ALL_FRAMES_SHARE


def _blame_for_poor_picture(reading: Reading, source: Witness) -> Party | None:
    own = reading.second.score.before_faults if reading.second else None
    if own is None or source.picture_score is None:
        return None
    if source.is_poor:  # a second encode may hide the first one's blocks from the score, but restores no detail
        return "source"
    if own >= FAITHFUL_SHARE * source.picture_score:
        return None
    was_poor = POOR in source.troubled_at and source.troubled_at[POOR] >= reading.at - REACH_SECONDS
    return "source" if was_poor else "transcoder"
