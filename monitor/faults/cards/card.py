"""What the detectors of test patterns and slates share, and how a card silences the detectors of the programme."""

import math
from abc import abstractmethod
from collections.abc import Iterator

from pydantic import Field

from monitor.faults.detector import ROUNDING, Debounce, Detector, DetectorSettings, Evidence, Verdict, evidence
from monitor.faults.observations import FrameSummary, Observation

_LOOK_SECONDS = 0.25
"""A verdict stands for this long, or until a cut, since a card is on the screen for seconds."""
_OUTLASTING_SECONDS = 2.0
"""A fault that began during a card is a fault of its own once it has outlasted the card by so long."""


class CardSettings(DetectorSettings):
    seconds: float = Field(default=1, gt=0, le=3600)
    """How long it must be on the screen."""

    def debounce(self) -> Debounce:
        return Debounce(seconds=self.seconds, release=2 * _LOOK_SECONDS)


class CardDetector(Detector):
    """Judges single pictures, a few times a second."""

    replaces_programme = off_air = spoils_picture = True
    judges_programme = False
    _looked_at = -math.inf
    _shown = False

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if not isinstance(seen, FrameSummary):
            return
        if seen.after_gap or seen.cut or seen.time - self._looked_at >= _LOOK_SECONDS:
            self._looked_at, self._shown = seen.time, self.is_shown(seen)
        yield evidence(self._shown, seen.time, seen.end)

    @abstractmethod
    def is_shown(self, frame: FrameSummary) -> bool:
        """Whether this picture is the card."""


class Intermission:
    """The latest time in which a card replaced the programme.

    A card is meant to be still, and its sound is often a tone on one channel, or none. Reporting those as faults would
    blame an encoder or a cable that works. The time is kept after it ends, because sound can trail the pictures.
    """

    def __init__(self) -> None:
        self._kinds_shown: set[str] = set()
        self._start = self._end = -math.inf
        """Media seconds. The end is infinite while a card is on the screen."""

    def note(self, kind: str, found: Evidence) -> None:
        """Takes the evidence of a detector of cards."""
        was_shown = bool(self._kinds_shown)
        if found.verdict is Verdict.PRESENT:
            self._kinds_shown.add(kind)
        else:
            self._kinds_shown.discard(kind)
        if self._kinds_shown and not was_shown:
            self._start, self._end = found.start, math.inf
        elif was_shown and not self._kinds_shown:
            self._end = found.start

    def excuse(self, found: Evidence) -> Evidence:
        """Takes the evidence of a detector of the programme, and returns it less what the card explains."""
        if found.start >= self._end - ROUNDING or found.end <= self._start + ROUNDING:
            return found
        if found.end > self._end + _OUTLASTING_SECONDS:
            return found._replace(start=self._end)
        return Evidence(Verdict.ABSENT, max(found.start, self._start), found.end)
