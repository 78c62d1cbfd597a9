"""Walks two lined-up videos side by side, and measures the three pair models. Files, streams and training share it."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import av
import numpy as np

from monitor.errors import MonitorError
from monitor.features.common.resize import shrink_to
from monitor.features.reference import onestep
from monitor.features.reference.fsim import fsim
from monitor.features.reference.gsti import Gsti, Indices, coarse_shape
from monitor.pipeline.luma import blankness, inside_bars, standard_luma
from monitor.pipeline.pairs.geometry import Scaler, aspect_of, upright, without_padding
from monitor.scoring.catalogue import read_model
from monitor.scoring.model import Model

NAMES = (*onestep.NAMES, *onestep.CHANGE_NAMES, onestep.LIKENESS, "fsim_loss")
"""The features of the pair models. `fsim_loss` is 1 - FSIM, whose logarithm tells mild damage from none."""
FSIM_SECONDS = 0.5
_HELD_PIXELS = 15 * 1920 * 1080
"""The pixels of the frames that are held and measured together, because 1stepVQA picks one direction for a run."""


class PairStep(NamedTuple):
    """One output picture, and the reference pictures that it stands for."""

    time: float
    """The output picture's media time, in seconds."""
    output: av.VideoFrame
    references: Sequence[av.VideoFrame]
    """The reference pictures since the last step. The last of them is the one that the output shows."""
    follows_on: bool = True


@dataclass(frozen=True)
class PairSample:
    """The pair models' features and GSTI's indices, as means over a run of steps."""

    values: np.ndarray | None
    """The features, in the order of NAMES. None if the reference was black or flat."""
    indices: Indices | None
    """GSTI's indices, or None until it has had enough frames."""


class _Lumas(NamedTuple):
    reference: np.ndarray
    output: np.ndarray


class PairMeter:
    """Measures an output against its reference, at the reference's size. 1stepVQA reads one step in `stride`."""

    def __init__(self, stride: int = 1) -> None:
        self._stride, self._scale = stride, Scaler()
        self._gsti, self._last, self._steps = Gsti(), _Lumas(np.empty((0, 0)), np.empty((0, 0))), 0
        self._held: list[tuple[_Lumas, _Lumas]] = []
        self._features: list[np.ndarray] = []
        self._fsims: list[float] = []
        self._indices: list[Indices] = []
        self._next_fsim = 0.0

    def add(self, step: PairStep) -> None:
        references = [upright(standard_luma(frame), frame) for frame in step.references]
        size = references[-1].shape
        output = without_padding(upright(standard_luma(step.output), step.output), aspect_of(references[-1]))
        if not step.follows_on or size != self._last.reference.shape:
            self._measure_held()
            self._gsti, self._steps = Gsti(), 0
        shape = coarse_shape(*size)
        if indices := self._gsti.add([shrink_to(luma, shape) for luma in references], shrink_to(output, shape)):
            self._indices.append(indices)
        lumas = _Lumas(references[-1], output)
        if self._steps and self._steps % self._stride == 0 and not blankness(lumas.reference):
            lumas = self._hold(self._last, lumas, step.time)
        self._last, self._steps = lumas, self._steps + 1

    def take(self) -> PairSample:
        """The means over the steps that were added since the last call."""
        self._measure_held()
        values = None
        if self._features:
            features = np.mean(self._features, axis=0)
            values = np.r_[features, onestep.changes(features), onestep.likeness(features), 1 - np.mean(self._fsims)]
        indices = Indices(*np.mean(self._indices, axis=0).tolist()) if self._indices else None
        self._features, self._fsims, self._indices = [], [], []
        return PairSample(values, indices)

    def _hold(self, last: _Lumas, lumas: _Lumas, time: float) -> _Lumas:
        last, lumas = (_Lumas(reference, self._scale(output, reference.shape)) for reference, output in (last, lumas))
        if not self._fsims or time >= self._next_fsim:
            self._fsims.append(fsim(*lumas))
            self._next_fsim = time + FSIM_SECONDS - 1e-3
        self._held.append((last, lumas))
        if len(self._held) * lumas.reference.size >= _HELD_PIXELS:
            self._measure_held()
        return lumas

    def _measure_held(self) -> None:
        held, self._held = self._held, []
        if not held:
            return
        inside = inside_bars(held[0][1].reference)
        # One view for each plane, so that a frame in two pairs is known for the same, and is halved once.
        views = {id(luma): luma[inside] for pair in held for lumas in pair for luma in lumas}
        reference, output = ([(views[id(a[video])], views[id(b[video])]) for a, b in held] for video in (0, 1))
        self._features += [onestep.onestep_features(reference, output)] * len(held)


class PairScores(NamedTuple):
    onestep: float
    onestep_r: float


class PairModels:
    def __init__(self, onestep: str = "onestep", onestep_r: str = "onestep-r") -> None:
        """Loads the two 1stepVQA models. Each argument is a shipped model's name, or a model file's path."""
        self._models = [_pair_model(name) for name in (onestep, onestep_r)]

    def __call__(self, values: np.ndarray) -> PairScores:
        """Scores features that are in the order of NAMES."""
        plain, with_fsim = (
            float(model.predict(values[[NAMES.index(name) for name in model.features]])[0]) for model in self._models
        )
        return PairScores(plain, with_fsim)


def _pair_model(name: str) -> Model:
    model = Model.from_bytes(read_model(name), name)
    if not set(model.features) <= set(NAMES):
        raise MonitorError(f"{name} does not compare two videos: train one with --set onestep or --set onestep-r")
    return model


UNPAIRED = -1
_MAX_PASSED = 12
"""The most reference pictures between two steps that count as a lower frame rate. More are a gap."""


def steps(
    references: Iterable[tuple[int, av.VideoFrame]], outputs: Iterable[tuple[float, av.VideoFrame, int]]
) -> Iterator[PairStep]:
    """Pairs each output picture with the reference pictures up to the one that it shows.

    References come with rising numbers. Each output comes with its time and the number of its reference picture.
    An output that shows no newer picture than the last is left out, so repeated frames count as a lower frame rate.
    """
    waiting, last = iter(references), UNPAIRED
    for time, output, shown in outputs:
        if shown <= last:
            continue
        passed: deque[av.VideoFrame] = deque(maxlen=_MAX_PASSED)
        follows_on = last != UNPAIRED and shown - last <= _MAX_PASSED
        for number, frame in waiting:
            passed.append(frame)
            if number >= shown:
                break
        else:
            return
        if number == shown:
            size = frame.width, frame.height
            follows_on = follows_on and all((each.width, each.height) == size for each in passed)
            yield PairStep(time, output, list(passed) if follows_on else [frame], follows_on)
        last = number
