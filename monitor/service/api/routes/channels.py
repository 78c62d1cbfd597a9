"""Channels, with the state of each stage."""

import asyncio

from fastapi import APIRouter, HTTPException, Response

from monitor.service.alerts.records import ALERT_KINDS
from monitor.service.api.parameters import Name, TheService
from monitor.service.api.responses import as_json, problems
from monitor.service.api.status import rounded
from monitor.service.channels.channel import Channel, Stage, any_known
from monitor.service.channels.delay import delay_of
from monitor.service.channels.member import Member
from monitor.service.incidents.effects import MONITORS_OWN
from monitor.service.schemas.answer import Answer
from monitor.service.service import Service

router = APIRouter(prefix="/api/v1/channels", tags=["channels"])
SLICE = 50
"""Readings get their turn after each so many channels of a list."""


class MemberStatus(Answer):
    """One of the streams or ladders that stand in for each other."""

    name: str
    streams: list[str]
    """The stream, or the ladder's rungs from the best down. A ladder with trouble of its own comes before them."""
    healthy: bool | None
    """The member is live, with no alert and no fault that spoils its programme. Null if the monitor cannot tell."""
    score: float | None
    faults: list[str]
    alerts: list[str]
    delay: float | None
    """Seconds behind live, or behind its first reference. Null if neither is known."""


class StageStatus(Answer):
    name: str
    streams: list[str]
    """The streams and ladders, as the config lists them."""
    healthy: bool | None
    """Some member is healthy. Null if none is known to be, and the monitor cannot see one of them."""
    best: str | None
    """The member to use. Null while none is known to be live."""
    why: str
    delay: float | None
    """The delay of the best member."""
    incident: str | None
    """The id of the newest open incident whose root is in this stage."""
    members: list[MemberStatus]


class ChannelStatus(Answer):
    name: str
    title: str | None
    on_air: bool | None
    """Some stream of the last stage is live, with no black, freeze, silence, test pattern or slate. Null if unknown."""
    incidents: list[str]
    """The ids of the open incidents that have an alert in the channel."""
    stages: list[StageStatus]


class ChannelList(Answer):
    channels: list[ChannelStatus]


@router.get("", response_model=ChannelList)
async def list_channels(service: TheService) -> Response:
    """In the order of the config."""
    statuses = []
    for number, channel in enumerate(list(service.channels.by_name.values()), 1):
        statuses.append(channel_status(service, channel))
        if number % SLICE == 0:
            await asyncio.sleep(0)
    return as_json(ChannelList(channels=statuses))


@router.get("/{name}", responses=problems(404))
async def get_channel(service: TheService, name: Name) -> ChannelStatus:
    if name not in service.channels.by_name:
        raise HTTPException(404, f"there is no channel named {name}")
    return channel_status(service, service.channels.by_name[name])


def channel_status(service: Service, channel: Channel) -> ChannelStatus:
    streams = (name for stage in channel.stages for name in stage.streams)
    return ChannelStatus(
        name=channel.name,
        title=channel.title,
        on_air=channel.on_air,
        incidents=[incident.id for incident in service.incidents.firing_on(streams)],
        stages=[_stage_status(service, stage) for stage in channel.stages],
    )


def _stage_status(service: Service, stage: Stage) -> StageStatus:
    members = {member: _member_status(service, member) for member in stage.members}
    best, rooted = stage.chooser.best, service.incidents.rooted_in(stage)
    return StageStatus(
        name=stage.name,
        streams=[member.name for member in stage.members],
        healthy=any_known(member.healthy for member in members.values()),
        best=best.name if best else None,
        why=stage.chooser.why + (_alerts_in_words(members[best]) if best else ""),
        delay=members[best].delay if best else None,
        incident=rooted[0].id if rooted else None,
        members=list(members.values()),
    )


def _alerts_in_words(member: MemberStatus) -> str:
    """The choice does not follow alerts, so its reason alone could make a stream with one seem well."""
    labels = [ALERT_KINDS[kind].lower() for kind in member.alerts if kind not in member.faults]
    return f" Alerts on {member.name}: {', '.join(labels)}." if labels else ""


def _member_status(service: Service, member: Member) -> MemberStatus:
    streams = member.streams
    alerts = list(dict.fromkeys(kind for name in streams for kind in service.engine.firing(name)))
    delays = (delay_of(name, service.streams) for name in streams)
    return MemberStatus(
        name=member.name,
        streams=streams,
        healthy=None if member.harm is None else member.is_well and MONITORS_OWN.issuperset(alerts),
        score=rounded(member.score),
        faults=member.faults,
        alerts=alerts,
        delay=rounded(next((delay for delay in delays if delay is not None), None)),
    )
