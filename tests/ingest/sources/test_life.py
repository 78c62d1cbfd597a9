"""The segment client against generated origins, on a fake clock: live while media time advances, and only then."""

import itertools
import random

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from monitor.errors import SourceError
from monitor.ingest.connection import Connection, SourceState
from monitor.ingest.decode.packets import VideoPacket
from monitor.ingest.live_edge import LiveEdge
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.ingest.sources.hls.playlist import parse
from monitor.ingest.sources.segmented.bitrate import PeakBitrate
from monitor.ingest.sources.segmented.cursor import Cursor
from monitor.ingest.sources.segmented.repeats import Repeats
from monitor.media.markers import LostData
from monitor.pipeline.live.lifecycle import Lifecycle
from tests.support.origins import playlist
from tests.support.segment_origin import OUTAGES, TARGET, URL, ScriptedOrigin, write_segments

RETRY = 4
NOTICE = 4.5 * TARGET + 0.5
"""Three target durations, after the wait for the last segment, and up to the next reload."""
RECOVERY = RETRY + 5 * TARGET
KINDS = ("healthy", "discontinuity", "restart from zero", "restart further on", *OUTAGES)


def watch(origin):
    """Reconnects whenever the Lifecycle says. Returns the spans in which it was live, and the times of any losses."""
    clock, state, spans, losses = origin.clock, SourceState(), [], []
    source = SourceSettings(url=URL, max_retry_seconds=RETRY)
    lifecycle = Lifecycle(source, False, random.Random(0))
    while clock.now < clock.end:
        connection = Connection(source, HostPolicy(), state, clock, was_live=lifecycle.was_live)
        lifecycle.begin(clock.now)
        since = failure = None
        try:
            for item in origin.packets(connection):
                if since is None and isinstance(item, VideoPacket):
                    since = clock.now
                    lifecycle.playing()
                losses += [clock.now] * isinstance(item, LostData)
        except SourceError as error:
            failure = error
        delay = lifecycle.end(connection.facts, failure, clock.now).delay
        assert lifecycle.state in ("connecting", "stalled")
        spans += [(since, min(clock.now, clock.end))] * (since is not None)
        clock.wait(delay)
    return spans, losses


@pytest.fixture(scope="module")
def media(tmp_path_factory):
    return write_segments(tmp_path_factory.mktemp("life"))


@pytest.mark.parametrize("protocol", ["hls", "dash"])
@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    phases=st.lists(st.tuples(st.sampled_from(KINDS), st.integers(1, 20)), min_size=1, max_size=4),
    lag=st.sampled_from([0, 1, 2 * TARGET, 4 * TARGET]),
    renames=st.booleans(),
    dead_twin=st.booleans(),
    seed=st.integers(0, 99),
)
@example(phases=[("stall", 30)], lag=0, renames=True, dead_twin=True, seed=0)
@example(phases=[("healthy", 9), ("end", 20), ("restart from zero", 1)], lag=0, renames=False, dead_twin=False, seed=0)
@example(phases=[("healthy", 9), ("repeat", 30)], lag=0, renames=False, dead_twin=False, seed=0)
def test_it_is_live_only_while_media_time_advances_and_comes_back_with_the_origin(
    media, protocol, phases, lag, renames, dead_twin, seed
):
    phases = [("stall", 2), *phases, ("healthy", 22)]
    origin = ScriptedOrigin(protocol, media, phases, lag, renames, dead_twin, seed)
    spans, _ = watch(origin)
    fresh = [piece.published_at for piece in origin.pieces if piece.fresh]
    repeats_from = [a.published_at for b, a in itertools.pairwise(origin.pieces) if not a.fresh and a.published_at > 0]
    luck = 2 * TARGET * (dead_twin or lag > 0)  # for as long, every answer may be a stale one
    for now in range(origin.clock.end):
        live = any(start <= now <= end for start, end in spans)
        if live:
            # Of a run of repeats, the first that we see is new to us.
            first_seen = [at for at in repeats_from if at <= spans[0][0]][-1:]
            slack = lag + luck + (RETRY + 3 * TARGET) * ("error" in origin.kinds)
            assert any(now - NOTICE - slack <= at <= now for at in fresh + first_seen), (now, spans)
        recent = range(int(now - RECOVERY - lag - luck), now + 1)
        if all(origin.kind_at(time) not in OUTAGES for time in recent) and not any(
            b.run != a.run and a.published_at in recent for b, a in itertools.pairwise(origin.pieces)
        ):
            assert live, (now, spans)


