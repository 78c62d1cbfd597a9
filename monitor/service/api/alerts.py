"""Alerts and silences."""

import asyncio
import time
from functools import partial
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Response
from pydantic import Field

from monitor.service import schemas
from monitor.service.alerts.records import AlertKind, Silence, new_id
from monitor.service.api.common import Body, From, Jpeg, Limit, Offset, TheService, To, as_json, problems
from monitor.service.storage.alerts import find_alerts, find_snapshot
from monitor.service.storage.scores import DAY
from monitor.service.streams.definitions import NAME

router = APIRouter(prefix="/api/v1", tags=["alerts"])
MAX_SILENCES = 1000
Id = Annotated[str, Path(pattern="^[0-9a-f]{32}$")]


class SilenceRequest(Body):
    stream: str | None = Field(default=None, pattern=f"^{NAME}$")
    """Null silences every stream."""
    kind: AlertKind | None = None
    """Null silences every kind."""
    duration_seconds: float = Field(gt=0, le=366 * DAY)
    comment: str = Field(default="", max_length=1000)


@router.get("/alerts", response_model=schemas.AlertList, responses=problems(503))
async def list_alerts(
    service: TheService,
    stream: Annotated[str | None, Query(max_length=64)] = None,
    kind: AlertKind | None = None,
    firing: bool | None = None,
    start: From = None,
    to: To = None,
    limit: Limit = 500,
    offset: Offset = 0,
) -> Response:
    """Those that fired at any time between `from` and `to`: the firing ones first, then the rest, newest first."""
    # The firing ones come from memory, so that they show even when the disk is full.
    active = [
        alert
        for alert in service.engine.alerts()
        if firing is not False
        and stream in (None, alert.stream)
        and kind in (None, alert.kind)
        and (to is None or alert.started_at <= to)
    ]
    found = sorted(active, key=lambda alert: -alert.started_at)[offset : offset + limit]
    if not firing and len(found) < limit:
        ended = partial(find_alerts, stream=stream, kind=kind, firing=False, start=start, end=to)
        found += await service.alert_tables.read(
            partial(ended, limit=limit - len(found), offset=max(0, offset - len(active)))
        )
    return as_json(schemas.AlertList(alerts=found))


@router.get("/alerts/{id}/snapshot.jpg", response_class=Jpeg, responses=problems(404, 503))
async def get_alert_snapshot(service: TheService, id: Id) -> Jpeg:
    """The picture when it began to fire."""
    picture = await service.alert_tables.read(lambda db: find_snapshot(db, id))
    if picture is None:
        raise HTTPException(404, "there is no such alert, or it has no picture")
    return Jpeg(picture)


@router.get("/silences")
async def list_silences(service: TheService) -> schemas.SilenceList:
    return schemas.SilenceList(silences=service.engine.silences(time.time()))


@router.post("/silences", status_code=201, responses=problems(400, 404, 409, 413, 503))
async def add_silence(service: TheService, request: SilenceRequest) -> Silence:
    """Hold back messages for a time. The alerts still fire, and still show."""
    now = time.time()
    if request.stream is not None and request.stream not in service.streams:
        raise HTTPException(404, f"there is no stream named {request.stream}")
    if len(service.engine.silences(now)) >= MAX_SILENCES:
        raise HTTPException(409, f"the limit of {MAX_SILENCES} silences is reached")
    silence = Silence(new_id(), request.stream, request.kind, now, now + request.duration_seconds, request.comment)
    await asyncio.wrap_future(service.alert_tables.save_silence(silence))
    service.engine.add_silence(silence)
    return silence


@router.delete("/silences/{id}", status_code=204, responses=problems(404, 503))
async def delete_silence(service: TheService, id: Id) -> None:
    await asyncio.wrap_future(service.alert_tables.delete_silence(id))
    if not service.engine.remove_silence(id):
        raise HTTPException(404, "there is no such silence")
