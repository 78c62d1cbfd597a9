import pytest

from monitor.faults.debouncer import Debouncer
from monitor.faults.detector import Debounce, Evidence, Verdict


def presence_after(areas):
    """Each area lasts a quarter of a second, and a fault needs half a second."""
    debouncer = Debouncer("breakup", Debounce(seconds=0.5, release=2))
    for at, area in enumerate(areas):
        debouncer.add(Evidence(Verdict.PRESENT if area else Verdict.ABSENT, at / 4, (at + 1) / 4, area=area))
    return debouncer.take_presence()


def test_the_broken_area_is_weighted_by_time():
    assert presence_after([0.2, 0.6, 0, 0]).area == pytest.approx(0.2)


def test_a_sighting_that_never_becomes_a_fault_breaks_no_area():
    assert presence_after([0.9, 0, 0.4, 0.4]).broken == pytest.approx(0.2)


def test_no_area_is_broken_when_nothing_was_judged():
    assert presence_after([]).area == 0
