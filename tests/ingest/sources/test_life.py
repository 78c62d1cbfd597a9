"""The segment client against generated origins, on a fake clock: live while media time advances, and only then."""

import itertools
import random
import re
from dataclasses import replace

import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from monitor.errors import SourceError
from monitor.ingest.connection import Connection, SourceState
from monitor.ingest.decode.decoder import Decoder
from monitor.ingest.decode.packets import VideoPacket
from monitor.ingest.live_edge import LiveEdge
from monitor.ingest.network.http_client import StatusError
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.ingest.sources.hls.playlist import parse
from monitor.ingest.sources.segmented.bitrate import PeakBitrate
from monitor.ingest.sources.segmented.progress.cursor import Cursor
from monitor.ingest.sources.segmented.progress.repeats import Repeats
from monitor.media.events import BitstreamError, Skip
from monitor.media.markers import LostData
from monitor.pipeline.live.lifecycle import Lifecycle
from tests.faults.scenes import kinds_in
from tests.support.origins import playlist
from tests.support.segment_origin import OUTAGES, TARGET, URL, WINDOW, ScriptedOrigin, write_segments
from tests.support.timed_origin import BY_THE_CLOCK, HEAD_START, MODES, TIME_SOURCES, Plan, TimedOrigin

RETRY = 4
NOTICE = 4.5 * TARGET + 0.5
"""Three target durations, after the wait for the last segment, and up to the next reload."""
RECOVERY = RETRY + 5 * TARGET
KINDS = ("healthy", "discontinuity", "restart from zero", "restart further on", "crash loop", *OUTAGES)


def watch(origin, on_picture=lambda packet: None):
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
                if isinstance(item, VideoPacket) and not item.hidden:
                    on_picture(item)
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
@settings(max_examples=8, derandomize=True, deadline=None)
@given(runs=st.lists(st.integers(1, 9), min_size=2, max_size=8), lag=st.sampled_from([0, 1, 2 * TARGET]))
@example(runs=[8] * 5, lag=0)
@example(runs=[9, 8, 7, 6, 5, 4, 3, 2], lag=0)
def test_after_a_crash_loop_a_healthy_run_stays_live_past_the_ends_of_the_others(media, protocol, runs, lag):
    phases = [("healthy", 4), *(("restart from zero", count) for count in (*runs, 20))]
    origin = ScriptedOrigin(protocol, media, phases, lag)
    spans, _ = watch(origin)
    last_start = origin.clock.end - 20 * TARGET
    assert (spans[-1][0] <= last_start + RECOVERY + lag, spans[-1][1]) == (True, origin.clock.end), spans


