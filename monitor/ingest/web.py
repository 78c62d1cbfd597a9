"""An http:// or https:// URL: a playlist, an endless stream or a file, told apart by what it holds."""

import contextlib
from collections.abc import Iterator

import httpx

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.containers import is_mp4, is_text, why_not_video
from monitor.ingest.feed import Chunks, Feed, feed_packets
from monitor.ingest.http import Client, check_size, stated_length, without_first
from monitor.ingest.limits import PLAYLIST_BYTES
from monitor.ingest.link import Link
from monitor.ingest.packets import Item


def web_packets(link: Link) -> Iterator[Item]:
    with contextlib.closing(Client(link)) as client:
        response = client.open(link.source.url, timeout=link.first_patience)
        url, size = str(response.url), stated_length(response)
        ranges = response.headers.get("accept-ranges") == "bytes"
        feed = Feed(_resuming(client, response, 0, size) if size and ranges else client.chunks(response), link)
        head = feed.peek(512)
        feed.check()
        if head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"#EXTM3U"):
            from monitor.ingest.hls.client import hls_packets

            yield from hls_packets(link, client, _whole_playlist(feed), url)
            return
        if not head:
            raise SourceError("the server's answer is empty")
        if is_text(head):
            raise UnusableSourceError(why_not_video(head))
        link.finite = size is not None
        # Without ranges each seek downloads the file again: worth it only for an MP4, whose index may come last.
        if size and (ranges or is_mp4(head)):
            feed.allow_seeking(size, lambda start: _resuming(client, url, start, size))
        yield from feed_packets(feed, link)


def _whole_playlist(feed: Feed) -> bytes:
    body = bytearray()
    while chunk := feed.read(PLAYLIST_BYTES):
        body += chunk
        check_size(len(body), "playlist", PLAYLIST_BYTES)
    feed.check()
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
