"""From cues to advert breaks. Cues come early, late, twice, by two carriers, or nested, and one break is on at most."""

import bisect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from operator import attrgetter

from monitor.ingest.decode.cues.scte35 import ADVERTS, SEGMENTATION, SPLICE_INSERT, WHOLE_BREAK
from monitor.media.breaks import AdvertBreak, BreakEdge
from monitor.media.cues import Cue

OVERDUE_SECONDS = 300
"""A break whose end is not signalled is given up this long after its stated length."""
UNSTATED_SECONDS = 600
"""A break of no stated length whose end is not signalled is given up after this long."""
_SAME_SECONDS = 1.0
"""Two exact cues that are closer than this speak of one moment."""
_ROUNDING_SECONDS = 0.1
_MAX_CUES = 1000
_DEPTHS = {WHOLE_BREAK: 0} | dict.fromkeys(ADVERTS, 2)
"""How deep a family nests. All others lie between a whole break and one advert."""


@dataclass
class _Break:
    cue: Cue
    """The start cue of the outermost signal."""
    start: float
    keys: set[tuple[str, int | str | None]]
    """The signals that tell of this very break. The end of any of them ends it."""
    nested: set[tuple[str, int | str | None]] = field(default_factory=set)
    """The signals of parts of the break."""
    end: float | None = None
    given_up: bool = False
    """No cue told of the end, so the real length is not known."""
    told: AdvertBreak | None = None
    """What the analysis was last told of the break."""

    @property
    def due(self) -> float:
        """The media time at which its stated length is over."""
        return self.start + (self.cue.duration or math.inf)

    def has_family(self, cue: Cue) -> bool:
        return any(family == cue.family for family, _ in self.keys)

    def tolerance(self, cue: Cue) -> float:
        return max(_SAME_SECONDS, cue.slack, self.cue.slack)

    def starts_with(self, cue: Cue) -> bool:
        return abs(cue.time - self.start) < self.tolerance(cue)


class BreakTracker:
    """Follows one connection's cues. Times are the media times of packets."""

    def __init__(self) -> None:
        self._waiting: list[Cue] = []
        """The cues whose time has not come, in order."""
        self._on: _Break | None = None
        self._last: _Break | None = None
        self._ended: list[_Break] = []
        """The breaks whose end the analysis has not been told."""
        self._signals_ends: bool | None = None
        """Whether the stream signals the ends of breaks. None until one has ended in either way."""

    @property
    def idle(self) -> bool:
        return not (self._waiting or self._on or self._ended)

    def add(self, cue: Cue) -> None:
        self._waiting = [each for each in self._waiting if not _withdraws(cue, each)]
        if cue.action != "cancel":
            bisect.insort(self._waiting, cue, key=attrgetter("time"))
            del self._waiting[_MAX_CUES:]

    def may_have_missed_cues(self) -> None:
        """The monitor has left out part of the stream, so a break whose end it does not see is no overrun."""
        if self._on:
            self._on.cue = replace(self._on.cue, auto_return=True)

    def advance(self, now: float, event_time: Callable[[float], float]) -> Iterator[BreakEdge | AdvertBreak]:
        """Yields what has changed by this time. `event_time` converts a packet's time to an event's."""
        while self._waiting and self._waiting[0].time <= now:
            cue = self._waiting.pop(0)
            if exact := self._exact_twin(cue):
                bisect.insort(self._waiting, replace(cue, time=exact.time), key=attrgetter("time"))
            else:
                self._expire(cue.time)
                take = self._end if cue.action == "end" else self._start
                take(cue)
        self._expire(now)
        ended, self._ended = self._ended, []
        for each in [*ended, self._on] if self._on else ended:
            yield from _news_of(each, event_time)

    def _exact_twin(self, cue: Cue) -> Cue | None:
        """A later cue that says the same as a playlist's tag, and to the frame."""
        near = (each for each in self._waiting if cue.time < each.time < cue.time + cue.slack)
        return (
            next((each for each in near if each.action == cue.action and not each.slack), None) if cue.slack else None
        )

    def _expire(self, now: float) -> None:
        """Ends a break that needs no end cue, or has waited too long for one."""
        if (on := self._on) is None:
            return
        if on.cue.duration is None:
            deadline = on.start + UNSTATED_SECONDS
        elif on.cue.auto_return or self._signals_ends is False:
            deadline = on.due
        else:
            deadline = on.due + OVERDUE_SECONDS
        if deadline <= now:
            self._close_unsignalled(on, deadline)

    def _start(self, cue: Cue) -> None:
        on, last = self._on, self._last
        if on is None:
            if not (last and (last.starts_with(cue) or cue.time < (last.end or 0) - last.tolerance(cue))):
                self._open(cue)
        elif on.starts_with(cue):
            _merge(on, cue)
        elif cue.action == "continue":
            on.keys.add(cue.key)
        elif _follows(cue, on):
            self._close_unsignalled(on, cue.time)
            self._open(cue)
        elif cue.key not in on.keys and len(on.nested) < _MAX_CUES:
            on.nested.add(cue.key)

    def _end(self, cue: Cue) -> None:
        on, last = self._on, self._last
        if last and last.has_family(cue) and abs(cue.time - (last.end or 0)) < last.tolerance(cue):
            self._signals_ends = True
        elif on and cue.time >= on.start and _closes(cue, on):
            self._signals_ends = True
            self._close(on, cue.time)

    def _open(self, cue: Cue) -> None:
        start = max(cue.time, self._last.end or 0) if self._last else cue.time
        self._on = _Break(cue, start, {cue.key})

    def _close_unsignalled(self, on: _Break, time: float) -> None:
        is_overdue = time > on.due + on.tolerance(on.cue)
        on.given_up = is_overdue or on.cue.duration is None
        if is_overdue and self._signals_ends is None:
            self._signals_ends = False
        self._close(on, time)

    def _close(self, on: _Break, time: float) -> None:
        on.end, self._on, self._last = time, None, on
        self._ended.append(on)


