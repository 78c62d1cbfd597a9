"""Keeps some of each stream's figures by the minute: their mean, lowest and highest.

A stream's minute is one row, whatever it holds. Like scores, each stream is written once a minute, at its own turn.
"""

import math
import sqlite3
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.figures import FIGURES
from monitor.pipeline.records import Reading, Second
from monitor.service.schemas.history import FigureHistory, FigurePoint
from monitor.service.storage.rollups import MINUTE, SHARDS
from monitor.service.storage.spans import Span

MAX_POINTS = 1000


class KeptFigure(NamedTuple):
    code: int
    """The number, up to 255, under which it is stored. A code is never given to another figure."""
    name: str
    title: str
    unit: str = ""


def _gauge(code: int, name: str) -> KeptFigure:
    return KeptFigure(code, name, FIGURES[name].title, FIGURES[name].unit)


KEPT_GAUGES = (_gauge(1, "bitrate"), _gauge(2, "fps"), _gauge(3, "loudness"), _gauge(4, "latency"))
"""Rows of the table of figures."""
KEPT_COMPARISONS = (
    KeptFigure(5, "onestep", "1stepVQA"),
    KeptFigure(6, "onestep_r", "1stepVQA-R"),
    KeptFigure(7, "gsti", "GSTI"),
    KeptFigure(8, "frames_kept", "Share of frames kept"),
    KeptFigure(9, "delay", "Delay after the reference", "s"),
    KeptFigure(10, "sound_offset", "Sound offset", "s"),
    KeptFigure(11, "colour_error", "Colour error"),
)
"""Fields of a stream's Comparison."""
KEPT = (*KEPT_GAUGES, *KEPT_COMPARISONS)

SUMMARY = np.dtype([("code", "u1"), ("count", "<u2"), ("mean", "<f4"), ("low", "<f4"), ("high", "<f4")])
"""One figure's minute. A row of `figure_minutes` holds one of these for each figure that had a value."""
_NO_COMPARISON = array("f", [math.nan] * len(KEPT_COMPARISONS))
Samples = dict[tuple[str, int], "array[float]"]
"""By stream and minute: for each second in turn, a value or NaN for each of KEPT."""


class FigureSampler:
    """Gathers each second's values until their stream's turn to be written."""

    def __init__(self) -> None:
        self._turns: list[Samples] = [{} for _ in range(SHARDS)]

    def add(self, reading: Reading, second: Second) -> None:
        turn, key = self._turns[hash(reading.stream) % SHARDS], (reading.stream, int(reading.at // MINUTE) * MINUTE)
        if (samples := turn.get(key)) is None:
            samples = turn[key] = array("f")
        for figure in KEPT_GAUGES:
            value = second.gauge(figure.name)
            samples.append(reading.figures.get(figure.name, math.nan) if value is None else value)
        if reading.comparison is None:
            samples.extend(_NO_COMPARISON)
            return
        for figure in KEPT_COMPARISONS:
            value = getattr(reading.comparison, figure.name)
            samples.append(math.nan if value is None else value)

    def take(self, turn: int | None) -> Samples:
        """Hands over the samples of the streams whose turn it is, or with None those of all."""
        taken: Samples = {}
        for each in range(SHARDS) if turn is None else [turn]:
            taken |= self._turns[each]
            self._turns[each] = {}
        return taken


def add_to_minute(db: sqlite3.Connection, series: int, t: int, samples: "array[float]") -> None:
    stored = db.execute("SELECT summaries FROM figure_minutes WHERE series = ? AND t = ?", (series, t)).fetchone()
    summaries = {code: rest for code, *rest in np.frombuffer(stored[0], SUMMARY).tolist()} if stored else {}
    for place, figure in enumerate(KEPT):
        if values := list(filter(math.isfinite, samples[place :: len(KEPT)])):
            count, mean, low, high = summaries.get(figure.code, (0, 0.0, math.inf, -math.inf))
            total, count = count * mean + sum(values), count + len(values)
            summaries[figure.code] = [min(count, 2**16 - 1), total / count, min(low, *values), max(high, *values)]
    if summaries:
        packed = np.array([(code, *rest) for code, rest in summaries.items()], SUMMARY).tobytes()
        db.execute("INSERT OR REPLACE INTO figure_minutes VALUES (?, ?, ?)", (series, t, packed))


def read_figures(db: sqlite3.Connection, stream: str, span: Span, step: float | None) -> dict[str, FigureHistory]:
    """The figures that had a value in the span. Their step is whole minutes, and gives about MAX_POINTS by default."""
    rows = db.execute(
        """SELECT t, summaries FROM figure_minutes JOIN series ON series = id
           WHERE stream = ? AND t > ? AND t <= ? ORDER BY t""",
        (stream, span[0] - MINUTE, span[1]),
    ).fetchall()
    if not rows:
        return {}
    minutes, blobs = zip(*rows, strict=True)
    step = max(math.ceil((step or (minutes[-1] - minutes[0]) / MAX_POINTS) / MINUTE), 1) * MINUTE
    summaries = np.frombuffer(b"".join(blobs), SUMMARY)
    times = np.repeat(np.array(minutes) // step * step, [len(blob) // SUMMARY.itemsize for blob in blobs])
    histories = {}
    for figure in KEPT:
        if (own := summaries["code"] == figure.code).any():
            points = list(_points(times[own], summaries[own], step))
            histories[figure.name] = FigureHistory(title=figure.title, unit=figure.unit, step=step, points=points)
    return histories


def _points(times: np.ndarray, summaries: np.ndarray, step: int) -> Iterator[FigurePoint]:
    """Joins the summaries that share a time. One null point opens each gap, so that no chart draws a line across it."""
    distinct, firsts = np.unique(times, return_index=True)
    counts = summaries["count"].astype(float)
    means = np.add.reduceat(counts * summaries["mean"], firsts) / np.add.reduceat(counts, firsts)
    lows, highs = np.minimum.reduceat(summaries["low"], firsts), np.maximum.reduceat(summaries["high"], firsts)
    due = distinct[0]
    for t, mean, low, high in zip(distinct.tolist(), means.tolist(), lows.tolist(), highs.tolist(), strict=True):
        if t > due:
            yield FigurePoint(t=due, mean=None, min=None, max=None)
        yield FigurePoint(t=t, mean=_rounded(mean), min=_rounded(low), max=_rounded(high))
        due = t + step


def _rounded(value: float) -> float:
    """To the digits that a 32-bit float holds."""
    return float(f"{value:.6g}")
