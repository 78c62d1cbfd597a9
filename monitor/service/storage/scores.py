"""Writes scores, figures, faults, markers and spans.

Writing each second's scores straight into their streams' own rows would touch a page a stream a second. So they are
appended to `arrivals`, and each flush files away one shard of the streams: every stream's turn comes once a minute.
"""

import json
import sqlite3
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import NamedTuple

from monitor.service.labels import StreamLabels
from monitor.service.schemas.history import HistoryMarker
from monitor.service.storage.database import Database
from monitor.service.storage.figure_history import FigureSampler, Samples, add_to_minute
from monitor.service.storage.markers import add_marker
from monitor.service.storage.rollups import (
    DAY,
    HOUR,
    MINUTE,
    SCALE,
    SHARDS,
    Retention,
    end_interrupted,
    expire,
    roll_up,
)
from monitor.service.storage.spans import change_span, extend_open_spans

__all__ = ["DAY", "HOUR", "MINUTE", "SCALE", "SHARDS", "Retention", "ScoreWriter"]
MAX_WAITING = 200_000


class SpanChange(NamedTuple):
    stream: str
    at: float
    up: bool | None
    reason: str | None


@dataclass(slots=True)
class Unwritten:
    scores: list[tuple[str, float, float | None]] = field(default_factory=list)
    faults: dict[tuple[str, float, str], float | None] = field(default_factory=dict)
    markers: list[tuple[str, HistoryMarker]] = field(default_factory=list)
    spans: list[SpanChange] = field(default_factory=list)
    labels: dict[str, StreamLabels] = field(default_factory=dict)
    figures: Samples = field(default_factory=dict)


