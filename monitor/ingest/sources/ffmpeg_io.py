"""Reads a connection's bytes through FFmpeg's own protocols, and words their errors."""

import errno
import os
from urllib.parse import SplitResult

import av
from av.container import InputContainer

from monitor.errors import SourceError
from monitor.ingest.connection import Chunks, Connection, HungUpError, StalledError
from monitor.ingest.decode.containers import open_container
from monitor.ingest.network.tls import find_tls_error

CANNOT_LISTEN = (errno.EADDRINUSE, errno.EADDRNOTAVAIL, errno.EACCES)
TLS_PORTS = {"rtmps": 443, "rtsps": 322}


def open_bytes(url: str, options: dict[str, str], open_seconds: float, read_seconds: float) -> InputContainer:
    """Opens a URL with FFmpeg's protocols, to read its bytes without demuxing them.

    A demuxer that reads the network itself never returns while packets of a stream that it did not know keep coming,
    and closing it from another thread crashes. With the bytes passing through us, we can always end it.
    """
    options = {**options, "raw_packet_size": str(256 * 1024)}
    return open_container(url, options, format="data", timeout=(open_seconds, read_seconds))


def chunks(opened: InputContainer, connection: Connection) -> Chunks:
    with opened:
        try:
            for packet in opened.demux():
                yield bytes(packet)
        except (av.ExitError, av.TimeoutError):
            raise StalledError("no data arrives") from None
        except av.FFmpegError:  # FFmpeg's RTMP gives an I/O error when the sender closes the connection
            raise HungUpError("the connection was lost") from None


def listening_error(error: OSError | av.FFmpegError, url: SplitResult) -> SourceError:
    if error.errno == errno.EADDRINUSE:
        return SourceError(f"port {url.port} is already in use")
    if error.errno == errno.EADDRNOTAVAIL:
        return SourceError(f"cannot listen on {url.hostname}: it is not an address of this machine")
    return SourceError(f"cannot listen on port {url.port}: {os.strerror(error.errno or errno.EIO)}")


def connection_error(error: av.FFmpegError, connection: Connection, url: SplitResult) -> SourceError:
    place = url.netloc.rpartition("@")[2]
    if isinstance(error, av.ExitError | av.TimeoutError):
        return SourceError(f"{place} sent no stream: is anything being published there?")
    if url.scheme in ("udp", "rtp") and error.errno in CANNOT_LISTEN:
        return listening_error(error, url)
    if url.scheme in TLS_PORTS:
        port = url.port or TLS_PORTS[url.scheme]
        if tls_error := find_tls_error(connection.source, url.hostname or "", port, connection.timeout):
            return SourceError(tls_error)
    refused = error.errno == errno.EPERM and url.scheme.startswith("rtmp")  # FFmpeg's code for a server's error status
    if refused or error.errno == errno.EIO or isinstance(error, av.EOFError | av.UnknownError):
        return SourceError(f"{place} turned the request down or hung up: check the application and stream name")
    return SourceError(f"cannot connect to {place}: {error.strerror}")
