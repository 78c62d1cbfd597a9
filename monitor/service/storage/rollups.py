"""Files new scores away by the minute and the hour, and deletes the history as it expires."""

import sqlite3
from collections import defaultdict

from pydantic import Field

from monitor.service.storage import histogram
from monitor.service.storage.spans import end_interrupted_spans
from monitor.settings import Settings

MINUTE, HOUR, DAY = 60, 3600, 86400
SHARDS = 60
SCALE = 100
"""Scores are stored as whole hundredths, which take two bytes."""


class Retention(Settings):
    second_days: float = Field(default=1, gt=0, le=36500)
    """How long every score is kept."""
    minute_days: float = Field(default=31, gt=0, le=36500)
    """How long each minute's mean, lowest and highest are kept, of the score and of the other figures."""
    hour_days: float = Field(default=400, gt=0, le=36500)
    """How long each hour's are kept."""
    event_days: float = Field(default=90, gt=0, le=36500)
    """How long faults, outages and alerts are kept, and so how far back a report reaches."""
    clip_megabytes: float = Field(default=2048, ge=0, le=2**30)
    """The most that the alerts' clips may take on disk."""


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
        (f"figure_minutes WHERE t < :before - {MINUTE}", retention.minute_days),
        ("faults WHERE started_at < :before AND ended_at < :before", retention.event_days),
        ("markers WHERE t < :before", retention.event_days),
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
            AND NOT EXISTS (SELECT 1 FROM figure_minutes WHERE series = id)
            AND NOT EXISTS (SELECT 1 FROM faults WHERE series = id)
            AND NOT EXISTS (SELECT 1 FROM markers WHERE markers.series = series.id)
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
