"""A live DASH origin on a fake clock, which writes one programme in any of the ways that the timing model allows."""

import itertools
import math
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import formatdate

import httpx

from monitor.ingest.network.http_client import Fetched, StatusError
from monitor.ingest.sources.dash.renditions import dash_packets
from tests.support.clock import NOON
from tests.support.segment_origin import POOL, TARGET, URL, EndingClock

HEAD_START, WINDOW_SECONDS = 60, 30
MODES = ("number", "timeline", "time", "open timeline", "list", "list with timeline")
BY_THE_CLOCK = ("number", "open timeline")
TIME_SOURCES = ("http-iso", "http-head", "direct", "dead", "garbage", "none")


@dataclass(frozen=True)
class Plan:
    mode: str = "timeline"
    period_starts: tuple[int, ...] = ()
    """The seconds at which further periods begin, in the middle of a segment if they are odd."""
    ahead: int = 0
    """For how many seconds ahead of the clock segments and periods are listed."""
    lengths: tuple[int, ...] = (2,)
    """The seconds of the segments in turn, where a timeline states them."""
    skips_numbers: bool = False
    gap: tuple[int, int] | None = None
    """The start and the end of a segment that a timeline leaves out."""
    clutter: bool = False
    """There are periods with no length, with no content and with no start."""
    states_duration: bool = False
    availability_offset: str = "0"
    clock_error: float = 0
    """Seconds by which the origin's clock is ahead of the monitor's."""
    time_source: str = "http-iso"
    time_source_error: float = 0
    sends_date: bool = True
    publishes: bool = True
    update_period: int | None = 2
    stops_at: float = math.inf
    """The second of the presentation at which it stops, in the way that `ending` says: dies, static or final."""
    ending: str = "dies"


def iso(unix):
    return datetime.fromtimestamp(unix, UTC).isoformat()


