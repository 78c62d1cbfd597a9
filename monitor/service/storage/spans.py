"""The spans of time in which each stream was up or down. Time that no span covers was not watched."""

import itertools
import math
import sqlite3

from monitor.service.schemas.history import Outage

Span = tuple[float, float]
SEEN_IN_A_VISIT = "visit"
"""The reason of a span in which a visit found the stream up. Any other span that is up has no reason."""


def change_span(connection: sqlite3.Connection, series: int, at: float, up: bool | None, reason: str | None) -> None:
    """End the open span, and begin the next, unless `up` is None."""
    connection.execute(
        "UPDATE spans INDEXED BY open_spans SET ended_at = max(started_at, ?) WHERE series = ? AND ended_at IS NULL",
        (at, series),
    )
    if up is not None:
        connection.execute("INSERT OR REPLACE INTO spans VALUES (?, ?, NULL, ?, ?)", (series, at, up, reason))


def extend_open_spans(connection: sqlite3.Connection, now: float) -> None:
    """Notes that all open spans reach to `now`. It is one row, so that a steady stream costs no write."""
    connection.execute("UPDATE heartbeat SET at = ? WHERE EXISTS (SELECT 1 FROM spans WHERE ended_at IS NULL)", (now,))


def end_interrupted_spans(connection: sqlite3.Connection) -> None:
    """Ends the spans that were open when the service was killed."""
    connection.execute("UPDATE spans SET ended_at = max(started_at, (SELECT at FROM heartbeat)) WHERE ended_at IS NULL")


def read_outages(connection: sqlite3.Connection, stream: str, span: Span) -> list[Outage]:
    """The outages that reach into the span, whole and oldest first. Only being seen up ends one, and no restart."""
    rows = connection.execute(
        """WITH own AS NOT MATERIALIZED (
               SELECT * FROM spans WHERE series = (SELECT id FROM series WHERE stream = :stream))
           SELECT up, started_at, ended_at, coalesce(ended_at, (SELECT at FROM heartbeat)) - started_at, reason FROM own
           WHERE started_at >= coalesce((SELECT max(started_at) FROM own WHERE up AND started_at < :start), 0)
             AND started_at <= coalesce((SELECT min(started_at) FROM own WHERE up AND started_at > :end), :never)
           ORDER BY started_at""",
        {"stream": stream, "start": span[0], "end": span[1], "never": math.inf},
    )
    outages = []
    for up, run in itertools.groupby(rows, key=lambda row: row[0]):
        if up:
            continue
        _, starts, ends, lengths, reasons = zip(*run, strict=True)
        if any(start <= span[1] and (end is None or end >= span[0]) for start, end in zip(starts, ends, strict=True)):
            seconds = round(sum(max(length, 0) for length in lengths), 1)
            outages.append(Outage(started_at=starts[0], ended_at=ends[-1], down_seconds=seconds, reason=reasons[0]))
    return outages
