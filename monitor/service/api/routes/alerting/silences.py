"""List, add and end silences, and say what one would cover."""

import asyncio
from dataclasses import asdict, replace
from typing import Annotated, Self

from fastapi import APIRouter, HTTPException, Query
from pydantic import Field, model_validator

from monitor.service.alerts.records import AlertKind, new_id
from monitor.service.alerts.silences import NEVER, Recurrence, Silence
from monitor.service.api.parameters import Body, Id, Moment, TagFilter, TheService
from monitor.service.api.responses import problems
from monitor.service.api.status import coverage
from monitor.service.labels import Tags
from monitor.service.schemas.alerts import Coverage, ShownSilence, SilenceList
from monitor.service.service import Service
from monitor.service.storage.scores import DAY

router = APIRouter(prefix="/api/v1", tags=["alerts"])
MAX_SILENCES = 1000
PATTERN = r"^[A-Za-z0-9*?][A-Za-z0-9_.*?-]{0,63}$"


class SilenceRequest(Body):
    stream: str | None = Field(default=None, pattern=PATTERN)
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


def shown(service: Service, silence: Silence) -> ShownSilence:
    covers = coverage(service, silence.stream or "*", silence.tags).model_dump()
    return ShownSilence(**asdict(silence), active=silence.is_active(service.clock.unix()), **covers)


async def put_in_force(service: Service, silence: Silence) -> ShownSilence:
    await asyncio.wrap_future(service.alert_tables.save_silence(silence))
    service.engine.add_silence(silence)
    service.engine.tick(service.clock.unix())
    return shown(service, silence)


@router.get("/silences")
async def list_silences(
    service: TheService,
    stream: Annotated[list[str], Query(max_length=200, description="Only those that cover one of these.")] = [],  # noqa: B006
    channel: Annotated[str | None, Query(description="Only those that cover a stream of this channel.")] = None,
) -> SilenceList:
    """The silences that are in force, and those to come."""
    silences = service.engine.silences(service.clock.unix())
    if stream or channel:
        names = {member for name in stream for member in (name, *service.catalogue.members(name))}
        if found := service.channels.by_name.get(channel or ""):
            names.update(name for stage in found.stages for name in stage.streams)
        labels = {name: service.streams[name].definition.labels for name in names if name in service.streams}
        silences = [each for each in silences if any(each.covers_stream(name, labels[name]) for name in labels)]
    return SilenceList(silences=[shown(service, silence) for silence in silences])


@router.get("/silences/coverage")
async def get_coverage(
    service: TheService, stream: Annotated[str, Query(pattern=PATTERN)] = "*", tag: TagFilter = ()
) -> Coverage:
    """The streams that a silence with this `stream` and these tags would cover."""
    return coverage(service, stream, tag)


@router.post("/silences", status_code=201, responses=problems(400, 404, 409, 413, 503))
async def add_silence(service: TheService, request: SilenceRequest) -> ShownSilence:
    """Hold back messages for a time. The alerts still fire, and still show."""
    now, name = service.clock.unix(), request.stream
    is_one_name = {"*", "?"}.isdisjoint(name or "")
    if name and is_one_name and not coverage(service, name, ()).covers:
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
    return await put_in_force(service, silence)


@router.post("/silences/{id}/skip", responses=problems(404, 409, 503))
async def skip_turn_of_silence(service: TheService, id: Id) -> ShownSilence:
    """End the present turn of a silence that repeats, such as tonight's. Its later turns stay."""
    async with service.changing:
        now = service.clock.unix()
        silence = next((each for each in service.engine.silences(now) if each.id == id), None)
        if silence is None:
            raise HTTPException(404, "there is no such silence")
        if silence.repeat is None:
            raise HTTPException(409, "this silence does not repeat; delete it to end it")
        if not silence.is_active(now):
            raise HTTPException(409, "this silence is not in force now")
        return await put_in_force(service, replace(silence, skipped_until=silence.repeat.end_of_turn(now)))


@router.delete("/silences/{id}", status_code=204, responses=problems(404, 503))
async def delete_silence(service: TheService, id: Id) -> None:
    """End a silence, with all its later turns if it repeats."""
    async with service.changing:  # or a skip that is being stored would bring the silence back
        await asyncio.wrap_future(service.alert_tables.delete_silence(id))
        if not service.engine.remove_silence(id):
            raise HTTPException(404, "there is no such silence")
    service.engine.tick(service.clock.unix())
