"""List, add, change and remove streams."""

from typing import Annotated

from fastapi import APIRouter, Header, HTTPException, Query, Response
from pydantic import Field

from monitor.service.api.parameters import Body, Limit, Name, Offset, TheService, find_stream
from monitor.service.api.responses import Jpeg, as_json, problems
from monitor.service.api.status import etag_of, whole_stream
from monitor.service.api.stored_secrets import with_stored_secrets
from monitor.service.api.stream_query import TheStreamQuery, by_ladder, tags_in_use, wellness
from monitor.service.config.settings import StreamConfig
from monitor.service.schemas.streams import Stream, StreamList
from monitor.service.service import Service
from monitor.service.streams.definitions import Definition
from monitor.service.streams.stream import MonitoredStream

router = APIRouter(prefix="/api/v1/streams", tags=["streams"])
IfMatch = Annotated[str | None, Header(description="The stream's `ETag`. Refuses if it has been changed since.")]


class StreamRequest(StreamConfig, Body):
    url: str | None = Field(default=None, min_length=1, max_length=8192, examples=["rtmp://localhost/live/key"])  # type: ignore[assignment]
    """A network URL. Leave it out to keep the stored one."""


@router.get("", response_model=StreamList)
async def list_streams(
    service: TheService,
    query: TheStreamQuery,
    whole_ladders: Annotated[bool, Query(description="A ladder counts as one, and comes with all its rungs.")] = False,
    limit: Limit = 500,
    offset: Offset = 0,
) -> Response:
    found = query.find()
    groups = by_ladder(service, found) if whole_ladders else [[stream] for stream in found]
    end, total = offset + limit, len(groups)
    page = [whole_stream(service, stream) for group in groups[offset:end] for stream in group]
    next_offset = end if end < total else None
    return as_json(StreamList(streams=page, total=total, next_offset=next_offset, tags=tags_in_use(service)))


@router.get("/{name}", responses=problems(404))
async def get_stream(service: TheService, name: Name, response: Response) -> Stream:
    """A ladder answers with its own settings, and with the status of its worst rung."""
    stream = whole_stream(service, await stream_or_worst_rung(service, name))
    if stream.name != name:
        own = {"name": name, "rung": None, "editable": stream.origin == "api", "etag": etag_of(service, name)}
        stream = stream.model_copy(update=own)
    if stream.etag:
        response.headers["ETag"] = stream.etag
    return stream


@router.put("/{name}", responses={201: {"model": Stream}} | problems(400, 409, 412, 413, 503))
async def put_stream(
    service: TheService,
    name: Name,
    request: StreamRequest,
    response: Response,
    if_none_match: Annotated[str | None, Header(description="`*` refuses to replace a stream.")] = None,
    if_match: IfMatch = None,
) -> Stream:
    """Add a stream, or replace all its settings.

    Without `url`, the stored one is kept. While the server stays the same, so are the stored login and `headers` when
    they are left out, and any secret that is given as `***`. `scheme://@host` removes the login.
    """
    own = request.model_dump(mode="json", exclude_unset=True)
    async with service.changing:
        if old := find_definition(service, name):
            if if_none_match == "*":
                raise HTTPException(412, f"there is already a stream named {name}")
            check_editable(old)
        check_unchanged(service, name, if_match)
        await service.put_stream(name, with_stored_secrets(own, old.own if old else {}))
        response.status_code = 200 if old else 201
        return await get_stream(service, name, response)


@router.delete("/{name}", status_code=204, responses=problems(404, 409, 412, 503))
async def delete_stream(service: TheService, name: Name, if_match: IfMatch = None) -> None:
    """Stop watching a stream. Its history stays until it expires, and shows again if the name is used again."""
    async with service.changing:
        check_editable(find_definition(service, name) or (await find_stream(service, name)).definition)
        check_unchanged(service, name, if_match)
        await service.delete_stream(name)


@router.get("/{name}/snapshot.jpg", response_class=Jpeg, responses=problems(404))
async def get_snapshot(service: TheService, name: Name) -> Jpeg:
    """The latest picture of a live stream, or of a ladder's worst rung."""
    stream = await stream_or_worst_rung(service, name)
    if stream.snapshot is None:
        raise HTTPException(404, f"{stream.name} has no picture now")
    return Jpeg(stream.snapshot)


@router.get("/{name}/damage.jpg", response_class=Jpeg, responses=problems(404))
async def get_damage(service: TheService, name: Name) -> Jpeg:
    """The picture with its broken parts marked, while the stream has the fault `breakup`."""
    stream = await stream_or_worst_rung(service, name)
    damage = service.engine.damage(stream.name)
    if damage is None:
        raise HTTPException(404, f"no broken part is known in the picture of {stream.name} now")
    return Jpeg(damage.jpeg)


async def stream_or_worst_rung(service: Service, name: str) -> MonitoredStream:
    if name in service.streams or not (rungs := service.catalogue.members(name)):
        return await find_stream(service, name)
    return min((service.streams[rung] for rung in rungs), key=lambda stream: wellness(service, stream))


def find_definition(service: Service, name: str) -> Definition | None:
    return service.streams[name].definition if name in service.streams else service.catalogue.declared.get(name)


def check_editable(stream: Definition) -> None:
    if stream.rung:
        raise HTTPException(409, f"{stream.name} is a rung of {stream.labels.ladder}; change that instead")
    if stream.origin != "api":
        owner = stream.origin.replace("_", " ")
        raise HTTPException(409, f"{stream.name} comes from the {owner}, and can only be changed there")


def check_unchanged(service: Service, name: str, if_match: str | None) -> None:
    """A proxy that compresses answers marks their ETags as weak, so weak ones count too."""
    if if_match is None:
        return
    current = etag_of(service, name)
    if current is None:
        raise HTTPException(412, f"{name} has been removed since it was read")
    if {"*", current}.isdisjoint(etag.strip().removeprefix("W/") for etag in if_match.split(",")):
        raise HTTPException(412, f"{name} has been changed since it was read; read it again")
