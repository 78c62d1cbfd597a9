"""Pictures go through the real detectors to the rules."""

from dataclasses import replace

import pytest

from monitor.faults.debouncer import Fault
from monitor.media.events import BitstreamError, Sound
from monitor.pipeline.records import Reading, Score, Second
from monitor.service.alerts.records import Alert, Progress
from monitor.service.alerts.rules.quality.drop import MODEL_CHANGED
from tests.faults.scenes import BLACK, hold, pan, pictures, view, weave
from tests.service.alerts.watched import START, TRANSPORT, Watched


def slow_pan(seconds):
    return pictures(pan(seconds / 25, speed=5), fps=1)


def tone(seconds, level):
    return [Sound(float(second), 1, level) for second in range(seconds)]


def test_a_moment_of_combing_is_no_alert_and_lasting_combing_is():
    assert Watched().connection(pictures(pan(1) + weave(pan(3, start=25)) + pan(14, start=100))).story == []
    assert Watched().connection(pictures(weave(pan(24)))).story == [("interlacing", "fired")]


def test_the_calm_between_two_moments_of_combing_is_not_combing():
    planes = weave(pan(3)) + pan(8, start=75) + weave(pan(3, start=275)) + pan(8, start=350)
    assert Watched().connection(pictures(planes)).story == []


def test_a_few_damaged_frames_are_no_alert_and_a_run_of_them_is():
    def story(times):
        return Watched().connection([*pictures(pan(20)), *(BitstreamError(time, "lost") for time in times)]).story

    assert story([1.9]) == story([1.9, 8.9, 15.9]) == []
    assert story(range(1, 8)) == [("corruption", "fired")]


@pytest.mark.parametrize(("kind", "plane"), [("black", BLACK), ("freeze", view(0, seed=1))])
def test_the_hold_counts_from_the_first_picture_of_the_fault(kind, plane):
    assert Watched().connection(pictures(pan(3) + hold(plane, 4.5) + pan(3))).story == []
    [(found, finding, now)] = Watched().connection(pictures(pan(3) + hold(plane, 6))).changes
    assert (found, finding.began_at - START, now - START) == (
        kind,
        pytest.approx(3, abs=0.1),
        pytest.approx(8.5, abs=0.5),
    )


@pytest.mark.parametrize(("kind", "plane"), [("black", BLACK), ("freeze", view(0))])
def test_a_stream_that_is_dead_from_its_first_picture_alerts(kind, plane):
    assert Watched().connection(pictures(hold(plane, 7))).story == [(kind, "fired")]


def test_a_reconnect_with_no_sound_yet_does_not_clear_a_silence():
    news = Watched().connection(slow_pan(15) + tone(15, -90)).connection(slow_pan(60))
    assert news.story == [("silence", "fired")]
    assert news.connection(slow_pan(12) + tone(12, -20)).story[1:] == [("silence", "cleared")]


def test_a_reconnect_does_not_clear_a_freeze_that_takes_long_to_find():
    still = pictures([view(0)] * 40, fps=1)
    news = Watched().connection(still, freeze={"seconds": 30}).connection(still, freeze={"seconds": 30})
    assert news.story == [("freeze", "fired")]


def test_an_alert_that_cannot_be_followed_ends_by_saying_so():
    news = Watched().connection(slow_pan(15) + tone(15, -90)).connection(slow_pan(610))
    assert news.story[1:] == [
        (
            "silence",
            "The monitor can no longer tell, and the fault may still be there: it has had no sound that it can judge.",
        )
    ]


def test_a_move_to_light_clears_neither_stutter_nor_corruption():
    jerky = pictures(pan(1) + pan(1, speed=-1, start=25), fps=25)
    smooth = [replace(jerky[index % 50], time=index / 25, after_gap=index == 0) for index in range(25 * 700)]
    events = [each for index, each in enumerate(smooth) if index < 25 * 40 or index % 12 < 6]
    news = Watched().connection([*events, *(BitstreamError(time, "lost") for time in range(45, 60))], light_from=60)
    assert sorted(news.story[:2]) == [("corruption", "fired"), ("stutter", "fired")]
    ended = {kind: (why, now - START) for kind, why, now in news.changes[2:]}
    assert ended["corruption"][1] > 150  # once it has decoded ten clean seconds
    assert ended["stutter"][0].endswith("the light profile decodes too few pictures.")
    assert ended["stutter"][1] == pytest.approx(660, abs=2)


def test_down_began_with_the_last_picture():
    news = Watched()
    news.scores(5, 80, None)
    for now in range(int(START) + 10, int(START) + 20):
        news.read(Reading("news", now, "stalled", "no picture for 5 s"))
    assert [(kind, finding.began_at) for kind, finding, _ in news.changes] == [("down", START + 5)]


def test_a_drop_began_with_the_fall_and_low_quality_with_its_first_second():
    news = Watched()
    news.scores(100, 85, None)
    news.scores(40, 20, None)
    assert {kind: finding.began_at - START for kind, finding, _ in news.changes} == {
        "quality_drop": 100,
        "quality_low": 100,
    }


def test_a_harsher_model_is_no_drop():
    news = Watched()
    news.scores(100, 90, "chipqa:1")
    news.scores(100, 45, "tiles:2")
    assert news.story == []


@pytest.mark.parametrize(
    ("stored", "model", "ends"),
    [
        ("chipqa:1", "chipqa:1", False),
        ("chipqa:1", "chipqa:2", True),
        (None, "chipqa:1", False),
        (None, "tiles:1", True),
    ],
)
def test_a_resumed_drop_ends_if_another_model_found_it(stored, model, ends):
    news = Watched()
    alert = Alert("a", "news", "quality_drop", START, score_before=90, score_after=50, model=stored)
    news.rules.resume(alert, Progress(START))
    news.scores(100, 50, model)
    assert news.story == [("quality_drop", MODEL_CHANGED)] * ends


@pytest.mark.parametrize(
    ("codec", "usual", "wavering", "starved"), [("h264", 25, 28, 42), ("vp9", 80, 110, 210), ("mpeg2video", 6, 9, 40)]
)
def test_each_codecs_quantiser_is_read_on_its_own_scale(codec, usual, wavering, starved):
    def cause(quantiser):
        news = Watched()
        news.scores(100, 85, None, replace(TRANSPORT, codec=codec, quantiser=usual))
        news.scores(5, 73, None, replace(TRANSPORT, codec=codec, quantiser=wavering))
        assert news.story == []
        news.scores(30, 35, None, replace(TRANSPORT, codec=codec, quantiser=quantiser))
        return news.changes[0][1].finding.cause

    assert cause(starved) == f"The encoder is short of bits: its quantiser rose from {usual} to {starved}."
    assert cause(usual).endswith(f"already poor when it reached this encoder, whose quantiser is only {usual}.")


def test_holds_follow_the_video_when_it_comes_in_a_burst():
    news = Watched()
    for t in range(1, 7):
        news.see(Second(t, Score(), TRANSPORT, (Fault("freeze", 0),)), START + t / 1000)
    assert news.story == [("freeze", "fired")]
