"""The Lifecycle alone, and then in a LiveStream that plays a scripted origin on a fake clock."""

import gc
from itertools import groupby, pairwise
from random import Random

import pytest

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import LIVE_ENDED, HungUpError, LiveEndedError, StalledError
from monitor.ingest.notices import Opened, SourceFacts
from monitor.ingest.reader import Reader
from monitor.pipeline.live.lifecycle import TRANSITIONS, Ending, Lifecycle
from monitor.pipeline.live.stream import LiveStream
from monitor.pipeline.records import StreamSettings
from monitor.scoring.catalogue import load_model
from tests.support.segment_origin import URL, ScriptedOrigin, write_segments
from tests.support.watching import Watch


def lifecycle_of(seen_live=False, **settings):
    return Lifecycle(StreamSettings(url=URL, **settings), seen_live, Random(0))


def attempt(lifecycle, content, error, played=True):
    """Returns the delay before the next attempt."""
    lifecycle.begin(0)
    if played:
        lifecycle.playing()
    return lifecycle.end(SourceFacts(content and Opened(content)), error, 0.1).delay


def test_every_ending_has_its_row():
    assert set(TRANSITIONS) == set(Ending)


@pytest.mark.parametrize(
    ("content", "error", "played", "continuous", "one_off"),
    [
        ("recording", None, True, "ended", "ended"),
        ("recording", HungUpError("why"), True, "connecting again", "connecting again"),
        ("recording", LiveEndedError("why"), False, "connecting again", "ended"),
        ("ended window", None, True, "ended again", "ended"),
        ("live", None, True, "connecting again", "ended"),
        ("live", HungUpError("why"), True, "connecting again", "ended again"),
        ("live", HungUpError("why"), False, "connecting again", "connecting again"),
        ("live", StalledError("why"), True, "stalled again", "stalled again"),
        ("live", StalledError("why"), False, "connecting again", "connecting again"),
        ("live", SourceError("why"), True, "connecting again", "connecting again"),
        (None, UnusableSourceError("why"), False, "failed again", "failed again"),
    ],
)
def test_what_follows_an_attempt(content, error, played, continuous, one_off):
    for lifecycle, expected in ((lifecycle_of(), continuous), (lifecycle_of(one_off=True), one_off)):
        delay = attempt(lifecycle, content, error, played)
        assert lifecycle.state + " again" * (delay is not None) == expected
        assert lifecycle.reason == (None if lifecycle.state == "ended" else "why" if error else LIVE_ENDED)


def test_only_a_live_source_or_a_window_that_was_played_makes_a_stream_have_been_live():
    lifecycle = lifecycle_of()
    for content in (None, "recording", "ended window"):
        attempt(lifecycle, content, SourceError("lost"))
        assert not lifecycle.was_live
    attempt(lifecycle, "live", StalledError("stale"), played=False)
    attempt(lifecycle, "recording", LiveEndedError("a slate"), played=False)
    assert lifecycle.was_live
    assert (lifecycle_of(True).was_live, lifecycle_of(True, one_off=True).was_live) == (True, False)


def test_what_never_played_is_left_alone_for_a_minute_and_what_has_played_is_not():
    lifecycle = lifecycle_of()
    assert 48 <= attempt(lifecycle, None, UnusableSourceError("not video"), played=False) <= 60
    assert attempt(lifecycle, "live", UnusableSourceError("not video")) <= 8


def test_a_connection_that_is_kept_tells_why_it_waits_and_stalls_only_once_it_has_played():
    lifecycle = lifecycle_of()
    lifecycle.begin(0)
    lifecycle.no_pictures("no encoder")
    assert (lifecycle.state, lifecycle.reason) == ("connecting", "no encoder")
    lifecycle.playing()
    lifecycle.no_pictures("too slow")
    assert (lifecycle.state, lifecycle.reason) == ("stalled", "too slow")
    assert lifecycle.end(SourceFacts(Opened("live")), StalledError("no data"), 9).delay > 1
    lifecycle.begin(11)
    assert (lifecycle.state, lifecycle.reason) == ("connecting", "no data")


def test_an_ended_event_stays_ended_until_it_plays_again():
    lifecycle = lifecycle_of(one_off=True)
    attempt(lifecycle, "live", HungUpError("closed"))
    lifecycle.begin(1)
    lifecycle.no_pictures("waiting for an encoder")
    assert attempt(lifecycle, None, SourceError("refused"), played=False)
    assert (lifecycle.state, lifecycle.reason) == ("ended", None)
    attempt(lifecycle, "live", StalledError("no data"))
    assert lifecycle.state == "stalled"


class SteppedReader(Reader):
    """Takes the origin's packets on the decoder's own thread, so that the fake clock has one user."""

    def __init__(self, settings, origin):
        super().__init__(settings, clock=origin.clock)
        self._origin = origin

    def _watched(self, connection, decoder):
        yield from self._origin.packets(connection)


@pytest.fixture(scope="module")
def play(tmp_path_factory):
    media, model = write_segments(tmp_path_factory.mktemp("segments")), load_model("default")

    def play(phases, seen_live=False, **options):
        """The states that the stream went through, its Readings, and the seconds for which it was watched."""
        origin, watch = ScriptedOrigin("hls", media, phases), Watch()
        settings = StreamSettings(url=URL, **options)
        reader = SteppedReader(settings, origin)
        stream = LiveStream("news", settings, model, reader, watch.readings.append, None, seen_live, origin.clock)
        origin.clock.on_end = stream.stop
        stream.run()
        states = [state for state, _ in groupby(reading.state for reading in watch.readings)]
        return states, watch, origin.clock.now

    gc.freeze()  # a stream collects garbage after each attempt, and need not search all of pytest's objects
    yield play
    gc.unfreeze()


def test_a_playlist_that_is_stale_from_the_start_is_never_live_until_it_grows(play):
    states, watch, _ = play([("stall", 8), ("healthy", 8)])
    assert states == ["connecting", "live"]
    assert "gained no segment" in watch.readings[0].reason
    assert watch.readings[0].figures["frames_decoded"] == 0


def test_a_live_playlist_that_ends_is_down_is_not_replayed_and_comes_back(play):
    states, watch, _ = play([("healthy", 5), ("end", 4), ("restart from zero", 8)])
    down, back = next(pair for pair in pairwise(watch.readings) if (pair[0].health, pair[1].health) == ("down", "up"))
    assert (states, down.reason) == (["live", "connecting", "live"], LIVE_ENDED)
    assert back.figures["reconnects"] >= 2
    assert back.figures["interruptions", "live_ended"] == 1
    assert "segment_download_seconds" not in down.figures
    assert back.figures["frames_decoded"] == down.figures["frames_decoded"]


def test_a_playlist_that_had_ended_before_the_start_is_played_once_and_watched_for_its_return(play):
    states, watch, _ = play([("ended", 9), ("restart from zero", 8), ("end", 2)])
    assert states == ["live", "ended", "live", "connecting"]
    returned = next(each for each in watch.readings if each.state == "live" and not each.recording)
    assert (watch.readings[0].recording, returned.figures["reconnects"]) == (True, 0)


def test_a_new_worker_does_not_take_what_a_dead_channel_left_for_a_recording(play):
    assert play([("ended", 3)], seen_live=True)[1].story() == [("connecting", LIVE_ENDED)]


def test_a_one_off_event_ends_and_is_left_alone(play):
    states, _, seconds = play([("healthy", 5), ("end", 5), ("restart from zero", 20)], one_off=True)
    assert (states, seconds < 15) == (["live", "ended"], True)