class TimedOrigin:
    """Stands in for the HTTP client. A picture's timestamp is its second of the presentation."""

    signs_entries = False

    def __init__(self, media, plan, seconds):
        self.media, self.plan, self.clock = media, plan, EndingClock(seconds)
        self.started_at = NOON + plan.clock_error - HEAD_START
        self.requests, self.refused, self.manifest_status = [], [], 200
        lengths = plan.lengths if plan.mode in ("timeline", "time", "list with timeline") else (TARGET,)
        edges = itertools.accumulate(itertools.cycle(lengths), initial=0)
        self.spans = list(itertools.pairwise(itertools.takewhile(lambda edge: edge <= POOL * TARGET, edges)))
        skips = plan.skips_numbers and plan.mode == "timeline"
        self.numbers = {span: 1 + place + skips * 10 * (place // 4) for place, span in enumerate(self.spans)}

    @property
    def position(self):
        return HEAD_START + self.clock.now

    def packets(self, connection):
        yield from dash_packets(connection, self, *self.get(URL))

    def open(self, url, *_, **__):
        error = self.plan.time_source_error * url.endswith("time")
        date = {"date": formatdate(self.started_at + self.position + error, usegmt=True)}
        return httpx.Response(200, headers=date if self.plan.sends_date or url.endswith("time") else {})

    def get(self, url, *_, **__):
        self.clock.wait(0.01)
        self.requests.append(name := url.rpartition("/")[2])
        if name == "live":
            return Fetched(self._manifest().encode(), url) if self.manifest_status == 200 else self._refuse(500)
        if name == "time":
            told = iso(self.started_at + self.position + self.plan.time_source_error)
            answers = {"http-iso": told, "garbage": "<html>"}
            kind = self.plan.time_source
            return Fetched(answers[kind].encode(), url) if kind in answers else self._refuse(503)
        if name == "init":
            return Fetched((self.media / "init.mp4").read_bytes(), url)
        for start, end in self.spans:
            is_named = name in (f"n{self.numbers[start, end]}", f"t{start}")
            if is_named and self.position - WINDOW_SECONDS - 10 < end <= min(self.position, self.plan.stops_at):
                files = (self.media / f"s{place}.m4s" for place in range(start // TARGET, end // TARGET))
                return Fetched(b"".join(file.read_bytes() for file in files), url)
        self.refused.append(name)
        return self._refuse(404)

    def _refuse(self, status):
        error = StatusError(f"HTTP {status}")
        error.status = status
        raise error

    def _manifest(self):
        plan, now = self.plan, min(self.position, self.plan.stops_at)
        is_over = self.position >= plan.stops_at and plan.ending != "dies"
        made = max(end for _, end in self.spans if end <= now)
        horizon = made if is_over else now + plan.ahead
        if plan.ending != "dies":
            horizon = min(horizon, plan.stops_at)
        starts = [start for start in (0, *sorted(plan.period_starts)) if start < horizon]
        body = ""
        for start, end in itertools.pairwise([*starts, math.inf]):
            if plan.clutter:
                body += f'<Period start="PT{start}S" duration="PT0S">{self._video("<SegmentTemplate/>")}</Period>'
            if end > now - WINDOW_SECONDS:
                addressing = self._addressing(start, max(start, now - WINDOW_SECONDS), end, horizon)
                body += f'<Period start="PT{start}S">{self._video(addressing)}</Period>'
        if plan.clutter and not is_over:
            empty = self._video('<SegmentTemplate media="x"><SegmentTimeline/></SegmentTemplate>')
            body += f'<Period>{empty}</Period><Period start="PT9000S">{empty}</Period>'
        attributes = {
            "type": "static" if is_over and plan.ending == "static" else "dynamic",
            "availabilityStartTime": iso(self.started_at),
            "publishTime": iso(self.started_at + now) if plan.publishes else None,
            "timeShiftBufferDepth": f"PT{WINDOW_SECONDS}S",
            "maxSegmentDuration": f"PT{max(end - start for start, end in self.spans)}S",
            "minimumUpdatePeriod": None if is_over or plan.update_period is None else f"PT{plan.update_period}S",
            "mediaPresentationDuration": f"PT{made}S" if is_over or plan.states_duration else None,
        }
        stated = " ".join(f'{name}="{value}"' for name, value in attributes.items() if value)
        return f"<MPD {stated}>{body}{self._timing(now)}</MPD>"

    def _timing(self, now):
        kind = self.plan.time_source
        value = iso(self.started_at + now + self.plan.time_source_error) if kind == "direct" else "time"
        scheme = "http-iso" if kind in ("dead", "garbage") else kind
        return "" if kind == "none" else f'<UTCTiming schemeIdUri="urn:mpeg:dash:utc:{scheme}:2014" value="{value}"/>'

    def _video(self, addressing):
        return (
            f'<AdaptationSet contentType="video"><Representation id="v">{addressing}</Representation></AdaptationSet>'
        )

    def _addressing(self, period_start, since, period_end, horizon):
        mode = self.plan.mode
        offsets = f'presentationTimeOffset="{period_start}" availabilityTimeOffset="{self.plan.availability_offset}"'
        spans = [span for span in self.spans if span[1] > since and span[0] < period_end]
        first = spans[0]
        spans = [span for span in spans if span[1] <= horizon and span != self.plan.gap]
        template = f'<SegmentTemplate initialization="init" {offsets} startNumber="{self.numbers[first]}"'
        fixed = f'duration="{TARGET}" eptDelta="{first[0] - period_start}"'
        entries = "".join(f'<S t="{span[0]}" d="{span[1] - span[0]}" n="{self.numbers[span]}"/>' for span in spans)
        if mode == "open timeline":
            entries = f'<S t="{first[0]}" d="{TARGET}" r="-1"/>'
        timeline = f"<SegmentTimeline>{entries}</SegmentTimeline>"
        if mode.startswith("list"):
            urls = '<Initialization sourceURL="init"/>' + "".join(f'<SegmentURL media="t{at}"/>' for at, _ in spans)
            if mode == "list":
                return f"<SegmentList {offsets} {fixed}>{urls}</SegmentList>"
            return f"<SegmentList {offsets}>{timeline}{urls}</SegmentList>"
        if mode == "number":
            return f'{template} media="n$Number$" {fixed}/>'
        return f'{template} media="{"t$Time$" if mode == "time" else "n$Number$"}">{timeline}</SegmentTemplate>'
