"""The receivers, and a test message to one. Their addresses are secrets, and are never shown."""

import asyncio
from collections.abc import Mapping
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path

from monitor.service.alerts.delivery.coverage import filter_coverage
from monitor.service.alerts.delivery.message import DeliveryError
from monitor.service.alerts.delivery.senders import receiver_warnings, send_test
from monitor.service.api.parameters import TheService
from monitor.service.api.responses import problems
from monitor.service.labels import StreamLabels
from monitor.service.schemas.alerts import Delivery, DroppedMessages, Receiver, ReceiverList
from monitor.service.service import Service

router = APIRouter(prefix="/api/v1/receivers", tags=["receivers"])
MAX_NAMES = 100
MAX_TESTS = 2
"""The most test messages in flight. Each holds a thread of the pool that also reads the history."""
testing = asyncio.Semaphore(MAX_TESTS)


@router.get("")
async def list_receivers(service: TheService) -> ReceiverList:
    streams = {name: stream.definition.labels for name, stream in service.streams.items()}
    names = service.config.notifications.receivers
    return ReceiverList(receivers=[_describe(service, name, streams) for name in names])


def _describe(service: Service, name: str, streams: Mapping[str, StreamLabels]) -> Receiver:
    receiver, queue = service.config.notifications.receivers[name], service.notifier.queues[name]
    coverage, drops = filter_coverage(receiver, streams), queue.drops.shown
    covered = [each for each in coverage.streams if receiver.send != "switches" or service.channels.places(each)]
    dropped = DroppedMessages(count=drops.count, last_at=drops.last_at, reason=drops.reason) if drops else None
    return Receiver(
        name=name,
        service=queue.sender.service,
        grouped=bool(queue.backlog.window),
        waiting=queue.backlog.count,
        error=queue.error,
        dropped=dropped,
        warnings=receiver_warnings(receiver, queue.sender),
        covers=covered[:MAX_NAMES],
        covers_count=len(covered),
        unmatched_streams=coverage.unmatched_streams,
        unmatched_tags=coverage.unmatched_tags,
        **receiver.model_dump(include={"send", "streams", "tags", "kinds"}),
    )


@router.post("/{name}/test", responses=problems(404, 502))
async def test_receiver(service: TheService, receiver: Annotated[str, Path(alias="name")]) -> Delivery:
    """Send the receiver a test message now. 502 gives the receiver's own reason for failing."""
    settings = service.config.notifications
    if receiver not in settings.receivers:
        raise HTTPException(404, "there is no such receiver")
    queue = service.notifier.queues[receiver]
    try:
        async with testing:
            await asyncio.to_thread(send_test, receiver, settings, service.clock, queue.drops.untold)
    except DeliveryError as error:
        raise HTTPException(502, f"{receiver} did not take the message: {error}") from None
    queue.passed_test()
    return Delivery(name=receiver, delivered=True)
