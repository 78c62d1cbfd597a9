"""RTSP, which FFmpeg speaks for us."""

import re
import socket
import ssl
from collections.abc import Iterator
from urllib.parse import SplitResult

import av

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.containers import NO_VIDEO, open_container
from monitor.ingest.limits import REDIRECTS
from monitor.ingest.link import Link
from monitor.ingest.packets import Demuxer, Item, video_stream
from monitor.ingest.sockets import connection_error
from monitor.ingest.tls import ffmpeg_tls_options, tls_context
from monitor.ingest.urls import check_url, resolve

_PORTS = {"rtsp": 554, "rtsps": 322}
_REDIRECT = re.compile(rb"RTSP/1\.\d 3\d\d.*?\nLocation: *(\S+)", re.IGNORECASE | re.DOTALL)


def rtsp_packets(link: Link, url: SplitResult) -> Iterator[Item]:
    url = _after_redirects(link, url)
    options = {
        "protocol_whitelist": "rtsp,rtsps,rtp,udp,tcp,tls",
        "rtsp_flags": "prefer_tcp",  # over UDP, packets lost on the way to us would be blamed on the stream
        "fpsprobesize": "0",
        "analyzeduration": "1000000",
    }
    if url.scheme == "rtsps":
        options |= ffmpeg_tls_options(link.source)
    try:
        container = open_container(url.geturl(), options, format="rtsp", timeout=link.first_patience)
    except av.FFmpegError as error:
        raise connection_error(error, link, url) from None
    with container:
        if (video := video_stream(container)) is None:
            raise SourceError(NO_VIDEO)
        for item in Demuxer().packets(container, video):
            link.received_bytes += 1  # FFmpeg does not say how many; only whether they flow matters
            yield item
    raise SourceError("the other side closed the connection")


def _after_redirects(link: Link, url: SplitResult) -> SplitResult:
    """FFmpeg follows redirects anywhere and for ever, and cannot be told not to. So we ask first."""
    for _ in range(REDIRECTS + 1):
        resolve(url.hostname or "", link.policy)
        redirect = _REDIRECT.match(_describe(link, url))
        if not redirect:
            return url
        url = check_url(redirect[1].decode("ascii", "replace"), link.policy)
        if url.scheme not in _PORTS:
            raise UnusableSourceError("an RTSP redirect may lead only to rtsp:// and rtsps:// URLs")
    raise UnusableSourceError(f"more than {REDIRECTS} redirects")


def _describe(link: Link, url: SplitResult) -> bytes:
    """The headers of the answer to DESCRIBE."""
    place = url.netloc.rpartition("@")[2]
    request = f"DESCRIBE {url._replace(netloc=place).geturl()} RTSP/1.0\r\nCSeq: 1\r\nAccept: application/sdp\r\n\r\n"
    answer = b""
    try:
        connection = socket.create_connection((url.hostname, url.port or _PORTS[url.scheme]), link.patience)
        if url.scheme == "rtsps":
            connection = tls_context(link.source).wrap_socket(connection, server_hostname=url.hostname)
        with connection:
            connection.sendall(request.encode())
            while b"\r\n\r\n" not in answer and len(answer) < 65536 and not link.closed.is_set():
                if not (data := connection.recv(4096)):
                    break
                answer += data
    except ssl.SSLCertVerificationError:
        raise SourceError("the server's TLS certificate is not trusted (see ca_file)") from None
    except OSError as error:
        raise SourceError(f"cannot connect to {place}: {error.strerror or 'it does not answer'}") from None
    return answer.partition(b"\r\n\r\n")[0]
