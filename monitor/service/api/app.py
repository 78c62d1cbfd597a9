"""The routes, joined, and how errors are answered."""

from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer

from monitor.pipeline.validation import SettingsError, explain
from monitor.service.api.guard import Guard
from monitor.service.api.responses import problems
from monitor.service.api.routes import (
    broadcasts,
    channels,
    events,
    history,
    incidents,
    operations,
    probe,
    report,
    streams,
    wall,
)
from monitor.service.api.routes.alerting import alerts, clips, receivers, silences
from monitor.service.api.routes.pages import add_pages
from monitor.service.service import VERSION, ConflictError, Service
from monitor.service.storage.database import StorageError
from monitor.service.streams.definitions import NAME_RULE

ROUTES = (
    streams,
    wall,
    history,
    channels,
    incidents,
    broadcasts,
    alerts,
    silences,
    clips,
    receivers,
    report,
    events,
    probe,
    operations,
)
STATUSES: dict[type[Exception], int] = {ConflictError: 409, SettingsError: 422, StorageError: 503}
RULES = {
    "name": NAME_RULE,
    "stream": f"{NAME_RULE}; * stands for any characters, and ? for one",
    "id": "an id is 32 digits and letters from a to f",
}
"""The patterns of the routes' own parameters, in words."""


def make_app(service: Service) -> FastAPI:
    app = FastAPI(
        title="chipqa-monitor",
        version=VERSION,
        description="Picture quality of live video. Times are Unix seconds.",
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        responses=problems(401, 403, 422),
    )
    app.state.service = service
    app.add_middleware(Guard, config=lambda: app.state.service.config)
    documented_token = Depends(HTTPBearer(auto_error=False))  # the Guard checks it
    for routes in ROUTES:
        app.include_router(routes.router, dependencies=[documented_token])
    add_pages(app)
    for kind in STATUSES:
        app.add_exception_handler(kind, refuse)
    app.exception_handler(RequestValidationError)(refuse_invalid)
    return app


async def refuse(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"detail": str(error)}, STATUSES[type(error)])


async def refuse_invalid(request: Request, error: RequestValidationError) -> JSONResponse:
    """Answers an invalid request with 422. FastAPI's own answer would quote the request, secrets and all."""
    errors = [
        {**found, "loc": found["loc"][1:] or (() if found["type"] == "value_error" else found["loc"])}
        for found in error.errors()
    ]
    if errors[0]["type"] == "json_invalid":
        return JSONResponse({"detail": "the body is not valid JSON"}, 422)
    if errors[0]["type"] == "string_pattern_mismatch" and (rule := RULES.get(errors[0]["loc"][0])):
        return JSONResponse({"detail": f"{errors[0]['loc'][0]}: {rule}"}, 422)
    body = streams.StreamRequest if request.method == "PUT" else silences.SilenceRequest
    return JSONResponse({"detail": explain(errors, body)}, 422)
