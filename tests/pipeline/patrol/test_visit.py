"""One visit to a real origin, and a real service on patrol."""

import signal

import pytest

from monitor.ingest.connection import StalledError
from monitor.ingest.settings import HostPolicy
from monitor.ingest.sources.segmented.progress.visit import VisitCursor
from monitor.ingest.sources.segmented.records import MediaPlaylist, Segment
from monitor.pipeline.patrol.records import VisitRequest
from monitor.pipeline.patrol.worker import VisitWorker
from monitor.pipeline.records import StreamSettings
from monitor.pipeline.warmup import compile_kernels
from monitor.scoring.catalogue import load_model, read_model
from tests.support.clock import FakeClock
from tests.support.origins import EndlessStream, LivePlaylist, Origin, cut_segments, transport_stream_pieces
from tests.support.publishers import encode_clip
from tests.support.service import serving
from tests.support.tools import eventually, ffmpeg, is_alive

SMALL = {"size": "192x108", "fps": 15}


def listing(newest, span=1):
    """A live playlist of segments of 2 s. In DASH, a segment's `span` is its milliseconds."""
    numbers = range(newest - 4, newest + 1)
    return MediaPlaylist(2, tuple(Segment(n * span, "", f"{n}.ts", 2, span=span) for n in numbers), ended=False)


def cursor_after(seconds, newest, span=1):
    clock = FakeClock()
    first = VisitCursor(None, 4, 5, clock)
    first.take(listing(newest, span), clock.monotonic())
    assert not first.is_done
    clock.advance(seconds)
    return VisitCursor(first.mark, 4, 5, clock), clock.monotonic()


@pytest.mark.parametrize("span", [1, 2000])
@pytest.mark.parametrize(
    ("newest", "is_alive_at_once"),
    [(250, True), (249, True), (251, True), (240, False), (101, False), (7, False), (9000, False)],
)
def test_a_playlist_that_has_not_kept_pace_with_the_clock_must_be_seen_to_grow(newest, is_alive_at_once, span):
    cursor, now = cursor_after(300, 100, span)
    assert [segment.uri for segment in cursor.take(listing(newest, span), now)] == [f"{newest - 1}.ts", f"{newest}.ts"]
    assert cursor.is_done == is_alive_at_once
    assert cursor.take(listing(newest + 1, span), now + 2) == []
    assert cursor.is_done


def test_a_playlist_that_is_stuck_since_the_last_visit_is_dead_with_no_download():
    cursor, now = cursor_after(300, 100)
    assert cursor.take(listing(100), now) == []
    with pytest.raises(StalledError, match="no segment for 301 s"):
        cursor.take(listing(100), now + 1)


@pytest.fixture(scope="module")
def visit():
    compile_kernels(load_model("default"))
    worker, model = VisitWorker(), read_model("default")

    def make(url, deadline_seconds=30, **more):
        settings = StreamSettings(url=url, stall_seconds=20)
        return worker.visit(VisitRequest("news", settings, model, HostPolicy(), deadline_seconds, **more))

    return make


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return encode_clip(tmp_path_factory.mktemp("visit") / "clip.mp4", **SMALL)


def test_a_visit_scores_the_newest_segments_from_a_few_pictures(visit, clip, tmp_path):
    with Origin() as origin:
        found = visit(LivePlaylist(origin, cut_segments(clip, tmp_path)).url, seconds=3)
        assert len(origin.asked_for(".ts")) == 3
    assert (found.reading.health, found.suspects, found.reading.second.faults) == ("up", (), ())
    assert found.reading.second.score.value > 0
    assert found.reading.snapshot.startswith(b"\xff\xd8")
    assert found.seconds == pytest.approx(3, abs=0.5)
    assert found.reading.figures["frames_decoded"] < 15
    assert found.reading.figures["groups_analysed"] == 1


@pytest.mark.parametrize(
    ("picture", "sound", "suspects"),
    [
        ("color=black:", "sine", ("black",)),
        ("mandelbrot=end_pts=1:start_scale=1:end_scale=1:", "sine", ("freeze",)),
        ("testsrc2=", "anullsrc", ("silence",)),
    ],
)
def test_a_fault_is_suspected_though_the_visit_is_too_short_to_confirm_it(visit, tmp_path, picture, sound, suspects):
    inputs = ["-f", "lavfi", "-i", f"{picture}s=192x108:r=15", "-f", "lavfi", "-i", sound]
    ffmpeg(*inputs, "-t", 1.5, "-pix_fmt", "yuv420p", "-preset", "ultrafast", tmp_path / "fault.mp4")
    found = visit(str(tmp_path / "fault.mp4"))
    assert (found.suspects, found.reading.second.faults) == (suspects, ())


def test_a_stream_with_no_playlist_is_read_for_its_seconds(visit, clip, tmp_path):
    with Origin() as origin:
        found = visit(EndlessStream(origin, transport_stream_pieces(clip, tmp_path)).url, seconds=1)
    assert (found.reading.health, found.mark) == ("up", None)
    assert 1 <= found.seconds < 3


def test_an_end_is_an_outage_once_the_stream_has_been_live(visit, clip, tmp_path):
    cut_segments(clip, tmp_path)
    with Origin(tmp_path) as origin:
        assert visit(origin.url("index.m3u8")).reading.recording
        ended = visit(origin.url("index.m3u8"), was_live=True).reading
    assert (ended.health, "has ended" in ended.reason) == ("down", True)


def test_a_visit_to_a_server_that_hangs_ends_at_its_deadline(visit):
    with Origin() as origin:
        origin.routes["live.m3u8"] = lambda request: request.hang()
        reading = visit(origin.url("live.m3u8"), deadline_seconds=0.5).reading
    assert reading.reason == "no picture within 0.5 s" or reading.monitor_fault


def test_a_service_goes_on_patrolling_when_its_worker_is_killed(clip, tmp_path):
    def visitors():
        return [process for process in service.processes() if is_alive(process) and process.name() == "cq-visits"]

    with Origin() as origin:
        url = LivePlaylist(origin, cut_segments(clip, tmp_path / "hls")).url
        news = {"url": url, "profile": "patrol", "patrol": {"every_seconds": 5, "seconds": 2}}
        with serving(tmp_path, {"streams": {"news": news}}) as service:
            checked_at = service.scored("news")["checked_at"]
            [first] = visitors()
            first.send_signal(signal.SIGKILL)
            service.wait_for("news", lambda stream: stream["checked_at"] > checked_at + 1 and stream["score"])
            eventually(lambda: visitors() not in ([], [first]), 30)
            assert (service.workers(), service.alerts()) == ([], [])
