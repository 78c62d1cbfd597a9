"""What is usual for a stream shows as a fault, and only what is new raises an alert."""

import random

import numpy as np
import pytest

from tests.faults.scenes import HEIGHT, WIDTH, hold, noisy, pan, pictures, view, with_clock
from tests.service.alerts.watched import START, Watched


def moving(seconds, shown=lambda index: index, seed=0):
    """At 30 frames a second. `shown` gives the place in the pan of each."""
    return [view(2 * shown(index), seed) for index in range(30 * seconds)]


def film(index):
    return index * 4 // 5


def five_a_second(index):
    return index // 6 * 6


def hitching(seed=0):
    """Holds of 4 to 9 frames, at uneven times."""
    chance, order = random.Random(seed), []
    while len(order) < 3000:
        order += range(len(order), len(order) + chance.randint(4, 14))
        order += [order[-1]] * chance.randint(4, 9)
    return order.__getitem__


def landscape(seconds):
    """Light that creeps over a fixed view, too slowly to pass for motion."""
    direction = np.sign(view(0, seed=4) - 120)
    return [view(0) + 0.04 * index * direction for index in range(25 * seconds)]


def slide(seed):
    page = np.full((HEIGHT, WIDTH), 220.0)
    page[50:130, 60:260] = view(0, seed)[50:130, 60:260]
    return page


def pointed_at(page, seconds):
    planes = [page.copy() for _ in range(25 * seconds)]
    for index, plane in enumerate(planes):
        plane[80:90, 70 + index // 5 : 78 + index // 5] = 16
    return planes


@pytest.mark.parametrize("cadence", [film, five_a_second])
@pytest.mark.parametrize("smooth_seconds", [0, 10], ids=["from the start", "after a cut"])
def test_a_steady_cadence_is_a_fault_but_no_alert(cadence, smooth_seconds):
    news = Watched().connection(pictures(moving(smooth_seconds, seed=1) + moving(25, cadence), fps=30))
    assert (news.faults, news.story) == ({"stutter"}, [])


@pytest.mark.parametrize("cadence", [int, film])
def test_new_hitches_alert_whatever_was_usual_and_clear_when_it_is_back(cadence):
    later = hitching()
    planes = moving(25, lambda index: cadence(index) if index < 300 else cadence(300) + later(index - 300))
    planes += moving(22, cadence, seed=2)
    news = Watched().connection(pictures(planes, fps=30))
    assert news.story == [("stutter", "fired"), ("stutter", "cleared")]
    assert news.changes[0][1].began_at - START == pytest.approx(10, abs=2)


def test_heavy_hitches_alert_even_if_they_come_with_a_scene():
    planes = moving(10) + moving(20, hitching(), seed=1)
    assert Watched().connection(pictures(planes, fps=30)).story == [("stutter", "fired")]


def test_a_frame_rate_that_collapses_in_the_middle_of_a_scene_alerts():
    planes = moving(25, lambda index: index if index < 300 else five_a_second(index))
    assert Watched().connection(pictures(planes, fps=30)).story == [("stutter", "fired")]


@pytest.mark.parametrize("planes", [lambda: landscape(25), lambda: pointed_at(slide(0), 25)], ids=["light", "pointer"])
def test_a_nearly_still_picture_is_no_alert_until_it_stops(planes):
    planes = pan(3, seed=1) + planes()
    news = Watched().connection(pictures(planes + hold(planes[-1], 10)))
    assert (news.faults, news.story) == ({"freeze"}, [("freeze", "fired")])
    assert news.changes[0][2] - START > 28


@pytest.mark.parametrize("dress", [with_clock, lambda planes: noisy(planes, 5)], ids=["a clock", "noise"])
def test_a_clock_or_noise_is_no_sign_of_life(dress):
    assert Watched().connection(pictures(pan(3, seed=1) + dress(hold(view(0), 7)))).story == [("freeze", "fired")]


def test_slides_may_stay_longer_as_that_proves_usual_but_not_for_ever():
    lengths = [12, 14, 15, 14, 25, 200]
    planes = [view(0)] + [slide(seed % 5) for seed, seconds in enumerate(lengths) for _ in range(2 * seconds)]
    [(kind, _, fired_at)] = Watched().connection(pictures(planes, fps=2)).changes
    assert kind == "freeze"
    assert 25 < fired_at - START - sum(lengths[:-1]) < 60
