import pytest

from monitor.ingest.decode.pace import PaceMeter
from monitor.media.events import VideoStats
from tests.faults.scenes import faults_in


def told_at(arrival_of, seconds=300):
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
        (lambda t: t / 1.5, 17),
        (lambda t: t / 1.1, 60),
        (lambda t: t // 6 * 3, 40),
    ],
    ids=["ten times", "half as fast again", "a tenth too fast", "segments at twice the speed"],
)
def test_a_fast_clock_is_found(arrival_of, within):
    [(start, _)] = told_at(arrival_of)
    assert start <= within


def test_the_fault_ends_when_the_clock_is_mended():
    [(_, end)] = told_at(lambda t: t / 2 if t < 60 else t - 30)
    assert 30 < end < 40


@pytest.mark.parametrize(
    "arrival_of",
    [
        lambda t: t / 1.001,
        lambda t: max(t - 60, t / 20),
        lambda t: t if t < 30 else max(t, 60 + (t - 30) / 1.5),
        lambda t: t - 9 * (t > 50) + max(0, 59 - t) * (t > 50),
        lambda t: t // 10 * 10 + max(10 - t // 10, 0),
    ],
    ids=["drift", "an opening burst", "catching up after a delay", "one leap", "segments fetched ever sooner"],
)
def test_healthy_delivery_is_no_fault(arrival_of):
    assert told_at(arrival_of) == []
