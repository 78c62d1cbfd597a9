"""The words for a score."""

from typing import Literal

Band = Literal["bad", "poor", "fair", "good", "excellent"]
BANDS: dict[Band, float] = {"excellent": 80, "good": 60, "fair": 40, "poor": 20, "bad": 0}
"""Each band's lowest score, best first."""


def band(score: float) -> Band:
    return next((name for name, lowest in BANDS.items() if score >= lowest), "bad")
