"""Keeps the starts and ends of each stream's advert breaks."""

import sqlite3

from monitor.service.schemas.history import HistoryMarker
from monitor.service.storage.spans import Span

MAX_MARKERS = 10_000
_SAME_START_SECONDS = 10
"""Two connections date one start differently, by up to a segment."""


def add_marker(db: sqlite3.Connection, series: int, marker: HistoryMarker) -> None:
    """A break that is found again after a reconnection or a restart stays one break."""
    query = "SELECT id, t, kind, duration FROM markers WHERE series = ? ORDER BY t DESC, id DESC LIMIT 1"
    if last := db.execute(query, (series,)).fetchone():
        row, t, kind, duration = last
        if marker.kind == kind == "break_start" and marker.t < t + _SAME_START_SECONDS:
            return
        if marker.kind == "break_start" and kind == "break_end" and duration is None and marker.t < t:
            db.execute("DELETE FROM markers WHERE id = ?", (row,))
            return
        marker = marker.model_copy(update={"t": max(marker.t, t)})
    values = (series, marker.t, marker.kind, marker.duration)
    db.execute("INSERT INTO markers (series, t, kind, duration) VALUES (?, ?, ?, ?)", values)


def read_markers(db: sqlite3.Connection, stream: str, span: Span) -> list[HistoryMarker]:
    """The markers in the span, after the start of a break that was on when the span began."""
    query = """SELECT t, kind, duration FROM markers JOIN series ON series = series.id
               WHERE stream = ? AND {} ORDER BY t DESC, markers.id DESC LIMIT ?"""
    rows = db.execute(query.format("t BETWEEN ? AND ?"), (stream, *span, MAX_MARKERS)).fetchall()
    before = db.execute(query.format("t < ?"), (stream, span[0], 1)).fetchone()
    if before and before[1] == "break_start" and len(rows) < MAX_MARKERS:
        rows.append(before)
    return [HistoryMarker(t=t, kind=kind, duration=duration) for t, kind, duration in reversed(rows)]
