"""Compares live outputs with their references, on one thread of its own."""

import logging
import threading
import time
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from monitor.clock import REAL_CLOCK, Clock
from monitor.features.reference.gsti import MIN_FRAMES
from monitor.ingest.decode.packets import VideoPacket
from monitor.media.events import Picture
from monitor.pipeline.pairs.alignment import Match, is_blank, locate, shown_by
from monitor.pipeline.pairs.frame_count import FrameCount, count_frames, share_kept
from monitor.pipeline.pairs.geometry import MIN_SIDE
from monitor.pipeline.pairs.meter import UNPAIRED, PairMeter, PairModels, PairSample, steps
from monitor.pipeline.pairs.recording import Excerpt, Recording
from monitor.pipeline.records import Comparison, Relief, StreamSettings

ROUND_SECONDS = 2.0
CORE_SHARE = 0.1
"""The share of one CPU core that measuring one pair may take. A pair that costs more is sampled less often."""
POOLED_SAMPLES = 5
RUN_FRAMES = MIN_FRAMES + 2
_PROBE_SECONDS = 2.0
"""The length of the stretch of the output that is looked for in the reference."""
_MAX_DELAY = 30.0
"""The most seconds by which an output can be found behind its reference, or ahead of it."""
_MAX_COUNTED_SECONDS = 10.0
_MAX_PAUSE_SECONDS = 20.0
"""The longest time between two samples, however much they cost."""
_SAME_OFFSET = 0.1
"""Two offsets that differ by fewer seconds than this count as the same."""
_STALE_SECONDS = 45.0
_STRIDE = 6
_WANDER_SECONDS, _GOLDEN_RATIO = 1.5, 0.618

GATHERING = "gathering pictures to line up"
NO_MATCH = "its pictures are not among the last minute of its reference's"
NO_MATCH_YET = "no match yet: the reference must first be watched for as long as the delay"
BLANK = "the picture is black or flat, so it cannot be lined up"
STILL = "nothing moves, so the delay cannot be found"
LIGHT = "the light profile decodes too few pictures to line up"
NO_SAMPLE = "no run of pictures could be measured: they are too small, too few, or too far from a keyframe"
REPEATS = "the content repeats, so the delay may be out by whole repeats"

log = logging.getLogger(__name__)


class _Alignment(NamedTuple):
    match: Match
    end: float
    """The output's media time at the end of the stretch that matched."""


class LivePair:
    """Compares one connection of an output with one connection of its reference."""

    def __init__(self, output: Recording, reference: Recording, models: PairModels, clock: Clock) -> None:
        self._clock = clock
        self.output, self.reference = output, reference
        self.comparison = Comparison(reason=GATHERING)
        self.match: Match | None = None
        self.updated_at = self._clock.monotonic()
        self._models = models
        self._samples: deque[PairSample] = deque(maxlen=POOLED_SAMPLES)
        self._counts: deque[FrameCount] = deque(maxlen=POOLED_SAMPLES)
        self._seen_until = self._next_sample = self._counted_until = 0.0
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
            start = max(self._counted_until, end - (_MAX_COUNTED_SECONDS if steady else _PROBE_SECONDS))
            self._count(output, reference, self.match.offset, start, end)
            if self._clock.monotonic() >= self._next_sample:
                self._sample(output, reference, self.match.offset, end, core_share)
            self.comparison = self._pooled(output.epoch - reference.epoch - self.match.offset, self.match.repeats)
        self.updated_at = self._clock.monotonic()

    def _align(self, output: Excerpt, reference: Excerpt) -> _Alignment | str:
        """Finds the output's latest pictures in the reference, or returns the reason why they cannot be found."""
        ours, theirs = output.thumbnails, reference.thumbnails
        newest = ours.times[-1] + 1e-3
        expected = self.match.offset if self.match else output.epoch - reference.epoch
        # The reference may be the later of the two, and then only the output's older pictures can be found in it.
        ends = [min(newest, theirs.times[-1] - expected - 0.5)] if self.match else []
        ends += np.arange(newest, max(newest - _MAX_DELAY, ours.times[0]), -2 * _PROBE_SECONDS).tolist()
        reason = None
        for end in ends[: 2 if self.match else None]:
            probe = ours.between(end - _PROBE_SECONDS, end)
            if len(probe) < 2 or is_blank(probe):
                reason = reason or (BLANK if len(probe) > 1 else None)
            elif (match := locate(probe, theirs, expected, len(probe))) is None:
                reason = reason or NO_MATCH
            elif match.still:
                return _Alignment(self.match, end) if self.match else STILL
            elif end == ends[0] or match.offset + newest > theirs.times[-1] or self.match:
                return _Alignment(match, end)
        if reason == BLANK:
            return BLANK
        return NO_MATCH_YET if np.ptp(theirs.times) < _MAX_DELAY + _PROBE_SECONDS else NO_MATCH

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
        sample = measure(output, reference, offset, end - self._taken * _GOLDEN_RATIO % 1 * _WANDER_SECONDS)
        if sample.values is None or sample.indices is None:
            self._samples.clear()
        else:
            self._samples.append(sample)
        cost = time.thread_time() - started
        self._next_sample = self._clock.monotonic() + min(cost / core_share - cost, _MAX_PAUSE_SECONDS)

    def _pooled(self, delay: float, repeats: bool) -> Comparison:
        if not self._samples:
            return Comparison(reason=NO_SAMPLE)
        onestep, onestep_r = self._models(np.array([sample.values for sample in self._samples]).mean(axis=0))
        gsti = float(np.mean([sample.indices.gsti for sample in self._samples if sample.indices]))
        return Comparison(None, delay, onestep, onestep_r, gsti, REPEATS if repeats else None, share_kept(self._counts))


