"""A stream's past, as JSON or CSV. FastAPI runs these routes on threads, so a long read holds up nothing."""

import sqlite3
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Response

from monitor.service.api.parameters import From, Name, TheService, To, choose_span
from monitor.service.api.responses import Csv, as_csv, as_json, iso, problems
from monitor.service.schemas.history import History
from monitor.service.storage.alerts import find_alerts
from monitor.service.storage.figure_history import read_figures
from monitor.service.storage.history import has_history, read_faults, read_points
from monitor.service.storage.markers import read_markers
from monitor.service.storage.scores import DAY, HOUR
from monitor.service.storage.spans import read_outages

router = APIRouter(prefix="/api/v1/streams/{name}", tags=["history"], responses=problems(404, 503))
MAX_ALERTS = MAX_OUTAGES = 5000


def read_history(
    service: TheService,
    name: Name,
    start: From = None,
    to: To = None,
    step: Annotated[float | None, Query(gt=0, le=366 * DAY, description="Seconds a point.")] = None,
) -> History:
    now = service.clock.unix()
    span = choose_span(start, to, now, HOUR)

    def read(db: sqlite3.Connection) -> History:
        is_known = name in service.streams or name in service.ladders.by_name or name in service.servers.by_name
        if not (is_known or has_history(db, name)):
            raise HTTPException(404, f"there is no stream named {name}, and no history of one")
        used, points = read_points(db, name, span, step, now, service.config.history)
        alerts = find_alerts(db, stream=name, start=span[0], end=span[1], limit=MAX_ALERTS)
        faults = read_faults(db, name, span)
        outages = read_outages(db, name, span)[-MAX_OUTAGES:]
        figures = read_figures(db, name, span, step)
        markers = read_markers(db, name, span)
        return History(
            step=used, points=points, figures=figures, faults=faults, markers=markers, outages=outages, alerts=alerts
        )

    return service.database.read(read)


TheHistory = Annotated[History, Depends(read_history)]


@router.get("/history", response_model=History)
def get_history(history: TheHistory) -> Response:
    """A stream's history: by default its last hour, in about 1,000 points. Roll-ups raise the step of older times.

    A stream that has been removed keeps its history until that expires.
    """
    return as_json(history)


@router.get("/history.csv", response_class=Csv)
def get_history_as_csv(name: Name, history: TheHistory) -> Csv:
    """The scores of a stream's history, as CSV with a row for each point."""
    rows = ((f"{point.t:.3f}", iso(point.t), point.score, point.min, point.max) for point in history.points)
    return as_csv(name, ("t", "time", "score", "min", "max"), rows)
