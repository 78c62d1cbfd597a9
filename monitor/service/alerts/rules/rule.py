"""What every alert rule declares, and what it answers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar

from pydantic import Field

from monitor.service.alerts.rules.inputs import StateUpdate, Subject, VideoUpdate
from monitor.settings import Settings

Seconds = Annotated[float, Field(ge=0, le=86_400)]
Points = Annotated[float, Field(ge=0, le=100)]
Input = TypeVar("Input")
Condition = Enum("Condition", ["BAD", "GOOD", "UNKNOWN"])


@dataclass(frozen=True, slots=True)
class Finding:
    """What an alert says about the trouble."""

    summary: str
    cause: str | None = None
    """The likely cause, as a sentence."""
    score_before: float | None = None
    """If None, the driver gives the stream's score when the trouble began."""
    score_after: float | None = None
    """If None, the driver gives the score of the second of video that was judged."""
    began_at: float | None = None
    """Unix time at which this spell of trouble began. If None, the start of the time that was judged."""
    model: str | None = None
    """The fingerprint of the model that gave the scores. The driver fills it in."""
    track: str | None = None
    """The language or the number of the track that the trouble is in, for a rule that is not `per_track`."""


class Judgement(NamedTuple):
    """A rule's answer about one update. Use GOOD, bad(), unknown() or void()."""

    condition: Condition
    finding: Finding | None = None
    """Given with a bad condition."""
    seconds: float | None = None
    """How much time the answer stands for. If None, all the time of the update."""
    reason: str | None = None
    """Why the condition is unknown, or why the trouble is void. An alert that ends for that reason quotes it."""
    voids_trouble: bool = False
    bad_until: float | None = None
    """Unix time at which the trouble ended, if the rule can date that better than by its last bad answer."""


GOOD = Judgement(Condition.GOOD)


def bad(finding: Finding, seconds: float | None = None) -> Judgement:
    return Judgement(Condition.BAD, finding, seconds)


def good(seconds: float) -> Judgement:
    """All is well, for another length of time than the update's."""
    return Judgement(Condition.GOOD, seconds=seconds)


def unknown(reason: str, seconds: float | None = None) -> Judgement:
    """The rule cannot tell. `reason` is a clause, such as "it has had no score"."""
    return Judgement(Condition.UNKNOWN, seconds=seconds, reason=reason)


def void(resolution: str | None = None) -> Judgement:
    """The trouble so far no longer counts. It is forgotten at once, and an alert for it ends with `resolution`."""
    return Judgement(Condition.UNKNOWN, reason=resolution, voids_trouble=True)


class RuleSettings(Settings):
    enabled: bool = True
    hold_seconds: Seconds = 5
    """How much trouble it takes to fire. Spells of it add up, unless clear_seconds of calm lie between them."""
    clear_seconds: Seconds = 10
    """How long all must be well for the alert to resolve."""


class Rule(ABC, Generic[Input]):
    """Judges one stream for one kind of alert. It does no I/O and reads no clock; the driver holds, fires and clears.

    A subclass's docstring describes its section of the config.
    """

    kind: ClassVar[str]
    """The alert's name in the config, the API and the metrics."""
    label: ClassVar[str]
    """The alert's name on the page."""
    Settings: ClassVar[type[RuleSettings]] = RuleSettings
    judges: ClassVar[type]
    """The type of update that `judge` is given."""
    about_picture: ClassVar[bool] = False
    """The alert keeps the causes of the score, and the picture with its broken parts marked."""
    per_track: ClassVar[bool] = False
    """Where sound tracks have names, each has a rule of its own, which is shown that track as the only one."""
    max_unknown_seconds: ClassVar[float] = float("inf")
    """The alert ends after the rule has answered unknown for this long."""

    def __init__(self, settings: Any) -> None:
        self.settings = settings

    @classmethod
    def watches(cls, subject: Subject) -> object:
        """The parts of a stream's set-up that the rule's memory is valid for, or None if the rule does not apply.

        When they change, the rule's alert ends and the rule starts afresh.
        """
        return subject.picture

    def resume(self, finding: Finding) -> None:
        """Tells a new rule that its alert was firing before a restart, so that it learns no trouble as usual."""

    @abstractmethod
    def judge(self, update: Input, firing: bool) -> Judgement:
        """Whether the stream is bad, good or unknown. `firing` says whether the rule's alert is firing now."""


class VideoRule(Rule[VideoUpdate]):
    """A rule that judges each new second of video, in media time, so that a burst counts for as long as it plays."""

    judges = VideoUpdate
    max_unknown_seconds = 600.0


class StateRule(Rule[StateUpdate]):
    """A rule that judges about once a second by the service's clock, whether or not video arrives."""

    judges = StateUpdate
