"""Adds up each channel's time on the air, and lists its incidents, over a span of time."""

import sqlite3
from collections.abc import Iterable

from monitor.service.labels import StreamLabels
from monitor.service.schemas.report import ChannelReport, ReportedOutage
from monitor.service.storage.incidents import find_incidents
from monitor.service.storage.reports.streams import count_outages, latest_outages, length, read_spans
from monitor.service.storage.spans import Span, read_outages

ON_AIR, SILENCED = "channel:", "silenced:"
"""A channel's spans are stored as a stream's are, under its name with these prefixes. No stream's name has a colon."""
MAX_INCIDENTS = 1000


def read_channel(db: sqlite3.Connection, name: str, labels: StreamLabels, span: Span, now: float) -> ChannelReport:
    spans = read_spans(db, ON_AIR + name, span)
    watched = [(first, last) for _, first, last in spans]
    off_air = [(first, last) for up, first, last in spans if not up]
    silenced = [(first, last) for _, first, last in read_spans(db, SILENCED + name, span)]
    watched_seconds, silenced_seconds = length(watched), _overlap(watched, silenced)
    silenced_off_air = _overlap(off_air, silenced)
    off_air_seconds = length(off_air) - silenced_off_air
    (incident_count,) = db.execute(
        "SELECT count(*) FROM incidents WHERE channel = ? AND (ended_at IS NULL OR ended_at >= ?) AND began_at <= ?",
        (name, *span),
    ).fetchone()
    return ChannelReport(
        name=name,
        title=labels.title,
        tags=list(labels.tags),
        watched_seconds=round(watched_seconds, 1),
        not_watched_seconds=round(max(min(span[1], now) - span[0] - watched_seconds, 0), 1),
        availability=_share_on_air(off_air_seconds, watched_seconds - silenced_seconds),
        off_air_seconds=round(max(off_air_seconds, 0), 1),
        silenced_seconds=round(silenced_seconds, 1),
        silenced_off_air_seconds=round(silenced_off_air, 1),
        availability_with_silences=_share_on_air(length(off_air), watched_seconds),
        outages=count_outages(up for up, _, _ in spans),
        incident_count=incident_count,
        incidents=find_incidents(db, channel=name, start=span[0], end=span[1], limit=MAX_INCIDENTS),
    )


def list_off_air(db: sqlite3.Connection, reports: Iterable[ChannelReport], span: Span) -> list[ReportedOutage]:
    """The latest times in the span at which those channels were off the air, newest first."""
    return latest_outages(
        ReportedOutage(channel=report.name, **dict(outage))
        for report in reports
        if report.outages
        for outage in read_outages(db, ON_AIR + report.name, span)
    )


def _overlap(some: list[Span], others: list[Span]) -> float:
    return max(length(some) + length(others) - length(some + others), 0)


def _share_on_air(off_air_seconds: float, seconds: float) -> float | None:
    """None for a time so short that it may be only the rounding of a difference."""
    return round(min(max(1 - off_air_seconds / seconds, 0), 1), 7) if seconds > 0.01 else None
