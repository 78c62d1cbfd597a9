"""Incidents, with their alerts and timelines."""

import sqlite3
from dataclasses import asdict, dataclass
from functools import partial
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response

from monitor.service.alerts.incident import Incident, TimelineEntry
from monitor.service.alerts.records import Alert
from monitor.service.api.parameters import From, Id, Limit, Offset, TheService, To
from monitor.service.api.responses import as_json, problems
from monitor.service.schemas.answer import Answer
from monitor.service.storage.alerts import find_alerts
from monitor.service.storage.incidents import StoredIncident, find_incident, find_incidents

router = APIRouter(prefix="/api/v1/incidents", tags=["incidents"])


class IncidentList(Answer):
    incidents: list[Incident]


@dataclass(frozen=True, slots=True, kw_only=True)
class WholeIncident(Incident):
    alerts: list[Alert]
    """The root, and then the symptoms."""
    timeline: tuple[TimelineEntry, ...]
    """Oldest first. Of a very long one, the first and the last 100 entries."""


@router.get("", response_model=IncidentList, responses=problems(503))
async def list_incidents(
    service: TheService,
    channel: Annotated[str | None, Query(max_length=64)] = None,
    stream: Annotated[str | None, Query(max_length=64, description="The stream of any of its alerts.")] = None,
    is_open: Annotated[bool | None, Query(alias="open")] = None,
    start: From = None,
    to: To = None,
    limit: Limit = 500,
    offset: Offset = 0,
) -> Response:
    """Incidents that lasted into the time between `from` and `to`: the open ones first, then the rest, newest first."""
    # Those that alerts may still join come from memory, so that they show even when the disk is full.
    current = [
        each.record()
        for each in service.incidents.grouping.by_id.values()
        if channel in (None, each.channel)
        and is_open in (None, each.is_firing)
        and (stream is None or any(alert.stream == stream for alert in each.alerts.values()))
    ]
    current = [each for each in current if _lasted_into(each, start, to)]
    current.sort(key=lambda incident: (incident.ended_at is not None, -incident.started_at))
    found = current[offset : offset + limit]
    if not is_open and len(found) < limit:
        matching = partial(find_incidents, channel=channel, stream=stream, closed=True, start=start, end=to)
        query = partial(matching, limit=limit - len(found), offset=max(0, offset - len(current)))
        shown = {incident.id for incident in current}  # one may close while the query waits
        found += [incident for incident in await service.alert_tables.read(query) if incident.id not in shown]
    return as_json(IncidentList(incidents=found))


@router.get("/{id}", responses=problems(404, 503))
async def get_incident(service: TheService, id: Id) -> WholeIncident:
    """The id of an incident that was merged into another answers with that one."""
    grouping = service.incidents.grouping
    while id in grouping.merged:
        id = grouping.merged[id]
    if current := grouping.by_id.get(id):
        return _whole(current.stored(), list(current.alerts.values()))

    def read(db: sqlite3.Connection) -> WholeIncident | None:
        stored = find_incident(db, id)
        return _whole(stored, find_alerts(db, incident=stored.incident.id)) if stored else None

    if not (found := await service.alert_tables.read(read)):
        raise HTTPException(404, "there is no such incident")
    return found


def _lasted_into(incident: Incident, start: float | None, end: float | None) -> bool:
    ended_before = start is not None and incident.ended_at is not None and incident.ended_at < start
    return not ended_before and (end is None or incident.began_at <= end)


def _whole(stored: StoredIncident, alerts: list[Alert]) -> WholeIncident:
    alerts.sort(key=lambda alert: (alert.id != stored.incident.root, alert.started_at))
    return WholeIncident(**asdict(stored.incident), alerts=alerts, timeline=stored.timeline)
