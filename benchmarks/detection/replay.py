"""Plays a file through a live stream's analysis at full speed, measuring it only once for any number of models."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from monitor.faults.debouncer import Fault
from monitor.features.chipqa.names import in_blocks
from monitor.ingest.events import Transport
from monitor.ingest.reader import Reader
from monitor.pipeline.analysis import RollingScore
from monitor.pipeline.extraction import Extraction, SecondFeatures
from monitor.pipeline.feature_sets.feature_set import RunFeatures
from monitor.pipeline.feature_sets.table import extractor_for
from monitor.pipeline.records import Second, StreamSettings
from monitor.scoring.model import Model

FEATURES = in_blocks({"gradient", "luma_sigma", "niqe", "niqe_distance", "luma_chips", "gradient_chips"})


def replay(video: Path, model: Model, start: int = 0) -> list[Second]:
    """The seconds that a worker would report, counted from `start`."""
    columns = [FEATURES.index(name) for name in model.features]
    rolling = RollingScore(model, StreamSettings(url=str(video)).window_seconds)
    measured = (_restored(fields, columns) for fields in json.loads(measure(video).read_bytes()))
    return [Second(start + each.t, rolling.update(each), each.transport, each.faults, each.cut) for each in measured]


def measure(video: Path) -> Path:
    cached = video.with_suffix(".measured")
    if not cached.exists():
        settings, seconds = StreamSettings(url=str(video)), []
        # Sampled as a live stream is, but it waits for the analysis where a live one would skip.
        extraction = Extraction(
            settings, extractor_for("chipqa", FEATURES), seconds.append, live=False, dense_start=False
        )
        for event in Reader(settings):
            extraction.feed(event)
        extraction.close()
        cached.write_text(json.dumps([asdict(second) for second in seconds], default=lambda array: array.tolist()))
    return cached


def _restored(fields: dict[str, Any], columns: list[int]) -> SecondFeatures:
    runs = tuple(
        RunFeatures(**run | {"values": run["values"] and np.array(run["values"])[columns]})
        for run in fields["measurements"]
    )
    faults = tuple(Fault(**fault) for fault in fields["faults"])
    return SecondFeatures(
        **fields | {"transport": Transport(**fields["transport"]), "faults": faults, "measurements": runs}
    )
