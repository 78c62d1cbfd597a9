"""From a group of five pictures to ChipQA's features."""

import functools
import json
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import av
import numpy as np

from monitor.features.chipqa.frames import WHOLE, BandSample
from monitor.features.chipqa.groups import ChipQA, FilePool, GroupFeatures
from monitor.features.chipqa.names import GROUP, MIN_SIDE, NAMES
from monitor.features.chipqa.niqe import Pristine
from monitor.features.common.framing import blankness, inside_black_bars
from monitor.ingest.colour.planes import Pixels
from monitor.media.events import Picture
from monitor.pipeline.feature_sets.feature_set import TOO_SMALL, FeatureSet, RunFeatures
from monitor.scoring.catalogue import PRISTINE

SAMPLE_PIXELS = 960 * 540
"""About how much of each picture measure_bands reads."""
_BAND_STEP = 2**0.5 - 1
"""Spreads the bands evenly over the turns. Not the sampler's golden ratio, or keyframes would keep to some bands."""


@functools.cache
def shipped_pristine() -> Pristine:
    fields = json.loads(PRISTINE.read_bytes())
    return Pristine(np.array(fields["mean"]), np.array(fields["covariance"]))


class _Workspace(threading.local):
    def __init__(self) -> None:
        self.chipqa: ChipQA | None = None


class ChipQAExtractor(FeatureSet):
    names, run_length = NAMES, GROUP

    def __init__(self, wanted: Sequence[str] | None = None, sample_pixels: int = SAMPLE_PIXELS) -> None:
        super().__init__(wanted)
        self._sample_pixels = sample_pixels
        self._pristine = shipped_pristine() if "niqe_distance" in self.wanted else None
        self._own = _Workspace()

    def measure(self, run: Sequence[av.VideoFrame]) -> RunFeatures:
        return self._inside_bars(run, turn=None)

    def measure_bands(self, run: Sequence[av.VideoFrame], turn: int) -> RunFeatures:
        """An estimate of measure(), from bands that move with each turn. A small picture is measured whole.

        It is not this set's sample(), because the models on this set learnt from whole pictures, and keep their scores.
        It leaves it to the caller to refuse blank pictures.
        """
        return self._inside_bars(run, turn)

    def _inside_bars(self, run: Sequence[av.VideoFrame], turn: int | None) -> RunFeatures:
        first = Pixels(run[0])
        inside = inside_black_bars(first)
        height, width = size = first.cropped(*inside).shape
        if min(size) < MIN_SIDE:
            return RunFeatures(reason=TOO_SMALL)
        reason = None

        def until_blank() -> Iterator[Pixels]:
            nonlocal reason
            for index, frame in enumerate(run):
                picture = (Pixels(frame) if index else first).cropped(*inside)
                if turn is None and (reason := blankness(picture)):
                    return
                yield picture

        sample = (
            WHOLE if turn is None else BandSample(self._sample_pixels / (height * width), (turn + 1) * _BAND_STEP % 1)
        )
        group = self._analyse(size, until_blank(), sample)
        return RunFeatures(reason=reason) if reason else RunFeatures(group.vector()[self.columns], min(size))

    def of_file(self, pictures: Iterable[Picture], threads: int) -> np.ndarray | None:
        pool = FilePool()
        started: deque[Future[GroupFeatures]] = deque()
        with ThreadPoolExecutor(threads) as executor:
            for run in _runs(pictures):
                started.append(executor.submit(self.whole_pictures, run))
                if len(started) > threads + 1:
                    pool.add(started.popleft().result())
            for group in started:
                pool.add(group.result())
        return pool.features()

    def whole_pictures(self, run: Sequence[av.VideoFrame]) -> GroupFeatures:
        """Exactly the definition: nothing is cropped, and nothing is refused."""
        return self._analyse((run[0].height, run[0].width), map(Pixels, run), WHOLE)

    def _analyse(self, size: tuple[int, int], pictures: Iterable[Pixels], sample: BandSample) -> GroupFeatures:
        if self._own.chipqa is None or self._own.chipqa.size != size:
            self._own.chipqa = ChipQA(*size, self.wanted, self._pristine)
        return self._own.chipqa(pictures, sample)


def _runs(pictures: Iterable[Picture]) -> Iterator[list[av.VideoFrame]]:
    """Groups of five, and the shorter runs that are left at the end or at a change of size."""
    run: list[av.VideoFrame] = []
    for frame in (picture.frame for picture in pictures):
        if len(run) == GROUP or (run and (run[0].height, run[0].width) != (frame.height, frame.width)):
            yield run
            run = []
        run.append(frame)
    if run:
        yield run
