"""List, add, change and remove streams."""

from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from fastapi import APIRouter, Header, HTTPException, Query, Response
from pydantic import Field

from monitor.ingest.network.urls import HIDDEN, redact
from monitor.pipeline.records import State
from monitor.service.api.parameters import Body, Limit, Name, Offset, TagFilter, TheService, TheStream, find_stream
from monitor.service.api.responses import Jpeg, as_json, problems
from monitor.service.api.status import whole_stream
from monitor.service.config.settings import StreamConfig
from monitor.service.labels import has_any
from monitor.service.schemas import Stream, StreamList
from monitor.service.service import Service
from monitor.service.streams.definitions import Definition
from monitor.service.streams.stream import MonitoredStream

router = APIRouter(prefix="/api/v1/streams", tags=["streams"])


class StreamRequest(StreamConfig, Body):
    url: str | None = Field(default=None, min_length=1, max_length=8192, examples=["rtmp://localhost/live/key"])  # type: ignore[assignment]
    """A network URL. Leave it out to keep the stored one."""


@router.get("", response_model=StreamList)
async def list_streams(
    service: TheService,
    q: Annotated[str, Query(description="Part of the name or title, in any case.")] = "",
    tag: TagFilter = (),
    state: State | None = None,
    node: str | None = None,
    alerting: bool | None = None,
    sort: Literal["name", "worst"] = "name",
    whole_ladders: Annotated[bool, Query(description="A ladder counts as one, and comes with all its rungs.")] = False,
    limit: Limit = 500,
    offset: Offset = 0,
) -> Response:
    part = q.lower()
    found = [
        stream
        for name, stream in sorted(service.streams.items())
        if (part in name.lower() or part in (stream.definition.labels.title or "").lower())
        and has_any(stream.definition.labels.tags, tag)
        and state in (None, stream.state)
        and node in (None, stream.node)
        and alerting in (None, bool(service.engine.firing(name)))
    ]
    if sort == "worst":
        found.sort(key=lambda stream: worst_first(service, stream))
    groups = by_ladder(service, found) if whole_ladders else [[stream] for stream in found]
    end, total = offset + limit, len(groups)
    page = [whole_stream(service, stream) for group in groups[offset:end] for stream in group]
    tags = sorted({tag for stream in service.streams.values() for tag in stream.definition.labels.tags})
    return as_json(StreamList(streams=page, total=total, next_offset=end if end < total else None, tags=tags))


@router.get("/{name}", responses=problems(404))
async def get_stream(service: TheService, name: Name) -> Stream:
    """A ladder answers with its own settings, and with the status of its worst rung."""
    if name in service.streams or not (rungs := service.catalogue.members(name)):
        return whole_stream(service, await find_stream(service, name))
    worst = min((service.streams[rung] for rung in rungs), key=lambda stream: worst_first(service, stream))
    own = {"name": name, "rung": None, "editable": worst.definition.origin == "api"}
    return whole_stream(service, worst).model_copy(update=own)


@router.put("/{name}", responses={201: {"model": Stream}} | problems(400, 409, 412, 413, 503))
async def put_stream(
    service: TheService,
    name: Name,
    request: StreamRequest,
    response: Response,
    if_none_match: Annotated[str | None, Header(description="`*` refuses to replace a stream.")] = None,
) -> Stream:
    """Add a stream, or replace all its settings.

    Without `url`, the stored one is kept. Without `headers`, the stored ones are kept, unless the host changes.
    """
    own = request.model_dump(mode="json", exclude_unset=True)
    async with service.changing:
        if old := find_definition(service, name):
            if if_none_match == "*":
                raise HTTPException(412, f"there is already a stream named {name}")
            check_editable(old)
            own = keep_secrets(own, old.own)
        if not own.get("url"):
            raise HTTPException(422, "url: is required for a new stream")
        if HIDDEN in own["url"]:
            raise HTTPException(422, f"url: it is redacted; put the secret back in place of {HIDDEN}")
        await service.put_stream(name, own)
        response.status_code = 200 if old else 201
        return await get_stream(service, name)


@router.delete("/{name}", status_code=204, responses=problems(404, 409, 503))
async def delete_stream(service: TheService, name: Name) -> None:
    """Stop watching a stream. Its history stays until it expires, and shows again if the name is used again."""
    async with service.changing:
        check_editable(find_definition(service, name) or (await find_stream(service, name)).definition)
        await service.delete_stream(name)


@router.get("/{name}/snapshot.jpg", response_class=Jpeg, responses=problems(404))
async def get_snapshot(stream: TheStream) -> Jpeg:
    """The latest picture of a live stream."""
    if stream.snapshot is None:
        raise HTTPException(404, f"{stream.name} has no picture now")
    return Jpeg(stream.snapshot)


@router.get("/{name}/damage.jpg", response_class=Jpeg, responses=problems(404))
async def get_damage(service: TheService, stream: TheStream) -> Jpeg:
    """The picture with its broken parts marked, while the stream has the fault `breakup`."""
    damage = service.engine.damage(stream.name)
    if damage is None:
        raise HTTPException(404, f"no broken part is known in the picture of {stream.name} now")
    return Jpeg(damage.jpeg)


def by_ladder(service: Service, found: list[MonitoredStream]) -> list[list[MonitoredStream]]:
    """Groups the found streams by ladder. A ladder comes whole, in the place of its first stream that was found."""
    groups: dict[str, list[MonitoredStream]] = {each.definition.labels.ladder or each.name: [] for each in found}
    for stream in service.streams.values():
        if (key := stream.definition.labels.ladder or stream.name) in groups:
            groups[key].append(stream)
    return list(groups.values())


def worst_first(service: Service, stream: MonitoredStream) -> tuple[bool, bool, bool, bool, float]:
    """A key that sorts streams with the worst first."""
    score = 100 if stream.score is None else stream.score
    return (
        stream.state == "ended",
        stream.state == "live",
        not service.engine.firing(stream.name),
        not stream.faults,
        score,
    )


def find_definition(service: Service, name: str) -> Definition | None:
    return service.streams[name].definition if name in service.streams else service.catalogue.declared.get(name)


def check_editable(stream: Definition) -> None:
    if stream.rung:
        raise HTTPException(409, f"{stream.name} is a rung of {stream.labels.ladder}; change that instead")
    if stream.origin != "api":
        owner = stream.origin.replace("_", " ")
        raise HTTPException(409, f"{stream.name} comes from the {owner}, and can only be changed there")


def keep_secrets(own: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    url = own.get("url")
    if url is None or (HIDDEN in url and url == redact(stored["url"])):
        url = stored["url"]
    kept = {"headers": stored["headers"]} if "headers" in stored and same_server(url, stored["url"]) else {}
    return kept | own | {"url": url}


def same_server(one: str, other: str) -> bool:
    try:
        return len({(parts.scheme, parts.hostname, parts.port) for parts in map(urlsplit, (one, other))}) == 1
    except ValueError:
        return False
