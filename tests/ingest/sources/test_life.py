"""The segment client against generated origins, on a fake clock: live while media time advances, and only then."""

import itertools
import random
from dataclasses import dataclass
from datetime import UTC, datetime

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from monitor.errors import SourceError
from monitor.ingest.connection import Connection, SourceState
from monitor.ingest.decode.packets import Loss, VideoPacket
from monitor.ingest.live_edge import LiveEdge
from monitor.ingest.network.http_client import StatusError
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.ingest.sources.dash.renditions import dash_packets
from monitor.ingest.sources.hls.playlist import parse
from monitor.ingest.sources.hls.renditions import hls_packets
from monitor.ingest.sources.segmented.bitrate import PeakBitrate
from monitor.ingest.sources.segmented.cursor import Cursor
from monitor.ingest.sources.segmented.repeats import Repeats
from tests.support.origins import playlist
from tests.support.tools import ffmpeg

URL = "http://127.0.0.1/live"  # nothing connects to it
TARGET, WINDOW, POOL = 2, 5, 150
RETRY = 4
NOTICE = 4.5 * TARGET + 0.5
"""Three target durations, after the wait for the last segment, and up to the next reload."""
RECOVERY = RETRY + 5 * TARGET
OUTAGES = ("stall", "error", "end", "repeat")
KINDS = ("healthy", "discontinuity", "restart from zero", "restart further on", *OUTAGES)


@dataclass(frozen=True)
class Piece:
    published_at: float
    number: int
    run: int
    """How often the packager had been restarted."""
    timeline: int
    """How often its timestamps had started afresh."""
    content: int
    fresh: bool


class FakeClock:
    """It stands in for a connection's `closed` too, so that waiting is what makes time pass."""

    def __init__(self, end):
        self.now, self.end = 0.0, end

    def __call__(self):
        return self.now

    def wait(self, seconds):
        self.now += max(0.0, seconds)

    def is_set(self):
        return self.now >= self.end


