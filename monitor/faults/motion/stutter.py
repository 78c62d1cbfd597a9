"""Motion that keeps hitching: pictures that are held, or come unevenly, or leap ahead."""

from collections import deque
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from pydantic import Field

from monitor.faults.detector import Debounce, Detector, DetectorSettings, Evidence, Verdict, evidence
from monitor.faults.motion.cadence import MAX_COST_SECONDS, Cadence
from monitor.faults.observations import OVERLAY_WEIGHTS, FrameSummary, Observation, share_changed

_VISIBLE_LEVELS, _VISIBLE_SHARE = 4.0, 0.03
"""A change is motion, not the encoder's noise or a clock, if this share of the picture changes by these levels."""
_LIGHTING_SHARE = 0.7
"""A change is one of lighting if this share of it is all brighter or all darker."""
_REPEAT_SHARE = 0.2
"""A picture is a repeat if its step is under this share of the steps on both sides."""
_LEAP_FACTOR = 3
"""A picture leaps if its step is this many times those around it."""
_RUN_UP_SECONDS = 0.15
"""A leap is compared with the steps of at least this much time before it."""
_MAX_LEAP = 15
"""A change of more than this many times the steps around it is an edit, and no leap."""
_SAME_PLACES = 0.6
"""The least overlap between where a leap and the next picture changed. See _overlap."""
_UNEVEN_SECONDS = 0.025
"""A picture shown this much longer than the one before is visible judder. Film at 60 frames a second is less uneven."""
_SLIDE_SECONDS = 0.6
"""Pictures that are each shown for longer than this are slides."""
_MIN_SCENE_SECONDS = 0.3
"""A picture that is held for longer between two cuts is a scene of its own."""
_MOVING_STEP = 0.1
"""A picture that changes by less says nothing of how smooth the stream's motion is."""


class _Change(NamedTuple):
    time: float
    step: float
    cut: bool


class StutterSettings(DetectorSettings):
    hitches: int = Field(default=3, ge=1, le=1000)
    """How many holds, jumps or missing frames in close succession make a fault."""
    hold_seconds: float = Field(default=0.09, gt=0, le=1)
    """A picture repeated for longer than this is a hitch. Animation on twos stays below it."""
    judder: bool = True
    """Whether shorter holds count too when they are uneven, as when 24 frames a second are padded to 30."""

    def debounce(self) -> Debounce:
        return Debounce(count=self.hitches, timeout=2, release=3)


