"""The service itself: its status, its metrics, its probes, and a browser's session with it."""

import asyncio
import secrets

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from monitor.service.api import metrics
from monitor.service.api.guard import COOKIE, SESSION_PATH, SIGN_IN_COOKIE, access_of, cookie_for, tab_key_for, token_of
from monitor.service.api.parameters import TheService
from monitor.service.api.status import service_status
from monitor.service.schemas.answer import Problem
from monitor.service.schemas.operations import Session, Status

router = APIRouter(tags=["service"])
MAX_TURN_SECONDS = 0.1
"""Seconds for which rendering /metrics may hold the event loop. Shorter turns double a large fleet's scrape time."""


@router.get("/api/v1/status")
async def get_status(service: TheService) -> Status:
    return service_status(service)


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(service: TheService) -> Response:
    parts, rested_at = [], service.clock.monotonic()
    for part in metrics.render(service):
        parts.append(part)
        if service.clock.monotonic() - rested_at > MAX_TURN_SECONDS:
            await asyncio.sleep(0)
            rested_at = service.clock.monotonic()
    return Response("".join(parts), media_type=metrics.CONTENT_TYPE)


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def get_health() -> dict[str, str]:
    """Answers while the service runs. No stream's state counts: restarting the monitor would not mend it."""
    return {"status": "ok"}


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz")
async def get_readiness() -> dict[str, str]:
    """Answers from when the config, the database and the streams are loaded, until the service begins to stop."""
    return {"status": "ok"}


@router.get(SESSION_PATH, responses={401: {"model": Problem}})  # puts Problem, which all routes name, in the schema
async def get_session(service: TheService, request: Request) -> Session:
    """What the caller may do."""
    security = service.config.security
    return Session(access=access_of(request, security) or "read", token_required=security.needs_token)


@router.post(SESSION_PATH)
async def open_session(service: TheService, request: Request, response: Response) -> Session:
    """Set a cookie that allows reading, for pictures and events, to which a browser cannot add a header."""
    session = await get_session(service, request)
    if token := token_of(request, service.config.security):
        secure = request.scope["scheme"] == "https"
        response.set_cookie(COOKIE, cookie_for(token), httponly=True, samesite="strict", secure=secure)
        if "authorization" in request.headers:  # the cookie alone must not earn the right to change anything
            sign_in = request.cookies.get(SIGN_IN_COOKIE) or secrets.token_hex(16)
            response.set_cookie(SIGN_IN_COOKIE, sign_in, httponly=True, samesite="strict", secure=secure)
            session.tab_key = tab_key_for(token, sign_in)
    return session


@router.delete(SESSION_PATH, status_code=204)
async def close_session(response: Response) -> None:
    for cookie in (COOKIE, SIGN_IN_COOKIE):
        response.delete_cookie(cookie, httponly=True, samesite="strict")
