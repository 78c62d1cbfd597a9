"""Lines one live output up with its reference again and again, and measures samples of it."""

import time
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.clock import Clock
from monitor.features.reference.gsti import MIN_FRAMES
from monitor.pipeline.pairs.alignment import Match, Thumbnails, is_blank, locate, shown_by
from monitor.pipeline.pairs.colour import ColourError, ColourMeter, mean_colour_error
from monitor.pipeline.pairs.frame_count import FrameCount, count_frames, share_kept
from monitor.pipeline.pairs.geometry import MIN_SIDE
from monitor.pipeline.pairs.meter import UNPAIRED, PairMeter, PairModels, PairSample, steps
from monitor.pipeline.pairs.recording import Excerpt, Recording
from monitor.pipeline.pairs.sound.offset import SoundOffset, sound_offset
from monitor.pipeline.records import Comparison

POOLED_SAMPLES = 5
RUN_FRAMES = MIN_FRAMES + 2
_PROBE_SECONDS = 2.0
"""The length of the stretch of the output that is looked for in the reference."""
_EDGE_SECONDS = 0.35
"""A match this near to either end of the reference may only be the closest to pictures that lie beyond that end."""
_MAX_HOLE_SECONDS = 0.25
_MAX_DELAY = 30.0
"""The most seconds by which an output can be found behind its reference, or ahead of it."""
_MAX_COUNTED_SECONDS = 10.0
_SOUND_SECONDS = 10.0
"""The length of the output's sound that is looked for in the reference's. Separate audio may come a segment late."""
_MAX_PAUSE_SECONDS = 20.0
"""The longest time between two samples, however much they cost."""
_SAME_OFFSET = 0.1
"""Two offsets that differ by fewer seconds than this count as the same."""
_STRIDE = 6
_WANDER_SECONDS, _GOLDEN_RATIO = 1.5, 0.618

GATHERING = "gathering pictures to line up"
NO_MATCH = "its pictures are not among the last minute of its reference's"
NO_MATCH_YET = "no match yet: the reference must first be watched for as long as the delay"
BLANK = "the picture is black or flat, so it cannot be lined up"
STILL = "nothing moves, so the delay cannot be found"
NO_SAMPLE = "no run of pictures could be measured: they are too small, too few, or too far from a keyframe"
HOLE = "some of the reference's pictures are missing, so the two cannot be lined up to the frame"
REPEATS = "the content repeats, so the delay may be out by whole repeats"


class _Alignment(NamedTuple):
    match: Match
    end: float
    """The output's media time at the end of the stretch that matched."""


class _MeasuredRun(NamedTuple):
    sample: PairSample
    colour: ColourError


