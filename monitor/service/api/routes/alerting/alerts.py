"""Alerts, as JSON or CSV, and their pictures."""

import asyncio
from dataclasses import dataclass
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Response

from monitor.service.alerts.records import Alert, AlertKind
from monitor.service.api.parameters import From, Id, Limit, Offset, TagFilter, TheService, To
from monitor.service.api.responses import Csv, Jpeg, as_csv, as_json, iso, problems
from monitor.service.labels import StreamLabels, is_found_by, is_tagged, streams_called
from monitor.service.schemas.alerts import AlertList
from monitor.service.service import Service
from monitor.service.storage.alerts import find_alerts, find_picture, streams_with_alerts

router = APIRouter(prefix="/api/v1", tags=["alerts"])
MAX_CSV_ROWS = 100_000
CSV_TIMES = ("began_at", "started_at", "ended_at")
CSV_FIELDS = ("summary", "cause", "resolution", "score_before", "score_after", "silenced", "why_in_words")


@dataclass
class AlertQuery:
    service: Service
    among: set[str] | None
    kind: AlertKind | None
    firing: bool | None
    start: float | None
    end: float | None

    async def find(self, limit: int, offset: int = 0) -> list[Alert]:
        # The firing ones come from memory, so that they show even when the disk is full.
        active = [
            alert
            for alert in self.service.engine.alerts()
            if self.firing is not False
            and (self.among is None or alert.stream in self.among)
            and self.kind in (None, alert.kind)
            and (self.end is None or alert.began_at <= self.end)
        ]
        found = sorted(active, key=lambda alert: -alert.started_at)[offset : offset + limit]
        if not self.firing and len(found) < limit:
            filters = {key: getattr(self, key) for key in ("among", "kind", "start", "end")}
            filters |= {"limit": limit - len(found), "offset": max(0, offset - len(active))}
            found += await self.service.alert_tables.read(partial(find_alerts, firing=False, **filters))
        return found


async def alert_query(
    service: TheService,
    stream: Annotated[str | None, Query(max_length=200, description="A stream or a ladder, by name or title.")] = None,
    q: Annotated[str, Query(description="Words from a stream's name, title, tags or ladder, in any case.")] = "",
    tag: TagFilter = (),
    kind: AlertKind | None = None,
    firing: bool | None = None,
    start: From = None,
    to: To = None,
) -> AlertQuery:
    among = None
    if stream is not None or q or tag:
        past = [] if firing else await service.alert_tables.read(streams_with_alerts)
        labels = dict.fromkeys(past, StreamLabels())
        present = {**service.ladders.by_name, **service.streams}
        labels |= {name: each.definition.labels for name, each in present.items()}
        named = labels if stream is None else streams_called(stream, labels)
        among = {name for name in named if is_found_by(name, labels[name], q) and is_tagged(labels[name], tag)}
    return AlertQuery(service, among, kind, firing, start, to)


TheQuery = Annotated[AlertQuery, Depends(alert_query)]


@router.get("/alerts", response_model=AlertList, responses=problems(503))
async def list_alerts(query: TheQuery, limit: Limit = 500, offset: Offset = 0) -> Response:
    """Alerts that lasted into the time between `from` and `to`: the firing ones first, then the rest, newest first."""
    return as_json(AlertList(alerts=await query.find(limit, offset)))


@router.get("/alerts.csv", response_class=Csv, responses=problems(503))
async def list_alerts_as_csv(service: TheService, query: TheQuery) -> Csv:
    """All the alerts that match the filters, as CSV with times in UTC."""
    alerts = await query.find(MAX_CSV_ROWS + 1)
    if len(alerts) > MAX_CSV_ROWS:
        raise HTTPException(422, f"over {MAX_CSV_ROWS:,} alerts match; narrow them with from and to")
    labels = {name: stream.definition.labels for name, stream in service.streams.items()}

    def row(alert: Alert) -> tuple[object, ...]:
        own = labels.get(alert.stream, StreamLabels())
        times, rest = (iso(getattr(alert, key)) for key in CSV_TIMES), (getattr(alert, key) for key in CSV_FIELDS)
        names = (alert.id, alert.stream, own.title, ", ".join(own.tags), alert.kind)
        return (*names, *times, alert.lasted_seconds, *rest, iso(alert.cleared_at), alert.track)

    heading = ("id", "stream", "title", "tags", "kind", *CSV_TIMES, "seconds", *CSV_FIELDS, "cleared_at", "track")
    return await asyncio.to_thread(as_csv, "alerts", heading, map(row, alerts))


@router.get("/alerts/{id}", responses=problems(404, 503))
async def get_alert(service: TheService, id: Id) -> Alert:
    firing = [alert for alert in service.engine.alerts() if alert.id == id]
    if not (found := firing or await service.alert_tables.read(partial(find_alerts, id=id))):
        raise HTTPException(404, "there is no such alert")
    return found[0]


@router.get("/alerts/{id}/snapshot.jpg", response_class=Jpeg, responses=problems(404, 503))
async def get_alert_snapshot(service: TheService, id: Id) -> Jpeg:
    """The stream's picture when the alert began to fire."""
    return await picture(service, id, "snapshot")


@router.get("/alerts/{id}/before.jpg", response_class=Jpeg, responses=problems(404, 503))
async def get_picture_before_alert(service: TheService, id: Id) -> Jpeg:
    """The last good picture before the trouble began."""
    return await picture(service, id, "before")


@router.get("/alerts/{id}/damage.jpg", response_class=Jpeg, responses=problems(404, 503))
async def get_alert_damage(service: TheService, id: Id) -> Jpeg:
    """The picture with its broken parts marked, if it was broken when the alert fired."""
    return await picture(service, id, "damage")


async def picture(service: Service, alert_id: str, which: str) -> Jpeg:
    jpeg = await service.alert_tables.read(lambda db: find_picture(db, alert_id, which))
    if jpeg is None:
        raise HTTPException(404, "there is no such alert, or it has no such picture")
    return Jpeg(jpeg)
