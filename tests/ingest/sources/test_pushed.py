"""RTMP that an encoder pushes to us. FFmpeg does not try twice, so one refused call fails a test."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import psutil
import pytest

from tests.support.publishers import push, wait_until_bound
from tests.support.tools import FFMPEG, eventually, ffmpeg, running
from tests.support.watching import Events, error_of, reader_of, watching

HELLO = b"\x03" + bytes(1536)


def call(port):
    return socket.create_connection(("127.0.0.1", port), 30)


def listeners():
    return {tuple(each.laddr) for each in psutil.Process().net_connections() if each.status == "LISTEN"}


@contextmanager
def listening(port, **settings):
    """A reader, and the future of its first second."""
    reader = reader_of(f"rtmp+listen://127.0.0.1:{port}/live", **settings)
    with ThreadPoolExecutor() as pool:
        events = pool.submit(Events, reader, 1)
        try:
            eventually(lambda: reader.connection.facts.listening, 30)
            yield reader, events
        finally:
            reader.stop()


def assert_takes_an_encoder(clip, port, events):
    with push(clip, f"rtmp://127.0.0.1:{port}/live/any-key"):
        played = events.result(60)
    assert played.times == pytest.approx([count / 25 for count in range(25)], abs=0.03)
    assert (played.sizes, played.damage, played.reader.connection.finite) == ([(192, 108)], [], False)


def test_it_listens_only_where_told_and_only_while_it_reads(clip, closed_port):
    before = listeners()
    with listening(closed_port) as (reader, events):
        assert reader.connection.facts.trouble == f"waiting for an encoder to connect to port {closed_port}"
        assert listeners() - before == {("127.0.0.1", closed_port)}
        assert_takes_an_encoder(clip, closed_port, events)
        assert listeners() <= before


@pytest.mark.parametrize(
    "words", [b"", b"GET / HTTP/1.0\r\n\r\n", HELLO[:20], HELLO], ids=["nothing", "HTTP", "part of a hello", "a hello"]
)
def test_callers_that_leave_get_nobody_refused(clip, closed_port, words):
    with listening(closed_port) as (_, events):
        for _ in range(20):
            with call(closed_port) as caller:
                caller.sendall(words)
            time.sleep(0.005)
        assert_takes_an_encoder(clip, closed_port, events)


def test_silent_callers_keep_no_encoder_waiting_and_few_are_held(clip, closed_port):
    with listening(closed_port, stall_seconds=600) as (_, events), ExitStack() as stack:
        callers = [stack.enter_context(call(closed_port)) for _ in range(50)]
        callers[-1].sendall(HELLO[:20])
        assert callers[0].recv(1) == b""
        assert_takes_an_encoder(clip, closed_port, events)


def test_stopping_frees_the_port_and_ends_a_handshake_that_hangs(closed_port):
    with listening(closed_port, stall_seconds=600) as (reader, events), call(closed_port) as caller:
        caller.sendall(HELLO)
        assert caller.recv(1) == HELLO[:1]
        reader.stop()
        with pytest.raises(ConnectionRefusedError):
            call(closed_port)
        assert events.result(30).pictures == []
        eventually(lambda: reader.stuck_seconds == 0, 30)


def test_an_encoder_that_restarts_at_once_is_taken_and_nothing_leaks(clip, larger_clip, closed_port):
    descriptors = []
    with watching(f"rtmp+listen://127.0.0.1:{closed_port}/live", max_retry_seconds=1) as watch:
        wait_until_bound(closed_port)
        for video, width in [(clip, 192), (larger_clip, 256)] * 2:
            with push(video, f"rtmp://127.0.0.1:{closed_port}/live/key"):
                watch.scored(120, width=width)
                descriptors.append(psutil.Process().num_fds())
    assert descriptors[-1] <= descriptors[0] + 2
    with pytest.raises(ConnectionRefusedError):
        call(closed_port)


def test_a_second_encoder_is_hung_up_on_and_the_first_goes_on(clip, larger_clip, closed_port):
    url = f"rtmp://127.0.0.1:{closed_port}/live/key"
    with watching(url.replace("rtmp", "rtmp+listen"), stall_seconds=3, max_retry_seconds=1) as watch:
        wait_until_bound(closed_port)
        with push(clip, url):
            watch.scored(120)
            with push(larger_clip, url) as second:
                assert second.wait(60) != 0
            assert watch.scored(30, width=192).figures["reconnects"] == 0


def test_a_port_that_is_taken_is_told():
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        assert str(error_of(f"rtmp+listen://127.0.0.1:{port}/live")) == f"port {port} is already in use"


def test_an_encoder_whose_screen_is_still_is_not_hung_up_on(clip, closed_port, origin, tmp_path):
    """It sends only sound from 3 s to 8 s."""
    still = "noise=drop='between(n,75,199)'"
    ffmpeg("-stream_loop", 9, "-i", clip, "-c", "copy", "-bsf:v", still, tmp_path / "still.flv")

    def in_real_time(request):  # FFmpeg's -re does not get through a hole
        data, at, began = (tmp_path / "still.flv").read_bytes(), 13, time.monotonic()
        request.begin()
        request.wfile.write(data[:at])
        while tag := data[at : at + 15 + int.from_bytes(data[at + 1 : at + 4])]:
            time.sleep(max(0, began + int.from_bytes(tag[4:7]) / 1000 - time.monotonic()))
            at += request.wfile.write(tag)

    origin.routes["screen"], url = in_real_time, f"rtmp://127.0.0.1:{closed_port}/live/key"
    relay = ["-analyzeduration", 1, "-i", origin.url("screen"), "-c", "copy", "-max_interleave_delta", 100_000]
    with watching(url.replace("rtmp", "rtmp+listen"), stall_seconds=2) as watch:
        wait_until_bound(closed_port)
        with running(FFMPEG, "-v", "fatal", *relay, "-f", "flv", url):
            watch.until(lambda reading: reading.state == "stalled" and "no video" in reading.reason, 60)
            assert watch.scored(60).figures["reconnects"] == 0
