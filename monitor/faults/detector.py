"""What every fault detector declares, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Any, ClassVar, NamedTuple, Self

from monitor.faults.observations import Observation
from monitor.settings import Settings

ROUNDING = 1e-3
"""Seconds by which timestamps may be off through rounding."""
Verdict = Enum("Verdict", ["PRESENT", "ABSENT", "UNKNOWN"])


class Evidence(NamedTuple):
    verdict: Verdict
    start: float
    end: float
    moving: float = 0.0
    """Seconds of motion that it shows. Only stutter and freeze tell it."""
    lost: float = 0.0
    """Seconds of motion that were lost."""
    area: float = 0.0
    """The share of the picture that was broken during the span, from 0 to 1. Only breakup tells it."""


def evidence(present: bool, start: float, end: float) -> Evidence:
    return Evidence(Verdict.PRESENT if present else Verdict.ABSENT, start, end)


@dataclass(frozen=True, slots=True)
class Debounce:
    """Evidence becomes a fault once it spans `seconds` and `count` sightings, unless it is absent for `timeout` first.

    The fault ends `release` seconds after its last evidence. It counts as present in pauses of up to `timeout`.
    """

    seconds: float = 0
    count: int = 1
    timeout: float = 0
    release: float = 0


class DetectorSettings(Settings):
    file_keys: ClassVar[tuple[str, ...]] = ()
    """The settings that name local files. The API may not set them."""

    enabled: bool = True

    def debounce(self) -> Debounce:
        return Debounce()

    def with_files(self) -> Self:
        """These settings with the content of the files that they name, so that a worker needs no shared disk."""
        return self


class Detector(ABC):
    """Finds one kind of fault. Each connection has its own instance, which does no I/O and reads no clock."""

    kind: ClassVar[str]
    """The fault's name in the config, the API and the metrics."""
    label: ClassVar[str]
    """The fault's name on the page."""
    summary: ClassVar[str]
    """What an alert says is wrong."""
    cause: ClassVar[str]
    """What an alert gives as the likely cause."""
    Settings: ClassVar[type[DetectorSettings]] = DetectorSettings
    hold_seconds: ClassVar[float] = 5
    alert_enabled: ClassVar[bool] = True
    """The defaults of its alert: the seconds of the fault that fire it, and whether it is on."""
    needs_every_frame: ClassVar[bool] = False
    """The detector stops while only short runs of pictures are decoded, as under the light profile."""
    is_chronic: ClassVar[bool] = False
    """A stream may have the fault for good, so once it is confirmed it is no reason to decode every frame."""
    needs_sound: ClassVar[bool] = False
    """The detector judges the sound, and says nothing of the picture."""
    replaces_programme: ClassVar[bool] = False
    """The fault is a card: a picture that is shown on purpose in place of the programme."""
    judges_programme: ClassVar[bool] = True
    """The fault is not reported while a card is shown. False for the faults of transport, which still count."""
    no_score: ClassVar[str | None] = None
    """The reason that is given for having no score, if the fault leaves nothing to score."""
    off_air: ClassVar[bool] = False
    """The viewer gets no programme while the fault lasts, so it counts against availability."""
    spoils_picture: ClassVar[bool] = False
    """A picture that is taken during the fault is never shown as the last good one."""
    marks_damage: ClassVar[bool] = False
    """While the fault lasts, the worker sends pictures with the broken parts marked."""
    explains_low_score: ClassVar[bool] = False
    """A quality alert that fires during the fault gives the fault's cause as its own."""
    suspects = False
    """The last picture may be the start of the fault, which only consecutive frames can confirm."""

    def __init__(self, settings: Any) -> None:
        self.settings = settings

    @abstractmethod
    def observe(self, seen: Observation) -> Iterator[Evidence]:
        """Whether the fault is present, absent or unknown over a span. Nothing, if `seen` has no bearing on it."""
