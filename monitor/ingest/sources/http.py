"""An http:// or https:// URL: a playlist, a manifest, an endless stream or a file, told apart by what it holds."""

import contextlib
import re
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import SplitResult

import httpx

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Chunks, Connection, SourceState
from monitor.ingest.decode.containers import is_mp4, is_text, why_not_video
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.http_client import Client, check_size, stated_length, without_first
from monitor.ingest.network.urls import scheme_of, scrub
from monitor.ingest.settings import PLAYLIST_BYTES, HostPolicy, SourceSettings
from monitor.ingest.sources.byte_stream import ByteStream, demux_bytes
from monitor.ingest.sources.dash.renditions import dash_packets, dash_variants
from monitor.ingest.sources.hls.renditions import hls_packets, hls_variants
from monitor.ingest.sources.segmented.variants import Variant

_HEAD_BYTES = 512
_MPD_WITHIN_BYTES = 16 * 1024  # comments may come first
_MPD = re.compile(rb"<(\w+:|!DOCTYPE\s+)?MPD[\s>\[]")


class _FirstResponse(NamedTuple):
    """The response to the source's own URL, its unread body, and the first bytes of that body."""

    response: httpx.Response
    stream: ByteStream
    head: bytes


def http_packets(connection: Connection, _: SplitResult) -> Iterator[Item]:
    with contextlib.closing(Client(connection)) as client:
        response, stream, head = _open(client, connection)
        if _is_hls(head):
            yield from hls_packets(connection, client, _whole_playlist(stream), str(response.url))
            return
        if is_text(head):
            yield from dash_packets(connection, client, _whole_manifest(stream), str(response.url))
            return
        size = stated_length(response)
        # Without ranges each seek downloads the file again: worth it only for an MP4, whose index may come last.
        if size and (_takes_ranges(response) or is_mp4(head)):
            stream.allow_seeking(size, lambda start: _resuming(client, connection.source.url, start, size))
        yield from demux_bytes(stream, connection, known_length=size is not None)


def list_variants(
    source: SourceSettings, policy: HostPolicy | None = None, state: SourceState | None = None
) -> list[Variant]:
    """The video renditions that a URL offers, best first, or none for a single stream. Errors hold no secret.

    Give each call the same `state`, so that a Retry-After is kept to.
    """
    if scheme_of(source.url) not in ("http", "https"):
        return []
    connection = Connection(source, policy or HostPolicy(), state or SourceState())
    try:
        with contextlib.closing(Client(connection)) as client:
            response, stream, head = _open(client, connection)
            with contextlib.closing(response):
                if _is_hls(head):
                    return hls_variants(_whole_playlist(stream), str(response.url))
                return dash_variants(_whole_manifest(stream), str(response.url)) if is_text(head) else []
    except SourceError as error:
        raise type(error)(scrub(str(error), source.url, source.headers.values())) from None


def _open(client: Client, connection: Connection) -> _FirstResponse:
    """Requests the source's URL."""
    url = connection.source.url
    response = client.open(url, timeout=connection.first_timeout)
    size = stated_length(response)
    chunks = _resuming(client, url, 0, size, response) if size and _takes_ranges(response) else client.chunks(response)
    stream = ByteStream(chunks, connection)
    head = stream.peek(_HEAD_BYTES)
    stream.check()
    if not head:
        raise SourceError("the server's answer is empty")
    return _FirstResponse(response, stream, head)


def _is_hls(head: bytes) -> bool:
    return head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"#EXTM3U")


def _takes_ranges(response: httpx.Response) -> bool:
    return response.headers.get("accept-ranges") == "bytes"


def _whole_manifest(stream: ByteStream) -> bytes:
    """Reads a DASH manifest to its end. Raises UnusableSourceError if the text is something else."""
    if not _MPD.search(head := stream.peek(_MPD_WITHIN_BYTES)):
        raise UnusableSourceError(why_not_video(head))
    return _whole_playlist(stream)


def _whole_playlist(stream: ByteStream) -> bytes:
    body = bytearray()
    while chunk := stream.read(PLAYLIST_BYTES):
        body += chunk
        check_size(len(body), "playlist", PLAYLIST_BYTES)
    stream.check()
    return bytes(body)


def _resuming(client: Client, url: str, position: int, size: int, opened: httpx.Response | None = None) -> Chunks:
    """A file from `position` on. Servers hang up on slow readers, so ask again as long as that gets us further."""
    while position < size:
        response, opened, before = opened or client.open(url, f"{position}-"), None, position
        unwanted = 0 if response.status_code == httpx.codes.PARTIAL_CONTENT else position
        try:
            with contextlib.closing(without_first(unwanted, client.chunks(response))) as chunks:
                for chunk in chunks:
                    position += len(chunk)
                    yield chunk
        except SourceError:
            if position == before:
                raise
        if position == before:
            raise SourceError("the file is shorter than the server said")
