"""Reads a stream's past, from the finest table that still covers it."""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator

from monitor.service.labels import StreamLabels
from monitor.service.schemas.history import FaultSpan, HistoryPoint
from monitor.service.storage.scores import DAY, HOUR, MINUTE, SCALE, SHARDS, Retention

USUAL_POINTS = 1000
MAX_POINTS = 100_000
MAX_FAULTS = 5000
GAP_SECONDS = 8
"""Seconds without a score that count as a gap. It is longer than the light profile's pause between scores."""

RAW = "SELECT ms, score IS NOT NULL AS count, score AS total, score AS low, score AS high FROM"
WANTED = "series = :series AND ms BETWEEN :start * 1000 AND :end * 1000"
ARRIVALS = f"{RAW} arrivals WHERE shard = :series % {SHARDS} AND {WANTED}"
SECONDS = f"{RAW} seconds WHERE {WANTED}"
ROLLUPS = """SELECT t * 1000 AS ms, count, total, low, high FROM rollups
             WHERE step = :grain AND series = :series AND t > :start - :grain AND t <= :end"""


def read_labels(connection: sqlite3.Connection) -> dict[str, StreamLabels]:
    """All that has a history, by name, with the labels that it last had. Removed streams are among it."""
    streams = {}
    for name, stored in connection.execute("SELECT stream, labels FROM series"):
        labels = json.loads(stored or "{}")
        streams[name] = StreamLabels(**labels | {"tags": tuple(labels.get("tags", ()))})
    return streams


def has_history(connection: sqlite3.Connection, stream: str) -> bool:
    query = "SELECT 1 FROM series WHERE stream = :stream UNION ALL SELECT 1 FROM alerts WHERE stream = :stream"
    return connection.execute(query, {"stream": stream}).fetchone() is not None


def read_points(
    connection: sqlite3.Connection,
    stream: str,
    span: tuple[float, float],
    step: float | None,
    now: float,
    retention: Retention,
) -> tuple[int, list[HistoryPoint]]:
    """The step as used, and the points. At a step of one second, each score keeps its own time."""
    start, end = span
    found = connection.execute("SELECT id, began_at FROM series WHERE stream = ?", (stream,)).fetchone()
    if not found:
        return math.ceil(step or 1), []
    series, began_at = found
    oldest = max(start, began_at)
    length = min(end, now) - oldest
    step = max(1, step or length / USUAL_POINTS, length / MAX_POINTS)
    grain = choose_grain(step, (now - oldest - MINUTE) / DAY, retention)
    step = math.ceil(step / grain) * grain
    rows = connection.execute(
        f"""SELECT ms / :width * :width / 1000.0 AS t, 1.0 * sum(total) / sum(count), min(low), max(high)
            FROM ({SECONDS if grain == 1 else ROLLUPS} UNION ALL {ARRIVALS}) GROUP BY t ORDER BY t""",
        {"series": series, "start": start, "end": end, "grain": grain, "width": 1 if step == 1 else step * 1000},
    )
    return step, list(with_gaps(rows, step))


def choose_grain(step: float, age_days: float, retention: Retention) -> int:
    def suits(grain: int) -> bool:
        return step % grain == 0 or step > 5 * grain

    if suits(HOUR) or age_days > max(retention.minute_days, retention.second_days):
        return HOUR
    return MINUTE if suits(MINUTE) or age_days > retention.second_days else 1


def with_gaps(rows: Iterable[tuple[float, float | None, int, int]], step: int) -> Iterator[HistoryPoint]:
    """One null point opens each stretch with no score, so that no chart draws a line across it."""
    last_scored = None
    for t, mean, low, high in rows:
        if last_scored is not None and (mean is None or t - last_scored > max(step, GAP_SECONDS)):
            yield HistoryPoint(t=min(t, last_scored + step), score=None, min=None, max=None)
        if mean is not None:
            yield HistoryPoint(t=t, score=round(mean) / SCALE, min=low / SCALE, max=high / SCALE)
        last_scored = None if mean is None else t


def read_faults(connection: sqlite3.Connection, stream: str, span: tuple[float, float]) -> list[FaultSpan]:
    rows = connection.execute(
        """SELECT kind, started_at, ended_at FROM faults JOIN series ON series = id
           WHERE stream = ? AND (ended_at IS NULL OR ended_at >= ?) AND started_at <= ?
           ORDER BY started_at DESC LIMIT ?""",
        (stream, *span, MAX_FAULTS),
    ).fetchall()
    spans = []
    for stored, start, end in reversed(rows):
        kind, _, track = stored.partition("/")
        spans.append(FaultSpan(kind=kind, track=track or None, started_at=start, ended_at=end))
    # The main track's fault is also the stream's, and is given once, with its track.
    named = {(span.kind, span.started_at) for span in spans if span.track}
    return [span for span in spans if span.track or (span.kind, span.started_at) not in named]
