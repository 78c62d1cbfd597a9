"""Alerts and silences."""

import asyncio
import time
from dataclasses import asdict, dataclass
from functools import partial
from typing import Annotated, Self

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Response
from pydantic import Field, model_validator

from monitor.service import schemas
from monitor.service.alerts.records import Alert, AlertKind, new_id
from monitor.service.alerts.silences import NEVER, Recurrence, Silence
from monitor.service.api.common import (
    Body,
    Csv,
    From,
    Jpeg,
    Limit,
    Moment,
    Offset,
    TagFilter,
    TheService,
    To,
    as_csv,
    as_json,
    iso,
    problems,
)
from monitor.service.labels import StreamLabels, Tags, has_any, is_named
from monitor.service.service import Service
from monitor.service.storage.alerts import find_alerts, find_picture
from monitor.service.storage.scores import DAY

router = APIRouter(prefix="/api/v1", tags=["alerts"])
MAX_SILENCES = 1000
MAX_CSV_ROWS = 100_000
CSV_TIMES = ("began_at", "started_at", "ended_at")
CSV_FIELDS = ("summary", "cause", "resolution", "score_before", "score_after", "silenced")
Id = Annotated[str, Path(pattern="^[0-9a-f]{32}$")]


@dataclass
class AlertQuery:
    service: Service
    stream: str | None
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
            and self.stream in (None, alert.stream)
            and (self.among is None or alert.stream in self.among)
            and self.kind in (None, alert.kind)
            and (self.end is None or alert.began_at <= self.end)
        ]
        found = sorted(active, key=lambda alert: -alert.started_at)[offset : offset + limit]
        if not self.firing and len(found) < limit:
            filters = {key: getattr(self, key) for key in ("stream", "among", "kind", "start", "end")}
            filters |= {"limit": limit - len(found), "offset": max(0, offset - len(active))}
            found += await self.service.alert_tables.read(partial(find_alerts, firing=False, **filters))
        return found


async def alert_query(
    service: TheService,
    stream: Annotated[str | None, Query(max_length=64)] = None,
    tag: TagFilter = (),
    kind: AlertKind | None = None,
    firing: bool | None = None,
    start: From = None,
    to: To = None,
) -> AlertQuery:
    among = (
        {name for name, each in service.streams.items() if has_any(each.definition.labels.tags, tag)} if tag else None
    )
    return AlertQuery(service, stream, among, kind, firing, start, to)


TheQuery = Annotated[AlertQuery, Depends(alert_query)]


@router.get("/alerts", response_model=schemas.AlertList, responses=problems(503))
async def list_alerts(query: TheQuery, limit: Limit = 500, offset: Offset = 0) -> Response:
    """Those that lasted into the time between `from` and `to`: the firing ones first, then the rest, newest first."""
    return as_json(schemas.AlertList(alerts=await query.find(limit, offset)))


@router.get("/alerts.csv", response_class=Csv, responses=problems(503))
async def list_alerts_as_csv(service: TheService, query: TheQuery) -> Csv:
    """All that match, with their times in UTC."""
    alerts = await query.find(MAX_CSV_ROWS + 1)
    if len(alerts) > MAX_CSV_ROWS:
        raise HTTPException(422, f"over {MAX_CSV_ROWS:,} alerts match; narrow them with from and to")
    labels = {name: stream.definition.labels for name, stream in service.streams.items()}

    def row(alert: Alert) -> tuple[object, ...]:
        own = labels.get(alert.stream, StreamLabels())
        seconds = None if alert.ended_at is None else round(alert.ended_at - alert.began_at, 1)
        times, rest = (iso(getattr(alert, key)) for key in CSV_TIMES), (getattr(alert, key) for key in CSV_FIELDS)
        return (alert.id, alert.stream, own.title, ", ".join(own.tags), alert.kind, *times, seconds, *rest)

    heading = ("id", "stream", "title", "tags", "kind", *CSV_TIMES, "seconds", *CSV_FIELDS)
    return await asyncio.to_thread(as_csv, "alerts", heading, map(row, alerts))


