import random
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from monitor.errors import UnusableSourceError
from monitor.ingest.network.urls import redact, sender_addresses
from monitor.ingest.settings import HostPolicy
from monitor.ingest.sources.rtp import transport_stream
from monitor.ingest.sources.table import source_for
from tests.support.clock import FakeClock
from tests.support.tools import ffmpeg
from tests.support.watching import Events, reader_of

RTCP = b"\x80\xc8\x00\x06" + bytes(24)
PAYLOADS = [b"G" + number.to_bytes(187) for number in range(300)]


def rtp(sequence, payload, sender=1, csrcs=0, extension=None, padding=0, kind=33):
    flags = 0x80 | 0x20 * bool(padding) | 0x10 * (extension is not None) | csrcs
    header = struct.pack("!BBHII", flags, kind, sequence % 65536, 0, sender) + b"GGGG" * csrcs
    if extension is not None:
        header += struct.pack("!HH", 0xBEDE, extension) + b"GGGG" * extension
    return header + payload + bytes([padding]) * padding


def numbered(payloads, first=0, **header):
    return [rtp(first + index, payload, **header) for index, payload in enumerate(payloads)]


def received(datagrams):
    """The stream, from datagrams that come 10 ms apart."""
    clock = FakeClock()
    return b"".join(transport_stream((clock.advance(0.01) or each for each in datagrams), clock))


@pytest.mark.parametrize(
    "header",
    [
        {},
        {"csrcs": 15},
        {"extension": 0},
        {"padding": 255},
        {"kind": 0x80 | 96},
        {"csrcs": 2, "extension": 3, "padding": 1},
    ],
)
def test_any_header_is_taken_off(header):
    assert received(numbered(PAYLOADS, **header)) == b"".join(PAYLOADS)


def test_order_is_restored_across_the_wrap_and_the_rest_is_ignored():
    chance, (first, *rest) = random.Random(1), numbered(PAYLOADS, first=65400)
    copies = [(place + chance.uniform(0, 100), each) for place, each in enumerate(rest) if place % 7 == 0]
    others = [(place, each) for place in range(0, 300, 30) for each in (RTCP, b"", b"\x9f" * 20, rtp(5, b"G", 9))]
    timed = [(place + chance.uniform(0, 8), each) for place, each in enumerate(rest)] + copies + others
    assert received([RTCP, first, *(each for _, each in sorted(timed))]) == b"".join(PAYLOADS)


def test_a_lost_datagram_is_given_up():
    datagrams = numbered(PAYLOADS)
    assert received(datagrams[:10] + datagrams[12:]) == b"".join(PAYLOADS[:10] + PAYLOADS[12:])


@pytest.mark.parametrize(("first", "sender"), [(100, 2), (40_000, 2), (40_000, 1), (0, 1)])
def test_a_new_sender_or_sequence_is_followed_with_nothing_lost(first, sender):
    assert received(numbered(PAYLOADS[:100]) + numbered(PAYLOADS[100:], first, sender=sender)) == b"".join(PAYLOADS)


def test_a_second_sender_on_the_port_is_not_mixed_in():
    pairs = zip(numbered(PAYLOADS), numbered(PAYLOADS[::-1], sender=2), strict=True)
    assert received([each for pair in pairs for each in pair]) == b"".join(PAYLOADS)


@pytest.mark.parametrize("size", [100, 188, 1316, 1472])
def test_a_bare_transport_stream_passes_as_it_is(size):
    stream = b"".join(PAYLOADS)
    passed = received([stream[at : at + size] for at in range(size, len(stream), size)])
    assert stream.endswith(passed)
    assert len(passed) > 0.9 * len(stream)


def test_another_payload_is_named():
    with pytest.raises(UnusableSourceError, match=r"type 96\) is not MPEG-TS"):
        received(numbered([b"\x65" * 900] * 60, kind=96))


@pytest.mark.parametrize(
    ("url", "host", "senders"),
    [
        ("udp://10.1.2.3@232.1.1.1:5000", "232.1.1.1", ["10.1.2.3"]),
        ("rtp://10.1.2.3:4000@232.1.1.1:5000", "232.1.1.1", ["10.1.2.3"]),
        ("rtp://[2001:db8::1]@[ff3e::1]:5000", "ff3e::1", ["2001:db8::1"]),
        ("udp://@239.1.1.1:5000", "239.1.1.1", []),
        ("udp://@:5000", "0.0.0.0", []),
    ],
)
def test_a_sender_before_the_group_is_no_secret_and_opens_no_door(url, host, senders):
    policy = HostPolicy(allowed_hosts=(host,))
    parts = source_for(url, policy).url
    assert (parts.hostname, sender_addresses(parts, policy)) == (host, senders)
    assert redact(f"{url}?localaddr=127.0.0.1") == f"{url}?localaddr=***"
    with pytest.raises(UnusableSourceError, match="not in allowed_hosts"):
        source_for(url, HostPolicy(allowed_hosts=("10.1.2.3", "2001:db8::1")))


@pytest.mark.parametrize("login", ["me:hunter2", "me:12345", "hunter2", "10.1.2.3:hunter2", "10.1.2.3@hunter2"])
def test_anything_else_before_the_group_is_hidden(login):
    assert redact(f"rtp://{login}@239.1.1.1:5000") == "rtp://239.1.1.1:5000"


def test_a_multicast_group_is_read_from_the_named_sender_alone(clip, larger_clip, tmp_path, closed_port):
    group, feeds = ("232.7.7.7", closed_port), []
    for address, source in (("127.0.0.2", larger_clip), ("127.0.0.1", clip)):
        ffmpeg("-i", source, "-c", "copy", tmp_path / "a.ts")
        data = (tmp_path / "a.ts").read_bytes()
        sender = socket.socket(type=socket.SOCK_DGRAM)
        sender.bind((address, 0))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        feeds.append((sender, [data[at : at + 1316] for at in range(0, len(data), 1316)]))
    reader = reader_of(f"rtp://127.0.0.1@{group[0]}:{group[1]}?localaddr=127.0.0.1")
    with ThreadPoolExecutor() as pool, feeds[0][0], feeds[1][0]:
        events, sequence = pool.submit(Events, reader, 0.5), 0
        while not events.done():
            for sender, payloads in feeds:
                sender.sendto(rtp(sequence, payloads[sequence % len(payloads)], csrcs=1, padding=4), group)
            sequence += 1
            time.sleep(0.004)
    assert events.result().sizes == [(192, 108)]
