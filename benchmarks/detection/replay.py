"""Plays a file through a live stream's analysis at full speed. What it reports is kept for each model."""

import pickle
from dataclasses import replace
from pathlib import Path

from benchmarks.detection.watching import EVERY_FRAME, play, settings_of
from monitor.pipeline.analysis import RollingScore, fingerprint
from monitor.pipeline.feature_sets.table import extractor_of
from monitor.pipeline.records import Second, StreamSettings
from monitor.scoring.model import Model


def replay(video: Path, model: Model, start: int = 0) -> list[Second]:
    """The seconds that a worker would report, counted from `start`."""
    kept = video.with_suffix(f".{fingerprint(model).replace(':', '-')}{'-every-frame' * EVERY_FRAME}.measured")
    if not kept.exists():
        kept.write_bytes(pickle.dumps(scored_seconds(settings_of(video), model)))
    return [replace(second, t=start + second.t) for second in pickle.loads(kept.read_bytes())]


def scored_seconds(settings: StreamSettings, model: Model) -> list[Second]:
    rolling, seconds = RollingScore(model, settings.window_seconds), []
    play(settings, extractor_of(model), lambda found: seconds.append(rolling.second(found)))
    return seconds
