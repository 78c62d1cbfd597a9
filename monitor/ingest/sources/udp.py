"""MPEG-TS over UDP, unicast or multicast."""

import ipaddress
from collections.abc import Iterator
from urllib.parse import SplitResult, parse_qsl

import av

from monitor.errors import UnusableSourceError
from monitor.ingest.connection import Connection
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.urls import resolve
from monitor.ingest.sources.byte_stream import ByteStream, demux_bytes
from monitor.ingest.sources.ffmpeg_io import chunks, connection_error, open_bytes

_UDP_OPTIONS = ("localaddr", "sources", "block", "reuse", "pkt_size", "buffer_size", "fifo_size", "overrun_nonfatal")


def udp_packets(connection: Connection, url: SplitResult) -> Iterator[Item]:
    host = resolve(url.hostname or "", connection.policy)[0]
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
        opened = open_bytes(address, {**options, "protocol_whitelist": "udp"}, connection.timeout, connection.timeout)
    except av.FFmpegError as error:
        raise connection_error(error, connection, url) from None
    yield from demux_bytes(ByteStream(chunks(opened, connection), connection), connection, "mpegts")