class ScoreWriter:
    """Gathers scores, faults and spans, and writes them in batches. No method waits for the disk."""

    def __init__(self, database: Database, retention: Retention) -> None:
        self.retention = retention
        self.dropped = 0
        """Scores that could not be stored."""
        self.figures = FigureSampler()
        self._database = database
        self._waiting = Unwritten()
        self._writing: tuple[Future[None], Unwritten] | None = None
        self._shard = 0
        self._series: dict[str, int] = {}
        self._overflowed: set[str] = set()
        """Streams whose spans found no room even in memory, and so count as not watched."""
        self._has_written = False
        self._labels: Mapping[str, StreamLabels] = {}
        self._open_spans: dict[str, SpanChange] = {}
        """The span that each stream is in, as far as it is written."""
        self._repairs = self._series_repairs = database.repairs
        """How often the file had been repaired when the open spans were last stored, and `_series` last emptied."""
        database.write(end_interrupted)

    def describe(self, labels: Mapping[str, StreamLabels]) -> None:
        """Takes the labels of all the streams that are watched. Those of a removed stream stay with its history."""
        self._waiting.labels |= {name: own for name, own in labels.items() if own != self._labels.get(name)}
        self._labels = labels

    def add_score(self, stream: str, at: float, score: float | None) -> None:
        if len(self._waiting.scores) < MAX_WAITING:
            self._waiting.scores.append((stream, at, score))
        else:
            self.dropped += 1

    def add_fault(self, stream: str, kind: str, started_at: float, ended_at: float | None, track: str = "") -> None:
        """Records a fault, in Unix time. Call it again with the same start to end the fault.

        A sound track's fault is stored as the kind KIND/TRACK, since two tracks may have one from the same moment.
        """
        key = (stream, started_at, f"{kind}/{track}" if track else kind)
        if len(self._waiting.faults) < MAX_WAITING or key in self._waiting.faults:
            self._waiting.faults[key] = ended_at

    def add_marker(self, stream: str, marker: HistoryMarker) -> None:
        if len(self._waiting.markers) < MAX_WAITING:
            self._waiting.markers.append((stream, marker))

    def add_span(self, stream: str, at: float, up: bool | None, reason: str | None = None) -> None:
        """From `at` on, the stream is up, down, or (None) not watched."""
        if len(self._waiting.spans) < MAX_WAITING:
            self._waiting.spans.append(SpanChange(stream, at, up, reason))
        elif stream not in self._overflowed:
            self._overflowed.add(stream)
            self._waiting.spans.append(SpanChange(stream, at, None, None))

    def flush(self, now: float, *, last: bool = False) -> None:
        """Starts to write what is waiting, unless the last write is still running. Call it once a second."""
        if self._writing:
            outcome, batch = self._writing
            if not outcome.done() and not last:
                return
            if outcome.exception():
                self.dropped += len(batch.scores)
                # These are few, and one whose end is lost would seem to last for ever.
                self._waiting.faults = batch.faults | self._waiting.faults
                self._waiting.markers = batch.markers + self._waiting.markers
                self._waiting.spans = batch.spans + self._waiting.spans
                self._waiting.labels = batch.labels | self._waiting.labels
                self._series = {}  # the newest of them were rolled back
            else:
                self._has_written = True
                self._overflowed.clear()
                self._note_written(batch)
        batch, self._waiting = self._waiting, Unwritten()
        self._shard = (self._shard + 1) % SHARDS
        batch.figures = self.figures.take(None if last else self._shard)
        self._writing = (self._database.write(partial(self._store, batch, self._shard, now), durable=False), batch)

    def _note_written(self, batch: Unwritten) -> None:
        """Remembers the open spans, and queues them again after a repair: a steady stream never repeats its own."""
        for change in batch.spans:
            self._open_spans[change.stream] = change
            if change.up is None:
                del self._open_spans[change.stream]
        if self._repairs != self._database.repairs:
            self._repairs = self._database.repairs
            self._waiting.spans[:0] = self._open_spans.values()
            self._waiting.labels = {**self._labels, **self._waiting.labels}

    def _store(self, batch: Unwritten, shard: int, now: float, connection: sqlite3.Connection) -> None:
        if not self._has_written:  # the disk may have been full at the start
            end_interrupted(connection)
        if self._series_repairs != self._database.repairs:
            self._series, self._series_repairs = {}, self._database.repairs
        rows = []
        for stream, at, score in batch.scores:
            series = self._series.get(stream) or self._series_id(connection, stream, at)
            rows.append((series % SHARDS, round(at * 1000), series, None if score is None else round(score * SCALE)))
        connection.executemany("INSERT OR REPLACE INTO arrivals VALUES (?, ?, ?, ?)", rows)
        for (stream, minute), samples in batch.figures.items():
            series = self._series.get(stream) or self._series_id(connection, stream, minute)
            add_to_minute(connection, series, minute, samples)
        for (stream, at, kind), end in batch.faults.items():
            series = self._series_id(connection, stream, at)
            connection.execute("INSERT OR REPLACE INTO faults VALUES (?, ?, ?, ?)", (series, at, kind, end))
        for stream, marker in batch.markers:
            add_marker(connection, self._series_id(connection, stream, marker.t), marker)
        for stream, at, up, reason in batch.spans:
            change_span(connection, self._series_id(connection, stream, at), at, up, reason)
        described = [(json.dumps(asdict(own)), stream) for stream, own in batch.labels.items()]
        connection.executemany("UPDATE series SET labels = ? WHERE stream = ?", described)
        extend_open_spans(connection, now)
        roll_up(connection, shard)
        for stream in expire(connection, shard, now, self.retention):
            self._series.pop(stream, None)

    def _series_id(self, connection: sqlite3.Connection, stream: str, at: float) -> int:
        labels = json.dumps(asdict(own)) if (own := self._labels.get(stream)) else None
        connection.execute(
            "INSERT OR IGNORE INTO series (stream, began_at, labels) VALUES (?, ?, ?)", (stream, at, labels)
        )
        (self._series[stream],) = connection.execute("SELECT id FROM series WHERE stream = ?", (stream,)).fetchone()
        return self._series[stream]
