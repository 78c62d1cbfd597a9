"""Plays a file through a live stream's analysis at full speed. What it reports is kept for each model."""

import pickle
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from monitor.ingest.reader import Reader
from monitor.pipeline.analysis import RollingScore, fingerprint
from monitor.pipeline.extraction import Extraction
from monitor.pipeline.feature_sets.table import extractor_of
from monitor.pipeline.records import Second, StreamSettings
from monitor.scoring.model import Model


def replay(video: Path, model: Model, start: int = 0) -> list[Second]:
    """The seconds that a worker would report, counted from `start`."""
    kept = video.with_suffix(f".{fingerprint(model).replace(':', '-')}.measured")
    if not kept.exists():
        kept.write_bytes(pickle.dumps(_measure(video, model)))
    return [replace(second, t=start + second.t) for second in pickle.loads(kept.read_bytes())]


def _measure(video: Path, model: Model) -> list[Second]:
    settings, seconds = StreamSettings(url=str(video)), []
    rolling = RollingScore(model, settings.window_seconds)
    # Sampled as a live stream is, but it waits for the analysis where a live one would skip.
    extraction = Extraction(
        settings,
        extractor_of(model),
        lambda found: seconds.append(rolling.second(found)),
        live=False,
        dense_start=False,
    )
    with closing(extraction):
        for event in Reader(settings):
            extraction.feed(event)
    return seconds