class Origin:
    """Stands in for the HTTP client. `phases` are kinds of behaviour, each with its number of target durations."""

    signs_entries = False
    fresh_at = 0.0

    def __init__(self, protocol, media, phases, lag=0, renames=False, dead_twin=False, seed=0):
        self.protocol, self.media, self.lag, self.renames, self.dead_twin = protocol, media, lag, renames, dead_twin
        self.random, self.kinds = random.Random(seed), [kind for kind, count in phases for _ in range(count)]
        self.clock = FakeClock(len(self.kinds) * TARGET)
        self.pieces = [Piece(-99, 200 + place, 0, 0, place, False) for place in range(WINDOW)]
        ticks = itertools.count(0, TARGET)
        for kind, count in phases:
            for place in range(count):
                self._publish(next(ticks), kind if place == 0 or kind in OUTAGES else "healthy")

    def _publish(self, at, kind):
        last = self.pieces[-1]
        number, run, timeline, content = last.number + 1, last.run, last.timeline, last.content + (kind != "repeat")
        if kind.startswith("restart"):
            number, run = 0 if kind.endswith("zero") else number + 5000, run + 1
        if kind.startswith(("restart", "discontinuity")):
            timeline, content = timeline + 1, 0
        if kind not in ("stall", "end"):
            self.pieces.append(Piece(at, number, run, timeline, content, kind != "repeat"))

    def kind_at(self, time):
        return self.kinds[min(max(0, int(time // TARGET)), len(self.kinds) - 1)]

    def get(self, url, *_):
        self.clock.wait(0.01)
        name = url.rpartition("/")[2]
        if self.kind_at(self.clock.now) == "error":
            raise StatusError("HTTP 500")
        if name == "init":
            return (self.media / "init.mp4").read_bytes(), url
        if name != "live":
            suffix = {"hls": "ts", "dash": "m4s"}[self.protocol]
            return (self.media / f"s{name.rpartition('_')[2]}.{suffix}").read_bytes(), url
        # Stale answers for three target durations on end would be a stall to any player.
        stale = self.clock.now - self.fresh_at < 1.1 * TARGET and self.random.random() < 0.6
        self.fresh_at = self.fresh_at if stale else self.clock.now
        seen_at = self.clock.now - self.lag * stale
        published = [piece for piece in self.pieces if piece.published_at <= seen_at]
        listed = [piece for piece in published[-WINDOW:] if piece.run == published[-1].run]
        ended = self.kind_at(seen_at) == "end" and seen_at > TARGET
        if self.dead_twin and stale and self.random.random() < 0.5:
            listed, ended = [Piece(-99, 3000 + place, 0, 0, 100 + place, False) for place in range(WINDOW)], False
        session = self.random.randrange(10**6) if self.renames else 0
        return getattr(self, self.protocol)(listed, ended, f"s{session}").encode(), url

    def hls(self, listed, ended, session):
        lines = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{TARGET}", f"#EXT-X-MEDIA-SEQUENCE:{listed[0].number}"]
        for before, piece in zip([listed[0], *listed], listed, strict=False):
            lines += ["#EXT-X-DISCONTINUITY"] * (piece.timeline != before.timeline)
            lines += [f"#EXTINF:{TARGET},", f"{session}_{piece.number}_{piece.content}"]
        return "\n".join(lines + ["#EXT-X-ENDLIST"] * ended)

    def dash(self, listed, ended, session):
        periods = ""
        for timeline, group in itertools.groupby(listed, lambda piece: piece.timeline):
            pieces = list(group)
            first = next((each for each in self.pieces if each.timeline == timeline), pieces[0]).number
            urls = "".join(f'<SegmentURL media="{session}_{each.number}_{each.content}"/>' for each in pieces)
            entry = f'<S t="{(pieces[0].number - first) * TARGET}" d="{TARGET}" r="{len(pieces) - 1}"/>'
            periods += (
                f'<Period start="PT{first * TARGET}S"><AdaptationSet contentType="video"><Representation id="v">'
                f'<SegmentList><Initialization sourceURL="init"/><SegmentTimeline>{entry}</SegmentTimeline>{urls}'
                "</SegmentList></Representation></AdaptationSet></Period>"
            )
        started = datetime.fromtimestamp(0, UTC).isoformat()
        return f'<MPD type="{"static" if ended else "dynamic"}" availabilityStartTime="{started}">{periods}</MPD>'

    def watch(self):
        """Reconnects as a worker does. Returns the spans in which it was live, and the times of any losses."""
        clock, state, spans, losses = self.clock, SourceState(), [], []
        packets = {"hls": hls_packets, "dash": dash_packets}[self.protocol]
        while not clock.is_set():
            connection = Connection(SourceSettings(url=URL), HostPolicy(), state, closed=clock, clock=clock)
            since = None
            try:
                for item in packets(connection, self, *self.get(URL)):
                    since = clock.now if since is None and isinstance(item, VideoPacket) else since
                    losses += [clock.now] * isinstance(item, Loss)
            except SourceError as error:
                assert type(error).__name__ != "UnusableSourceError"
            assert not connection.finite
            spans += [(since, min(clock.now, clock.end))] * (since is not None)
            clock.wait(RETRY)
        return spans, losses


@pytest.fixture(scope="module")
def media(tmp_path_factory):
    folder = tmp_path_factory.mktemp("life")
    source = [
        "-f",
        "lavfi",
        "-i",
        "testsrc2=s=32x32:r=2",
        "-t",
        POOL * TARGET,
        "-preset",
        "ultrafast",
        "-g",
        2 * TARGET,
    ]
    for kind in ("mpegts", "fmp4"):
        ffmpeg(*source, "-f", "hls", "-hls_time", TARGET, "-hls_segment_type", kind, folder / "s.m3u8")
    return folder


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
    origin = Origin(protocol, media, phases, lag, renames, dead_twin, seed)
    spans, _ = origin.watch()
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
    origin = Origin(protocol, media, [("healthy", 20), ("discontinuity", 1), ("discontinuity", 20)], lag, renames=True)
    (span, *others), losses = origin.watch()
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
