"""The table of network sources."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import SplitResult, urlsplit

from monitor.errors import UnusableSourceError
from monitor.ingest.connection import Connection
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.urls import check_url, scheme_of
from monitor.ingest.settings import HostPolicy
from monitor.ingest.sources import http, rtmp, rtsp, srt, udp


@dataclass(frozen=True)
class Source:
    """One protocol. `packets` reports Opened on the connection, and then yields packets until it ends or raises."""

    schemes: tuple[str, ...]
    packets: Callable[[Connection, SplitResult], Iterator[Item]]
    needs_port: bool = False
    check: Callable[[SplitResult], object] = lambda url: None
    """Refuses what is wrong with the URL's own options."""
    listens: Callable[[SplitResult], bool] = lambda url: False
    binds: bool = False
    """The URL names a port of ours to which datagrams are sent, with no call."""


SOURCES = (
    Source(("rtmp", "rtmps"), rtmp.rtmp_packets),
    Source(("rtmp+listen",), rtmp.pushed_packets, needs_port=True, listens=lambda url: True),
    Source(("http", "https"), http.http_packets),
    Source(("rtsp", "rtsps"), rtsp.rtsp_packets),
    Source(("udp", "rtp"), udp.udp_packets, needs_port=True, binds=True),
    Source(("srt", "srt+listen"), srt.srt_packets, needs_port=True, check=srt.srt_options, listens=srt.listens),
)
_BY_SCHEME = {scheme: source for source in SOURCES for scheme in source.schemes}


class CheckedUrl(NamedTuple):
    source: Source
    url: SplitResult


def source_for(url: str, policy: HostPolicy | None = None) -> CheckedUrl:
    """The source that reads a URL. Raises UnusableSourceError if there is none, or the host policy refuses the URL."""
    scheme, supported = scheme_of(url), ", ".join(f"{scheme}://" for scheme in _BY_SCHEME)
    if scheme is None:
        raise UnusableSourceError(f"not a network URL: it must begin with one of {supported}")
    if scheme not in _BY_SCHEME:
        raise UnusableSourceError(f"{scheme.partition(':')[0][:40]!r} URLs are not supported: use one of {supported}")
    source = _BY_SCHEME[scheme]
    parts = check_url(url, policy, needs_port=source.needs_port)
    source.check(parts)
    return CheckedUrl(source, parts)


def is_listener(url: str) -> bool:
    """Whether an encoder calls us at a URL that source_for() has accepted."""
    parts = urlsplit(url)
    return _BY_SCHEME[parts.scheme].listens(parts)


def opens_port(url: str) -> bool:
    """Whether reading a URL that source_for() has accepted opens the port that it names, on this machine."""
    return is_listener(url) or _BY_SCHEME[urlsplit(url).scheme].binds
