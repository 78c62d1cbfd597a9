"""Broadcasts, with their verdicts, their courses and the pictures of their flaws."""

import asyncio
from functools import partial
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Response

from monitor.figures import FIGURES
from monitor.service.api.parameters import From, Id, Limit, Offset, TheService, To
from monitor.service.api.responses import Jpeg, as_json, problems
from monitor.service.broadcasts.records import BroadcastRecord, Flaw
from monitor.service.broadcasts.store import BroadcastQuery, find_broadcast, find_broadcasts, find_flaw_picture
from monitor.service.broadcasts.verdict import in_words, is_decisive, label_of, rule_on
from monitor.service.schemas.broadcasts import Broadcast, BroadcastFlaw, BroadcastList, WholeBroadcast
from monitor.service.schemas.history import FaultSpan, FigureHistory, HistoryPoint
from monitor.service.storage.history import read_faults

router = APIRouter(prefix="/api/v1/broadcasts", tags=["broadcasts"], responses=problems(503))
CHARTED = (FIGURES["bitrate"], FIGURES["fps"])


@router.get("", response_model=BroadcastList)
async def list_broadcasts(
    service: TheService,
    stream: Annotated[str | None, Query(max_length=200)] = None,
    start: From = None,
    to: To = None,
    limit: Limit = 500,
    offset: Offset = 0,
) -> Response:
    """Broadcasts that lasted into the time between `from` and `to`: those on the air, then the last to end."""
    query = BroadcastQuery(stream or None, start, to)
    held = {id: broadcast.record for id, broadcast in service.broadcasts.held.items()}
    current = sorted(filter(query.matches, held.values()), key=_place_in_list)
    found = current[offset : offset + limit]
    if len(found) < limit:
        rest = partial(find_broadcasts, query=query, without=held, limit=limit - len(found))
        found += await asyncio.to_thread(service.database.read, partial(rest, offset=max(0, offset - len(current))))
    return as_json(BroadcastList(broadcasts=list(map(_brief, found))))


@router.get("/{id}", responses=problems(404))
async def get_broadcast(service: TheService, id: Id) -> WholeBroadcast:
    """The verdict of a broadcast that is still on the air is that of what has been seen so far."""
    if held := service.broadcasts.held.get(id):
        record = held.record
    elif stored := await asyncio.to_thread(service.database.read, partial(find_broadcast, id=id)):
        record = stored
    else:
        raise HTTPException(404, "there is no such broadcast")
    faults = partial(read_faults, stream=record.stream, span=(record.began_at, record.last_video_at))
    return _whole(record, await asyncio.to_thread(service.database.read, faults))


@router.get("/{id}/{kind}.jpg", response_class=Jpeg, responses=problems(404))
async def get_flaw_picture(service: TheService, id: Id, kind: Annotated[str, Path(max_length=64)]) -> Jpeg:
    """The first picture that was taken during that kind of flaw."""
    held = service.broadcasts.held.get(id)
    picture = held.new_pictures.get(kind) if held else None
    picture = picture or await asyncio.to_thread(service.database.read, partial(find_flaw_picture, id=id, kind=kind))
    if picture is None:
        raise HTTPException(404, "there is no such picture")
    return Jpeg(picture)


def _place_in_list(record: BroadcastRecord) -> tuple[bool, float]:
    return record.ended_at is not None, -(record.ended_at or record.began_at)


def _brief(record: BroadcastRecord) -> Broadcast:
    verdict, summary = rule_on(record)
    return Broadcast(
        id=record.id,
        stream=record.stream,
        title=record.title,
        reference=record.reference,
        began_at=record.began_at,
        ended_at=record.ended_at,
        mean_score=None if record.score.mean is None else round(record.score.mean, 1),
        verdict=verdict,
        summary=summary,
    )


def _whole(record: BroadcastRecord, faults: list[FaultSpan]) -> WholeBroadcast:
    course, began_at = record.course, record.began_at
    figures = {
        figure.name: FigureHistory(title=figure.title, unit=figure.unit, step=course.step, points=points)
        for figure in CHARTED
        if (points := list(course.points(figure.name, began_at)))
    }
    scores = course.points("score", began_at)
    return WholeBroadcast(
        **_brief(record).model_dump(),
        how_it_ended=record.how_it_ended,
        unwatched_seconds=round(record.unwatched_seconds, 1),
        width=record.width,
        height=record.height,
        codec=record.codec,
        step=course.step,
        points=[HistoryPoint(t=point.t, score=point.mean, min=point.min, max=point.max) for point in scores],
        figures=figures,
        flaws=[_flaw(flaw, record) for flaw in record.flaws],
        faults=faults,
    )


def _flaw(flaw: Flaw, record: BroadcastRecord) -> BroadcastFlaw:
    return BroadcastFlaw(
        kind=flaw.kind,
        label=label_of(flaw.kind),
        party=flaw.party,
        first_at=flaw.first_at,
        seconds=round(flaw.seconds, 1),
        summary=in_words(flaw),
        decisive=is_decisive(flaw, record),
        has_picture=flaw.has_picture,
    )
