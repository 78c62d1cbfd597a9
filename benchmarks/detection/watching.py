"""Finds a file's faults as a live worker would: with the same frames spared, but with no score."""

import os
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from monitor.faults.debouncer import Fault
from monitor.features.chipqa.names import GROUP
from monitor.ingest.reader import Reader
from monitor.media.events import Picture
from monitor.pipeline.extraction import Extraction, SecondFeatures
from monitor.pipeline.feature_sets.feature_set import FeatureSet, RunFeatures
from monitor.pipeline.records import StreamSettings

EVERY_FRAME = bool(os.environ.get("BENCHMARK_EVERY_FRAME"))
"""Set this variable to see what the detection benchmarks find when no frame is spared."""


class _NoFeatures(FeatureSet):
    names, run_length = (), GROUP

    def measure(self, run):
        return RunFeatures(reason="not scored")


class Watched(NamedTuple):
    seconds: list[SecondFeatures]
    spared_share: float

    @property
    def faults(self) -> list[Fault]:
        return list({(fault.kind, fault.start): fault for second in self.seconds for fault in second.faults}.values())

    @property
    def kinds(self) -> set[str]:
        return {fault.kind for fault in self.faults}


def settings_of(path: Path, **settings) -> StreamSettings:
    return StreamSettings(**{"url": str(path), "decode_every_frame": EVERY_FRAME} | settings)


def play(settings: StreamSettings, extractor: FeatureSet, report) -> float:
    """Samples as on a live stream, but waits for the analysis where that would skip. Returns the share spared."""
    reader, decoded, spared = Reader(settings), 0, 0
    with closing(Extraction(settings, extractor, report, live=False, dense_start=False)) as extraction:
        for event in reader:
            extraction.feed(event)
            reader.spare_until = extraction.spare_until
            if isinstance(event, Picture):
                decoded, spared = decoded + 1, spared + event.spared
    return spared / (decoded + spared)


def watch(path: Path, **settings) -> Watched:
    seconds = []
    return Watched(seconds, play(settings_of(path, **settings), _NoFeatures(), seconds.append))
