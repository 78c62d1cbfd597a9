"""How each stream fared over a span of time, as JSON or CSV. The routes run on threads."""

import sqlite3
from typing import Annotated

from fastapi import APIRouter, Depends, Response

from monitor.faults.table import FAULTS
from monitor.service.api.parameters import From, TagFilter, TheService, To, choose_span
from monitor.service.api.responses import Csv, as_csv, as_json, iso, problems
from monitor.service.labels import StreamLabels, is_tagged
from monitor.service.schemas import AvailabilityReport, StreamReport
from monitor.service.storage.history import read_streams
from monitor.service.storage.report import list_outages, read_report
from monitor.service.storage.scores import DAY

router = APIRouter(prefix="/api/v1", tags=["report"], responses=problems(503))
FIGURES = (
    "watched_seconds",
    "not_watched_seconds",
    "availability",
    "down_seconds",
    "outages",
    "mean_score",
    "worst_5_percent",
    "alerts",
)


async def present_streams(service: TheService) -> dict[str, StreamLabels]:
    """The streams and ladders. It is async, because only the event loop may walk them."""
    return service.labels()


def make_report(
    service: TheService,
    present: Annotated[dict[str, StreamLabels], Depends(present_streams)],
    tag: TagFilter = (),
    start: From = None,
    to: To = None,
) -> AvailabilityReport:
    now = service.clock.unix()
    span = choose_span(start, to, now, 7 * DAY)

    def is_listed(row: StreamReport, labels: StreamLabels) -> bool:
        if labels.ladder == row.name:  # its rungs speak for a ladder, unless it has had trouble as a whole
            return row.outages > 0 or row.name in service.streams
        return not row.removed or bool(row.watched_seconds or row.alerts) or row.mean_score is not None

    def read(db: sqlite3.Connection) -> AvailabilityReport:
        streams = {name: own for name, own in sorted((read_streams(db) | present).items()) if is_tagged(own, tag)}
        rows = read_report(db, streams, span, now, service.config.history)
        for row in rows:
            row.removed = row.name not in present
        rows = [row for row in rows if is_listed(row, streams[row.name])]
        return AvailabilityReport(start=span[0], to=span[1], streams=rows, outages=list_outages(db, rows, span))

    return service.database.read(read)


TheReport = Annotated[AvailabilityReport, Depends(make_report)]


@router.get("/report", response_model=AvailabilityReport)
def get_report(report: TheReport) -> Response:
    """How each stream fared, by default in the last seven days. Time that was not watched is neither up nor down."""
    return as_json(report)


@router.get("/report.csv", response_class=Csv)
def get_report_as_csv(report: TheReport) -> Csv:
    """The report as CSV, with a row for each stream."""
    heading = ("name", "title", "tags", "from", "to", *FIGURES, *(f"{kind}_seconds" for kind in FAULTS))
    rows = (
        (
            *(row.name, row.title, ", ".join(row.tags), iso(report.start), iso(report.to)),
            *(getattr(row, figure) for figure in FIGURES),
            *(row.fault_seconds[kind] for kind in FAULTS),
        )
        for row in report.streams
    )
    return as_csv("report", heading, rows)
