"""RTMP, pulled from a server or pushed by an encoder."""

from collections.abc import Iterator
from functools import partial
from urllib.parse import SplitResult

import av

from monitor.errors import SourceError
from monitor.ingest.connection import Connection
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.tls import ffmpeg_tls_options
from monitor.ingest.network.urls import resolve
from monitor.ingest.notices import EncoderConnected, Listening
from monitor.ingest.sources.byte_stream import ByteStream, demux_bytes
from monitor.ingest.sources.ffmpeg_io import CANNOT_LISTEN, chunks, connection_error, listening_error, open_bytes
from monitor.ingest.sources.rtmp_listener import RtmpListener, hang_up, relayed

_LISTEN_SECONDS = 0.25  # between looks at whether we were told to stop
_ENHANCED_CODECS = "hvc1,av01,vp09,avc1,mp4a,Opus,ac-3,ec-3,fLaC,.mp3"  # some servers send only what a client lists


def rtmp_packets(connection: Connection, url: SplitResult) -> Iterator[Item]:
    resolve(url.hostname or "", connection.policy)
    options = {"protocol_whitelist": "rtmp,rtmps,tcp,tls", "rtmp_enhanced_codecs": _ENHANCED_CODECS}
    if url.scheme == "rtmps":
        options |= ffmpeg_tls_options(connection.source)
    try:
        opened = open_bytes(url.geturl(), options, connection.first_timeout, connection.first_timeout)
    except av.FFmpegError as error:
        raise connection_error(error, connection, url) from None
    yield from demux_bytes(ByteStream(chunks(opened, connection), connection), connection, "flv")


def pushed_packets(connection: Connection, url: SplitResult) -> Iterator[Item]:
    listener, timeout = _listener(connection, url), connection.first_timeout
    options = {"protocol_whitelist": "rtmp,tcp", "listen": "1", "rw_timeout": str(round(timeout * 1e6))}
    connection.report(Listening(url.port))
    while not connection.closed.is_set():
        if (encoder := listener.accept_encoder(_LISTEN_SECONDS)) is None:
            continue
        connection.on_close(partial(hang_up, encoder))
        with relayed(encoder, timeout) as port:
            try:
                opened = open_bytes(f"rtmp://127.0.0.1:{port}{url.path}", options, timeout, timeout)
            except av.FFmpegError as error:
                if error.errno in CANNOT_LISTEN:
                    raise SourceError(f"cannot open a loopback port for the encoder: {error.strerror}") from None
                continue  # it left without publishing
            connection.report(EncoderConnected())
            yield from demux_bytes(ByteStream(chunks(opened, connection), connection), connection, "flv")


def _listener(connection: Connection, url: SplitResult) -> RtmpListener:
    host = resolve(url.hostname or "", connection.policy)[0]

    def listen() -> RtmpListener:
        if connection.closed.is_set():  # nobody would close a port opened now
            raise SourceError("the reader has stopped")
        try:
            # Long enough for a dead connection to be given up, and for the delay after it.
            hold_seconds = connection.first_timeout + connection.source.max_retry_seconds
            return RtmpListener(host, url.port or 0, hold_seconds, connection.clock)
        except OSError as error:
            raise listening_error(error, url) from None

    return connection.source_state.kept(RtmpListener, listen)