def _withdraws(cue: Cue, earlier: Cue) -> bool:
    """Whether a cue cancels or corrects one whose time has not come."""
    if cue.action == "cancel":  # the cancel of a segmentation event does not name the event's type
        same_kind = (earlier.family == SPLICE_INSERT) != (cue.family == SEGMENTATION)
        return same_kind and earlier.event == cue.event
    return cue.key == earlier.key and cue.action == earlier.action and not cue.slack and earlier.time > 0


def _merge(on: _Break, cue: Cue) -> None:
    """Takes in a cue that starts with the break: the break told again, a part of it, or something around it."""
    if cue.duration and on.cue.duration:
        longer_by = cue.duration - on.cue.duration
        outside = 0.0 if abs(longer_by) < on.tolerance(cue) else longer_by
    else:
        outside = _DEPTHS.get(on.cue.family, 1) - _DEPTHS.get(cue.family, 1)
    if len(on.keys) + len(on.nested) >= _MAX_CUES:
        return
    if outside and cue.key in on.keys:  # a correction of the length
        on.cue = cue if cue.action == "start" else on.cue
    elif outside > 0:
        on.cue, on.keys, on.nested = cue, {cue.key}, on.nested | on.keys
    elif outside < 0:
        on.nested.add(cue.key)
    else:
        on.keys.add(cue.key)
        duration, auto_return = on.cue.duration or cue.duration, on.cue.auto_return or cue.auto_return
        on.cue = replace(on.cue, duration=duration, auto_return=auto_return)


def _follows(cue: Cue, on: _Break) -> bool:
    """Whether a later start cue begins the next break, and not a part of this one."""
    if on.cue.duration is None:
        return on.has_family(cue) and cue.key not in on.keys and cue.time > on.start
    is_part = _DEPTHS.get(cue.family, 1) > _DEPTHS.get(on.cue.family, 1)
    return not is_part and cue.time >= on.due - max(cue.slack, _ROUNDING_SECONDS)


def _closes(cue: Cue, on: _Break) -> bool:
    """Whether an end cue is the break's own. Many encoders give the end another id than the start."""
    return cue.key in on.keys or (on.has_family(cue) and cue.key not in on.nested)


def _news_of(each: _Break, event_time: Callable[[float], float]) -> Iterator[BreakEdge | AdvertBreak]:
    state = AdvertBreak(event_time(each.start), each.cue.duration, each.cue.slack)
    if each.told is None:
        if each.end is not None and event_time(each.end) <= 0:  # over before the first picture
            return
        yield BreakEdge(state.start, "break_start", state.duration)
    if each.end is not None:
        yield BreakEdge(event_time(each.end), "break_end", None if each.given_up else each.end - each.start)
    elif state != each.told:
        each.told = state
        yield state
