"""The page's wall: streams, gathered into one tile for each channel and each ladder."""

from typing import Annotated, NamedTuple

from fastapi import APIRouter, Query, Response

from monitor.service.alerts.incident import Incident
from monitor.service.api.parameters import Limit, Offset, TheService
from monitor.service.api.responses import as_json
from monitor.service.api.routes.channels import ChannelStatus, channel_status
from monitor.service.api.status import whole_stream
from monitor.service.api.stream_query import TheStreamQuery, Wellness, by_ladder, tags_in_use, wellness
from monitor.service.channels.channel import Channel
from monitor.service.schemas.answer import Answer
from monitor.service.schemas.streams import Stream
from monitor.service.service import Service
from monitor.service.streams.stream import MonitoredStream

router = APIRouter(prefix="/api/v1", tags=["streams"])


class Tile(Answer):
    channel: ChannelStatus | None
    """Null for a stream or a ladder that is shown alone."""
    incident: Incident | None
    """One of the channel's open incidents: the earliest in the chain, and one on a spare feed last."""
    streams: list[Stream]
    """All the streams of the channel or the ladder, also those that the filters did not find."""


class Wall(Answer):
    tiles: list[Tile]
    total: int
    """How many tiles there are, on all pages."""
    next_offset: int | None
    tags: list[str]
    """All the tags that are in use, whatever the filters."""
    has_channels: bool


class TileContents(NamedTuple):
    name: str
    channel: Channel | None
    streams: list[MonitoredStream]


@router.get("/wall", response_model=Wall)
async def get_wall(
    service: TheService,
    query: TheStreamQuery,
    whole_channels: Annotated[bool, Query(description="False gives a channel's streams tiles of their own.")] = True,
    limit: Limit = 48,
    offset: Offset = 0,
) -> Response:
    """A tile is there if the filters find any of its streams."""
    channels: dict[str, Channel] = {}
    alone = []
    for stream in query.find():
        places = service.channels.places(stream.name) if whole_channels else ()
        channels |= {place.channel.name: place.channel for place in places}
        if not places:
            alone.append(stream)
    contents = [TileContents(name, each, _streams_of(service, each)) for name, each in channels.items()]
    for group in by_ladder(service, alone):
        contents.append(TileContents(group[0].definition.labels.ladder or group[0].name, None, group))
    contents.sort(key=lambda each: each.name)
    if query.sort == "worst":
        contents.sort(key=lambda each: _wellness(service, each))
    end = offset + limit
    return as_json(
        Wall(
            tiles=[_tile(service, each) for each in contents[offset:end]],
            total=len(contents),
            next_offset=end if end < len(contents) else None,
            tags=tags_in_use(service),
            has_channels=bool(service.channels.by_name),
        )
    )


def _streams_of(service: Service, channel: Channel) -> list[MonitoredStream]:
    names = dict.fromkeys(name for stage in channel.stages for name in stage.streams)
    return [service.streams[name] for name in names if name in service.streams]


def _on_the_way_to_viewers(channel: Channel) -> set[str]:
    """The streams of the last stage, and those of each earlier stage's best."""
    return set(channel.stages[-1].streams).union(*(stage.chooser.chosen.streams for stage in channel.stages))


def _wellness(service: Service, contents: TileContents) -> tuple[bool, Wellness]:
    """A channel that is off air is the worst. Trouble that does not reach a channel's viewers counts as a fault."""
    by_name = {stream.name: wellness(service, stream) for stream in contents.streams}
    if contents.channel is None:
        return True, min(by_name.values())
    in_use = _on_the_way_to_viewers(contents.channel) & by_name.keys()
    seen = min(by_name[name] for name in in_use or by_name)
    is_clean = all(each.is_not_down and each.has_no_alert and each.has_no_fault for each in by_name.values())
    return contents.channel.on_air is not False, seen._replace(has_no_fault=is_clean)


def _tile(service: Service, contents: TileContents) -> Tile:
    streams = [whole_stream(service, stream) for stream in contents.streams]
    if contents.channel is None:
        return Tile(channel=None, incident=None, streams=streams)
    rooted = (each.record() for stage in contents.channel.stages for each in service.incidents.rooted_in(stage))
    in_use = _on_the_way_to_viewers(contents.channel)
    incident = min(rooted, key=lambda each: each.stream not in in_use, default=None)
    return Tile(channel=channel_status(service, contents.channel), incident=incident, streams=streams)
