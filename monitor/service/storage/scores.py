"""Writes scores, faults and spans, rolls them up, and forgets them in time.

Writing each second's scores straight into their streams' own rows would touch a page a stream a second. So they are
appended to `arrivals`, and each flush files away one shard of the streams: every stream's turn comes once a minute.
"""

import json
import sqlite3
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import NamedTuple

from pydantic import Field

from monitor.service.labels import StreamLabels
from monitor.service.storage import histogram
from monitor.service.storage.database import Database
from monitor.service.storage.spans import change_span, end_interrupted_spans, extend_open_spans
from monitor.settings import Settings

MINUTE, HOUR, DAY = 60, 3600, 86400
SHARDS = 60
SCALE = 100
"""Scores are stored as whole hundredths, which take two bytes."""
MAX_WAITING = 200_000


class Retention(Settings):
    second_days: float = Field(default=1, gt=0, le=36500)
    """How long every score is kept."""
    minute_days: float = Field(default=31, gt=0, le=36500)
    """How long each minute's mean, lowest and highest are kept."""
    hour_days: float = Field(default=400, gt=0, le=36500)
    """How long each hour's are kept."""
    event_days: float = Field(default=90, gt=0, le=36500)
    """How long faults, outages and alerts are kept, and so how far back a report reaches."""
    clip_megabytes: float = Field(default=2048, ge=0, le=2**30)
    """The most that the alerts' clips may take on disk."""


class SpanChange(NamedTuple):
    stream: str
    at: float
    up: bool | None
    reason: str | None


@dataclass(slots=True)
class Unwritten:
    scores: list[tuple[str, float, float | None]] = field(default_factory=list)
    faults: dict[tuple[str, float, str], float | None] = field(default_factory=dict)
    spans: list[SpanChange] = field(default_factory=list)
    labels: dict[str, StreamLabels] = field(default_factory=dict)


class ScoreWriter:
    """Gathers scores, faults and spans, and writes them in batches. No method waits for the disk."""

    def __init__(self, database: Database, retention: Retention) -> None:
        self.retention = retention
        self.dropped = 0
        """Scores that could not be stored."""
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

    def add_fault(self, stream: str, kind: str, started_at: float, ended_at: float | None) -> None:
        """Records a fault, in Unix time. Call it again with the same start to end the fault."""
        key = (stream, started_at, kind)
        if len(self._waiting.faults) < MAX_WAITING or key in self._waiting.faults:
            self._waiting.faults[key] = ended_at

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
                self._waiting.spans = batch.spans + self._waiting.spans
                self._waiting.labels = batch.labels | self._waiting.labels
                self._series = {}  # the newest of them were rolled back
            else:
                self._has_written = True
                self._overflowed.clear()
                self._note_written(batch)
        batch, self._waiting = self._waiting, Unwritten()
        self._shard = (self._shard + 1) % SHARDS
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
        for (stream, at, kind), end in batch.faults.items():
            series = self._series_id(connection, stream, at)
            connection.execute("INSERT OR REPLACE INTO faults VALUES (?, ?, ?, ?)", (series, at, kind, end))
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


def roll_up(connection: sqlite3.Connection, shard: int) -> None:
    connection.execute(
        "INSERT OR REPLACE INTO seconds SELECT series, ms, score FROM arrivals WHERE shard = ? ORDER BY series, ms",
        (shard,),
    )
    for step in (MINUTE, HOUR):
        connection.execute(
            """INSERT INTO rollups (step, series, t, count, total, low, high)
               SELECT :step, series, ms / 1000 / :step * :step AS t, count(*), sum(score), min(score), max(score)
               FROM arrivals WHERE shard = :shard AND score IS NOT NULL GROUP BY series, t
               ON CONFLICT DO UPDATE SET count = count + excluded.count, total = total + excluded.total,
                                         low = min(low, excluded.low), high = max(high, excluded.high)""",
            {"step": step, "shard": shard},
        )
    add_to_histograms(connection, shard)
    connection.execute("DELETE FROM arrivals WHERE shard = ?", (shard,))


def add_to_histograms(connection: sqlite3.Connection, shard: int) -> None:
    """Adds new scores to each hour's histogram, from which a report finds a month's worst scores quickly."""
    hours: dict[tuple[int, int], list[float]] = defaultdict(list)
    query = "SELECT series, ms / 1000, score FROM arrivals WHERE shard = ? AND score IS NOT NULL"
    for series, t, score in connection.execute(query, (shard,)):
        hours[series, t // HOUR * HOUR].append(score / SCALE)
    that_hour = f"WHERE step = {HOUR} AND series = ? AND t = ?"
    for key, scores in hours.items():
        (stored,) = connection.execute(f"SELECT histogram FROM rollups {that_hour}", key).fetchone()
        joined = histogram.pack(histogram.unpack((stored or b"") + histogram.of(scores)))
        connection.execute(f"UPDATE rollups SET histogram = ? {that_hour}", (joined, *key))


def expire(connection: sqlite3.Connection, shard: int, now: float, retention: Retention) -> list[str]:
    """Delete what is too old. Returns the streams of which nothing is left."""
    in_shard = f"(SELECT id FROM series WHERE id % {SHARDS} = :shard)"
    for old, days in (
        ("seconds WHERE ms < :before * 1000", retention.second_days),
        (f"rollups WHERE step = {MINUTE} AND t < :before - {MINUTE}", retention.minute_days),
        (f"rollups WHERE step = {HOUR} AND t < :before - {HOUR}", retention.hour_days),
        ("faults WHERE started_at < :before AND ended_at < :before", retention.event_days),
        ("spans WHERE started_at < :before AND ended_at < :before", retention.event_days),
    ):
        connection.execute(f"DELETE FROM {old} AND series IN {in_shard}", {"before": now - days * DAY, "shard": shard})
    connection.execute(  # or a long span would vouch for a time whose faults are forgotten
        f"UPDATE OR REPLACE spans SET started_at = :before WHERE started_at < :before AND series IN {in_shard}",
        {"before": now - retention.event_days * DAY, "shard": shard},
    )
    emptied = connection.execute(
        f"""DELETE FROM series WHERE id % {SHARDS} = ?
            AND NOT EXISTS (SELECT 1 FROM seconds WHERE series = id)
            AND NOT EXISTS (SELECT 1 FROM rollups WHERE step IN ({MINUTE}, {HOUR}) AND series = id)
            AND NOT EXISTS (SELECT 1 FROM faults WHERE series = id)
            AND NOT EXISTS (SELECT 1 FROM spans WHERE series = id)
            RETURNING stream""",
        (shard,),
    )
    return [stream for (stream,) in emptied]


def end_interrupted(connection: sqlite3.Connection) -> None:
    """Ends the faults and spans that a killed service left open, at the last thing seen of each stream."""
    end_interrupted_spans(connection)
    connection.execute(
        f"""UPDATE faults SET ended_at = max(started_at, coalesce(
                (SELECT max(ms) FROM arrivals WHERE shard = faults.series % {SHARDS} AND series = faults.series),
                (SELECT max(ms) FROM seconds WHERE series = faults.series), 0) / 1000.0)
            WHERE ended_at IS NULL"""
    )
