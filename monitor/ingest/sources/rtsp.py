"""RTSP, which FFmpeg speaks for us."""

import re
import socket
from collections.abc import Iterator
from urllib.parse import SplitResult

import av
from av.container import InputContainer

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Connection, HungUpError
from monitor.ingest.decode.containers import NO_VIDEO, open_container
from monitor.ingest.decode.packets import Demuxer, Item, video_stream
from monitor.ingest.decode.parts import sound_only
from monitor.ingest.network.tls import explain_tls_error, ffmpeg_tls_options, tls_context
from monitor.ingest.network.urls import check_url, resolve, scheme_of
from monitor.ingest.notices import Opened
from monitor.ingest.settings import REDIRECTS
from monitor.ingest.sources.ffmpeg_io import connection_error
from monitor.ingest.tracks.muxed import MuxedTracks

_PORTS = {"rtsp": 554, "rtsps": 322}
_REDIRECT = re.compile(rb"RTSP/1\.\d 3\d\d.*?\nLocation: *(\S+)", re.IGNORECASE | re.DOTALL)
_FINAL_ERRORS = (av.ExitError, av.HTTPUnauthorizedError, av.HTTPForbiddenError, av.HTTPNotFoundError)
"""Errors after which it is no use to ask for UDP at once."""
_TRANSPORT_OPTIONS = {
    "auto": {"rtsp_flags": "prefer_tcp"},  # over UDP, packets lost on the way to us would be blamed on the stream
    "tcp": {"rtsp_transport": "tcp"},
    "udp": {"rtsp_transport": "udp"},
}


class _CameraHistory:
    """What a camera did on the last connection."""

    silent_over_tcp = False
    """The camera was asked for TCP, and neither refused nor sent anything."""


def rtsp_packets(connection: Connection, url: SplitResult) -> Iterator[Item]:
    url = _after_redirects(connection, url)
    history = connection.source_state.kept(_CameraHistory, _CameraHistory)
    with _open(connection, url, history) as container:
        if (video := video_stream(container)) is None and not sound_only(container, None, connection):
            raise SourceError(NO_VIDEO)
        connection.report(Opened("live"))
        for item in Demuxer(tracks=MuxedTracks(connection.sound_tracks)).packets(container, video):
            history.silent_over_tcp = False
            connection.count_received(1)  # FFmpeg does not say how many; only whether they flow matters
            yield item
    raise HungUpError("the other side closed the connection")


def _open(connection: Connection, url: SplitResult, history: _CameraHistory) -> InputContainer:
    """Opens the stream by the first transport that the camera agrees to. If none works, raises the first's error."""
    failures = []
    for transport in _transports(connection, url, history):
        options = {
            "protocol_whitelist": "rtsp,rtsps,rtp,udp,tcp,tls",
            "fpsprobesize": "0",
            "analyzeduration": "1000000",
            **_TRANSPORT_OPTIONS[transport],
        }
        if url.scheme == "rtsps":
            options |= ffmpeg_tls_options(connection.source)
        history.silent_over_tcp = transport == "auto"
        try:
            return open_container(url.geturl(), options, format="rtsp", timeout=connection.first_timeout)
        except av.FFmpegError as error:
            failures.append(connection_error(error, connection, url))
            if not isinstance(error, av.ExitError):
                history.silent_over_tcp = False
            if isinstance(error, _FINAL_ERRORS) or connection.closed.is_set():
                break
    raise failures[0]


def _transports(connection: Connection, url: SplitResult, history: _CameraHistory) -> list[str]:
    """The transports to ask for, in order."""
    chosen = connection.source.rtsp_transport
    if url.scheme == "rtsps" and chosen == "udp":
        raise UnusableSourceError("rtsp_transport cannot be udp for rtsps://, which would leave the video unencrypted")
    if url.scheme == "rtsps" or chosen != "auto":
        return [chosen]
    return ["udp", "auto"] if history.silent_over_tcp else ["auto", "udp"]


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
