"""What the routes share: their parameters, and the service's state as their answers."""

import csv
import io
import json
import re
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any, get_args

from fastapi import Depends, HTTPException, Path, Query, Request, Response
from pydantic import BaseModel, BeforeValidator, WithJsonSchema, model_validator

from monitor.ingest.network.urls import redact
from monitor.pipeline.gauges import GAUGES
from monitor.pipeline.records import State
from monitor.scoring.bands import band
from monitor.service.schemas import Node, Problem, Rung, Status, Stream, StreamStatus
from monitor.service.service import VERSION, Service
from monitor.service.streams.definitions import NAME
from monitor.service.streams.stream import MonitoredStream
from monitor.settings import Settings

LAST_TIME = 1e11
"""Far ahead in seconds, and long past in milliseconds, so that those are refused."""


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
    if name not in service.streams:
        raise HTTPException(404, f"there is no stream named {name}")
    return service.streams[name]


TheStream = Annotated[MonitoredStream, Depends(find_stream)]


class Body(Settings):
    @model_validator(mode="before")
    @classmethod
    def _is_unicode(cls, values: Any) -> Any:
        """JSON can spell half a character, which could then be neither stored nor shown."""
        try:
            json.dumps(values, ensure_ascii=False).encode()
        except UnicodeError:
            raise ValueError("the body holds text that is not valid Unicode") from None
        except TypeError:
            raise ValueError("send a JSON object, with Content-Type: application/json") from None
        return values


class Jpeg(Response):
    media_type = "image/jpeg"


class Csv(Response):
    media_type = "text/csv"


def as_csv(name: str, heading: Iterable[str], rows: Iterable[Iterable[object]]) -> Csv:
    text = io.StringIO()
    csv.writer(text).writerows([heading, *(map(no_formula, row) for row in rows)])
    return Csv(text.getvalue(), headers={"Content-Disposition": f'attachment; filename="{name}.csv"'})


def no_formula(cell: object) -> object:
    """A spreadsheet runs text that starts like a formula. Some also start a new cell at each semicolon or tab."""
    return re.sub(r"(?:^|(?<=[;\t]))(?=\s*[=+@-])|^(?=[\t\r])", "'", cell) if isinstance(cell, str) else cell


def iso(moment: float | None) -> str | None:
    return None if moment is None else datetime.fromtimestamp(moment, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def as_json(answer: BaseModel) -> Response:
    """For long answers: FastAPI would check every field a second time."""
    return Response(answer.model_dump_json(by_alias=True), media_type="application/json")


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    schema = {"$ref": f"#/components/schemas/{Problem.__name__}"}
    return {status: {"content": {"application/json": {"schema": schema}}} for status in statuses}


VIDEO_FIELDS = ("codec", "width", "height")
SECRET_SETTINGS = ("url", "headers")


def stream_status(service: Service, stream: MonitoredStream) -> StreamStatus:
    return StreamStatus(**status_fields(service, stream))


def whole_stream(service: Service, stream: MonitoredStream) -> Stream:
    definition, rung = stream.definition, None
    if variant := definition.rung:
        rung = Rung(
            variant=variant.label,
            bandwidth=variant.bandwidth or None,
            width=variant.width,
            height=variant.height,
            codecs=",".join(variant.codecs) or None,
        )
    return Stream(
        **status_fields(service, stream),
        title=definition.labels.title,
        tags=list(definition.labels.tags),
        url=redact(definition.settings.url),
        origin=definition.origin,
        editable=definition.origin == "api" and not rung,
        rung=rung,
        reference=definition.settings.reference,
        settings={key: value for key, value in definition.own.items() if key not in SECRET_SETTINGS},
        header_names=list(definition.settings.headers),
        recent=list(stream.recent),
    )


def status_fields(service: Service, stream: MonitoredStream) -> dict[str, Any]:
    reading, second, score = stream.reading, stream.second, rounded(stream.score)
    video = second.transport if second else None
    return {
        "name": stream.name,
        "ladder": stream.definition.labels.ladder,
        "state": stream.state,
        "score": score,
        "score_stddev": rounded(second.score.stddev) if second else None,
        "band": None if score is None else band(score),
        "reason": stream.reason,
        "faults": list(stream.faults),
        "alerts": service.engine.firing(stream.name),
        "silenced": bool(service.engine.silenced_kinds(stream.name)),
        "monitor_fault": stream.trouble is not None,
        "node": stream.node,
        "profile": stream.profile,
        "relief": stream.relief,
        "behind": rounded(reading.behind) if reading else 0,
        **{field: getattr(video, field, None) for field in VIDEO_FIELDS},
        **{gauge.name: second.gauge(gauge.name) if second else None for gauge in GAUGES},
        "hdr": bool(video and video.hdr),
        "playlist": reading.playlist if reading else None,
        "comparison": stream.comparison,
        "counters": stream.counters,
        "snapshot_at": stream.snapshot_at,
        "updated_at": stream.updated_at,
    }


def service_status(service: Service) -> Status:
    states = Counter(stream.state for stream in service.streams.values())
    nodes = sorted(service.supervisor.nodes().items())
    return Status(
        version=VERSION,
        time=time.time(),
        streams=len(service.streams),
        states={state: states[state] for state in get_args(State)},
        alerts_firing=len(service.engine.alerts()),
        nodes=[Node(name=name, streams=count, relief=relief) for name, (count, relief) in nodes],
        problems=service.problems(),
    )


def rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 2)
