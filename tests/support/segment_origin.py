"""A scripted HLS or DASH origin on a fake clock. It stands in for the HTTP client, so nothing connects or waits."""

import itertools
import random
from dataclasses import dataclass
from datetime import UTC, datetime

import httpx

from monitor.ingest.network.http_client import Fetched, StatusError
from monitor.ingest.sources.dash.renditions import dash_packets
from monitor.ingest.sources.hls.renditions import hls_packets
from tests.support.clock import FakeClock
from tests.support.tools import ffmpeg

URL = "http://127.0.0.1/live"  # nothing connects to it
TARGET, WINDOW, POOL = 2, 5, 150
CRASHES_EVERY = 6
OUTAGES = ("stall", "error", "end", "repeat")


def write_segments(folder):
    """The media that a ScriptedOrigin serves: tiny pictures, two a second."""
    source = ["-f", "lavfi", "-i", "testsrc2=s=32x32:r=2", "-t", POOL * TARGET, "-preset", "ultrafast"]
    for kind in ("mpegts", "fmp4"):
        ffmpeg(
            *source, "-g", 2 * TARGET, "-f", "hls", "-hls_time", TARGET, "-hls_segment_type", kind, folder / "s.m3u8"
        )
    return folder


class EndingClock(FakeClock):
    """Starts at 0. From `end` on, it calls `on_end` and sets the event of whoever waits."""

    def __init__(self, end):
        super().__init__(monotonic=0.0)
        self.end, self.on_end = end, lambda: None

    @property
    def now(self):
        return self.monotonic()

    def wait(self, seconds, until=None):
        super().wait(seconds, until)
        if until and self.now >= self.end:
            self.on_end()
            until.set()
        return bool(until and until.is_set())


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


class ScriptedOrigin:
    """`phases` are kinds of behaviour, each with its number of target durations.

    "end" never applies to the first moments, so that the stream is seen live. "ended" does.
    """

    signs_entries = False
    fresh_at = 0.0

    def __init__(self, protocol, media, phases, lag=0, renames=False, dead_twin=False, seed=0):
        self.protocol, self.media, self.lag, self.renames, self.dead_twin = protocol, media, lag, renames, dead_twin
        self.random, self.kinds = random.Random(seed), [kind for kind, count in phases for _ in range(count)]
        self.clock = EndingClock(len(self.kinds) * TARGET)
        self.pieces = [Piece(-99, 200 + place, 0, 0, place, False) for place in range(WINDOW)]
        ticks = itertools.count(0, TARGET)
        for kind, count in phases:
            for place in range(count):
                if kind == "crash loop":
                    self._publish(next(ticks), "healthy" if place % CRASHES_EVERY else "restart from zero")
                else:
                    self._publish(next(ticks), kind if place == 0 or kind in (*OUTAGES, "ended") else "healthy")

    def _publish(self, at, kind):
        last = self.pieces[-1]
        number, run, timeline, content = last.number + 1, last.run, last.timeline, last.content + (kind != "repeat")
        if kind.startswith("restart"):
            number, run = 0 if kind.endswith("zero") else number + 5000, run + 1
        if kind.startswith(("restart", "discontinuity")):
            timeline, content = timeline + 1, 0
        if kind not in ("stall", "end", "ended"):
            self.pieces.append(Piece(at, number, run, timeline, content, kind != "repeat"))

    def kind_at(self, time):
        return self.kinds[min(max(0, int(time // TARGET)), len(self.kinds) - 1)]

    def packets(self, connection):
        """As a source of the table gives them."""
        source = {"hls": hls_packets, "dash": dash_packets}[self.protocol]
        yield from source(connection, self, *self.get(URL))

    def open(self, url, *_, **__):
        return httpx.Response(200)

    def get(self, url, *_, **__):
        self.clock.wait(0.01)
        name = url.rpartition("/")[2]
        if self.kind_at(self.clock.now) == "error":
            raise StatusError("HTTP 500")
        if name == "init":
            return Fetched((self.media / "init.mp4").read_bytes(), url)
        if name != "live":
            suffix = {"hls": "ts", "dash": "m4s"}[self.protocol]
            return Fetched((self.media / f"s{name.rpartition('_')[2]}.{suffix}").read_bytes(), url)
        # Stale answers for three target durations on end would be a stall to any player.
        stale = self.clock.now - self.fresh_at < 1.1 * TARGET and self.random.random() < 0.6
        self.fresh_at = self.fresh_at if stale else self.clock.now
        seen_at = self.clock.now - self.lag * stale
        published = [piece for piece in self.pieces if piece.published_at <= seen_at]
        listed = [piece for piece in published[-WINDOW:] if piece.run == published[-1].run]
        kind = self.kind_at(seen_at)
        ended = kind == "ended" or (kind == "end" and seen_at > TARGET)
        if self.dead_twin and stale and self.random.random() < 0.5:
            listed, ended = [Piece(-99, 3000 + place, 0, 0, 100 + place, False) for place in range(WINDOW)], False
        session = self.random.randrange(10**6) if self.renames else 0
        return Fetched(getattr(self, self.protocol)(listed, ended, f"s{session}").encode(), url)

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
