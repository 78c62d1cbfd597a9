"""HTTP requests that keep to the host policy and the limits, and fail with messages for operators."""

import contextlib
import copy
import io
import socket
import threading
import weakref
import zlib
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple
from urllib.parse import SplitResult

import httpx

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Chunks, Connection
from monitor.ingest.network.credentials import Credentials
from monitor.ingest.network.retry_after import RetryAfter
from monitor.ingest.network.tls import explain_tls_error, tls_context
from monitor.ingest.network.urls import check_host, check_url, join, origin_of, resolve
from monitor.ingest.settings import MEGABYTE, REDIRECTS


class StatusError(SourceError):
    """The server answered, but not with what was asked for."""

    status = 0


class Fetched(NamedTuple):
    """A downloaded body, and the URL that it came from after any redirects."""

    body: bytes
    url: str


class Client:
    """Makes the HTTP requests of one connection to a stream."""

    def __init__(self, connection: Connection) -> None:
        self.signs_entries = False
        """The origin refuses a playlist's entries unless they carry the playlist's own query string."""
        self.clock = connection.clock
        self._connection = connection
        self._credentials = Credentials(connection.source)
        self._retry_after = connection.source_state.kept(RetryAfter, RetryAfter)
        self._making_client = threading.Lock()  # separate audio is fetched on another thread
        self._clients: dict[str, httpx.Client] = {}
        self._sockets: weakref.WeakSet[socket.socket] = weakref.WeakSet()
        connection.on_close(self._interrupt)

    def aside(self) -> "Client":
        """A client with the same connections and cookies, whose Retry-After holds up no request of this one."""
        other = copy.copy(self)
        other._retry_after = RetryAfter()
        return other

    def close(self) -> None:
        for client in list(self._clients.values()):
            client.close()

    def open(
        self, url: str, byte_range: str | None = None, timeout: float | None = None, expected: Collection[int] = ()
    ) -> httpx.Response:
        """A successful response, after any redirects, with its body unread. The caller closes it.

        A status in `expected` raises StatusError like any other refusal, but is not counted as an HTTP error.
        """
        timeout = timeout or self._connection.source.stall_seconds
        with self._translated():
            server = origin_of(self._checked(url))
            for last_try in (False, True):
                self._retry_after.wait(server, timeout, self._connection)
                response = self._after_redirects(url, byte_range, timeout)
                if response.is_success:
                    return response
                response.close()
                message = f"HTTP {response.status_code} {httpx.codes.get_reason_phrase(response.status_code)}"
                rest = self._retry_after.note(server, response, message, self.clock)
                if last_try or rest is None or rest > timeout:
                    break
            if response.status_code not in expected:
                self._connection.figures.count("http_errors")
            error = StatusError(message)
            error.status = response.status_code
            raise error

    def chunks(self, response: httpx.Response) -> Chunks:
        with contextlib.closing(response), self._translated():
            if response.headers.get("content-encoding", "").lower() != "gzip":
                yield from response.iter_raw()
                return
            inflater = zlib.decompressobj(wbits=31)  # a megabyte at a time, whatever it would unpack to
            for packed in response.iter_raw():
                while chunk := inflater.decompress(packed, MEGABYTE):
                    yield chunk
                    packed = inflater.unconsumed_tail

    def get(
        self,
        url: str,
        what: str,
        limit: int,
        part: tuple[int, int] | None = None,
        timeout: float | None = None,
        expected: Collection[int] = (),
    ) -> Fetched:
        """Downloads a body of at most `limit` bytes, or its `part` (start and length). Errors call it `what`."""
        start, length = part or (0, 0)
        check_size(length, what, limit)
        response = self.open(url, f"{start}-{start + length - 1}" if part else None, timeout, expected)
        deadline = self.clock.monotonic() + (timeout or self._connection.first_timeout)
        body, size = io.BytesIO(), 0  # joining the chunks would take twice the memory, and fresh pages are dear
        with contextlib.closing(response), contextlib.closing(self.chunks(response)) as chunks:
            if not part:
                check_size(stated_length(response) or 0, what, limit)
            unwanted = start if response.status_code != httpx.codes.PARTIAL_CONTENT else 0
            for chunk in without_first(unwanted, chunks):
                body.write(chunk[: length - size] if part else chunk)
                size += len(chunk)
                self._connection.count_received(len(chunk))
                if part and size > length:
                    break
                check_size(size, what, limit)
                if self.clock.monotonic() > deadline:
                    raise SourceError("it downloads too slowly")
        return Fetched(body.getvalue(), str(response.url))

    def _after_redirects(self, url: str, byte_range: str | None, timeout: float) -> httpx.Response:
        for _ in range(REDIRECTS + 1):
            response = self._send(url, byte_range, timeout)
            if self._credentials.take_challenge(response):
                response.close()
                response = self._send(url, byte_range, timeout)
            if not response.has_redirect_location:
                return response
            response.close()
            url = join(url, response.headers["location"])
        raise UnusableSourceError(f"more than {REDIRECTS} redirects")

    def _checked(self, url: str) -> SplitResult:
        if not url.lower().startswith(("http://", "https://")):
            raise UnusableSourceError("a playlist or redirect may lead only to http:// and https:// URLs")
        return check_url(url, self._connection.policy)

    def _send(self, url: str, byte_range: str | None, timeout: float) -> httpx.Response:
        if self._connection.closed.is_set():
            raise SourceError("the connection was given up")
        client = self._client(self._checked(url).scheme)
        headers = {"user-agent": "chipqa-monitor", "accept-encoding": "identity"}
        request = client.build_request("GET", url, headers=headers, timeout=timeout, extensions={"trace": self._trace})
        self._credentials.add_to(request)
        if byte_range:
            request.headers["range"] = f"bytes={byte_range}"
        return client.send(request, stream=True)

    def _client(self, scheme: str) -> httpx.Client:
        """The httpx client for a scheme. They are separate so that plain HTTP never has to load certificates."""
        with self._making_client:
            if scheme not in self._clients:
                verify = scheme == "https" and tls_context(self._connection.source)
                cookies = next((client.cookies.jar for client in self._clients.values()), None)
                limits = httpx.Limits(max_keepalive_connections=32, keepalive_expiry=30)
                self._clients[scheme] = httpx.Client(verify=verify, cookies=cookies, limits=limits, trust_env=False)
            return self._clients[scheme]

    def _trace(self, event: str, details: dict[str, Any]) -> None:
        if event == "connection.connect_tcp.started":
            resolve(details["host"], self._connection.policy)
        elif event in ("connection.connect_tcp.complete", "connection.start_tls.complete"):
            stream = details["return_value"]
            self._sockets.add(stream.get_extra_info("socket"))
            # The name may have resolved differently this time. Nothing has been sent yet.
            check_host(
                stream.get_extra_info("server_addr")[0],
                self._connection.policy.model_copy(update={"allowed_hosts": ()}),
            )

    def _interrupt(self) -> None:
        with contextlib.suppress(RuntimeError):  # one was added meanwhile: its timeout will end it
            for each in list(self._sockets):
                with contextlib.suppress(OSError):
                    socket.socket.shutdown(each, socket.SHUT_RDWR)

    @contextlib.contextmanager
    def _translated(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError:
            if not any(client.is_closed for client in self._clients.values()):
                raise
            raise SourceError("the connection was given up") from None
        except (httpx.InvalidURL, ValueError):
            raise UnusableSourceError("a URL or a header is not valid") from None
        except (httpx.HTTPError, OSError, zlib.error) as error:
            if not self._connection.closed.is_set():
                self._connection.figures.count("http_errors")
            raise SourceError(_describe(error)) from None


def stated_length(response: httpx.Response) -> int | None:
    length = response.headers.get("content-length", "")
    return int(length) if length.isdecimal() and "content-encoding" not in response.headers else None


def check_size(size: int, what: str, limit: int) -> None:
    if size > limit:
        shown = f"{limit // MEGABYTE} MB" if limit >= MEGABYTE else f"{limit} bytes"
        raise UnusableSourceError(f"the {what} is past the size limit of {shown}")


def without_first(count: int, chunks: Chunks) -> Chunks:
    """The chunks without their first `count` bytes, for servers that ignore a Range header."""
    with contextlib.closing(chunks):
        for chunk in chunks:
            if count < len(chunk):
                yield chunk[count:]
            count = max(0, count - len(chunk))


def _describe(error: Exception) -> str:
    if isinstance(error, httpx.ConnectTimeout):
        return "cannot connect: the server does not answer"
    if isinstance(error, httpx.TimeoutException):
        return "the server sends nothing"
    if tls_error := explain_tls_error(error):
        return tls_error
    if isinstance(error, httpx.ConnectError):
        return f"cannot connect: {str(error).rpartition('] ')[2]}"
    if isinstance(error, httpx.LocalProtocolError):
        return "a header is not valid"  # its message would quote the value
    return "the connection was lost"
