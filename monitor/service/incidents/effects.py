"""The table of what each kind of alert can cause, on its own stream or further down the chain."""

from monitor.faults.table import FAULTS
from monitor.service.alerts.records import ALERT_KINDS

MONITORS_OWN = frozenset({"unwatched"})
"""Trouble of the monitor's, which is no stage's fault, and neither causes nor follows from any other."""
OFF_AIR = frozenset({"down", *(kind for kind, detector in FAULTS.items() if detector.off_air)})
"""Trouble that leaves no programme. A stage that is fed with it cannot fail to show it."""
DAMAGE = frozenset(kind for kind, detector in FAULTS.items() if detector.spoils_picture) - OFF_AIR
"""Trouble that comes in spells, so that a later stage may show it only after a while."""
FAILURES = OFF_AIR | DAMAGE | {"quality_drop", "quality_low"}
"""Trouble for which a feed may have been left for its backup."""

_POOR_PICTURE = ("quality_drop", "quality_low", "pair_quality", "pair_unaligned", "ladder")
_NO_PICTURE = ("black", "freeze", "slate", "test_pattern", "stutter", *_POOR_PICTURE)
_WRONG_SOUND = ("silence", "dropouts", "dead_channel", "loudness")
_BROKEN_SOUND = ("silence", "dropouts", "out_of_sync", "lip_sync", "track_missing")

EFFECTS: dict[str, tuple[str, ...]] = {
    "down": tuple(ALERT_KINDS.keys() - MONITORS_OWN),
    "corruption": ("breakup", "freeze", "stutter", "flashing", *_BROKEN_SOUND, *_POOR_PICTURE),
    "slow_delivery": ("down", "latency", "freeze", "stutter", "silence", "dropouts", "track_missing", "ladder"),
    "fast_clock": ("freeze", "stutter", "latency", *_BROKEN_SOUND, *_POOR_PICTURE),
    "test_pattern": (*_NO_PICTURE, *_WRONG_SOUND, "captions_missing"),
    "slate": (*_NO_PICTURE, *_WRONG_SOUND, "captions_missing"),
    "black": _NO_PICTURE,
    "freeze": _NO_PICTURE,
    "silence": _WRONG_SOUND,
    "track_missing": _WRONG_SOUND,
    "breakup": ("stutter", "flashing", *_POOR_PICTURE),
    "stutter": ("pair_quality",),
    "interlacing": _POOR_PICTURE,
    "quality_drop": ("breakup", *_POOR_PICTURE),
    "quality_low": ("pair_quality",),
    "dead_channel": ("loudness",),
    "out_of_phase": ("silence", "loudness"),
    "out_of_sync": ("lip_sync",),
    "latency": ("ladder",),
}
"""Every kind also causes itself, so one that causes nothing else needs no row.

Of alerts in one stage, the one whose row comes first is the root.
"""
_RANKS = {kind: rank for rank, kind in enumerate(EFFECTS)}


def can_cause(cause: str, effect: str) -> bool:
    return cause not in MONITORS_OWN and (cause == effect or effect in EFFECTS.get(cause, ()))


def rank(kind: str) -> int:
    """The lower, the likelier that the kind is the root."""
    return _RANKS.get(kind, len(_RANKS))
