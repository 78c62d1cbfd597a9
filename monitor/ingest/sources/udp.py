"""MPEG-TS over UDP, unicast or multicast, bare or in RTP."""

import ipaddress
from collections.abc import Iterator
from contextlib import closing
from itertools import takewhile
from urllib.parse import SplitResult, parse_qsl

import av
from av.container import InputContainer

from monitor.errors import UnusableSourceError
from monitor.ingest.connection import Chunks, Connection
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.urls import resolve, sender_addresses
from monitor.ingest.sources.byte_stream import ByteStream, demux_bytes
from monitor.ingest.sources.ffmpeg_io import chunks, connection_error, open_bytes
from monitor.ingest.sources.rtp import transport_stream

_UDP_OPTIONS = ("localaddr", "sources", "block", "reuse", "pkt_size", "buffer_size", "fifo_size", "overrun_nonfatal")


def udp_packets(connection: Connection, url: SplitResult) -> Iterator[Item]:
    host = resolve(url.hostname or "", connection.policy)[0]
    options = {"buffer_size": str(4 << 20), "fifo_size": "28672", "overrun_nonfatal": "1"}
    if not ipaddress.ip_address(host).is_multicast:
        options["localaddr"] = host  # or FFmpeg would listen on every interface
    for name, value in parse_qsl(url.query):
        if name not in _UDP_OPTIONS:
            raise UnusableSourceError(f"a {url.scheme}:// URL takes only these options: {', '.join(_UDP_OPTIONS)}")
        if not name.endswith("_size"):  # ours are ample, and bounded
            options[name] = value
    if senders := sender_addresses(url, connection.policy):
        if not (usable := [sender for sender in senders if (":" in sender) == (":" in host)]):
            raise UnusableSourceError("the sender before the @ and the address after it must both be IPv4, or IPv6")
        options["sources"] = ",".join(filter(None, [*usable, options.get("sources")]))
    address = f"udp://[{host}]:{url.port}" if ":" in host else f"udp://{host}:{url.port}"
    try:
        opened = open_bytes(address, {**options, "protocol_whitelist": "udp"}, connection.timeout, connection.timeout)
    except av.FFmpegError as error:
        raise connection_error(error, connection, url) from None
    yield from demux_bytes(ByteStream(_stream_bytes(opened, connection), connection), connection, "mpegts")


def _stream_bytes(opened: InputContainer, connection: Connection) -> Chunks:
    with closing(chunks(opened, connection)) as datagrams:
        # Datagrams that are all ignored, such as RTCP, must not keep the port after the connection is closed.
        yield from transport_stream(takewhile(lambda _: not connection.closed.is_set(), datagrams), connection.clock)
