"""The alert captions_missing, and how a stream's captions are shown, on the fake clock."""

import pytest

from monitor.media.breaks import AdvertBreak
from monitor.media.captions import NO_TEXT_YET, NOT_FETCHED, Captions, CaptionTrack
from monitor.media.events import VideoStats
from monitor.pipeline.records import Second
from tests.support.simulated import scored

HOLD = 20


def english(seconds, reason=None):
    return CaptionTrack("cea608", "eng", "CC1", seconds, reason)


def spanish(seconds, reason=None):
    return CaptionTrack("webvtt", "es", 'En "español"', seconds, reason)


def play(news, seconds, tracks, loudness=-23, **more):
    """`tracks` gives the tracks at each second of this call."""
    for second in range(1, seconds + 1):
        news.media_time += 1
        video, captions = VideoStats("h264", 1280, 720, 25), Captions(tuple(tracks(second)))
        found = Second(news.media_time, scored(80), video, gauges={"loudness": loudness}, captions=captions, **more)
        news.harness.script("news", fields={"second": found})
        news.harness.run(1)


@pytest.fixture
def required(news):
    news.configure(captions={"required": True}, alerts={"captions_missing": {"hold_seconds": HOLD}})
    return news


def test_captions_are_required_only_if_asked_and_then_for_two_minutes(news):
    play(news, 125, lambda _: [])
    news.configure(captions={"required": True})
    play(news, 118, lambda _: [])
    assert news.alerts == []
    play(news, 3, lambda _: [])
    assert news.told("kind", "summary", "track") == [("captions_missing", "There are no captions", None)]


def test_pauses_do_not_add_up_and_a_stop_names_the_track(required):
    play(required, 3 * HOLD, lambda second: [spanish(None, NO_TEXT_YET), english(second % 15)])
    stopped_at = required.now
    play(required, HOLD - 1, lambda second: [spanish(None, NO_TEXT_YET), english(second)])
    assert required.alerts == []
    play(required, 2, lambda second: [spanish(None, NO_TEXT_YET), english(HOLD - 1 + second)])
    [alert] = required.alerts
    assert alert["summary"] == 'No caption text for 20 s of sound on CC1 (cea608, eng), En "español" (webvtt, es)'
    assert (alert["track"], alert["began_at"]) == ("eng", pytest.approx(stopped_at, abs=1.5))
    play(required, 7, lambda second: [english(second)])
    assert required.firing == []


@pytest.mark.parametrize("excuse", [{"loudness": -70}, {"loudness": None}, {"advert_break": AdvertBreak(0, None)}])
def test_silence_and_breaks_neither_count_nor_clear(required, excuse):
    play(required, HOLD - 5, lambda _: [])
    play(required, HOLD, lambda _: [], **excuse)
    assert required.firing == []
    play(required, 6, lambda _: [])
    play(required, HOLD, lambda _: [], **excuse)
    assert required.firing == ["captions_missing"]


def test_each_listed_language_needs_its_own_text(required):
    required.configure(
        captions={"required": True, "languages": ["en", "spa"]}, alerts={"captions_missing": {"hold_seconds": HOLD}}
    )
    play(required, HOLD + 1, lambda second: [english(0), spanish(second, "HTTP 404")])
    assert required.told("track", "cause") == [("spa", "Its rendition fails: HTTP 404.")]


def test_a_rung_that_leaves_the_renditions_to_another_raises_nothing(required):
    play(required, 2 * HOLD, lambda _: [spanish(None, NOT_FETCHED)])
    assert required.alerts == []


def test_neither_a_new_connection_nor_a_restart_clears_the_alert(required):
    play(required, HOLD + 1, lambda _: [])
    required.dead(2)
    play(required, 10, lambda _: [english(None, NO_TEXT_YET)])
    stream = {"url": required.harness.stream("news")["url"], "captions": {"required": True}}
    required.harness.restart(5, {"streams": {"news": stream}})
    play(required, 10, lambda _: [english(None, NO_TEXT_YET)])
    assert required.told("kind", "resolution") == [("captions_missing", None)]


def test_the_api_and_the_metrics_list_each_track(news):
    play(news, 2, lambda _: [english(None, NO_TEXT_YET), spanish(3.5)])
    assert news.harness.stream("news")["captions"] == [
        {"kind": "cea608", "language": "eng", "name": "CC1", "seconds_since_text": None, "reason": NO_TEXT_YET},
        {"kind": "webvtt", "language": "es", "name": 'En "español"', "seconds_since_text": 3.5, "reason": None},
    ]
    assert news.harness.metric("chipqa_caption_track_info", track="CC1", kind="cea608", track_language="eng") == 1
    assert news.harness.metric("chipqa_caption_text_age_seconds", track="CC1") is None
    assert news.harness.metric("chipqa_caption_text_age_seconds", track='En "español"') == 3.5
