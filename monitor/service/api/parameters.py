"""What the routes take: the service, a stream, times, filters and bodies."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Path, Query, Request
from pydantic import BeforeValidator, WithJsonSchema, model_validator

from monitor.service.labels import NAME
from monitor.service.service import Service
from monitor.service.streams.stream import MonitoredStream
from monitor.settings import Settings

LAST_TIME = 1e11
"""The latest Unix time that the API takes. It is low enough that a time in milliseconds is refused."""


async def the_service(request: Request) -> Service:
    return request.app.state.service


def to_unix_seconds(given: object) -> float:
    seconds = -1.0
    with suppress(ValueError, OverflowError):
        if isinstance(given, int | float | str) and not isinstance(given, bool):
            seconds = float(given)
    if isinstance(given, str) and seconds < 0:
        with suppress(ValueError, OverflowError):
            # The + of a zone arrives as a space unless it was escaped.
            moment = datetime.fromisoformat(re.sub(r"(:\d\d(?:\.\d+)?) (?=\d)", r"\1+", given.upper()))
            seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if not 0 <= seconds <= LAST_TIME:
        raise ValueError(
            "must be Unix seconds, or an ISO date from 1970 on, such as 2025-03-30 or 2025-03-30T18:00+01:00"
        )
    return seconds


WHEN = "Unix seconds, or an ISO date or time, which is in UTC unless it names a zone."
Moment = Annotated[
    float,
    BeforeValidator(to_unix_seconds),
    WithJsonSchema({"anyOf": [{"type": "number", "minimum": 0, "maximum": LAST_TIME}, {"type": "string"}]}),
]
TheService = Annotated[Service, Depends(the_service)]
Name = Annotated[str, Path(pattern=f"^{NAME}$")]
Id = Annotated[str, Path(pattern="^[0-9a-f]{32}$")]
From = Annotated[Moment | None, Query(alias="from", description=WHEN)]
To = Annotated[Moment | None, Query(description=WHEN)]
TagFilter = Annotated[tuple[str, ...], Query(max_length=100, description="Streams with any of these tags.")]
Limit = Annotated[int, Query(ge=1, le=5000)]
Offset = Annotated[int, Query(ge=0, le=10**9)]


def choose_span(start: float | None, to: float | None, now: float, usual_seconds: float) -> tuple[float, float]:
    end = max(now, start or 0) if to is None else to
    if start is not None and start > end:
        raise HTTPException(422, "from: must not be after to")
    return max(end - usual_seconds, 0) if start is None else start, end


async def find_stream(service: TheService, name: Name) -> MonitoredStream:
    """The stream of that name, or the ladder, or the server."""
    stream = service.streams.get(name) or service.ladders.by_name.get(name) or service.servers.by_name.get(name)
    if stream is None:
        raise HTTPException(404, f"there is no stream named {name}")
    return stream


TheStream = Annotated[MonitoredStream, Depends(find_stream)]


class Body(Settings):
    @model_validator(mode="before")
    @classmethod
    def _is_unicode(cls, values: Any) -> Any:
        """Refuses lone surrogates, which JSON can spell but which can be neither stored nor shown."""
        try:
            json.dumps(values, ensure_ascii=False).encode()
        except UnicodeError:
            raise ValueError("the body holds text that is not valid Unicode") from None
        except TypeError:
            raise ValueError("send a JSON object, with Content-Type: application/json") from None
        return values
