"""Each clock of a packet's stamp, from the source to the picture."""

import logging
from itertools import islice

import pytest

from monitor.ingest.backlog import Backlog
from monitor.ingest.connection import Connection, SourceState
from monitor.ingest.notices import Opened
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.ingest.sources.file import file_packets
from monitor.ingest.sources.hls.playlist import parse
from monitor.pipeline.live.status import LiveStatus
from monitor.pipeline.records import Score, Second
from tests.support.clock import NOON, FakeClock
from tests.support.origins import Origin
from tests.support.segment_origin import TARGET, URL, ScriptedOrigin, write_segments
from tests.support.tools import ffmpeg
from tests.support.watching import read

DATE = "#EXT-X-PROGRAM-DATE-TIME:2027-01-15T12:00:00Z"


@pytest.fixture(scope="module")
def segment(tmp_path_factory):
    """One second with B-frames, whose timestamps begin at 500 s."""
    path = tmp_path_factory.mktemp("stamps") / "a.ts"
    ffmpeg(
        "-f", "lavfi", "-i", "testsrc2=s=64x64:d=1", "-c:v", "libx264", "-output_ts_offset", 500, "-muxdelay", 0, path
    )
    return path


def playlist_of(*entries):
    lines = (entry if entry.startswith("#") else f"#EXTINF:1,\n{entry}" for entry in entries)
    return "\n".join(["#EXTM3U", "#EXT-X-TARGETDURATION:1", *lines, "#EXT-X-ENDLIST"])


@pytest.mark.parametrize(
    ("entries", "seconds_past_noon"),
    [
        (["a", DATE, "b", "c"], [None, 0, 1]),
        ([DATE, "a", "#EXT-X-DISCONTINUITY", "b", DATE.replace("00Z", "07.5+01:00"), "c"], [0, None, -3592.5]),
        ([DATE, "a", "#EXT-X-PROGRAM-DATE-TIME:never", "b"], [0, 1]),
    ],
    ids=["runs on", "ends at a discontinuity", "a bad date is passed over"],
)
def test_an_hls_date_holds_for_the_segments_that_follow_on(entries, seconds_past_noon):
    dates = [segment.programme_time for segment in parse(playlist_of(*entries).encode()).segments]
    assert [date and date - NOON for date in dates] == seconds_past_noon


def test_each_picture_has_the_stamp_of_its_own_packet(segment, caplog):
    caplog.set_level(logging.DEBUG, "monitor")
    with Origin(segment.parent) as origin:
        origin.routes["a.m3u8"] = playlist_of(DATE, "a.ts")
        stamps = [picture.stamp for picture in read(origin.url("a.m3u8")).pictures]
    times = pytest.approx([count / 25 for count in range(25)], abs=1e-4)
    assert [stamp.source_time - 500 for stamp in stamps] == times
    assert [stamp.programme_time - NOON for stamp in stamps] == times
    assert {stamp.arrival for stamp in stamps} == {None}
    assert f"timestamp 500.000, programme time {NOON:.3f}" in caplog.text


def test_a_live_dash_manifest_dates_its_packets_from_its_availability_start(tmp_path):
    origin = ScriptedOrigin("dash", write_segments(tmp_path), [("healthy", 9)])
    connection = Connection(SourceSettings(url=URL), HostPolicy(), SourceState(), origin.clock)
    dates = [packet.stamp.programme_time for packet in islice(origin.packets(connection), 6)]
    assert dates == pytest.approx([206 * TARGET + count / 2 for count in range(6)])


def test_a_live_packet_keeps_the_time_of_its_arrival_however_late_it_is_taken(segment):
    clock = FakeClock(monotonic=0)
    connection = Connection(SourceSettings(url=str(segment)), HostPolicy(), SourceState(), clock)
    packets = list(file_packets(connection))
    connection.report(Opened("live"))

    def arriving():
        for packet in packets:
            yield packet
            clock.advance(0.04)

    backlog = Backlog(arriving(), connection)
    backlog.thread.join()
    clock.advance(30)
    assert [backlog.take().stamp.arrival for _ in packets] == pytest.approx([count / 25 for count in range(25)])


def test_a_second_is_dated_by_its_arrival_and_not_by_when_its_analysis_ended():
    clock, readings = FakeClock(), []
    status, first_picture_at = LiveStatus("news", lambda each: each, readings.append, clock), clock.monotonic()
    status.change("live")
    clock.advance(4)
    status.add_second(Second(1, Score(80), None), first_picture_at, 0)
    assert readings[-1].at == NOON + 1
