"""Readings and alerts as server-sent events."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from monitor.service.api.parameters import TheService
from monitor.service.api.responses import problems
from monitor.service.api.status import service_status, stream_status
from monitor.service.events import MAX_LISTENERS
from monitor.service.service import Service

router = APIRouter(prefix="/api/v1", tags=["events"])
HEARTBEAT_SECONDS = 2
PAUSE_SECONDS = 0.25
SLICE = 100
SHARE_OF_A_CORE = 0.25
"""The share of a core that all event listeners together may take. Past it, they get events less often."""


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


@router.get("/events", response_class=EventStream, responses=problems(503))
async def get_events(
    service: TheService,
    stream: Annotated[list[str], Query(max_length=200, description="Only these streams or ladders.")] = [],  # noqa: B006
) -> EventStream:
    """`reading` is a stream's changing fields, `alert` an Alert, and `status` a Status, every 2 s.

    `streams` means that the list has changed, or that alerts were missed: fetch them again.
    """
    if len(service.events.listeners) >= MAX_LISTENERS:
        raise HTTPException(503, f"the limit of {MAX_LISTENERS} listeners is reached")
    return EventStream(news(service, frozenset(stream) or None), headers={"X-Accel-Buffering": "no"})


def streams_meant(service: Service, names: frozenset[str] | None) -> frozenset[str] | None:
    """The names, with each ladder's rungs as they are now. None is every stream."""
    if names is None:
        return None
    return names.union(*(service.catalogue.members(name) for name in names))


async def news(service: Service, wanted: frozenset[str] | None) -> AsyncIterator[str]:
    with service.events.listen(streams_meant(service, wanted)) as listener:
        heartbeat_at = 0.0
        while not listener.closed:
            listener.news.clear()
            if service.clock.monotonic() >= heartbeat_at:
                heartbeat_at = service.clock.monotonic() + HEARTBEAT_SECONDS
                yield event("status", service_status(service))
            if listener.must_refetch:
                listener.must_refetch, listener.wanted = False, streams_meant(service, wanted)
                yield "event: streams\ndata: {}\n\n"
            alerts, listener.alerts = listener.alerts, []
            if alerts:
                yield "".join(event("alert", alert) for alert in alerts)
            names, listener.changed = list(listener.changed), set()
            for start in range(0, len(names), SLICE):
                began = time.thread_time()
                streams = filter(None, map(service.streams.get, names[start : start + SLICE]))
                text = "".join(event("reading", stream_status(service, stream)) for stream in streams)
                cost = time.thread_time() - began
                yield text
                await asyncio.sleep(cost * len(service.events.listeners) / SHARE_OF_A_CORE)
            await asyncio.sleep(PAUSE_SECONDS)
            with suppress(TimeoutError):
                await asyncio.wait_for(listener.news.wait(), max(heartbeat_at - service.clock.monotonic(), 0))


def event(name: str, data: object) -> str:
    return f"event: {name}\ndata: {to_json(data).decode()}\n\n"
