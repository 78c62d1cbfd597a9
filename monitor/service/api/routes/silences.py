"""List, add and remove silences."""

import asyncio
from dataclasses import asdict
from typing import Self

from fastapi import APIRouter, HTTPException
from pydantic import Field, model_validator

from monitor.service import schemas
from monitor.service.alerts.records import AlertKind, new_id
from monitor.service.alerts.silences import NEVER, Recurrence, Silence
from monitor.service.api.parameters import Body, Id, Moment, TheService
from monitor.service.api.responses import problems
from monitor.service.labels import Tags, is_named
from monitor.service.storage.scores import DAY

router = APIRouter(prefix="/api/v1", tags=["alerts"])
MAX_SILENCES = 1000


class SilenceRequest(Body):
    stream: str | None = Field(default=None, pattern=r"^[A-Za-z0-9*?][A-Za-z0-9_.*?-]{0,63}$")
    """A name, in which * stands for any characters and ? for one. Null silences every stream."""
    tags: Tags = ()
    """If there are any tags, the silence covers only the streams that have one of them."""
    kind: AlertKind | None = None
    """Null silences every kind."""
    starts_at: Moment | None = None
    """When the silence starts. Null is now."""
    duration_seconds: float | None = Field(default=None, gt=0, le=366 * DAY)
    ends_at: Moment | None = None
    repeat: Recurrence | None = None
    """The times of the week at which the silence is in force. A silence that repeats needs no end."""
    comment: str = Field(default="", max_length=1000)

    @model_validator(mode="after")
    def _has_one_end(self) -> Self:
        if self.duration_seconds is not None and self.ends_at is not None:
            raise ValueError("give duration_seconds or ends_at, not both")
        if self.duration_seconds is None and self.ends_at is None and self.repeat is None:
            raise ValueError("duration_seconds: is required, unless there is ends_at or repeat")
        return self


def shown(silence: Silence, now: float) -> schemas.ShownSilence:
    return schemas.ShownSilence(**asdict(silence), active=silence.is_active(now))


@router.get("/silences")
async def list_silences(service: TheService) -> schemas.SilenceList:
    """The silences that are in force, and those to come."""
    now = service.clock.unix()
    return schemas.SilenceList(silences=[shown(silence, now) for silence in service.engine.silences(now)])


@router.post("/silences", status_code=201, responses=problems(400, 404, 409, 413, 503))
async def add_silence(service: TheService, request: SilenceRequest) -> schemas.ShownSilence:
    """Hold back messages for a time. The alerts still fire, and still show."""
    now, name = service.clock.unix(), request.stream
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
    service.engine.tick(service.clock.unix())
    return shown(silence, now)


@router.delete("/silences/{id}", status_code=204, responses=problems(404, 503))
async def delete_silence(service: TheService, id: Id) -> None:
    await asyncio.wrap_future(service.alert_tables.delete_silence(id))
    if not service.engine.remove_silence(id):
        raise HTTPException(404, "there is no such silence")
    service.engine.tick(service.clock.unix())
