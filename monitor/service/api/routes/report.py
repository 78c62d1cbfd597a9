"""How each stream or channel fared over a span of time, as JSON or CSV. The routes run on threads."""

import re
import sqlite3
from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from fastapi import APIRouter, Depends, HTTPException, Query, Response

from monitor.faults.table import FAULTS
from monitor.service.alerts.silences import TimeZoneName
from monitor.service.api.parameters import From, TagFilter, TheService, To, choose_span
from monitor.service.api.responses import Csv, as_csv, as_json, iso, problems
from monitor.service.labels import StreamLabels, is_tagged
from monitor.service.schemas.report import AvailabilityReport, StreamReport
from monitor.service.service import Service
from monitor.service.storage.history import read_labels
from monitor.service.storage.reports.channels import ON_AIR, list_off_air, read_channel
from monitor.service.storage.reports.streams import list_outages, read_report
from monitor.service.storage.scores import DAY
from monitor.service.storage.spans import Span

router = APIRouter(prefix="/api/v1", tags=["report"], responses=problems(503))
STREAM_FIGURES = (
    "watched_seconds",
    "not_watched_seconds",
    "availability",
    "down_seconds",
    "outages",
    "mean_score",
    "worst_5_percent",
    "alerts",
)
CHANNEL_FIGURES = (
    "watched_seconds",
    "not_watched_seconds",
    "availability",
    "off_air_seconds",
    "silenced_seconds",
    "silenced_off_air_seconds",
    "availability_with_silences",
    "outages",
)
By = Annotated[Literal["stream", "channel"], Query(description="What each row is about.")]
Month = Annotated[str | None, Query(description="A calendar month, in place of from and to.", examples=["2026-03"])]
MONTH = re.compile(r"(197[1-9]|19[89][0-9]|[234][0-9]{3})-(0[1-9]|1[0-2])")


async def choose_report_span(
    service: TheService,
    start: From = None,
    to: To = None,
    month: Month = None,
    timezone: Annotated[TimeZoneName | None, Query(description="Whose month it is. The default is UTC.")] = None,
) -> Span:
    if month is None:
        if timezone is not None:
            raise HTTPException(422, "timezone: applies only to month; from and to name their own zones")
        return choose_span(start, to, service.clock.unix(), 7 * DAY)
    if start is not None or to is not None:
        raise HTTPException(422, "month: give it or from and to, not both")
    if not (parts := MONTH.fullmatch(month)):
        raise HTTPException(422, "month: must be a year from 1971 on and a month, such as 2026-03")
    year, number = map(int, parts.groups())
    zone = ZoneInfo(timezone or "UTC")
    first = datetime(year, number, 1, tzinfo=zone)
    following = datetime(year + number // 12, number % 12 + 1, 1, tzinfo=zone)
    return first.timestamp(), following.timestamp()


async def present_labels(service: TheService) -> dict[str, StreamLabels]:
    """The streams, ladders and channels. It is async, because only the event loop may walk them."""
    return service.labels()


def make_report(
    service: TheService,
    present: Annotated[dict[str, StreamLabels], Depends(present_labels)],
    span: Annotated[Span, Depends(choose_report_span)],
    tag: TagFilter = (),
    by: By = "stream",
) -> AvailabilityReport:
    def read(db: sqlite3.Connection) -> AvailabilityReport:
        chosen = {name: own for name, own in sorted((read_labels(db) | present).items()) if is_tagged(own, tag)}
        report = report_by_channel if by == "channel" else report_by_stream
        return report(db, service, chosen, set(present), span)

    return service.database.read(read)


def report_by_stream(
    db: sqlite3.Connection, service: Service, chosen: dict[str, StreamLabels], present: set[str], span: Span
) -> AvailabilityReport:
    def is_listed(row: StreamReport) -> bool:
        if chosen[row.name].ladder == row.name:  # its rungs speak for a ladder, unless it has had trouble as a whole
            return row.outages > 0 or row.name in service.streams
        return not row.removed or bool(row.watched_seconds or row.alerts) or row.mean_score is not None

    streams = {name: labels for name, labels in chosen.items() if ":" not in name}
    rows = read_report(db, streams, span, service.clock.unix(), service.config.history)
    for row in rows:
        row.removed = row.name not in present
        if stream := service.streams.get(row.name):  # one that no visit has found up is sampled too
            row.sampled |= stream.definition.is_patrolled
    rows = list(filter(is_listed, rows))
    return AvailabilityReport(start=span[0], to=span[1], streams=rows, outages=list_outages(db, rows, span))


def report_by_channel(
    db: sqlite3.Connection, service: Service, chosen: dict[str, StreamLabels], present: set[str], span: Span
) -> AvailabilityReport:
    rows = []
    for name, labels in chosen.items():
        if name.startswith(ON_AIR):
            row = read_channel(db, name.removeprefix(ON_AIR), labels, span, service.clock.unix())
            row.removed = name not in present
            if not row.removed or row.watched_seconds or row.incidents:
                rows.append(row)
    return AvailabilityReport(start=span[0], to=span[1], channels=rows, outages=list_off_air(db, rows, span))


TheReport = Annotated[AvailabilityReport, Depends(make_report)]


@router.get("/report", response_model=AvailabilityReport)
def get_report(report: TheReport) -> Response:
    """How each stream or channel fared, by default in the last seven days. Unwatched time is neither up nor down."""
    return as_json(report)


@router.get("/report.csv", response_class=Csv)
def get_report_as_csv(report: TheReport, by: By = "stream") -> Csv:
    """The report as CSV, with a row for each stream or channel."""
    heading = ("name", "title", "tags", "from", "to")
    if by == "channel":
        return as_csv("report", (*heading, *CHANNEL_FIGURES, "incidents"), channel_rows(report))
    fault_columns = (f"{kind}_seconds" for kind in FAULTS)
    return as_csv("report", (*heading, *STREAM_FIGURES, *fault_columns, "sampled"), stream_rows(report))


def stream_rows(report: AvailabilityReport) -> Iterator[tuple[object, ...]]:
    for row in report.streams:
        names = (row.name, row.title, ", ".join(row.tags), iso(report.start), iso(report.to))
        figures = (getattr(row, figure) for figure in STREAM_FIGURES)
        yield (*names, *figures, *(row.fault_seconds[kind] for kind in FAULTS), str(row.sampled).lower())


def channel_rows(report: AvailabilityReport) -> Iterator[tuple[object, ...]]:
    for row in report.channels:
        names = (row.name, row.title, ", ".join(row.tags), iso(report.start), iso(report.to))
        yield (*names, *(getattr(row, figure) for figure in CHANNEL_FIGURES), row.incident_count)
