"""One look at any URL, answered as metrics, as Prometheus's blackbox_exporter has it."""

from typing import Annotated

from fastapi import APIRouter, Header, HTTPException, Query, Request, Response
from fastapi.responses import PlainTextResponse

from monitor.errors import OwnTroubleError
from monitor.pipeline.validation import SettingsError
from monitor.service.api.guard import access_of
from monitor.service.api.metrics import CONTENT_TYPE
from monitor.service.api.parameters import TheService
from monitor.service.api.probe_metrics import render_probe
from monitor.service.api.responses import problems
from monitor.service.config.settings import Security
from monitor.service.patrol.prober import TooManyProbesError

router = APIRouter(tags=["service"])
MAX_TIMEOUT_SECONDS = 60.0
ANSWER_SECONDS = 0.5
"""The part of the scrape's timeout that is kept for the answer to reach Prometheus."""
Target = Annotated[str, Query(description="A stream's URL, percent-encoded.")]
ScrapeTimeout = Annotated[float | None, Header(alias="X-Prometheus-Scrape-Timeout-Seconds", gt=0, allow_inf_nan=False)]


@router.get("/probe", response_class=PlainTextResponse, responses=problems(400, 429, 503))
async def get_probe(
    service: TheService, request: Request, target: Target = "", scrape_timeout: ScrapeTimeout = None
) -> Response:
    """Visit a URL once. A dead target is `probe_success 0` with status 200; any other status says nothing of it."""
    check_may_probe(request, service.config.security)
    if not target:
        raise HTTPException(400, "target: is required, as in /probe?target=https://example.com/index.m3u8")
    began_at = service.clock.monotonic()
    timeout = scrape_timeout and min(max(scrape_timeout - ANSWER_SECONDS, scrape_timeout / 2), MAX_TIMEOUT_SECONDS)
    try:
        visit = await service.prober.probe(service.resolver, target, timeout)
    except SettingsError as error:
        raise HTTPException(400, f"target: {str(error).removeprefix('url: ')}") from None
    except TooManyProbesError as error:
        raise HTTPException(429, str(error)) from None
    except OwnTroubleError as error:
        raise HTTPException(503, str(error)) from None
    return Response(render_probe(visit, service.clock.monotonic() - began_at), media_type=CONTENT_TYPE)


def check_may_probe(request: Request, security: Security) -> None:
    """A probe is a GET that makes the service connect, so the Guard's rules for reading are not enough."""
    if request.headers.get("sec-fetch-site") in ("cross-site", "same-site"):  # a page's <img> sends no Origin
        raise HTTPException(403, "requests from other sites are refused")
    is_allowed_reader = security.read_token_may_probe and "authorization" in request.headers
    if access_of(request, security) != "write" and not is_allowed_reader:
        raise HTTPException(403, "a probe needs the full token, or read_token with security.read_token_may_probe set")
