"""The features of training videos, sampled and measured exactly as `chipqa score` does it, and cached."""

import io
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from monitor.errors import MonitorError
from monitor.features.names import LUMA
from monitor.pipeline.batch import Parcel, Workers, unpacked
from monitor.pipeline.extractors import extractor_for
from monitor.pipeline.file import measure_source
from monitor.pipeline.measuring import Measured, Measurer
from monitor.pipeline.settings import StreamSettings
from monitor.training.cache import Cache, fingerprint
from monitor.training.corpus import Track, untracked


def measure_videos(
    videos: Sequence[Path],
    feature_set: str,
    names: Sequence[str],
    cache: Cache,
    workers: Workers,
    track: Track = untracked,
) -> list[np.ndarray]:
    """For each video, a row for each run that could be judged."""
    # Measuring all of luma lets another choice of its blocks use the same cache.
    measured = LUMA if set(names) <= set(LUMA) else tuple(names)
    places = {video: cache.place(video.stem, fingerprint(video), measured, suffix=".npy") for video in videos}
    missing = [video for video, place in places.items() if not place.exists()]
    finished = workers.run(missing, lambda video: partial(measure_video, workers.parcel(video), feature_set, measured))
    for video, future in track(finished, len(missing), "Measuring features"):
        content = io.BytesIO()
        try:
            np.save(content, future.result())
        except MonitorError as error:
            raise MonitorError(f"{video}: {error}") from None
        cache.store(places[video], content.getvalue())
    columns = [measured.index(name) for name in names]
    return [np.load(places[video])[:, columns] for video in videos]


def measure_video(video: Parcel, feature_set: str, names: Sequence[str]) -> np.ndarray:
    seconds: list[Measured] = []
    with unpacked(video) as path:
        settings = StreamSettings(url=str(path.absolute()))
        measure_source(settings, Measurer(settings, extractor_for(feature_set, names), seconds.append, live=False))
    rows = [one.values for second in seconds for one in second.measurements if one.values is not None]
    return np.array(rows).reshape(-1, len(names))
