"""What every request must pass: Host, Origin, token and size. And the headers that every answer carries."""

import hmac
import ipaddress
from collections.abc import Callable
from urllib.parse import urlsplit

from pydantic import SecretStr
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.service.config.settings import Config, Security
from monitor.service.schemas.operations import Access

COOKIE = "chipqa_session"
SIGN_IN_COOKIE = "chipqa_sign_in"
"""A random value that lasts from a browser's signing in to its signing out. Its tabs' keys work only beside it."""
SESSION_PATH = "/api/v1/session"
PROBES = ("/healthz", "/readyz")
PUBLIC = (*PROBES, "/", "/docs", "/openapi.json")
PUBLIC_FOLDERS = ("/static/", "/docs/")
MAX_BODY = 64 * 1024
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    def __init__(self, app: ASGIApp, config: Callable[[], Config]) -> None:
        self._app = app
        self._config = config

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def receive_within_limit() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > MAX_BODY:
                raise HTTPException(413, f"the request's body is over {MAX_BODY} bytes")
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(HEADERS)
                headers["Cache-Control"] = "no-cache" if is_public(scope["path"]) else "no-store"
            await send(message)

        try:
            admit(HTTPConnection(scope), self._config())
        except HTTPException as refusal:
            answer = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            await answer(scope, receive, send_with_headers)
        else:
            await self._app(scope, receive_within_limit, send_with_headers)


def admit(request: HTTPConnection, config: Config) -> None:
    path, method = request.scope["path"], request.scope["method"]
    if path not in PROBES:
        check_host(request.headers.get("host", ""), config)
        check_origin(request, config.security)
    if is_public(path) or (path, method) == (SESSION_PATH, "DELETE"):
        return
    access = access_of(request, config.security)
    if access is None:
        raise HTTPException(401, "a valid token is needed: send Authorization: Bearer", {"WWW-Authenticate": "Bearer"})
    if access == "read" and method not in ("GET", "HEAD") and path != SESSION_PATH:
        raise HTTPException(403, "this token can only read")


def is_public(path: str) -> bool:
    return path in PUBLIC or path.startswith(PUBLIC_FOLDERS)


def check_host(header: str, config: Config) -> None:
    """Refuses an unknown Host header, against DNS rebinding. A service with a token needs no such check."""
    names = [name.lower() for name in config.security.server_names]
    if config.security.needs_token and not names:
        return
    host = host_of(f"//{header}")
    try:
        ipaddress.ip_address(host)
    except ValueError:
        if host not in ("localhost", config.host.lower(), *names):
            raise HTTPException(403, "the name in the Host header is not in security.server_names") from None


def check_origin(request: HTTPConnection, security: Security) -> None:
    origin = request.headers.get("origin")
    if origin is None:
        return
    address = origin.partition("://")[2].lower()
    # A proxy in front may have replaced the Host header.
    if address != request.headers.get("host", "").lower() and address not in map(str.lower, security.server_names):
        raise HTTPException(403, "requests from other sites are refused")


def host_of(url: str) -> str:
    try:
        return (urlsplit(url).hostname or "").removesuffix(".")
    except ValueError:
        return ""


def access_of(request: HTTPConnection, security: Security) -> Access | None:
    if not security.needs_token:
        return "write"
    token = token_of(request, security)
    if token is None:
        return None
    # The cookie only reads, so a browser that is tricked into sending it changes nothing.
    return "write" if token is security.token and "authorization" in request.headers else "read"


def token_of(request: HTTPConnection, security: Security) -> SecretStr | None:
    """The configured token that the request presents, if any. The cookie counts only when there is no header."""
    header = request.headers.get("authorization")
    scheme, _, given = (header or "").partition(" ")
    sign_in = request.cookies.get(SIGN_IN_COOKIE)
    for token in filter(None, (security.token, security.read_token)):
        if header is None and same(request.cookies.get(COOKIE, ""), cookie_for(token)):
            return token
        bearers = [token.get_secret_value(), *([tab_key_for(token, sign_in)] if sign_in else [])]
        if scheme.lower() == "bearer" and any(same(given.strip(), bearer) for bearer in bearers):
            return token
    return None


def cookie_for(token: SecretStr) -> str:
    """The session cookie for a token. It is not the token, as browsers send a cookie to every port of its host."""
    return hmac.new(token.get_secret_value().encode(), b"read-only session", "sha256").hexdigest()


def tab_key_for(token: SecretStr, sign_in: str) -> str:
    """What a tab keeps in place of the token, so that signing out in any tab ends the rights of them all."""
    return hmac.new(token.get_secret_value().encode(), f"tab of {sign_in}".encode(), "sha256").hexdigest()


def same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(), expected.encode())
