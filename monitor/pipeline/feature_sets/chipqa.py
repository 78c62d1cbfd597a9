"""From a group of five pictures to ChipQA's features."""

import functools
import json
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import av
import numpy as np

from monitor.features.chipqa.groups import ChipQA, FilePool, Group
from monitor.features.chipqa.names import GROUP, MIN_SIDE, NAMES
from monitor.features.chipqa.niqe import Pristine
from monitor.features.common.framing import blankness, inside_black_bars
from monitor.ingest.colour.planes import RgbConverter
from monitor.ingest.events import Picture
from monitor.pipeline.feature_sets.feature_set import TOO_SMALL, FeatureSet, RunFeatures
from monitor.scoring.catalogue import PRISTINE


@functools.cache
def shipped_pristine() -> Pristine:
    fields = json.loads(PRISTINE.read_bytes())
    return Pristine(np.array(fields["mean"]), np.array(fields["covariance"]))


class _Workspace(threading.local):
    def __init__(self) -> None:
        self.to_rgb = RgbConverter()
        self.chipqa: ChipQA | None = None


class ChipQAExtractor(FeatureSet):
    names, run_length = NAMES, GROUP

    def __init__(self, wanted: Sequence[str] | None = None) -> None:
        super().__init__(wanted)
        self._pristine = shipped_pristine() if "niqe_distance" in self.wanted else None
        self._own = _Workspace()

    def measure(self, run: Sequence[av.VideoFrame]) -> RunFeatures:
        first = self._own.to_rgb(run[0])
        inside = inside_black_bars(first)
        size = first[inside].shape
        if min(size) < MIN_SIDE:
            return RunFeatures(reason=TOO_SMALL)
        reason = None

        def until_blank() -> Iterator[np.ndarray]:
            nonlocal reason
            for index, frame in enumerate(run):
                rgb = (self._own.to_rgb(frame) if index else first)[inside]
                if reason := blankness(rgb):
                    return
                yield rgb

        group = self._analyse(size, until_blank())
        return RunFeatures(reason=reason) if reason else RunFeatures(group.vector()[self.columns], min(size))

    def of_file(self, pictures: Iterable[Picture], threads: int) -> np.ndarray | None:
        pool = FilePool()
        started: deque[Future[Group]] = deque()
        with ThreadPoolExecutor(threads) as executor:
            for run in _runs(pictures):
                started.append(executor.submit(self.whole_pictures, run))
                if len(started) > threads + 1:
                    pool.add(started.popleft().result())
            for group in started:
                pool.add(group.result())
        return pool.features()

    def whole_pictures(self, run: Sequence[av.VideoFrame]) -> Group:
        """Exactly the definition: nothing is cropped, and nothing is refused."""
        return self._analyse((run[0].height, run[0].width), map(self._own.to_rgb, run))

    def _analyse(self, size: tuple[int, ...], pictures: Iterable[np.ndarray]) -> Group:
        if self._own.chipqa is None or self._own.chipqa.size != size:
            self._own.chipqa = ChipQA(size[0], size[1], self.wanted, self._pristine)
        return self._own.chipqa(pictures)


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
