"""How each stream fared over a span of time, as JSON or CSV. The routes run on threads."""

from typing import Annotated

from fastapi import APIRouter, Depends, Response

from monitor.faults.table import FAULTS
from monitor.service.api.parameters import From, TagFilter, TheService, To, choose_span
from monitor.service.api.responses import Csv, as_csv, as_json, iso, problems
from monitor.service.labels import StreamLabels, is_tagged
from monitor.service.schemas import AvailabilityReport
from monitor.service.storage.report import read_report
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


async def choose_streams(service: TheService, tag: TagFilter = ()) -> dict[str, StreamLabels]:
    """The streams and ladders with any of the tags. It is async, because only the event loop may walk them."""
    watched = {**service.streams, **service.ladders.by_name}
    labels = {name: stream.definition.labels for name, stream in sorted(watched.items())}
    return {name: own for name, own in labels.items() if is_tagged(own, tag)}


def make_report(
    service: TheService,
    streams: Annotated[dict[str, StreamLabels], Depends(choose_streams)],
    start: From = None,
    to: To = None,
) -> AvailabilityReport:
    now = service.clock.unix()
    span = choose_span(start, to, now, 7 * DAY)
    rows = service.database.read(lambda db: read_report(db, streams, span, now, service.config.history))
    # A ladder's rungs speak for it, unless it has had an outage as a whole or is listed among the streams.
    rows = [row for row in rows if streams[row.name].ladder != row.name or row.outages or row.name in service.streams]
    return AvailabilityReport(start=span[0], to=span[1], streams=rows)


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
