"""From a reader's events to a rolling score each second."""

import zlib
from collections.abc import Callable

import numpy as np

from monitor.features.common.pooling import RollingMoments, RunningMoments
from monitor.pipeline.extraction import Extraction, SecondFeatures
from monitor.pipeline.feature_sets.table import extractor_of
from monitor.pipeline.records import Score, Second, StreamSettings
from monitor.scoring.model import Model, Part

TOO_FEW_PICTURES = "too few consecutive pictures to judge"
_STALE_SECONDS = 12
"""A score stands this long without a new run: more than the thinnest sampling leaves between two."""


def fingerprint(model: Model) -> str:
    """The same for as long as the model's scores are, whatever its file is called."""
    return f"{model.feature_set}:{zlib.crc32(repr(_digest(model)).encode()):08x}"


def _digest(part: object) -> object:
    """Not by way of JSON, whose lists of numbers would cost each worker 6 MB."""
    if isinstance(part, np.ndarray):
        return part.shape, zlib.crc32(np.ascontiguousarray(part, "<f8").data)
    if isinstance(part, Part):
        return [(name, _digest(value)) for name, value in part if name in part.model_fields_set - {"about"}]
    return [_digest(each) for each in part] if isinstance(part, tuple) else part


class RollingScore:
    """The model's score for the window's mean features, times the size ceiling."""

    def __init__(self, model: Model, window_seconds: float) -> None:
        self._model, self._fingerprint = model, fingerprint(model)
        # Each row is a run's features, then its own score and its ceiling.
        self._width = len(model.features) + 2
        self._window = RollingMoments(self._width, window_seconds)
        self._size = (0, 0)
        self._score, self._measured_at = Score(reason=TOO_FEW_PICTURES), 0.0

    def second(self, found: SecondFeatures) -> Second:
        score = self.update(found)
        return Second(
            found.t, score, found.transport, found.faults, found.cut, found.gauges, found.presence, self._fingerprint
        )

    def update(self, second: SecondFeatures) -> Score:
        size = second.transport.width, second.transport.height
        if size != self._size or second.t - self._measured_at > _STALE_SECONDS:
            self._restart(TOO_FEW_PICTURES)
        self._size = size
        if second.measurements:
            self._measured_at = second.t
        if reason := (second.measurements and second.measurements[-1].reason) or second.unjudgeable:
            self._restart(reason)
        elif second.measurements:
            return self._add(second)
        return self._score

    def _restart(self, reason: str) -> None:
        self._window.clear()
        self._score = Score(reason=reason)

    def _add(self, second: SecondFeatures) -> Score:
        judged = [one for one in second.measurements if one.values is not None]
        rows = np.array([one.values for one in judged])
        summary = RunningMoments(self._width)
        for row in np.column_stack(
            [rows, self._model.predict(rows), [self._model.ceiling(one.short_side) for one in judged]]
        ):
            summary.add(row)
        self._window.add(second.t, summary)
        pooled = self._window.pooled()
        before_ceiling, ceiling = float(self._model.predict(pooled.mean[:-2])[0]), float(pooled.mean[-1])
        value, stddev = before_ceiling * ceiling, float(pooled.stddev[-2]) * ceiling
        self._score = Score(value, stddev, before_ceiling)
        return Score(value, stddev, before_ceiling, newest=float(summary.mean[-2]))


class Analysis(Extraction):
    """One for each file or connection."""

    def __init__(
        self,
        settings: StreamSettings,
        model: Model,
        on_second: Callable[[Second], None],
        *,
        live: bool,
        threads: int = 1,
    ) -> None:
        rolling = RollingScore(model, settings.window_seconds)

        def score(second: SecondFeatures) -> None:
            on_second(rolling.second(second))

        super().__init__(settings, extractor_of(model), score, live=live, threads=threads)