class Stutter(Detector):
    kind, label, summary = "stutter", "Stutter", "The picture stutters"
    cause = "Frames are being dropped or repeated, by an overloaded encoder or its input."
    Settings = StutterSettings
    hold_seconds, needs_every_frame = 10, True

    def __init__(self, settings: StutterSettings) -> None:
        super().__init__(settings)
        self._changes: deque[_Change] = deque(maxlen=128)
        """How each recent picture differed from the one before it, the newest first."""
        self._leap: FrameSummary | None = None
        """The last picture, if it leapt. The leap is a hitch if ordinary motion follows in the same places."""
        self._cadence = Cadence()

    def observe(self, seen: Observation) -> Iterator[Evidence]:
        if not isinstance(seen, FrameSummary):
            return
        changes, leap, self._leap = self._changes, self._leap, None
        if seen.after_gap:
            changes.clear()
            yield evidence(False, seen.time, seen.end)
            return
        if seen.spared:
            yield self._pass_over(seen)
            return
        changes.appendleft(_Change(seen.time, seen.step, seen.cut))
        frame_seconds = seen.end - seen.time
        held = self._held(frame_seconds)
        if seen.cut and not held:  # the leap that ends a hold can pass for a cut
            self._cadence.cut(seen.time)
        if leap and 1 / _MAX_LEAP < seen.step / leap.step < 1 / 2 and _overlap(leap, seen) > _SAME_PLACES:
            start, end = changes[2].time, changes[1].time
            lost = self._cadence.lost(start, start + _LEAP_FACTOR * frame_seconds, frame_seconds)
            yield Evidence(Verdict.PRESENT, start, end, frame_seconds, lost)
        elif held and _is_motion(seen):
            lost = self._cadence.lost(seen.time - held, seen.time, frame_seconds)
            yield Evidence(Verdict.PRESENT, seen.time - held, seen.time, min(held, MAX_COST_SECONDS), lost)
        else:
            if not seen.cut and not seen.redrawn and self._leaps() and _is_motion(seen):
                self._leap = seen
            moving = seen.step > _MOVING_STEP and not seen.redrawn
            yield Evidence(Verdict.ABSENT, seen.time, seen.end, frame_seconds * moving)

    def _pass_over(self, seen: FrameSummary) -> Evidence:
        """Frames are spared only while motion is even, so they count as smooth."""
        frame_seconds = seen.end - seen.time
        self._changes.clear()
        if seen.cut:
            self._cadence.cut(seen.time)
        else:  # a hold that begins here must have smooth motion before it to stand out from
            self._changes.extend(_Change(seen.time - age, seen.frame_step, cut=False) for age in (0, frame_seconds))
        seconds = (1 + seen.spared) * frame_seconds
        moving = seen.frame_step > _MOVING_STEP and not seen.redrawn
        return Evidence(Verdict.ABSENT, seen.end - seconds, seen.end, seconds * moving)

    def _held(self, frame_seconds: float) -> float:
        """Seconds that the previous picture was held for, by repeats or by its timestamp. 0 if that was no hitch."""
        changes = self._changes
        if (last := self._change_before(0)) is None:
            return 0
        shown = changes[0].time - changes[last].time
        if shown < 1.45 * frame_seconds or (earlier := self._change_before(last)) is None:
            return 0
        shown_before = changes[last].time - changes[earlier].time
        if min(shown, shown_before) > _SLIDE_SECONDS or (
            changes[0].cut and changes[last].cut and shown > _MIN_SCENE_SECONDS
        ):
            return 0
        uneven = self.settings.judder and shown > shown_before + _UNEVEN_SECONDS
        return shown if uneven or shown > self.settings.hold_seconds else 0

    def _change_before(self, index: int) -> int | None:
        """The index of the change that brought the picture which change `index` replaced. None if that is unclear."""
        changes, noise = self._changes, 0.0
        for earlier in range(index + 1, len(changes)):
            step = changes[earlier].step
            stands_out = noise <= _REPEAT_SHARE * step
            if step >= _REPEAT_SHARE * changes[index].step:
                return earlier if stands_out else None
            if stands_out and earlier > index + 1 and step * _MAX_LEAP >= changes[index].step:
                return earlier  # the hold ended in a leap
            noise = max(noise, step)
        return None

    def _leaps(self) -> bool:
        """Whether the newest picture moved far more than those before it, as when frames were dropped."""
        if len(self._changes) < 4 or self._changes[0].step <= _LEAP_FACTOR * self._changes[1].step:
            return False
        now, *before = self._changes

        def largest_step(seconds: float) -> float:
            lately = takewhile(lambda change: now.time - change.time <= seconds, before[2:])
            return max(change.step for change in (*before[:2], *lately))

        moving = now.step < _MAX_LEAP * largest_step(_SLIDE_SECONDS)
        return moving and now.step > _LEAP_FACTOR * largest_step(max(_RUN_UP_SECONDS, self.settings.hold_seconds))


def _overlap(first: FrameSummary, second: FrameSummary) -> float:
    """From 0 if two pictures changed in different places, as when a caption appears, to 1 if in the same."""
    both = abs(first.cells - first.previous) * abs(second.cells - second.previous)
    return float(np.sqrt(both / (first.step * second.step)).mean())


def _is_motion(frame: FrameSummary) -> bool:
    """Whether the change from the previous picture is visible, and is not one of lighting."""
    if share_changed(frame.cells, frame.previous, OVERLAY_WEIGHTS, _VISIBLE_LEVELS) < _VISIBLE_SHARE:
        return False
    return abs(frame.cells.mean() - frame.previous.mean()) < _LIGHTING_SHARE * frame.step
