"""Dropping packets under overload, and taking up decoding again, on a fake clock."""

import threading

import pytest

from monitor.ingest.backlog import Backlog
from monitor.ingest.decode.decoder import Decoder
from monitor.ingest.decode.gate.keyframes import KeyframeWatch
from monitor.ingest.reader import Reader
from monitor.ingest.settings import SourceSettings
from monitor.ingest.sources.file import file_packets
from monitor.media.cues import Cue
from monitor.media.events import BitstreamError, Picture, Skip
from tests.support.clock import FakeClock
from tests.support.publishers import encode_clip
from tests.support.watching import reader_of

OVERLOAD = range(710, 760)
"""The packets that arrive while the decoder is held up. The real keyframes are 50 packets apart."""


@pytest.fixture(scope="module")
def long_clip(tmp_path_factory):
    return encode_clip(tmp_path_factory.mktemp("backlog") / "a.ts", seconds=40, size="128x96", gop=2, audio=False)


def packets_of(clip, marked):
    """The clip's packets, with only the first `marked` of them able to carry the mark of a keyframe."""
    items = list(file_packets(reader_of(clip).connection))
    for item in items[marked:]:
        item.keyframe = False
    return items


def through_an_overload(items):
    clock, taken, started = FakeClock(), [], threading.Event()

    def arriving():
        started.wait()
        for number, item in enumerate(items):
            clock.advance(10 if number == OVERLOAD[1] else 0.04)
            yield item
            if number not in OVERLOAD:
                taken.extend(iter(backlog.take, None))

    unopened = Reader(SourceSettings(url="udp://127.0.0.1:1"), clock=clock)
    backlog = Backlog(arriving(), unopened.connection)
    started.set()
    backlog.thread.join()
    assert backlog.error is None
    assert backlog.dropped >= len(OVERLOAD)
    return taken


def test_a_reader_that_is_stopped_waits_no_more_for_a_source_that_hangs():
    clock, released = FakeClock(), threading.Event()
    connection = Reader(SourceSettings(url="udp://127.0.0.1:1"), clock=clock).connection
    backlog = Backlog(iter(released.wait, True), connection)
    connection.close()
    backlog.abandon()
    before = clock.monotonic()
    backlog.wait(10)
    released.set()
    assert clock.monotonic() == before


def events_of(items, run_frames=None):
    decoder = Decoder()
    return [event for item in items for event in decoder.feed(item, run_frames)] + decoder.finish()


def picture_numbers(events):
    return [round(event.frame.pts / 3600) for event in events if isinstance(event, Picture)]


@pytest.mark.parametrize("marked", [1000, 1, 0], ids=["all keyframes marked", "only the first", "none"])
def test_pictures_resume_after_an_overload_and_the_stream_is_not_blamed(long_clip, marked):
    events = events_of(through_an_overload(packets_of(long_clip, marked)))
    assert [number for number in picture_numbers(events) if number > OVERLOAD[-1]] == list(range(800, 1000))
    assert sum(isinstance(event, Skip) for event in events) == 1
    assert not any(isinstance(event, BitstreamError) for event in events)


def test_a_cue_is_not_dropped_with_the_pictures_around_it(long_clip):
    items, cue = packets_of(long_clip, 1000), Cue("start", "splice_insert")
    items.insert(780, cue)
    assert cue in through_an_overload(items)


def test_short_runs_go_on_in_a_stream_that_marks_no_keyframes(long_clip):
    events = events_of(packets_of(long_clip, marked=0), run_frames=3)
    assert picture_numbers(events) == [start + step for start in (600, 750, 850) for step in range(3)]
    assert not any(isinstance(event, BitstreamError) for event in events)


def test_a_stream_that_has_shown_long_gops_is_waited_for():
    watch = KeyframeWatch()
    for keyframe in [True, *[False] * 900, True, *[False] * 1800]:
        watch.count(keyframe)
    assert not watch.overdue
    watch.count(False)
    assert watch.overdue


def test_video_that_piled_up_during_a_pause_is_skipped(long_clip):
    clock, taken, started = FakeClock(), [], threading.Event()

    def arriving():
        started.wait()
        for number, item in enumerate(packets_of(long_clip, marked=1000)):
            if number == 100:
                clock.advance(20)
                backlog.skip_to_live()
            clock.advance(0.004 if number in range(100, 650) else 0.04)
            yield item
            taken.extend(iter(backlog.take, None))

    backlog = Backlog(arriving(), Reader(SourceSettings(url="udp://127.0.0.1:1"), clock=clock).connection)
    started.set()
    backlog.thread.join()
    assert picture_numbers(events_of(taken))[-300:] == list(range(700, 1000))
    assert len(taken) == 400
