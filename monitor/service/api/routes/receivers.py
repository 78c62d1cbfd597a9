"""The receivers, and a test message to one. Their addresses are secrets, and are never shown."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path

from monitor.service import schemas
from monitor.service.alerts.delivery.message import DeliveryError
from monitor.service.alerts.delivery.senders import send_test
from monitor.service.api.parameters import TheService
from monitor.service.api.responses import problems

router = APIRouter(prefix="/api/v1/receivers", tags=["receivers"])
MAX_TESTS = 2
"""The most test messages in flight. Each holds a thread of the pool that also reads the history."""
testing = asyncio.Semaphore(MAX_TESTS)


@router.get("")
async def list_receivers(service: TheService) -> schemas.ReceiverList:
    receivers = [
        schemas.Receiver(
            name=name,
            service=queue.sender.service,
            grouped=bool(queue.backlog.window),
            waiting=queue.backlog.count,
            error=queue.error,
            **service.config.notifications.receivers[name].model_dump(include={"streams", "tags", "kinds"}),
        )
        for name, queue in service.notifier.queues.items()
    ]
    return schemas.ReceiverList(receivers=receivers)


@router.post("/{name}/test", responses=problems(404, 502))
async def test_receiver(service: TheService, receiver: Annotated[str, Path(alias="name")]) -> schemas.Delivery:
    """Send the receiver a test message now. 502 gives the receiver's own reason for failing."""
    settings = service.config.notifications
    if receiver not in settings.receivers:
        raise HTTPException(404, "there is no such receiver")
    try:
        async with testing:
            await asyncio.to_thread(send_test, receiver, settings, service.clock)
    except DeliveryError as error:
        raise HTTPException(502, f"{receiver} did not take the message: {error}") from None
    return schemas.Delivery(name=receiver, delivered=True)
