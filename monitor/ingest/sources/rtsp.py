"""RTSP, which FFmpeg speaks for us."""

import re
import socket
from collections.abc import Iterator
from urllib.parse import SplitResult

import av

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Connection, HungUpError
from monitor.ingest.decode.containers import NO_VIDEO, open_container
from monitor.ingest.decode.packets import Demuxer, Item, video_stream
from monitor.ingest.network.tls import explain_tls_error, ffmpeg_tls_options, tls_context
from monitor.ingest.network.urls import check_url, resolve, scheme_of
from monitor.ingest.notices import Opened
from monitor.ingest.settings import REDIRECTS
from monitor.ingest.sources.ffmpeg_io import connection_error

_PORTS = {"rtsp": 554, "rtsps": 322}
_REDIRECT = re.compile(rb"RTSP/1\.\d 3\d\d.*?\nLocation: *(\S+)", re.IGNORECASE | re.DOTALL)


def rtsp_packets(connection: Connection, url: SplitResult) -> Iterator[Item]:
    url = _after_redirects(connection, url)
    options = {
        "protocol_whitelist": "rtsp,rtsps,rtp,udp,tcp,tls",
        "rtsp_flags": "prefer_tcp",  # over UDP, packets lost on the way to us would be blamed on the stream
        "fpsprobesize": "0",
        "analyzeduration": "1000000",
    }
    if url.scheme == "rtsps":
        options |= ffmpeg_tls_options(connection.source)
    try:
        container = open_container(url.geturl(), options, format="rtsp", timeout=connection.first_timeout)
    except av.FFmpegError as error:
        raise connection_error(error, connection, url) from None
    with container:
        if (video := video_stream(container)) is None:
            raise SourceError(NO_VIDEO)
        connection.report(Opened("live"))
        for item in Demuxer().packets(container, video):
            connection.count_received(1)  # FFmpeg does not say how many; only whether they flow matters
            yield item
    raise HungUpError("the other side closed the connection")


def _after_redirects(connection: Connection, url: SplitResult) -> SplitResult:
    """Follows RTSP redirects within the host policy. FFmpeg would follow them anywhere, and for ever."""
    for _ in range(REDIRECTS + 1):
        resolve(url.hostname or "", connection.policy)
        redirect = _REDIRECT.match(_describe(connection, url))
        if not redirect:
            return url
        target = redirect[1].decode("ascii", "replace")
        if scheme_of(target) not in _PORTS:
            raise UnusableSourceError("an RTSP redirect may lead only to rtsp:// and rtsps:// URLs")
        url = check_url(target, connection.policy)
    raise UnusableSourceError(f"more than {REDIRECTS} redirects")


def _describe(connection: Connection, url: SplitResult) -> bytes:
    """Sends an RTSP DESCRIBE request, and returns the headers of the answer."""
    place = url.netloc.rpartition("@")[2]
    request = f"DESCRIBE {url._replace(netloc=place).geturl()} RTSP/1.0\r\nCSeq: 1\r\nAccept: application/sdp\r\n\r\n"
    answer = b""
    try:
        opened = socket.create_connection((url.hostname, url.port or _PORTS[url.scheme]), connection.timeout)
        if url.scheme == "rtsps":
            opened = tls_context(connection.source).wrap_socket(opened, server_hostname=url.hostname)
        with opened:
            opened.sendall(request.encode())
            while b"\r\n\r\n" not in answer and len(answer) < 65536 and not connection.closed.is_set():
                if not (data := opened.recv(4096)):
                    break
                answer += data
    except OSError as error:
        unreachable = f"cannot connect to {place}: {error.strerror or 'it does not answer'}"
        raise SourceError(explain_tls_error(error) or unreachable) from None
    return answer.partition(b"\r\n\r\n")[0]