def measure(output: Excerpt, reference: Excerpt, offset: float, end: float) -> PairSample:
    """Decodes and measures the output's last run of pictures before the media time `end`, against the reference."""
    times, meter = output.thumbnails.times, PairMeter(_STRIDE)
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
    return meter.take()


class Pairs:
    """Records a job's streams, and compares each output with its reference on a thread apart from the decoders."""

    def __init__(self, streams: Mapping[str, StreamSettings], clock: Clock = REAL_CLOCK) -> None:
        self._clock = clock
        self.relief = Relief.NONE
        self.pairs: dict[str, LivePair] = {}
        self._recordings: dict[str, Recording] = {}
        self.configure(streams)
        self._models = PairModels()
        self._stopped = threading.Event()
        self.thread = threading.Thread(target=self._run, name="compare", daemon=True)

    def configure(self, streams: Mapping[str, StreamSettings]) -> None:
        """Takes the job's streams, of which some may have come or gone. Any thread may call it."""
        self._references = {name: each.reference for name, each in streams.items() if each.reference}
        self._light = {name for name, each in streams.items() if each.profile == "light"}

    def stop(self) -> None:
        self._stopped.set()

    def connected(self, name: str) -> None:
        self._recordings[name] = Recording(self._clock)

    def packet(self, name: str, item: VideoPacket) -> None:
        self._recording(name).add_packet(item)

    def picture(self, name: str, picture: Picture) -> None:
        reference = self._recordings.get(self._references.get(name, ""))
        self._recording(name).add_picture(picture, reference.aspect if reference else None)

    def disconnected(self, name: str) -> None:
        self._recordings.pop(name, None)
        self.pairs.pop(name, None)

    def comparison(self, name: str) -> Comparison | None:
        if name not in self._references:
            return None
        if reason := self._obstacle(name):
            return Comparison(reason=reason)
        pair = self._current(name)
        if pair is None or self._clock.monotonic() - pair.updated_at > _STALE_SECONDS:
            return Comparison(reason=GATHERING)
        return pair.comparison

    def _recording(self, name: str) -> Recording:
        """A source that gains its first output is already connected, so its recording begins in mid-stream."""
        return self._recordings.get(name) or self._recordings.setdefault(name, Recording(self._clock))

    def _obstacle(self, name: str) -> str | None:
        """Why this output cannot be compared at present, or None if it can."""
        reference = self._references.get(name, "")
        if self.relief == Relief.LIGHT or self._light & {name, reference}:
            return LIGHT
        for stream, reason in ((name, "the stream is not live"), (reference, f"its reference {reference} is not live")):
            if (recording := self._recordings.get(stream)) is None or recording.aspect is None:
                return reason
        return None

    def _current(self, name: str) -> LivePair | None:
        """The pair of this output, or None if either side has reconnected since it was made."""
        pair, recordings = self.pairs.get(name), map(self._recordings.get, (name, self._references.get(name, "")))
        return pair if pair and [pair.output, pair.reference] == list(recordings) else None

    def _run(self) -> None:
        while not self._clock.wait(ROUND_SECONDS, self._stopped):
            for name in self._references:
                try:
                    self.update(name)
                except Exception:
                    log.exception("%s: the comparison failed, and starts afresh", name)
                    self.pairs.pop(name, None)

    def update(self, name: str) -> None:
        output, reference = self._recordings.get(name), self._recordings.get(self._references.get(name, ""))
        if output is None or reference is None or self._obstacle(name):
            self.pairs.pop(name, None)
            return
        pair = self.pairs[name] = self._current(name) or LivePair(output, reference, self._models, self._clock)
        pair.update(CORE_SHARE / 2**self.relief)
