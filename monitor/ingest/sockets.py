"""RTMP and UDP, which FFmpeg speaks for us."""

import errno
import ipaddress
import os
from collections.abc import Iterator
from functools import partial
from urllib.parse import SplitResult, parse_qsl

import av
from av.container import InputContainer

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.containers import open_container
from monitor.ingest.door import Door
from monitor.ingest.feed import Chunks, Feed, feed_packets
from monitor.ingest.link import Link, StalledError
from monitor.ingest.packets import Item
from monitor.ingest.relay import hang_up, relayed
from monitor.ingest.tls import ffmpeg_tls_options
from monitor.ingest.urls import resolve

_UDP_OPTIONS = ("localaddr", "sources", "block", "reuse", "pkt_size", "buffer_size", "fifo_size", "overrun_nonfatal")
_CANNOT_LISTEN = (errno.EADDRINUSE, errno.EADDRNOTAVAIL, errno.EACCES)
_LISTEN_SECONDS = 0.25  # between looks at whether we were told to stop


def rtmp_packets(link: Link, url: SplitResult) -> Iterator[Item]:
    resolve(url.hostname or "", link.policy)
    options = {"protocol_whitelist": "rtmp,rtmps,tcp,tls"}
    if url.scheme == "rtmps":
        options |= ffmpeg_tls_options(link.source)
    try:
        connection = _connect(url.geturl(), options, link.first_patience, link.first_patience)
    except av.FFmpegError as error:
        raise connection_error(error, link, url) from None
    yield from feed_packets(Feed(_chunks(connection, link), link), link, "flv")


def pushed_packets(link: Link, url: SplitResult) -> Iterator[Item]:
    door, patience = _door(link, url), link.first_patience
    options = {"protocol_whitelist": "rtmp,tcp", "listen": "1", "rw_timeout": str(round(patience * 1e6))}
    link.listening, link.trouble = True, f"waiting for an encoder to connect to port {url.port}"
    while not link.closed.is_set():
        if (encoder := door.take_encoder(_LISTEN_SECONDS)) is None:
            continue
        link.on_close = partial(hang_up, encoder)
        with relayed(encoder, patience) as port:
            try:
                connection = _connect(f"rtmp://127.0.0.1:{port}{url.path}", options, patience, patience)
            except av.FFmpegError as error:
                if error.errno in _CANNOT_LISTEN:
                    raise SourceError(f"cannot open a loopback port for the encoder: {error.strerror}") from None
                continue  # it left without publishing
            link.listening, link.trouble = False, None
            yield from feed_packets(Feed(_chunks(connection, link), link), link, "flv")


def _door(link: Link, url: SplitResult) -> Door:
    host = resolve(url.hostname or "", link.policy)[0]
    with link.history.door_lock:
        if link.closed.is_set():  # nobody would close a door opened now
            raise SourceError("the reader has stopped")
        if link.history.door is None:
            try:
                # Long enough for a dead connection to be given up, and for the delay after it.
                link.history.door = Door(host, url.port or 0, link.first_patience + link.source.max_retry_seconds)
            except OSError as error:
                raise _listening_error(error, url) from None
        return link.history.door


def udp_packets(link: Link, url: SplitResult) -> Iterator[Item]:
    host = resolve(url.hostname or "", link.policy)[0]
    options = {"buffer_size": str(4 << 20), "fifo_size": "28672", "overrun_nonfatal": "1"}
    if not ipaddress.ip_address(host).is_multicast:
        options["localaddr"] = host  # or FFmpeg would listen on every interface
    for name, value in parse_qsl(url.query):
        if name not in _UDP_OPTIONS:
            raise UnusableSourceError(f"a udp:// URL takes only these options: {', '.join(_UDP_OPTIONS)}")
        if not name.endswith("_size"):  # ours are ample, and bounded
            options[name] = value
    address = f"udp://[{host}]:{url.port}" if ":" in host else f"udp://{host}:{url.port}"
    try:
        connection = _connect(address, {**options, "protocol_whitelist": "udp"}, link.patience, link.patience)
    except av.FFmpegError as error:
        raise connection_error(error, link, url) from None
    yield from feed_packets(Feed(_chunks(connection, link), link), link, "mpegts")


def _connect(url: str, options: dict[str, str], open_seconds: float, read_seconds: float) -> InputContainer:
    """The connection's bytes, undemuxed.

    A demuxer that reads the network itself never returns while packets of a stream that it did not know keep coming,
    and closing it from another thread crashes. With the bytes passing through us, we can always end it.
    """
    options = {**options, "raw_packet_size": str(256 * 1024)}
    return open_container(url, options, format="data", timeout=(open_seconds, read_seconds))


def _chunks(connection: InputContainer, link: Link) -> Chunks:
    with connection:
        try:
            for packet in connection.demux():
                yield bytes(packet)
        except (av.ExitError, av.TimeoutError):
            raise StalledError("no data arrives") from None
        except av.FFmpegError:
            raise SourceError("the connection was lost") from None


def _listening_error(error: OSError | av.FFmpegError, url: SplitResult) -> SourceError:
    if error.errno == errno.EADDRINUSE:
        return SourceError(f"port {url.port} is already in use")
    if error.errno == errno.EADDRNOTAVAIL:
        return SourceError(f"cannot listen on {url.hostname}: it is not an address of this machine")
    return SourceError(f"cannot listen on port {url.port}: {os.strerror(error.errno or errno.EIO)}")


def connection_error(error: av.FFmpegError, link: Link, url: SplitResult) -> SourceError:
    place = url.netloc.rpartition("@")[2]
    if isinstance(error, av.ExitError | av.TimeoutError):
        return SourceError(f"{place} sent no stream: is anything being published there?")
    if url.scheme == "udp" and error.errno in _CANNOT_LISTEN:
        return _listening_error(error, url)
    if error.errno == errno.EIO and url.scheme in ("rtmps", "rtsps") and link.source.verify_tls:
        return SourceError(f"{place} hung up, or its TLS certificate is not trusted (see ca_file)")
    if error.errno == errno.EIO or isinstance(error, av.EOFError | av.UnknownError):
        return SourceError(f"{place} turned the request down or hung up: check the application and stream name")
    return SourceError(f"cannot connect to {place}: {error.strerror}")
