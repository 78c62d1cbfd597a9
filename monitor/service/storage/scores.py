"""Writes scores and faults, rolls them up, and forgets them in time.

Writing each second's scores straight into their streams' own rows would touch a page a stream a second. So they are
appended to `arrivals`, and each flush files away one shard of the streams: every stream's turn comes once a minute.
"""

import sqlite3
from concurrent.futures import Future
from functools import partial

from pydantic import Field

from monitor.service.storage.database import Database
from monitor.settings import Settings

MINUTE, HOUR, DAY = 60, 3600, 86400
SHARDS = 60
SCALE = 100
"""Scores are stored as whole hundredths, which take two bytes."""
MAX_WAITING = 200_000

Scores = list[tuple[str, float, float | None]]
Faults = dict[tuple[str, float, str], float | None]


class Retention(Settings):
    second_days: float = Field(default=1, gt=0, le=36500)
    """How long every score is kept."""
    minute_days: float = Field(default=31, gt=0, le=36500)
    """How long each minute's mean, lowest and highest are kept."""
    hour_days: float = Field(default=400, gt=0, le=36500)
    """How long each hour's are kept."""
    event_days: float = Field(default=90, gt=0, le=36500)
    """How long faults and alerts are kept."""


class ScoreWriter:
    """No method waits for the disk."""

    def __init__(self, database: Database, retention: Retention) -> None:
        self.retention = retention
        self.dropped = 0
        """Scores that could not be stored."""
        self._database = database
        self._scores: Scores = []
        self._faults: Faults = {}
        self._writing: tuple[Future[None], Scores, Faults] | None = None
        self._shard = 0
        self._series: dict[str, int] = {}
        database.write(end_interrupted_faults)

    def add_score(self, stream: str, at: float, score: float | None) -> None:
        if len(self._scores) < MAX_WAITING:
            self._scores.append((stream, at, score))
        else:
            self.dropped += 1

    def add_fault(self, stream: str, kind: str, started_at: float, ended_at: float | None) -> None:
        """Call it again with the same start to end the fault."""
        key = (stream, started_at, kind)
        if len(self._faults) < MAX_WAITING or key in self._faults:
            self._faults[key] = ended_at

    def flush(self, now: float, *, last: bool = False) -> None:
        """Call it once a second."""
        if self._writing:
            outcome, scores, faults = self._writing
            if not outcome.done() and not last:
                return
            if outcome.exception():
                self.dropped += len(scores)
                self._faults = faults | self._faults  # few, and one whose end is lost would seem to last for ever
        scores, faults, self._scores, self._faults = self._scores, self._faults, [], {}
        self._shard = (self._shard + 1) % SHARDS
        if self._database.problem:
            self._series = {}  # the newest of them may have been rolled back
        work = partial(self._store, scores, faults, self._shard, now)
        self._writing = (self._database.write(work, durable=False), scores, faults)

    def _store(self, scores: Scores, faults: Faults, shard: int, now: float, connection: sqlite3.Connection) -> None:
        rows = []
        for stream, at, score in scores:
            series = self._series.get(stream) or self._series_id(connection, stream, at)
            rows.append((series % SHARDS, round(at * 1000), series, None if score is None else round(score * SCALE)))
        connection.executemany("INSERT OR REPLACE INTO arrivals VALUES (?, ?, ?, ?)", rows)
        connection.executemany(
            "INSERT OR REPLACE INTO faults VALUES (?, ?, ?, ?)",
            [(self._series_id(connection, stream, at), at, kind, end) for (stream, at, kind), end in faults.items()],
        )
        roll_up(connection, shard)
        for stream in expire(connection, shard, now, self.retention):
            self._series.pop(stream, None)

    def _series_id(self, connection: sqlite3.Connection, stream: str, at: float) -> int:
        connection.execute("INSERT OR IGNORE INTO series (stream, began_at) VALUES (?, ?)", (stream, at))
        (self._series[stream],) = connection.execute("SELECT id FROM series WHERE stream = ?", (stream,)).fetchone()
        return self._series[stream]


def roll_up(connection: sqlite3.Connection, shard: int) -> None:
    connection.execute(
        "INSERT OR REPLACE INTO seconds SELECT series, ms, score FROM arrivals WHERE shard = ? ORDER BY series, ms",
        (shard,),
    )
    for step in (MINUTE, HOUR):
        connection.execute(
            """INSERT INTO rollups
               SELECT :step, series, ms / 1000 / :step * :step AS t, count(*), sum(score), min(score), max(score)
               FROM arrivals WHERE shard = :shard AND score IS NOT NULL GROUP BY series, t
               ON CONFLICT DO UPDATE SET count = count + excluded.count, total = total + excluded.total,
                                         low = min(low, excluded.low), high = max(high, excluded.high)""",
            {"step": step, "shard": shard},
        )
    connection.execute("DELETE FROM arrivals WHERE shard = ?", (shard,))


def expire(connection: sqlite3.Connection, shard: int, now: float, retention: Retention) -> list[str]:
    """Delete what is too old. Returns the streams of which nothing is left."""
    in_shard = f"(SELECT id FROM series WHERE id % {SHARDS} = :shard)"
    for old, days in (
        ("seconds WHERE ms < :before * 1000", retention.second_days),
        (f"rollups WHERE step = {MINUTE} AND t < :before - {MINUTE}", retention.minute_days),
        (f"rollups WHERE step = {HOUR} AND t < :before - {HOUR}", retention.hour_days),
        ("faults WHERE started_at < :before AND ended_at < :before", retention.event_days),
    ):
        connection.execute(f"DELETE FROM {old} AND series IN {in_shard}", {"before": now - days * DAY, "shard": shard})
    emptied = connection.execute(
        f"""DELETE FROM series WHERE id % {SHARDS} = ?
            AND NOT EXISTS (SELECT 1 FROM seconds WHERE series = id)
            AND NOT EXISTS (SELECT 1 FROM rollups WHERE step IN ({MINUTE}, {HOUR}) AND series = id)
            AND NOT EXISTS (SELECT 1 FROM faults WHERE series = id)
            RETURNING stream""",
        (shard,),
    )
    return [stream for (stream,) in emptied]


def end_interrupted_faults(connection: sqlite3.Connection) -> None:
    """A fault that was active when the service was killed ends with the last thing seen of its stream."""
    connection.execute(
        f"""UPDATE faults SET ended_at = max(started_at, coalesce(
                (SELECT max(ms) FROM arrivals WHERE shard = faults.series % {SHARDS} AND series = faults.series),
                (SELECT max(ms) FROM seconds WHERE series = faults.series), 0) / 1000.0)
            WHERE ended_at IS NULL"""
    )
