"""Damages clean clips and labels them with VMAF; measures training videos exactly as `chipqa score` does."""

import hashlib
import io
import json
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from av import FFmpegError, VideoFrame

from monitor.errors import MonitorError
from monitor.features.chipqa.names import LUMA
from monitor.pipeline.extraction import Extraction, SecondFeatures
from monitor.pipeline.feature_sets.table import extractor_for
from monitor.pipeline.files.batch import TaskFile, Workers, unpacked
from monitor.pipeline.files.score import measure_source
from monitor.pipeline.records import StreamSettings
from monitor.scoring.model import NetworkWeights
from monitor.training.data.cache import Cache, fingerprint
from monitor.training.data.damage import Damage, View
from monitor.training.data.encoding import decoded, encode, viewed, vmaf

FEATURES_VERSION = 3
"""In the cache's keys. Raise it when the sampling or any feature's value changes."""
Track = Callable[[Iterator[Any], int, str], Iterable[Any]]
"""Shows progress: takes the steps, their number and a title, and passes the steps on."""


def untracked(steps: Iterator[Any], total: int, title: str) -> Iterable[Any]:
    return steps


@dataclass(frozen=True)
class Damaged:
    clean: Path
    damage: Damage
    video: Path

    @property
    def label_file(self) -> Path:
        return self.video.with_suffix(".json")

    @property
    def vmaf(self) -> float:
        return float(json.loads(self.label_file.read_text())["vmaf"])


def plan_corpus(clips: Sequence[Path], damages: Sequence[Damage], cache: Cache) -> list[Damaged]:
    return [
        Damaged(clip, damage, cache.place(f"{clip.stem}-{damage.name}", fingerprint(clip), damage, suffix=".mp4"))
        for damage in damages
        for clip in clips
    ]


def build_corpus(plan: Sequence[Damaged], cache: Cache, workers: Workers, track: Track = untracked) -> None:
    missing: dict[tuple[Path, View], list[Damaged]] = defaultdict(list)  # each view is then decoded only once
    for item in plan:
        if not (item.label_file.exists() and item.video.exists()):
            missing[item.clean, item.damage.view].append(item)

    def task(items: list[Damaged]) -> Callable[[], list[tuple[bytes, float]]]:
        return partial(damage_and_label, workers.task_file(items[0].clean), [item.damage for item in items])

    for items, future in track(workers.run(missing.values(), task), len(missing), "Damaging and labelling"):
        try:
            results = future.result()
        except (MonitorError, FFmpegError) as error:
            raise MonitorError(f"{items[0].clean}: {error}") from None
        for item, (video, label) in zip(items, results, strict=True):
            cache.store(item.video, video)
            cache.store(item.label_file, json.dumps({"vmaf": label}).encode())


def damage_and_label(clean: TaskFile, damages: Sequence[Damage]) -> list[tuple[bytes, float]]:
    """Each one's video and its VMAF. The damages share a view."""
    with unpacked(clean) as clip:
        reference = list(viewed(clip, damages[0].view))
    return [_damaged(reference, damage) for damage in damages]


def _damaged(reference: Sequence[VideoFrame], damage: Damage) -> tuple[bytes, float]:
    frames: Iterable[VideoFrame] = reference
    with tempfile.TemporaryDirectory() as folder:
        for generation, how in enumerate(damage.encodes):
            video = Path(folder, f"{generation}.mp4")
            encode(frames, how, video)
            frames = decoded(video)
        return video.read_bytes(), vmaf(reference, frames)


def measure_videos(
    videos: Sequence[Path],
    feature_set: str,
    names: Sequence[str],
    network: NetworkWeights | None,
    cache: Cache,
    workers: Workers,
    track: Track = untracked,
) -> list[np.ndarray]:
    """For each video, a row for each run that could be judged."""
    # Measuring all of luma lets another choice of its blocks use the same cache.
    measured = LUMA if set(names) <= set(LUMA) else tuple(names)
    weights = network and hashlib.sha256(network.model_dump_json().encode()).hexdigest()
    method = feature_set, measured, weights, FEATURES_VERSION
    places = {video: cache.place(video.stem, fingerprint(video), method, suffix=".npy") for video in videos}
    missing = [video for video, place in places.items() if not place.exists()]
    finished = workers.run(
        missing, lambda video: partial(measure_video, workers.task_file(video), feature_set, measured, network)
    )
    for video, future in track(finished, len(missing), "Measuring features"):
        content = io.BytesIO()
        try:
            np.save(content, future.result())
        except MonitorError as error:
            raise MonitorError(f"{video}: {error}") from None
        cache.store(places[video], content.getvalue())
    columns = [measured.index(name) for name in names]
    return [np.load(places[video])[:, columns] for video in videos]


def measure_video(
    video: TaskFile, feature_set: str, names: Sequence[str], network: NetworkWeights | None
) -> np.ndarray:
    seconds: list[SecondFeatures] = []
    with unpacked(video) as path:
        settings = StreamSettings(url=str(path.absolute()))
        extractor = extractor_for(feature_set, names, network)
        measure_source(settings, Extraction(settings, extractor, seconds.append, live=False))
    rows = [one.values for second in seconds for one in second.measurements if one.values is not None]
    return np.array(rows).reshape(-1, len(names))
