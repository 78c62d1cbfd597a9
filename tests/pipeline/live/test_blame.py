"""Whose trouble a failed attempt is, and the time that a worker loses to its machine."""

import errno
import os
import resource
import threading
from contextlib import contextmanager
from dataclasses import replace

import av
import pytest

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import HungUpError, StalledError
from monitor.ingest.reader import Reader
from monitor.pipeline.live.blame import HELD_UP, own_trouble
from monitor.pipeline.live.hold_ups import HoldUps
from monitor.pipeline.live.stream import LiveStream
from monitor.pipeline.records import Score, Second, StreamSettings
from tests.support.clock import NOON, FakeClock
from tests.support.simulated import reading
from tests.support.tools import free_port
from tests.support.watching import error_of, reader_of

PROTOCOLS = ["http://localhost:{}/a.m3u8", "rtmp://127.0.0.1:{}/live/a", "rtsp://127.0.0.1:{}/a"]
LISTENERS = ["udp://127.0.0.1:{}", "rtmp+listen://127.0.0.1:{}/live/a", "srt+listen://127.0.0.1:{}"]


@contextmanager
def no_descriptors():
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.parametrize("url", PROTOCOLS + LISTENERS)
def test_a_lack_of_descriptors_is_known_whatever_error_it_becomes(url):
    reader = reader_of(url.format(free_port()))
    with no_descriptors():
        try:
            next(iter(reader))
        except Exception as error:
            trouble = own_trouble(error)
    assert str(trouble) == "the monitor has run out of file descriptors"


@pytest.mark.parametrize("url", PROTOCOLS)
def test_a_refusal_is_the_sources_however_slow_the_monitor_is(url):
    assert own_trouble(error_of(url.format(free_port())), held_up=True) is None


@pytest.mark.parametrize(
    ("cause", "lacking"),
    [
        (MemoryError(), "memory"),
        (av.MemoryError(errno.ENOMEM, "no room"), "memory"),
        (OSError(errno.ENFILE, "no room"), "file descriptors"),
        (StalledError(f"the playlist: cannot connect: {os.strerror(errno.EMFILE)}"), "file descriptors"),
        (RuntimeError("can't start new thread"), "processes or threads"),
    ],
)
def test_a_shortage_is_found_behind_the_error_that_hides_it(cause, lacking):
    error = UnusableSourceError("not video")
    error.__context__ = cause
    assert str(own_trouble(error)) == f"the monitor has run out of {lacking}"


def test_a_helper_that_cannot_be_forked_is_a_lack_of_processes(monkeypatch):
    def refuse(thread):
        raise RuntimeError("can't start new thread")

    error = SourceError(f"the FFmpeg that receives SRT cannot be started: {os.strerror(errno.EAGAIN)}")
    assert own_trouble(error) is None
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert "processes or threads" in str(own_trouble(error))


class FailingReader(Reader):
    """Each connection lasts five ticks, which are `lost` seconds late in all, and then fails."""

    def events(self, was_live=False):
        for _ in range(5):
            self.stream.tick()
            self._clock.advance(1 + self.lost / 5)
        self.stream.tick()
        raise self.error
        yield


def stream_of(reader_type=Reader):
    clock, readings, settings = FakeClock(), [], StreamSettings(url="rtmp://localhost/live")
    reader = reader_type(settings, clock=clock)
    reader.stream = LiveStream("news", settings, None, reader, readings.append, None, False, clock)
    return reader, clock, readings


@pytest.mark.parametrize("error", [StalledError("no data arrives"), HungUpError("the connection was lost")])
@pytest.mark.parametrize(("lost", "health"), [(0, "down"), (2, "down"), (5, "unknown")])
def test_a_timeout_or_a_hang_up_is_an_outage_only_if_the_worker_was_there_to_see_it(error, lost, health):
    reader, _, readings = stream_of(FailingReader)
    reader.error, reader.lost = error, lost
    reader.stream._attempt()
    assert (readings[-1].health, readings[-1].reason) == (health, str(error) if health == "down" else HELD_UP)


@pytest.mark.parametrize("pause", ["stopped", "suspended"])
def test_video_from_before_a_pause_is_not_dated_to_the_resume(pause):
    reader, clock, readings = stream_of()
    stream, second = reader.stream, replace(reading("news", 0).second, score=Score(80))
    stream._on_flow(None)
    stream.tick()
    readings.clear()
    clock.advance(60) if pause == "stopped" else clock.set_date(NOON + 60)
    stream._on_second(second)  # the thread that reports wakes first
    assert [(each.at, each.health) for each in readings] == [(NOON, "unknown"), (NOON + 60, "unknown")]
    clock.advance(1)
    stream.tick()
    assert (readings[-1].health, readings[-1].second, readings[-1].starved) == ("unknown", None, 0)
    reader.stale_until = 5
    stream._on_second(Second(6, second.score, second.video))
    assert (readings[-1].health, readings[-1].fresh) == ("up", True)


def test_the_share_of_time_starved_is_that_of_the_thread_that_waits_most():
    clock = FakeClock()
    hold_ups = HoldUps(clock, lambda: {1: 0.1 * clock.monotonic(), 2: 0.6 * clock.monotonic()})
    for _ in range(10):
        hold_ups.expect_tick(1)
        clock.advance(1)
        hold_ups.tick()
    assert (hold_ups.starved, hold_ups.lost_within(5)) == (pytest.approx(0.6), pytest.approx(3))
    assert hold_ups.take_pause() is None
