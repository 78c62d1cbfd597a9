from dataclasses import replace

import numpy as np
import pytest

from monitor.faults.debouncer import Fault
from monitor.faults.table import FaultSettings
from monitor.media.events import BitstreamError, Skip, Sound, SoundDue
from monitor.pipeline.detectors import FaultDetectors
from tests.faults.scenes import (
    BLACK,
    FPS,
    HEIGHT,
    between_pans,
    dimmed,
    dissolve,
    faults_in,
    hold,
    inset,
    kinds_in,
    noisy,
    pan,
    pictures,
    view,
    weave,
    with_clock,
    with_logo,
    with_ticker,
)


def shown_at(order, speed=1.0):
    return [None if index is None else view(index * speed) for index in order]


def quarter_holds(speed=1.0):
    return shown_at((index if index % 12 < 6 else index // 12 * 12 + 5 for index in range(100)), speed)


def redrawn_at_keyframes(plane):
    """Each keyframe is coarse, and the frames after it mend that, as at a constant bitrate."""
    errors = [np.kron(np.random.default_rng(gop).normal(0, 4, (23, 20)), np.ones((8, 16)))[:HEIGHT] for gop in range(3)]
    return [plane + errors[index // 50] * 0.9 ** (index % 50) * (index >= 50) for index in range(FPS, 4 * FPS)]


def faintly_woven(planes):
    return noisy([0.85 * plain + 0.15 * woven for plain, woven in zip(planes[::2], weave(planes), strict=True)], 3)


def blinds(planes):
    return [plane + 30 * (np.arange(HEIGHT)[:, None] % 2 - 0.5) * np.sign(view(0, seed=4) - 120) for plane in planes]


STILL_FROM_1_TO_4 = {
    "black": ("black", lambda: hold(BLACK, 3)),
    "black under a logo and a clock": ("black", lambda: with_logo(with_clock(hold(BLACK, 3)))),
    "black under a ticker": ("black", lambda: with_ticker(hold(BLACK, 3))),
    "raised and noisy black": ("black", lambda: noisy(hold(BLACK + 10, 3), 3)),
    "freeze": ("freeze", lambda: hold(view(0), 3)),
    "freeze under a logo and a clock": ("freeze", lambda: with_logo(with_clock(hold(view(0), 3)))),
    "freeze under a ticker": ("freeze", lambda: with_ticker(hold(view(0), 3))),
    "noisy freeze": ("freeze", lambda: noisy(hold(view(0), 3), 5)),
    "freeze redrawn at keyframes": ("freeze", lambda: redrawn_at_keyframes(view(0))),
    "no pictures": ("freeze", lambda: [None] * 3 * FPS),
}
THROUGHOUT = {
    "held quarters": ("stutter", quarter_holds),
    "held quarters of a fast pan": ("stutter", lambda: quarter_holds(speed=8)),
    "held quarters under a clock": ("stutter", lambda: with_clock(quarter_holds())),
    "every picture three times": ("stutter", lambda: shown_at(index // 3 * 3 for index in range(100))),
    "one picture in five twice": ("stutter", lambda: shown_at((index * 4 // 5 for index in range(100)), speed=2)),
    "pauses with no leap": ("stutter", lambda: shown_at((min(i % 25, 15) + i // 25 * 15 for i in range(110)), 2)),
    "drops in the timestamps": ("stutter", lambda: shown_at(None if i % 10 == 5 else i for i in range(100))),
    "drops with even timestamps": ("stutter", lambda: shown_at(i for i in range(150) if i % 20 < 15)),
    "top field first": ("interlacing", lambda: weave(pan(6))),
    "bottom field first": ("interlacing", lambda: weave(pan(6), later_field=0)),
    "combs that an encoder has smoothed": ("interlacing", lambda: faintly_woven(pan(6, speed=4))),
    "fast and interlaced": ("interlacing", lambda: weave(pan(6, speed=8))),
}
NO_FAULT = {
    "a pan": lambda: pan(4),
    "a whip pan": lambda: pan(4, speed=25),
    "a slow shot": lambda: pan(6, speed=0.03),
    "a night scene": lambda: dimmed(pan(5, speed=0.3), 0.12),
    "a fade through black": lambda: dissolve(pan(2), hold(BLACK, 2)) + dissolve(hold(BLACK, 2), pan(2, seed=1)),
    "a still picture fading in": lambda: dissolve(hold(BLACK, 5), hold(view(0), 5)),
    "a still presenter": lambda: inset(hold(view(0), 5), slice(75, 105), slice(145, 175), 0.5),
    "a short black": lambda: between_pans(hold(BLACK, 1.8)),
    "a short freeze": lambda: between_pans(hold(view(0), 1.7)),
    "slides": lambda: [plane for seed in range(5) for plane in hold(view(0, seed), 1)],
    "quick cuts": lambda: [plane for shot in range(10) for plane in pan(0.44, 0.3, seed=shot % 5)],
    "lights that switch": lambda: [plane + 25 * (index // 8 % 2) for index, plane in enumerate(pan(4, 0.3))],
    "animation on twos": lambda: shown_at(index // 2 * 2 for index in range(100)),
    "one hiccup": lambda: pan(2) + hold(view(49), 0.4) + pan(2, start=60),
    "a tilt over sharp detail": lambda: [np.roll(noisy([view(0)], 30)[0], index, 0) for index in range(100)],
    "a tilt with doubled lines": lambda: [np.roll(view(0), index, 0)[::2].repeat(2, 0) for index in range(100)],
    "captions that change": lambda: [
        inset([plane, plane], slice(110, 160), slice(40, 280), 40 * (index // 20))[1]
        for index, plane in enumerate(pan(5, speed=0.1))
    ],
    "a pan behind blinds": lambda: blinds(pan(4)),
    "a pan over blinds": lambda: [np.roll(blinds([view(0)])[0], (i, i), (0, 1)) for i in range(100)],
}


@pytest.mark.parametrize("case", STILL_FROM_1_TO_4)
def test_stillness_is_named_with_its_edges(case):
    kind, planes = STILL_FROM_1_TO_4[case]
    assert faults_in(pictures(between_pans(planes()))) == [(kind, pytest.approx(1, abs=0.2), pytest.approx(4, abs=0.1))]


@pytest.mark.parametrize("case", THROUGHOUT)
def test_bad_motion_is_one_fault(case):
    kind, planes = THROUGHOUT[case]
    [(found, start, end)] = faults_in(pictures(planes()))
    assert found == kind
    assert start < 1 < 2.5 < end


@pytest.mark.parametrize("case", NO_FAULT)
def test_ordinary_video_raises_nothing(case):
    assert faults_in(pictures(NO_FAULT[case]())) == []


@pytest.mark.parametrize("case", ["black", "freeze", "held quarters", "top field first"])
def test_a_detector_can_be_turned_off(case):
    kind, planes = (STILL_FROM_1_TO_4 | THROUGHOUT)[case]
    assert kind not in kinds_in(pictures(planes()), **{kind: {"enabled": False}})


def test_detectors_can_be_tuned():
    assert kinds_in(pictures(NO_FAULT["a short black"]()), black={"seconds": 1}) == ["black"]
    assert kinds_in(pictures(NO_FAULT["a short freeze"]()), freeze={"seconds": 1}) == ["freeze"]
    assert kinds_in(pictures(NO_FAULT["a still presenter"]()), freeze={"overlay_share": 0.2}) == ["freeze"]
    assert kinds_in(pictures(NO_FAULT["one hiccup"]()), stutter={"hitches": 1}) == ["stutter"]
    for case in ("every picture three times", "one picture in five twice"):
        assert kinds_in(pictures(THROUGHOUT[case][1]()), stutter={"hold_seconds": 0.15, "judder": False}) == []


def test_film_at_60_and_a_low_frame_rate_do_not_stutter():
    assert faults_in(pictures(shown_at((index * 2 // 5 for index in range(200)), speed=2), fps=60)) == []
    assert faults_in(pictures(pan(1, speed=5), fps=5)) == []


def test_slow_motion_adds_up_when_every_frame_is_a_keyframe():
    assert faults_in(pictures(NO_FAULT["a slow shot"](), gop=1)) == []


def test_a_slow_shot_moves_in_a_small_picture_as_it_does_in_a_larger_one():
    shot = pan(4, speed=0.018)
    assert kinds_in(pictures([plane.repeat(2, 0).repeat(2, 1) for plane in shot])) == []
    assert kinds_in(pictures(shot)) == []


def test_a_long_freeze_is_one_fault_that_is_active_from_its_second_second():
    watch = FaultDetectors(FaultSettings())
    for picture in pictures(pan(1) + hold(view(30), 20)):
        watch.feed(picture)
        frozen = picture.time + picture.duration > 2.99
        assert watch.take() == ((Fault("freeze", 1.0),) if frozen else ())
        assert watch.unjudgeable == ("the picture is frozen" if frozen else None)


@pytest.mark.parametrize(
    ("planes", "kinds"),
    [
        (lambda: hold(BLACK, 13), ["black"]),
        (lambda: with_clock(hold(view(0), 13)), ["freeze"]),
        (lambda: weave(pan(26)), ["interlacing"]),
        (lambda: pan(13, speed=0.03), []),
    ],
)
def test_short_runs_still_show_all_but_stutter(planes, kinds):
    runs = [replace(each, after_gap=each.keyframe) for at, each in enumerate(pictures(planes())) if at % 100 < 6]
    assert kinds_in(runs) == kinds


def with_sound(seconds, level_at):
    events = []
    for picture in pictures(pan(seconds / 5, speed=5), fps=5):
        level = level_at(picture.time)
        events += [picture] if level is None else [picture, Sound(picture.time, 0.2, level)]
    return events


def test_silence_has_edges_and_outlasts_a_click():
    events = with_sound(12, lambda t: -90 if 2 <= t < 9 and t != 6 else -20)
    assert faults_in(events) == [("silence", 2, pytest.approx(9))]
    assert faults_in(events, silence={"enabled": False}) == faults_in(events, silence={"max_level": -100}) == []


def test_pauses_quiet_sound_and_having_no_audio_are_not_silence():
    for level_at in (lambda t: -90 if t % 3 < 2 else -20, lambda t: -50, lambda t: None):
        assert faults_in(with_sound(20, level_at)) == []


def test_pauses_on_both_sides_of_a_skip_are_not_one_silence():
    events = with_sound(12, lambda t: -90 if 2 <= t < 9 else -20)
    before, after = [each for each in events if each.time < 3], [each for each in events if each.time >= 8]
    assert "silence" in kinds_in(before + after)
    assert "silence" not in kinds_in([*before, Skip(3, 8), *after])


@pytest.mark.parametrize(("still_before", "expected"), [(0.2, []), (3, ["freeze"])])
def test_like_pictures_on_both_sides_of_a_skip_prolong_a_freeze_but_begin_none(still_before, expected):
    planes = pan(1, seed=1) + hold(view(0), still_before + 5.2) + pan(1, seed=2)
    events, skip = pictures(planes), Skip(1 + still_before, 6 + still_before)
    before = [each for each in events if each.time < skip.time]
    resumed, *after = [each for each in events if each.time >= skip.end]
    assert kinds_in([*before, skip, replace(resumed, after_gap=True), *after]) == expected


def test_sound_that_stops_coming_is_silence():
    events = with_sound(25, lambda t: -20 if t < 3 or t >= 22 else None)
    assert faults_in(events) == [("silence", pytest.approx(3), pytest.approx(22, abs=0.3))]


def first_told(events):
    """The media time at which a fault is first active."""
    watch = FaultDetectors(FaultSettings())
    for event in events:
        watch.feed(event)
        if watch.take():
            return event.time
    return None


def test_sound_that_stops_is_told_as_soon_as_silent_sound_is():
    stopped, muted = (with_sound(8, lambda t, level=level: -20 if t < 3 else level) for level in (None, -90))
    assert first_told(stopped) == pytest.approx(first_told(muted), abs=0.5)


def test_sound_may_trail_as_far_as_its_source_says_or_it_has_before():
    events = with_sound(20, lambda t: -20)

    def delivered(late_by, **fields):
        timed = [replace(each, **fields) if isinstance(each, Sound) else each for each in events]
        return sorted(timed, key=lambda each: each.time + isinstance(each, Sound) * late_by(each.time))

    assert faults_in(delivered(lambda t: 6)) == []
    assert faults_in(delivered(lambda t: 6 * (t > 5), may_trail=8)) == []
    assert kinds_in(delivered(lambda t: 6 * (t > 5))) == ["silence"]


def test_a_hole_in_the_whole_stream_is_no_silence():
    assert kinds_in([each for each in with_sound(12, lambda t: -20) if not 3 < each.time < 9]) == ["freeze"]


def test_sound_that_is_expected_and_never_comes_is_silence_from_the_start():
    watch = FaultDetectors(FaultSettings())
    watch.feed(SoundDue(0.0))
    for event in with_sound(17, lambda t: None):
        watch.feed(event)
    assert watch.take() == (Fault("silence", 0),)


def test_errors_close_together_are_one_corruption():
    events = [*pictures(pan(9)), *(BitstreamError(time, "lost") for time in (1, 2, 7))]
    events.sort(key=lambda event: event.time)
    assert faults_in(events) == [("corruption", 1, pytest.approx(2.04)), ("corruption", 7, pytest.approx(7.04))]
    assert kinds_in(events, corruption={"errors": 2}) == ["corruption"]
    assert faults_in(events, corruption={"enabled": False}) == []