class LivePair:
    """Compares one connection of an output with one connection of its reference."""

    def __init__(self, output: Recording, reference: Recording, models: PairModels, clock: Clock) -> None:
        self._clock = clock
        self.output, self.reference = output, reference
        self.comparison = Comparison(reason=GATHERING)
        self.match: Match | None = None
        self.updated_at = self._clock.monotonic()
        self._models = models
        self._samples: deque[_MeasuredRun] = deque(maxlen=POOLED_SAMPLES)
        self._counts: deque[FrameCount] = deque(maxlen=POOLED_SAMPLES)
        self._seen_until = self._next_sample = self._counted_until = 0.0
        self._steady_since = 0.0
        """The output's media time from which its pictures have had their present offset."""
        self._taken = 0

    def update(self, core_share: float) -> None:
        """Lines the two recordings up again, takes a sample if one is due, and renews `comparison`."""
        output, reference = self.output.excerpt(), self.reference.excerpt()
        if not output or not reference or output.thumbnails.times[-1] < self._seen_until + _PROBE_SECONDS / 2:
            return
        self._seen_until = output.thumbnails.times[-1]
        if self._seen_until < _PROBE_SECONDS or np.ptp(reference.thumbnails.times) < _PROBE_SECONDS:
            return
        found = self._align(output, reference)
        if isinstance(found, str):
            self.match, self.comparison = None, Comparison(reason=found)
            self._samples.clear()
            self._counts.clear()
        else:
            steady = self.match and abs(self.match.offset - found.match.offset) < _SAME_OFFSET
            self.match, end = found
            if not steady:
                self._steady_since = end - _PROBE_SECONDS
            start = max(self._counted_until, end - (_MAX_COUNTED_SECONDS if steady else _PROBE_SECONDS))
            self._count(output, reference, self.match.offset, start, end)
            if self._clock.monotonic() >= self._next_sample:
                self._sample(output, reference, self.match.offset, end, core_share)
            sound = self._sound_offset(reference, self.match, end)
            delay = output.epoch - reference.epoch - self.match.offset
            self.comparison = self._pooled(delay, self.match.repeats, sound)
        self.updated_at = self._clock.monotonic()

    def _align(self, output: Excerpt, reference: Excerpt) -> _Alignment | str:
        """Finds the output's latest pictures in the reference, or returns the reason why they cannot be found."""
        ours, theirs = output.thumbnails, reference.thumbnails
        newest = ours.times[-1] + 1e-3
        expected = self.match.offset if self.match else output.epoch - reference.epoch
        # The reference may be the later of the two, and then only the output's older pictures can be found in it.
        ends = [min(newest, theirs.times[-1] - expected - 0.5)] if self.match else []
        ages = [0, _PROBE_SECONDS / 2, *np.arange(2 * _PROBE_SECONDS, _MAX_DELAY, 2 * _PROBE_SECONDS)]
        ends += [newest - age for age in ages if newest - age > ours.times[0] + _PROBE_SECONDS / 2]
        reason = None
        for end in ends[: 3 if self.match else None]:
            probe = ours.between(end - _PROBE_SECONDS, end)
            if len(probe) < 2 or is_blank(probe):
                reason = reason or (BLANK if len(probe) > 1 else None)
            elif (match := locate(probe, theirs, expected, len(probe))) is None:
                reason = reason or NO_MATCH
            elif match.still:
                return _Alignment(replace(self.match, still=True), end) if self.match else STILL
            elif not (_is_inside(theirs, probe.times[0] + match.offset) and _is_inside(theirs, end + match.offset)):
                continue
            elif end == ends[0] or not _is_inside(theirs, newest + match.offset) or self.match:
                return _Alignment(match, end)
        if reason == BLANK:
            return BLANK
        return NO_MATCH_YET if np.ptp(theirs.times) < _MAX_DELAY + _PROBE_SECONDS else NO_MATCH

    def _sound_offset(self, reference: Excerpt, match: Match, end: float) -> SoundOffset:
        if _has_hole(reference.thumbnails, end + match.offset - _PROBE_SECONDS, end + match.offset):
            return SoundOffset(None, HOLE)
        start = float(np.clip(self._steady_since, end - _SOUND_SECONDS, end - _PROBE_SECONDS))
        return sound_offset(self.output.sound, self.reference.sound, start, end, match)

    def _count(self, output: Excerpt, reference: Excerpt, offset: float, start: float, end: float) -> None:
        """Counts the frames that the output kept between two of its media times, if both sides were fully decoded."""
        ours = output.thumbnails.between(max(start, output.unbroken_since, reference.unbroken_since - offset), end)
        if len(ours) > 1:
            theirs = reference.thumbnails
            self._counts.append(count_frames(ours, theirs, shown_by(ours, theirs, [offset])))
            self._counted_until = ours.times[-1]

    def _sample(self, output: Excerpt, reference: Excerpt, offset: float, end: float, core_share: float) -> None:
        started = time.thread_time()
        # An HLS burst ends with a GOP, and every sample would otherwise fall on that same part of it.
        self._taken += 1
        run = _measure(output, reference, offset, end - self._taken * _GOLDEN_RATIO % 1 * _WANDER_SECONDS)
        if run.sample.values is None or run.sample.indices is None:
            self._samples.clear()
        else:
            self._samples.append(run)
        cost = time.thread_time() - started
        self._next_sample = self._clock.monotonic() + min(cost / core_share - cost, _MAX_PAUSE_SECONDS)

    def _pooled(self, delay: float, repeats: bool, sound: SoundOffset) -> Comparison:
        if not self._samples:
            return Comparison(reason=NO_SAMPLE)
        samples = [run.sample for run in self._samples]
        scores = self._models(np.array([sample.values for sample in samples]).mean(axis=0))
        colour = mean_colour_error([run.colour for run in self._samples])
        return Comparison(
            delay=delay,
            onestep=scores.onestep,
            onestep_r=scores.onestep_r,
            gsti=float(np.mean([sample.indices.gsti for sample in samples if sample.indices])),
            note=REPEATS if repeats else None,
            frames_kept=share_kept(self._counts),
            sound_offset=sound.seconds,
            sound_reason=sound.reason,
            colour_error=colour.value,
            colour_reason=colour.reason,
            reference_score=self.reference.score,
        )


def _is_inside(reference: Thumbnails, moment: float) -> bool:
    return bool(reference.times[0] + _EDGE_SECONDS <= moment <= reference.times[-1] - _EDGE_SECONDS)


def _has_hole(reference: Thumbnails, start: float, end: float) -> bool:
    """Whether pictures are missing in or beside a stretch. A match is pushed some frames away from such a hole."""
    times = reference.times
    is_near = (times[1:] > start - _EDGE_SECONDS) & (times[:-1] < end + _EDGE_SECONDS)
    return bool((np.diff(times)[is_near] > max(_MAX_HOLE_SECONDS, 2.5 * reference.period)).any())


def _measure(output: Excerpt, reference: Excerpt, offset: float, end: float) -> _MeasuredRun:
    """Decodes and measures the output's last run of pictures before the media time `end`, against the reference."""
    times, meter, colours = output.thumbnails.times, PairMeter(_STRIDE), ColourMeter()
    last = int(np.searchsorted(times, end))
    numbers = np.arange(max(last - 5 * RUN_FRAMES, 0), last)
    shown = shown_by(output.thumbnails[numbers], reference.thumbnails, [offset])
    newer = shown > np.maximum.accumulate([UNPAIRED, *shown[:-1]])
    run = dict(zip(numbers[newer][-RUN_FRAMES:].tolist(), shown[newer][-RUN_FRAMES:].tolist(), strict=True))
    if run:
        outputs = output.replay(min(run), max(run))
        references = reference.replay(min(run.values()), max(run.values()))
        for step in steps(references, ((times[n], frame, run.get(n, UNPAIRED)) for n, frame in outputs)):
            if min(step.references[-1].width, step.references[-1].height) >= MIN_SIDE:
                meter.add(step)
                colours.add(step)
    return _MeasuredRun(meter.take(), colours.take())
