import itertools

import pytest


def play(news, seconds, *levels):
    for level in itertools.islice(itertools.cycle(levels), seconds):
        news.live(1, gauges={"loudness": level})


def test_it_is_off_by_default(news):
    play(news, 100, -8)
    assert news.alerts == []


@pytest.mark.parametrize(("level", "words"), [(-14, "-14.0 LUFS, 10.0 LU over"), (-27, "-27.0 LUFS, 3.0 LU under")])
def test_it_fires_off_target_stands_through_silence_and_clears_on_target(news, level, words):
    news.configure(alerts={"loudness": {"enabled": True, "target": -24, "tolerance": 2}})
    play(news, 29, level)
    assert news.firing == []
    play(news, 1, level)
    assert words in news.alerts[0]["summary"]
    play(news, 60, None, -120)
    assert news.firing == ["loudness"]
    play(news, 10, -24)
    assert news.firing == []


def test_speech_with_pauses_is_judged_by_its_mean(news):
    news.configure(alerts={"loudness": {"enabled": True, "tolerance": 1}})
    play(news, 300, -19, -28, -24, -27, -50, -55, -120, -23)
    assert news.alerts == []


def test_sound_from_before_an_outage_is_left_out_of_the_mean(news):
    news.configure(alerts={"loudness": {"enabled": True, "window_seconds": 60}, "down": {"enabled": False}})
    play(news, 20, -5)
    news.dead(60)
    play(news, 40, -23)
    assert news.alerts == []
