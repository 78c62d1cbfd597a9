"""From a run of pictures to the features that a model names."""

import functools
import json
import threading
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import av
import numpy as np

from monitor.errors import MonitorError
from monitor.features.chipqa import ChipQA, Group
from monitor.features.framing import blankness, inside_black_bars
from monitor.features.names import GROUP, NAMES, SMALLEST_SIDE
from monitor.features.niqe import Pristine
from monitor.ingest.events import Picture
from monitor.ingest.planes import RgbConverter
from monitor.scoring.catalogue import PRISTINE

TOO_SMALL = f"the picture is under {SMALLEST_SIDE} pixels a side"


@dataclass(frozen=True, slots=True)
class Measurement:
    """One run's features, or the reason why it has none."""

    values: np.ndarray | None = None
    short_side: int = 0
    """Inside any black bars."""
    reason: str | None = None


class Extractor(Protocol):
    run_length: int

    def take(self, picture: Picture) -> Any:
        """What the ring keeps of each picture. Runs on the decoder thread, so it must be cheap."""

    def measure(self, run: Sequence[Any]) -> Measurement:
        """Runs on analysis threads, several at once."""


def extractor_for(feature_set: str, names: Sequence[str]) -> Extractor:
    if feature_set == "chipqa":
        return ChipQAExtractor(names)
    if feature_set == "sts":
        from monitor.pipeline.slices import SliceExtractor  # loads scipy, which other streams do without

        return SliceExtractor(names)
    raise MonitorError(f"a model on {feature_set} features cannot judge a stream alone; see chipqa compare")


@functools.cache
def shipped_pristine() -> Pristine:
    fields = json.loads(PRISTINE.read_bytes())
    return Pristine(np.array(fields["mean"]), np.array(fields["covariance"]))


class _Workspace(threading.local):
    def __init__(self) -> None:
        self.to_rgb = RgbConverter()
        self.chipqa: ChipQA | None = None


class ChipQAExtractor:
    run_length = GROUP

    def __init__(self, names: Sequence[str] = NAMES) -> None:
        if unknown := [name for name in names if name not in NAMES]:
            raise MonitorError(f"the model reads a feature that this release does not have: {unknown[0]}")
        self._names, self._columns = names, [NAMES.index(name) for name in names]
        self._pristine = shipped_pristine() if "niqe_distance" in names else None
        self._own = _Workspace()

    def take(self, picture: Picture) -> av.VideoFrame:
        return picture.frame

    def measure(self, run: Sequence[av.VideoFrame]) -> Measurement:
        first = self._own.to_rgb(run[0])
        inside = inside_black_bars(first)
        size = first[inside].shape
        if min(size) < SMALLEST_SIDE:
            return Measurement(reason=TOO_SMALL)
        reason = None

        def until_blank() -> Iterator[np.ndarray]:
            nonlocal reason
            for index, frame in enumerate(run):
                rgb = (self._own.to_rgb(frame) if index else first)[inside]
                if reason := blankness(rgb):
                    return
                yield rgb

        group = self._analyse(size, until_blank())
        return Measurement(reason=reason) if reason else Measurement(group.vector()[self._columns], min(size))

    def whole_pictures(self, run: Sequence[av.VideoFrame]) -> Group:
        """Exactly the definition: nothing is cropped, and nothing is refused."""
        return self._analyse((run[0].height, run[0].width), map(self._own.to_rgb, run))

    def _analyse(self, size: tuple[int, ...], pictures: Iterable[np.ndarray]) -> Group:
        if self._own.chipqa is None or self._own.chipqa.size != size:
            self._own.chipqa = ChipQA(size[0], size[1], self._names, self._pristine)
        return self._own.chipqa(pictures)
