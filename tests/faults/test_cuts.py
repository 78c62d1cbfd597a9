import pytest

from monitor.faults.table import FaultSettings
from monitor.pipeline.detectors import FaultDetectors
from tests.faults.scenes import BLACK, dimmed, dissolve, hold, noisy, pan, pictures, view, with_logo


def cuts_in(planes):
    watch, times = FaultDetectors(FaultSettings()), []
    for picture in pictures(planes):
        watch.feed(picture)
        times += [picture.time] * watch.take_cut()
    return times


def in_bars(planes):
    barred = [BLACK.copy() for _ in planes]
    for bars, plane in zip(barred, planes, strict=True):
        bars[:, 100:220] = plane[:, 100:220]
    return barred


@pytest.mark.parametrize("dress", [list, in_bars, with_logo, lambda planes: dimmed(planes, 0.2)])
@pytest.mark.parametrize("speed", [0, 1, 4])
def test_a_cut_is_found_on_its_frame(dress, speed):
    assert cuts_in(dress(pan(2, speed) + pan(2, speed, seed=1))) == [2]


@pytest.mark.parametrize("seconds", [0.4, 1, 2])
def test_a_dissolve_is_a_change_of_scene(seconds):
    mixed = dissolve(pan(seconds, 0.1, start=5), pan(seconds, 0.1, seed=1))
    times = cuts_in(pan(2, 0.1) + mixed + pan(2, 0.1, seed=1, start=2.5 * seconds))
    assert times
    assert all(2 < time < 2.8 + seconds for time in times)


@pytest.mark.parametrize(
    "planes",
    [
        lambda: pan(4),
        lambda: [view(index**2 / 8) for index in range(100)],
        lambda: pan(2) + [plane + 60 for plane in pan(0.08, start=50)] + pan(2, start=52),
        lambda: pan(2) + noisy(pan(2, start=50), 20),
        lambda: hold(BLACK, 2),
    ],
    ids=["pan", "whip pan", "flash", "fall in quality", "black"],
)
def test_one_scene_has_no_cut(planes):
    assert cuts_in(planes()) == []
