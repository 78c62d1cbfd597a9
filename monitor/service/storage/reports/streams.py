"""Adds up each stream's availability, scores, faults and alerts over a span of time."""

import heapq
import itertools
import math
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from monitor.faults.table import FAULTS
from monitor.service.labels import StreamLabels
from monitor.service.schemas.report import ReportedOutage, StreamReport
from monitor.service.storage import histogram
from monitor.service.storage.scores import DAY, HOUR, MINUTE, SCALE, SHARDS, Retention
from monitor.service.storage.spans import SEEN_IN_A_VISIT, Span, read_outages

MAX_OUTAGES = 1000
OFF_AIR_FAULTS = [kind for kind, detector in FAULTS.items() if detector.off_air]

CLIPPED = "max(started_at, :start), min(coalesce(ended_at, (SELECT at FROM heartbeat)), :end)"
OVERLAPPING = "series = :series AND started_at < :end AND coalesce(ended_at, (SELECT at FROM heartbeat)) > :start"
# As one text, which is far quicker than a row a score.
SCORED = "series = :series AND ms >= :start * 1000 AND ms < :end * 1000"
ARRIVALS = f"SELECT group_concat(score) FROM arrivals WHERE shard = :series % {SHARDS} AND {SCORED}"
SECONDS = f"SELECT group_concat(score) FROM seconds WHERE {SCORED}"
MOSTLY_INSIDE = "step = :step AND series = :series AND t >= :start - :step / 2 AND t < :end - :step / 2"
MINUTES = f"SELECT count, total FROM rollups WHERE {MOSTLY_INSIDE}"
HOURS = f"SELECT histogram, count, total FROM rollups WHERE {MOSTLY_INSIDE}"


def read_report(
    db: sqlite3.Connection, streams: Mapping[str, StreamLabels], span: Span, now: float, retention: Retention
) -> list[StreamReport]:
    start, end = span
    past = max(min(end, now) - start, 0)
    series_of = dict(db.execute("SELECT stream, id FROM series"))
    parts = split_by_grain(span, now, retention)
    reports = []
    for name, labels in streams.items():
        where = {"series": series_of.get(name, 0), "stream": name, "start": start, "end": end}
        spans = read_spans(db, name, span)
        faults: dict[str, list[Span]] = defaultdict(list)
        for kind, first, last in db.execute(f"SELECT kind, {CLIPPED} FROM faults WHERE {OVERLAPPING}", where):
            faults[kind].append((first, last))
        watched = [(first, last) for _, first, last in spans]
        down = [(first, last) for up, first, last in spans if not up]
        lost = down + [fault for kind in OFF_AIR_FAULTS for fault in faults[kind]]
        watched_seconds = length(watched)
        available_seconds = length(watched + lost) - length(lost)
        mean, worst = read_scores(db, series_of.get(name, 0), parts)
        (alerts,) = db.execute(
            """SELECT count(*) FROM alerts
               WHERE stream = :stream AND started_at >= :start AND began_at >= :start AND began_at < :end""",
            where,
        ).fetchone()
        visit = db.execute(
            f"SELECT 1 FROM spans WHERE {OVERLAPPING} AND reason = '{SEEN_IN_A_VISIT}'", where
        ).fetchone()
        reports.append(
            StreamReport(
                name=name,
                title=labels.title,
                tags=list(labels.tags),
                sampled=visit is not None,
                watched_seconds=round(watched_seconds, 1),
                not_watched_seconds=round(max(past - watched_seconds, 0), 1),
                availability=round(available_seconds / watched_seconds, 7) if watched_seconds else None,
                down_seconds=round(length(down), 1),
                outages=count_outages(up for up, _, _ in spans),
                mean_score=mean,
                worst_5_percent=worst,
                fault_seconds={kind: round(length(faults[kind]), 1) for kind in FAULTS},
                alerts=alerts,
            )
        )
    return reports


def read_spans(db: sqlite3.Connection, name: str, span: Span) -> list[tuple[bool, float, float]]:
    """Whether each span in turn was up, with its start and its end cut to `span`."""
    (series,) = db.execute("SELECT id FROM series WHERE stream = ?", (name,)).fetchone() or (0,)
    where = {"series": series, "start": span[0], "end": span[1]}
    return db.execute(f"SELECT up, {CLIPPED} FROM spans WHERE {OVERLAPPING} ORDER BY started_at", where).fetchall()


def count_outages(ups: Iterable[bool]) -> int:
    """Counts by whether each span in turn was up. Time that was not watched splits no outage in two."""
    return sum(not up for up, _ in itertools.groupby(ups))


def list_outages(db: sqlite3.Connection, reports: Iterable[StreamReport], span: Span) -> list[ReportedOutage]:
    """The latest of those streams' outages in the span, newest first."""
    return latest_outages(
        ReportedOutage(stream=report.name, **dict(outage))
        for report in reports
        if report.outages
        for outage in read_outages(db, report.name, span)
    )


def latest_outages(outages: Iterable[ReportedOutage]) -> list[ReportedOutage]:
    return heapq.nlargest(MAX_OUTAGES, outages, key=lambda outage: outage.started_at)


def length(spans: Iterable[Span]) -> float:
    """The seconds that the spans cover. Time that several cover counts once."""
    total = reached = 0.0
    for start, end in sorted(spans):
        if end > reached and end > start:
            total += end - (start if start > reached else reached)  # max() is slow here
            reached = end
    return total


def split_by_grain(span: Span, now: float, retention: Retention) -> list[tuple[int, float, float]]:
    """Whole hours, and at either end the finest figures that are still kept: each as its step, start and end."""
    start, end = span
    if end >= now:  # nothing lies past now, so this hour is as good as whole
        end = (now // HOUR + 1) * HOUR
    first = min(math.ceil(start / HOUR) * HOUR, end)
    last = max(end // HOUR * HOUR, first)

    def finest(since: float) -> int:
        age_days = (now - since) / DAY
        return 1 if age_days < retention.second_days else MINUTE if age_days < retention.minute_days else HOUR

    parts = [(finest(start), start, first), (HOUR, first, last), (finest(last), last, end)]
    return [part for part in parts if part[1] < part[2]]


def read_scores(
    db: sqlite3.Connection, series: int, parts: list[tuple[int, float, float]]
) -> tuple[float | None, int | None]:
    """The mean and the 5th percentile of a stream's scores in those parts of time."""
    rows: list[tuple[bytes | None, int, int]] = []
    for step, start, end in parts:
        where = {"series": series, "step": step, "start": start, "end": end}
        if step == HOUR:
            rows += db.execute(HOURS, where)
        elif step == MINUTE and (minutes := db.execute(MINUTES, where).fetchall()):
            counts, totals = np.array(minutes).T
            rows.append((histogram.of(totals / counts / SCALE, counts), counts.sum(), totals.sum()))
        for query in (ARRIVALS, SECONDS) if step == 1 else (ARRIVALS,):
            if listed := db.execute(query, where).fetchone()[0]:
                scores = np.fromstring(listed, dtype=int, sep=",")
                rows.append((histogram.of(scores / SCALE), len(scores), scores.sum()))
    if not rows:
        return None, None
    histograms, all_counts, all_totals = zip(*rows, strict=True)
    mean = round(float(sum(all_totals) / sum(all_counts)) / SCALE, 2)
    # Hours from schema 1 have no histogram.
    return mean, histogram.percentile(b"".join(filter(None, histograms)), 5)
