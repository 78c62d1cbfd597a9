"""What the routes share."""

import json
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Path, Query, Request, Response
from pydantic import BaseModel, model_validator

from monitor.service.definitions import NAME
from monitor.service.schemas import Problem
from monitor.service.service import Service
from monitor.service.watched import Watched
from monitor.settings import Settings

LAST_TIME = 1e11
"""Far ahead in seconds, and long past in milliseconds, so that those are refused."""


async def the_service(request: Request) -> Service:
    return request.app.state.service


TheService = Annotated[Service, Depends(the_service)]
Name = Annotated[str, Path(pattern=f"^{NAME}$")]
From = Annotated[float | None, Query(alias="from", ge=0, le=LAST_TIME, description="Unix seconds.")]
To = Annotated[float | None, Query(ge=0, le=LAST_TIME, description="Unix seconds.")]
Limit = Annotated[int, Query(ge=1, le=5000)]
Offset = Annotated[int, Query(ge=0, le=10**9)]


async def find_stream(service: TheService, name: Name) -> Watched:
    if name not in service.streams:
        raise HTTPException(404, f"there is no stream named {name}")
    return service.streams[name]


TheStream = Annotated[Watched, Depends(find_stream)]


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


def as_json(answer: BaseModel) -> Response:
    """For long answers: FastAPI would check every field a second time."""
    return Response(answer.model_dump_json(), media_type="application/json")


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    schema = {"$ref": f"#/components/schemas/{Problem.__name__}"}
    return {status: {"content": {"application/json": {"schema": schema}}} for status in statuses}
