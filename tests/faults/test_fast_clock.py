import av
import pytest

from monitor.ingest.decode.decoder import Decoder
from monitor.ingest.decode.pace import PaceMeter
from monitor.ingest.decode.packets import Demuxer
from monitor.media.events import VideoStats
from tests.faults.scenes import faults_in, kinds_in
from tests.support.tools import ffmpeg


def told_at(arrival_of, seconds=400):
    """Seconds by the clock until the fault begins, and until it ends, for pictures that arrive at those times."""
    meter, events = PaceMeter(), []
    for index in range(5 * seconds):
        meter.packet(index / 5, arrival_of(index / 5))
        if index % 5 == 0:
            events.append(VideoStats("h264", 160, 90, time=index / 5, lead=meter.lead))
    return [(arrival_of(start), arrival_of(end)) for kind, start, end in faults_in(events) if kind == "fast_clock"]


@pytest.mark.parametrize(
    ("arrival_of", "within"),
    [
        (lambda t: t / 10.5, 17),
        (lambda t: t / 1.5, 75),
        (lambda t: t / 1.1, 320),
        (lambda t: t // 6 * 3, 60),
    ],
    ids=["ten times", "half as fast again", "a tenth too fast", "segments at twice the speed"],
)
def test_a_fast_clock_is_found(arrival_of, within):
    [(start, _)] = told_at(arrival_of)
    assert start <= within


def test_the_fault_ends_when_the_clock_is_mended():
    [(_, end)] = told_at(lambda t: t / 2 if t < 120 else t - 60)
    assert 60 < end < 70


@pytest.mark.parametrize(
    "arrival_of",
    [
        lambda t: t / 1.001,
        lambda t: max(t - 60, t / 20),
        lambda t: t if t < 30 else max(t, 60 + (t - 30) / 1.5),
        lambda t: t - 9 * (t > 50) + max(0, 59 - t) * (t > 50),
        lambda t: t // 10 * 10 + max(10 - t // 10, 0),
        lambda t: max(t - 10, t / 1.2),
        lambda t: max(t - 30, t / 2),
        lambda t: t if t < 10 else max(t - 10, 20 + (t - 10) / 1.5),
        lambda t: min(t, 20) if t < 80 else 20 + max(t - 82, (t - 80) * 0.9),
    ],
    ids=[
        "drift",
        "an opening burst",
        "catching up after a delay",
        "one leap",
        "segments fetched ever sooner",
        "a cached GOP over a narrow link",
        "a cache that catches up",
        "a backlog that is read only after the monitor was starved",
        "a late burst and then a little sooner",
    ],
)
def test_healthy_delivery_is_no_fault(arrival_of):
    assert told_at(arrival_of) == []


@pytest.mark.parametrize(("suffix", "is_found"), [("ts", True), ("h264", False)])
def test_video_without_timestamps_has_no_clock_to_be_fast(tmp_path, suffix, is_found):
    path = tmp_path / f"a.{suffix}"
    ffmpeg("-f", "lavfi", "-i", "testsrc2=s=32x32:r=2:d=100", "-c:v", "libx264", "-preset", "ultrafast", path)
    decoder, events = Decoder(), []
    with av.open(path) as container:
        for item in Demuxer().packets(container, container.streams.video[0]):
            item.stamp.arrival = item.time / 5
            events += decoder.feed(item, None)
    assert decoder.position > 90
    assert ("fast_clock" in kinds_in(events)) == is_found