@pytest.mark.parametrize("protocol", ["hls", "dash"])
@pytest.mark.parametrize("lag", [0, 2 * TARGET])
def test_renaming_lag_and_discontinuities_cost_a_healthy_stream_nothing(media, protocol, lag):
    origin = ScriptedOrigin(
        protocol, media, [("healthy", 20), ("discontinuity", 1), ("discontinuity", 20)], lag, renames=True
    )
    (span, *others), losses = watch(origin)
    assert (span[0] < 4 * TARGET, span[1], others, losses) == (True, origin.clock.end, [], [])


@pytest.mark.parametrize(
    ("segments", "repeats"),
    [
        ("a0 a0 a0", "-xx"),
        ("a0 |a0 |a0", "-xx"),
        ("a0 b0 c0", "-xx"),
        ("a0 b2 a0 b2 c4", "--xx-"),
        ("a0 b2 |a0 b2 |a0", "-----"),
        ("a0 b2 a0 ~b2 a0", "--xxx"),
        ("a0 b2 ~a0 b2", "----"),
        ("a0 a2 a4", "---"),
        ("a0 |b0 |c0", "---"),
        ("a0 b2 c0 d2", "----"),
    ],
)
def test_what_counts_as_a_repeat(segments, repeats):
    """A letter is the bytes, a digit the first timestamp, | a discontinuity, and ~ segments that were missed."""
    seen = Repeats()
    found = (seen.is_repeat(each[-2].encode(), int(each[-1]), len(each) > 2, "~" in each) for each in segments.split())
    assert "".join("x" if repeat else "-" for repeat in found) == repeats


@pytest.mark.parametrize(
    ("windows", "played"),
    [
        ("abc xyz bcd abc def", "def"),
        ("abc bcd mno nop opq", "dPq"),  # we were away for longer than a window lasts
        ("abcde bcdef m mn mno mnop mnopq nopqr opqrs", "fNopRs"),  # restarted, and back at the number that it had
        ("abc bcd cde def bcd cde def bcd cde def", "def"),  # dead, behind caches that lag
        ("abc def ghi jkl", ""),  # dead, and renamed for each request
    ],
)
def test_a_window_that_slides_without_raising_its_number_is_alive(windows, played):
    """Each letter is a segment, and a capital follows a discontinuity."""
    cursor, lists = Cursor(), [parse(playlist(*names, ended=False).encode()) for names in windows.split()]
    taken = [each for at, one in enumerate(lists) for each in cursor.take(one, at * one.segments[0].duration)]
    assert "".join(each.uri.upper() if each.discontinuity else each.uri for each in taken) == played


def test_a_short_segment_is_no_peak_and_an_old_peak_is_forgotten():
    peak = PeakBitrate()
    assert [peak.add(size, seconds, 4) for size, seconds in [(4000, 4), (1000, 0.2), (8000, 4)]] == pytest.approx(
        [8000, 40_000 / 4.2, 16_000]
    )
    assert [peak.add(4000, 4, 4) for _ in range(15)][-2:] == [16_000, 8000]


def test_edges_compare_across_a_wrap_and_across_a_discontinuity():
    assert LiveEdge(2**33 / 90_000 - 1, 0, 10, 2, None).behind(LiveEdge(5, 0, 900, 2, None)) == pytest.approx(6)
    assert LiveEdge(500, 0, 10, 2, None).behind(LiveEdge(2, 1, 12, 2, None)) == 2
