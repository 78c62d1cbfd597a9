import pytest

from monitor.figures import FigureWriter
from monitor.ingest.sources.segmented.records import MediaPlaylist, Segment
from monitor.ingest.sources.segmented.timeliness import Timeliness

NOW = 1_800_000_000


def measure(ages=(None,) * 3, downloads=(0.1,) * 3, clock_offset=0):
    figures = FigureWriter()
    timeliness, playlist = Timeliness(figures), MediaPlaylist(2, (), False, clock_offset=clock_offset)
    for age, seconds in zip(ages, downloads, strict=True):
        segment = Segment(0, "", "", 2, programme_time=None if age is None else NOW - age)
        timeliness.segment_arrived(segment, playlist, seconds, NOW)
    return figures.values()


@pytest.mark.parametrize(
    ("ages", "clock_offset", "latency"),
    [
        ((3.5, 2.5, 4), 0, 2.5),
        ((33, 33, 33), -30, 3),
        ((3, 3, None), 0, None),
        ((-20, -20, -20), 0, None),
        ((NOW, NOW, NOW), 0, None),
    ],
)
def test_latency_is_by_the_packagers_clock_and_absent_when_the_dates_cannot_be_right(ages, clock_offset, latency):
    assert measure(ages, clock_offset=clock_offset).get("latency") == latency


@pytest.mark.parametrize(("downloads", "share"), [((0.2, 5, 0.2), 0.1), ((0.2, 1.6, 1.8), 0.8)])
def test_one_slow_segment_is_no_slow_delivery(downloads, share):
    assert measure(downloads=downloads)["delivery_share"] == share
