"""A file's features exactly as their paper defines them: every frame, and the whole picture."""

from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import av

from monitor.errors import MonitorError
from monitor.features.chipqa import FilePool, Group
from monitor.features.names import GROUP, NAMES, SMALLEST_SIDE
from monitor.ingest.events import Picture
from monitor.ingest.reader import Reader
from monitor.pipeline.batch import usable_cores
from monitor.pipeline.extractors import TOO_SMALL, ChipQAExtractor
from monitor.pipeline.file import OnProgress, events_of, settings_for


@dataclass(frozen=True)
class Features:
    names: tuple[str, ...]
    values: tuple[float, ...]


def file_features(
    source: str, feature_set: str, *, threads: int | None = None, on_progress: OnProgress | None = None
) -> Features:
    events = events_of(Reader(settings_for(source)), None, on_progress)
    pictures = (event for event in events if isinstance(event, Picture))
    if feature_set == "chipqa":
        return chipqa_features(pictures, threads or usable_cores())
    if feature_set == "sts":
        from monitor.pipeline.slices import slice_features

        return Features(*slice_features(pictures))
    raise MonitorError(f"no feature set {feature_set!r}: choose chipqa or sts")


def chipqa_features(pictures: Iterable[Picture], threads: int) -> Features:
    extractor, pool = ChipQAExtractor(), FilePool()
    started: deque[Future[Group]] = deque()
    with ThreadPoolExecutor(threads) as executor:
        for run in _runs(pictures):
            started.append(executor.submit(extractor.whole_pictures, run))
            if len(started) > threads + 1:
                pool.add(started.popleft().result())
        for group in started:
            pool.add(group.result())
    values = pool.features()
    if values is None:
        raise MonitorError(f"the features need {GROUP} consecutive pictures of one size")
    return Features(NAMES, tuple(values.tolist()))


def _runs(pictures: Iterable[Picture]) -> Iterator[list[av.VideoFrame]]:
    """Groups of five, and the shorter runs that are left at the end or at a change of size."""
    run: list[av.VideoFrame] = []
    for frame in (picture.frame for picture in pictures):
        if min(frame.height, frame.width) < SMALLEST_SIDE:
            raise MonitorError(TOO_SMALL)
        if len(run) == GROUP or (run and (run[0].height, run[0].width) != (frame.height, frame.width)):
            yield run
            run = []
        run.append(frame)
    if run:
        yield run