@router.get("/alerts/{id}", responses=problems(404, 503))
async def get_alert(service: TheService, id: Id) -> Alert:
    firing = [alert for alert in service.engine.alerts() if alert.id == id]
    if not (found := firing or await service.alert_tables.read(partial(find_alerts, id=id))):
        raise HTTPException(404, "there is no such alert")
    return found[0]


@router.get("/alerts/{id}/snapshot.jpg", response_class=Jpeg, responses=problems(404, 503))
async def get_alert_snapshot(service: TheService, id: Id) -> Jpeg:
    """The picture when it began to fire."""
    return await picture(service, id, "snapshot")


@router.get("/alerts/{id}/before.jpg", response_class=Jpeg, responses=problems(404, 503))
async def get_picture_before_alert(service: TheService, id: Id) -> Jpeg:
    """The last good picture before the trouble began."""
    return await picture(service, id, "before")


async def picture(service: Service, alert_id: str, which: str) -> Jpeg:
    jpeg = await service.alert_tables.read(lambda db: find_picture(db, alert_id, which))
    if jpeg is None:
        raise HTTPException(404, "there is no such alert, or it has no such picture")
    return Jpeg(jpeg)


class SilenceRequest(Body):
    stream: str | None = Field(default=None, pattern=r"^[A-Za-z0-9*?][A-Za-z0-9_.*?-]{0,63}$")
    """A name, in which * stands for any characters and ? for one. Null silences every stream."""
    tags: Tags = ()
    """If there are any, it covers only the streams that have one of them."""
    kind: AlertKind | None = None
    """Null silences every kind."""
    starts_at: Moment | None = None
    """Null is now."""
    duration_seconds: float | None = Field(default=None, gt=0, le=366 * DAY)
    ends_at: Moment | None = None
    repeat: Recurrence | None = None
    """Between its start and its end, which it need not have, it is in force only at these times."""
    comment: str = Field(default="", max_length=1000)

    @model_validator(mode="after")
    def _has_one_end(self) -> Self:
        if self.duration_seconds is not None and self.ends_at is not None:
            raise ValueError("give duration_seconds or ends_at, not both")
        if self.duration_seconds is None and self.ends_at is None and self.repeat is None:
            raise ValueError("duration_seconds: is required, unless there is ends_at or repeat")
        return self


def shown(silence: Silence, now: float) -> schemas.Silence:
    return schemas.Silence(**asdict(silence), active=silence.is_active(now))


@router.get("/silences")
async def list_silences(service: TheService) -> schemas.SilenceList:
    """Those in force, and those to come."""
    now = time.time()
    return schemas.SilenceList(silences=[shown(silence, now) for silence in service.engine.silences(now)])


@router.post("/silences", status_code=201, responses=problems(400, 404, 409, 413, 503))
async def add_silence(service: TheService, request: SilenceRequest) -> schemas.Silence:
    """Hold back messages for a time. The alerts still fire, and still show."""
    now, name = time.time(), request.stream
    is_one_name = name is not None and "*" not in name and "?" not in name
    if is_one_name and not any(is_named(key, s.definition.labels, name or "") for key, s in service.streams.items()):
        raise HTTPException(404, f"there is no stream named {name}")
    if len(service.engine.silences(now)) >= MAX_SILENCES:
        raise HTTPException(409, f"the limit of {MAX_SILENCES} silences is reached")
    start = now if request.starts_at is None else request.starts_at
    end = NEVER if request.ends_at is None else request.ends_at
    if request.duration_seconds:
        end = start + request.duration_seconds
    if end < max(start, now) or request.ends_at == start:
        raise HTTPException(422, "the silence must end after it starts, and in the future")
    silence = Silence(new_id(), name, request.kind, start, end, request.comment, request.tags, request.repeat)
    await asyncio.wrap_future(service.alert_tables.save_silence(silence))
    service.engine.add_silence(silence)
    service.engine.tick(time.time())
    return shown(silence, now)


@router.delete("/silences/{id}", status_code=204, responses=problems(404, 503))
async def delete_silence(service: TheService, id: Id) -> None:
    await asyncio.wrap_future(service.alert_tables.delete_silence(id))
    if not service.engine.remove_silence(id):
        raise HTTPException(404, "there is no such silence")
    service.engine.tick(time.time())
