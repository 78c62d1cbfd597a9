"""From a reader's events to a rolling score each second."""

import math
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from monitor.features.common.pooling import RollingMoments, RunningMoments
from monitor.features.tiles.features import BLUR_SHARE, MOTION
from monitor.figures import FigureWriter
from monitor.pipeline.extraction import Extraction, SecondFeatures
from monitor.pipeline.feature_sets.table import extractor_of
from monitor.pipeline.impairments import JERKINESS, FaultWindow, jerkiness
from monitor.pipeline.records import Score, Second, StreamSettings
from monitor.scoring.model import Model, Part
from monitor.scoring.why import Share, losses, on_top_of, score_of

TOO_FEW_PICTURES = "too few consecutive pictures to judge"
_STALE_SECONDS = 12
"""A score stands this long without a new run: more than the thinnest sampling leaves between two."""


def fingerprint(model: Model) -> str:
    """A short name that changes only when the model's scores do, whatever its file is called."""
    return f"{model.feature_set}:{zlib.crc32(repr(_digest(model)).encode()):08x}"


def _digest(part: object) -> object:
    """Not by way of JSON, whose lists of numbers would cost each worker 6 MB."""
    if isinstance(part, np.ndarray):
        return part.shape, zlib.crc32(np.ascontiguousarray(part, "<f8").data)
    if isinstance(part, Part):
        return [(name, _digest(value)) for name, value in part if name in part.model_fields_set - {"about"}]
    return [_digest(each) for each in part] if isinstance(part, tuple) else part


class _Pooled(NamedTuple):
    """The pictures of the score's window, before faults are counted."""

    shares: list[Share]
    stddev: float
    """The standard deviation of the runs' own scores."""
    ceiling: float
    log_motion: float


def picture_shares(model: Model, row: np.ndarray) -> list[Share]:
    """What compression, blur and each flaw in a row of features leave of the score."""
    features = dict(zip(model.features, row.tolist(), strict=True))
    [estimate], [regressed] = model.prediction(row)
    kept = float(estimate) / 100
    # A model with no flaw head cannot tell blur from compression.
    blur = (1 + math.tanh(features.get(BLUR_SHARE, -math.inf) / 2)) / 2
    flaws = [penalty(features[penalty.measure]) for penalty in model.penalties if penalty.measure in features]
    flaws += [model.response(regressed)] if model.response else []
    return [Share("compression", kept ** (1 - blur)), Share("blur", kept**blur), *flaws]


class RollingScore:
    """The model's score for the window's mean features, times its penalties and the size ceiling."""

    def __init__(self, model: Model, window_seconds: float) -> None:
        self._model, self._fingerprint = model, fingerprint(model)
        # Each row is a run's features, then its own score and its ceiling.
        self._width = len(model.features) + 2
        self._window, self._faults = RollingMoments(self._width, window_seconds), FaultWindow(window_seconds)
        self._size = (0, 0)
        self._pooled: _Pooled | None = None
        self._reason, self._measured_at = TOO_FEW_PICTURES, 0.0

    def second(self, found: SecondFeatures) -> Second:
        score = self.update(found)
        return Second(
            found.t,
            score,
            found.video,
            found.faults,
            found.cut,
            found.gauges,
            found.presence,
            self._fingerprint,
            advert_break=found.advert_break,
            break_edges=found.break_edges,
            captions=found.captions,
            sound_tracks=found.sound_tracks,
        )

    def update(self, second: SecondFeatures) -> Score:
        size, newest = (second.video.width, second.video.height), None
        if size != self._size or second.t - self._measured_at > _STALE_SECONDS:
            self._restart(TOO_FEW_PICTURES)
        self._size = size
        self._faults.add(second.t, second.presence)
        if second.measurements:
            self._measured_at = second.t
        if reason := (second.measurements and second.measurements[-1].reason) or second.unjudgeable:
            self._restart(reason)
        elif second.measurements:
            newest = self._add(second)
        return self._score(self._pooled, second.video.fps, newest) if self._pooled else Score(reason=self._reason)

    def _restart(self, reason: str) -> None:
        self._window.clear()
        self._pooled, self._reason = None, reason

    def _add(self, second: SecondFeatures) -> float:
        """Pools the second's runs into the window. Returns their own mean score."""
        model, summary = self._model, RunningMoments(self._width)
        for run in second.measurements:
            if run.values is not None:
                own_score = score_of(picture_shares(model, run.values))
                summary.add(np.append(run.values, [own_score, model.ceiling(run.short_side)]))
        self._window.add(second.t, summary)
        pooled = self._window.pooled()
        features, ceiling = pooled.mean[:-2], float(pooled.mean[-1])
        log_motion = features[model.features.index(MOTION)] if MOTION in model.features else 0
        self._pooled = _Pooled(picture_shares(model, features), float(pooled.stddev[-2]), ceiling, float(log_motion))
        return float(summary.mean[-2])

    def _score(self, pooled: _Pooled, fps: float | None, newest: float | None) -> Score:
        def measure(name: str) -> float:
            return jerkiness(fps, pooled.log_motion) if name == JERKINESS else self._faults.share(name)

        over_time = (penalty for penalty in self._model.penalties if penalty.measure not in self._model.features)
        shares = pooled.shares + on_top_of(pooled.shares, [penalty(measure(penalty.measure)) for penalty in over_time])
        return Score(
            value=score_of(shares) * pooled.ceiling,
            stddev=pooled.stddev * pooled.ceiling,
            before_ceiling=score_of(shares),
            newest=newest,
            before_faults=score_of(pooled.shares),
            why=losses([*shares, Share("size", pooled.ceiling)]),
        )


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
        figures: FigureWriter | None = None,
    ) -> None:
        rolling = RollingScore(model, settings.window_seconds)

        def score(second: SecondFeatures) -> None:
            on_second(rolling.second(second))

        super().__init__(settings, extractor_of(model), score, live=live, threads=threads, figures=figures)
