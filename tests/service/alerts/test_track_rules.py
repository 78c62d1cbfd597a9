"""Alerts, history and metrics of sound tracks that are watched by name."""

import pytest

from monitor.faults.debouncer import Fault, Presence
from monitor.media.events import VideoStats
from monitor.media.sound_tracks import SoundTrack
from monitor.pipeline.records import Second
from monitor.pipeline.sound_tracks import STOPPED, SoundTracks, TrackSecond
from monitor.service.alerts.driver import NO_LONGER_APPLIES
from tests.service.alerts.news import playing
from tests.support.harness import URL
from tests.support.simulated import scored


def track_second(name, state, since):
    track = SoundTrack(name, name, "aac", 2)
    if state == "missing":
        return TrackSecond(track, missing=STOPPED, presence={"silence": Presence()})
    if state == "silent":
        silence = Fault("silence", since, track=name)
        return TrackSecond(track, -120, heard=True, faults=(silence,), presence={"silence": Presence(1, 0)})
    return TrackSecond(track, -10 if state == "loud" else -23, heard=True, presence={"silence": Presence(0, 1)})


def play(news, seconds, **states):
    tracks = SoundTracks(tuple(track_second(name, state, news.media_time) for name, state in states.items()))
    for _ in range(seconds):
        news.media_time += 1
        second = Second(news.media_time, scored(80), VideoStats("h264", 1280, 720, 25), sound_tracks=tracks)
        news.harness.script("news", fields={"second": second})
        news.harness.run(1)


def firing(news):
    return sorted((alert["kind"], alert["track"]) for alert in news.alerts if alert["ended_at"] is None)


def with_tracks(audio_tracks):
    return {"streams": {"news": {"url": URL, "audio_tracks": audio_tracks}}}


@pytest.fixture
def news(tmp_path):
    with playing(tmp_path) as news:
        news.configure(audio_tracks="all", alerts={"loudness": {"enabled": True}})
        play(news, 5, en="fine", es="fine")
        yield news


def test_each_track_has_alerts_of_its_own(news):
    play(news, 15, en="silent", es="silent")
    assert firing(news) == [("silence", "en"), ("silence", "es")]
    play(news, 15, en="fine", es="silent")
    assert firing(news) == [("silence", "es")]
    play(news, 60, en="loud", es="missing")
    assert firing(news) == [("loudness", "en"), ("silence", "es"), ("track_missing", "es")]
    play(news, 60, en="fine", es="fine")
    assert firing(news) == []
    assert ("The sound is silent on track es",) in news.told("summary")


def test_the_stream_and_its_history_and_metrics_name_the_track(news):
    play(news, 15, en="fine", es="silent")
    stream = news.harness.stream("news")
    assert (stream["faults"], stream["alerts"]) == (["silence"], ["silence"])
    tracks = [(each["track"], each["loudness"], each["alerts"]) for each in stream["audio_tracks"]]
    assert tracks == [("en", -23, []), ("es", -120, ["silence"])]
    faults = news.harness.http.get("/api/v1/streams/news/history").json()["faults"]
    assert [(fault["kind"], fault["track"]) for fault in faults] == [("silence", "es")]
    metrics = news.harness.http.get("/metrics").text.splitlines()
    assert 'chipqa_track_fault_active{stream="news",track="es",kind="silence"} 1' in metrics
    assert 'chipqa_track_alert_active{stream="news",track="es",kind="silence"} 1' in metrics
    assert 'chipqa_track_loudness_lufs{stream="news",track="en"} -23.0' in metrics


def test_a_further_language_that_is_silent_leaves_the_stream_on_the_air(news):
    play(news, 15, en="fine", es="silent")
    assert news.harness.service.streams["news"].on_air_since is not None


def test_an_alert_keeps_its_track_over_a_restart_while_that_is_still_asked_for(news):
    play(news, 15, en="missing", es="missing")
    news.harness.restart(5, with_tracks(["es"]))
    play(news, 15, es="missing")
    assert set(news.told("track", "resolution")) == {("en", NO_LONGER_APPLIES), ("es", None)}
    play(news, 15, es="fine")
    assert firing(news) == []


def test_going_back_to_the_first_track_ends_the_alerts_of_the_others(news):
    play(news, 15, en="fine", es="missing")
    news.configure()
    news.live(15, fault="silence")
    assert news.told("kind", "track", "resolution") == [
        ("track_missing", "es", NO_LONGER_APPLIES),
        ("silence", None, None),
    ]