@pytest.mark.parametrize("seed", range(20))
def test_a_cache_that_flips_to_an_earlier_run_is_never_taken_for_new_video(seed):
    def window(run, newest):
        names = [f"{run}{number}" for number in range(max(0, newest - 4), newest + 1)]
        text = "".join(f"#EXTINF:2,\n{name}\n" for name in names)
        return parse(f"#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXT-X-MEDIA-SEQUENCE:{max(0, newest - 4)}\n{text}".encode())

    cursor, chance, taken = Cursor(), random.Random(seed), []
    for now in range(400):  # the old run ends with segment 12, and the new one dies at 6
        current = window("old", now // 2) if now < 26 else window("new", min(6, (now - 26) // 2))
        stale = now > 32 and chance.random() < (0.1, 0.4)[seed % 2]
        answer = window("old", chance.choice((11, 12))) if stale else current
        taken += [(now, each.uri) for each in cursor.take(answer, now) if now >= 26]
    assert {name[:3] for _, name in taken} == {"new"}
    assert taken[-1][1] == "new6"
    assert taken[-1][0] < 46


PLANS = st.builds(
    Plan,
    mode=st.sampled_from(MODES),
    period_starts=st.lists(st.integers(HEAD_START - 9, HEAD_START + 40), max_size=4, unique=True).map(tuple),
    ahead=st.sampled_from([0, 2, 20]),
    lengths=st.sampled_from([(2,), (2, 4), (2, 2, 2, 2, 2, 2, 8)]),
    skips_numbers=st.booleans(),
    clutter=st.booleans(),
    states_duration=st.booleans(),
    availability_offset=st.sampled_from(["0", "1.5", "INF"]),
    clock_error=st.sampled_from([0, -20, 20, -3600, 3600]),
    time_source=st.sampled_from(TIME_SOURCES),
    publishes=st.booleans(),
    stops_at=st.just(HEAD_START + 44),
    ending=st.sampled_from(["dies", "static", "final"]),
)


@settings(max_examples=25, derandomize=True, deadline=None, phases=[Phase.generate])
@given(plan=PLANS)
def test_each_picture_of_a_dash_presentation_is_played_once_and_on_time_however_it_is_written(media, plan):
    origin, stamps = TimedOrigin(media, plan, 90), []
    spans, losses = watch(origin, lambda packet: stamps.append(packet.stamp))
    longest, stop = max(end - start for start, end in origin.spans), plan.stops_at - HEAD_START
    last_end = max(end for _, end in origin.spans if end <= plan.stops_at)
    first = stamps[0].source_time
    expected = [first + count / 2 for count in range(round(2 * (last_end - first)))]
    assert [stamp.source_time for stamp in stamps] == pytest.approx(expected)
    assert [stamp.time + first for stamp in stamps] == pytest.approx(expected)
    assert [stamp.programme_time - origin.started_at for stamp in stamps] == pytest.approx(expected, abs=0.01)
    ((since, until),) = spans
    assert since <= 2 * longest + 2
    # Where segments are stated ahead, a death is told by three that fail. A service's watchdog tells it sooner.
    assert until <= stop + (7 if plan.ending == "dies" else 2) * longest + 2
    assert [at for at in losses if at < stop or plan.ending != "dies"] == []


@pytest.mark.parametrize("mode", ["number", "timeline", "list"])
@pytest.mark.parametrize("error", [-25, 3600])
@pytest.mark.parametrize("wrong", ["time source", "monitor"])
def test_a_wrong_clock_that_nothing_but_the_manifest_shows_up_is_overcome(media, mode, error, wrong):
    plan = Plan(mode, ahead=20 * (mode == "list"), time_source_error=error)
    if wrong == "monitor":
        plan = replace(plan, clock_error=error, time_source="none", sends_date=False)
    origin = TimedOrigin(media, plan, 44)
    spans, losses = watch(origin)
    assert (spans[-1][0] < 25, spans[-1][1]) == (True, 44), spans
    assert [at for at in losses if at > 25] == []


@pytest.mark.parametrize("mode", ["number", "timeline"])
@pytest.mark.parametrize("error", [-3600, 3600])
def test_a_time_source_that_is_far_from_the_manifest_and_from_the_monitor_costs_nothing(media, mode, error):
    spans, losses = watch(TimedOrigin(media, Plan(mode, ahead=20, time_source_error=error), 16))
    assert ([(start < 4, end) for start, end in spans], losses) == ([(True, 16)], [])


@pytest.mark.parametrize("ahead", [0, 20])
def test_a_gap_in_a_live_timeline_is_a_loss_and_no_outage(media, ahead):
    stamps = []
    origin = TimedOrigin(media, Plan(ahead=ahead, gap=(HEAD_START + 8, HEAD_START + 10)), 20)
    spans, losses = watch(origin, lambda packet: stamps.append(packet.stamp))
    assert (len(spans), spans[0][1], len(losses)) == (1, 20, 1)
    assert len({round(stamp.source_time - stamp.time, 3) for stamp in stamps}) == 1


def items_of(origin):
    return origin.packets(Connection(SourceSettings(url=URL), HostPolicy(), SourceState(), origin.clock))


def test_a_gap_in_a_live_timeline_is_told_as_one(media):
    items = items_of(TimedOrigin(media, Plan(gap=(HEAD_START + 8, HEAD_START + 10)), 20))
    assert [item.cause for item in items if isinstance(item, LostData)] == ["the manifest's timeline has a gap"]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("ahead", [0, 20])
def test_a_live_manifest_whose_packager_died_before_we_joined_is_never_live(media, mode, ahead):
    spans, _ = watch(TimedOrigin(media, Plan(mode, ahead=ahead, stops_at=HEAD_START - 6), 40))
    assert spans == []


class ExpiringOrigin(ScriptedOrigin):
    """Deletes a segment as soon as it leaves the window. `lost` is the number of one that it never had."""

    lost = None

    def get(self, url, *_, **__):
        if numbered := re.search(r"_(\d+)_", url):
            window = [piece.number for piece in self.pieces if piece.published_at <= self.clock.now][-WINDOW:]
            if int(numbered[1]) not in window or int(numbered[1]) == self.lost:
                error = StatusError("HTTP 404")
                error.status = 404
                raise error
        return super().get(url)


@pytest.mark.parametrize("protocol", ["hls", "dash"])
@pytest.mark.parametrize("hold_ups", [(12,), (6, 10), (12, 12)], ids=str)
def test_segments_that_a_held_up_monitor_misses_are_a_skip_and_no_fault(media, protocol, hold_ups):
    origin, decoder, events = ExpiringOrigin(protocol, media, [("healthy", 25)]), Decoder(), []
    waits = iter((0, 0, *hold_ups))
    for item in items_of(origin):
        events += decoder.feed(item, None)
        if isinstance(item, VideoPacket) and item.keyframe:
            origin.clock.wait(next(waits, 0))
    assert not [event for event in events if isinstance(event, BitstreamError)]
    assert "freeze" not in kinds_in(events)
    assert any(isinstance(event, Skip) for event in events)


def test_a_segment_that_is_gone_while_it_is_listed_is_the_origins_loss(media):
    origin = ExpiringOrigin("hls", media, [("healthy", 10)])
    origin.lost = 209
    assert [item.cause for item in items_of(origin) if isinstance(item, LostData)] == ["a segment is missing"]


def test_a_list_that_slides_on_beyond_the_clock_is_followed(media):
    plan = Plan(clock_error=3600, time_source="none", sends_date=False, publishes=False)
    spans, losses = watch(TimedOrigin(media, plan, 40))
    assert ([(start < 8, end) for start, end in spans], losses) == ([(True, 40)], [])


@pytest.mark.parametrize("mode", MODES)
def test_no_segment_is_asked_for_early_and_the_clocks_offset_is_known(media, mode):
    origin = TimedOrigin(media, Plan(mode, ahead=20, clock_error=-500, availability_offset="INF"), 20)
    connection = Connection(SourceSettings(url=URL), HostPolicy(), SourceState(), origin.clock)
    assert len(list(origin.packets(connection))) >= 32
    assert origin.refused == []
    assert TARGET <= connection.figures.values()["latency"] <= 3 * TARGET


@pytest.mark.parametrize("mode", BY_THE_CLOCK)
@pytest.mark.parametrize(("update_period", "lasts"), [(None, 60), (20, 20), (2, 2)])
def test_a_manifest_that_cannot_be_reloaded_serves_while_it_is_valid(media, mode, update_period, lasts):
    origin = TimedOrigin(media, Plan(mode, update_period=update_period), 60)
    (_, until), *_ = watch(origin, lambda packet: setattr(origin, "manifest_status", 500))[0]
    assert lasts <= until <= lasts + 2 * NOTICE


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
        ("abcde bcdef m mn mno mnop mnopq nopqr opqrs", "fNopqrs"),  # restarted, and back at the number that it had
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
