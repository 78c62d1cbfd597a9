"""The spans of time in which each stream was up or down. Time that no span covers was not watched."""

import sqlite3

from monitor.service.schemas import Outage

MAX_OUTAGES = 5000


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


def read_outages(connection: sqlite3.Connection, stream: str, span: tuple[float, float]) -> list[Outage]:
    rows = connection.execute(
        """SELECT started_at, ended_at, reason FROM spans JOIN series ON series = id
           WHERE stream = ? AND NOT up AND (ended_at IS NULL OR ended_at >= ?) AND started_at <= ?
           ORDER BY started_at DESC LIMIT ?""",
        (stream, *span, MAX_OUTAGES),
    ).fetchall()
    return [Outage(started_at=start, ended_at=end, reason=reason) for start, end, reason in reversed(rows)]
