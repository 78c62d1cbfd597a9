"""An http:// or https:// URL: a playlist, an endless stream or a file, told apart by what it holds."""

import contextlib
from collections.abc import Iterator
from urllib.parse import SplitResult

import httpx

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Chunks, Connection
from monitor.ingest.decode.containers import is_mp4, is_text, why_not_video
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.http_client import Client, check_size, stated_length, without_first
from monitor.ingest.settings import PLAYLIST_BYTES
from monitor.ingest.sources.byte_stream import ByteStream, demux_bytes
from monitor.ingest.sources.hls.client import hls_packets


def http_packets(connection: Connection, _: SplitResult) -> Iterator[Item]:
    with contextlib.closing(Client(connection)) as client:
        response = client.open(connection.source.url, timeout=connection.first_timeout)
        url, size = str(response.url), stated_length(response)
        ranges = response.headers.get("accept-ranges") == "bytes"
        stream = ByteStream(
            _resuming(client, response, 0, size) if size and ranges else client.chunks(response), connection
        )
        head = stream.peek(512)
        stream.check()
        if head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"#EXTM3U"):
            yield from hls_packets(connection, client, _whole_playlist(stream), url)
            return
        if not head:
            raise SourceError("the server's answer is empty")
        if is_text(head):
            raise UnusableSourceError(why_not_video(head))
        connection.finite = size is not None
        # Without ranges each seek downloads the file again: worth it only for an MP4, whose index may come last.
        if size and (ranges or is_mp4(head)):
            stream.allow_seeking(size, lambda start: _resuming(client, url, start, size))
        yield from demux_bytes(stream, connection)


def _whole_playlist(stream: ByteStream) -> bytes:
    body = bytearray()
    while chunk := stream.read(PLAYLIST_BYTES):
        body += chunk
        check_size(len(body), "playlist", PLAYLIST_BYTES)
    stream.check()
    return bytes(body)


def _resuming(client: Client, source: httpx.Response | str, position: int, size: int) -> Chunks:
    """A file from `position` on. Servers hang up on slow readers, so ask again as long as that gets us further."""
    while position < size:
        response = client.open(source, f"{position}-") if isinstance(source, str) else source
        source, before = str(response.url), position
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
