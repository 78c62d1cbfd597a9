"""Silences: which alerts each covers, and when."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Annotated, Literal, get_args
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from monitor.service.labels import StreamLabels, has_any, is_named
from monitor.settings import Settings

NEVER = 1e11
"""The end of a silence that has none. Programs expect a number there."""
Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)


def _check_time_of_day(text: str) -> str:
    if not re.fullmatch(r"([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9])?", text):
        raise ValueError("must be a time of day from 00:00 to 23:59")
    return text


def _check_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("must be the name of a time zone, such as Europe/London or UTC") from None
    return name


TimeOfDay = Annotated[str, AfterValidator(_check_time_of_day), Field(examples=["01:00"])]
TimeZoneName = Annotated[str, Field(max_length=64, examples=["Europe/London"]), AfterValidator(_check_timezone)]


class Recurrence(Settings):
    start: TimeOfDay
    end: TimeOfDay
    """The time at which it ends: on the same day if that is after `start`, or else on the next."""
    timezone: TimeZoneName
    days: tuple[Weekday, ...] = Field(default=WEEKDAYS, min_length=1, max_length=7)
    """The days on which it starts."""

    def end_of_turn(self, now: float) -> float | None:
        """When the turn that is under way ends, such as tonight's. None between turns."""
        today = datetime.fromtimestamp(now, ZoneInfo(self.timezone)).date()
        for day in (today, today - timedelta(days=1)):
            last_day = day + timedelta(days=time.fromisoformat(self.end) <= time.fromisoformat(self.start))
            start, end = min(self._moments(day, self.start)), max(self._moments(last_day, self.end))
            if WEEKDAYS[day.weekday()] in self.days and start <= now < end:
                return end
        return None

    def _moments(self, day: date, clock: str) -> list[float]:
        """The two Unix times of a local time, which differ if a change of the clocks repeats or skips it."""
        local = datetime.combine(day, time.fromisoformat(clock), ZoneInfo(self.timezone))
        return [local.replace(fold=fold).timestamp() for fold in (0, 1)]


@dataclass(frozen=True, slots=True)
class Silence:
    id: str
    stream: str | None
    """A name, or a pattern such as sport-*. None silences every stream."""
    kind: str | None
    """None silences every kind."""
    started_at: float
    ends_at: float
    comment: str = ""
    tags: tuple[str, ...] = ()
    """If there are any, it covers only the streams that have one of them."""
    repeat: Recurrence | None = None
    """If given, it is in force only at these times."""
    skipped_until: float | None = None
    """The end of the last turn that was ended early. The silence is not in force before then."""

    def is_active(self, now: float) -> bool:
        if not max(self.started_at, self.skipped_until or 0) <= now < self.ends_at:
            return False
        return self.repeat is None or self.repeat.end_of_turn(now) is not None

    def covers_stream(self, name: str, labels: StreamLabels) -> bool:
        return is_named(name, labels, self.stream or "*") and has_any(labels.tags, self.tags)


class Silences:
    """The silences that have not ended. Which of them cover a stream is asked at every reading, so it is cached."""

    def __init__(self) -> None:
        self.by_id: dict[str, Silence] = {}
        self.active: list[Silence] = []
        self._kinds: dict[str, tuple[StreamLabels, set[str | None]]] = {}

    def advance(self, now: float) -> None:
        self.by_id = {key: silence for key, silence in self.by_id.items() if now < silence.ends_at}
        active = [silence for silence in self.by_id.values() if silence.is_active(now)]
        if active != self.active:
            self.active, self._kinds = active, {}

    def kinds(self, stream: str, labels: StreamLabels) -> set[str | None]:
        """The kinds of alert that are silenced on the stream. None stands for them all."""
        if not self.active:
            return set()
        if stream not in self._kinds or self._kinds[stream][0] is not labels:
            self._kinds[stream] = labels, {each.kind for each in self.active if each.covers_stream(stream, labels)}
        return self._kinds[stream][1]
