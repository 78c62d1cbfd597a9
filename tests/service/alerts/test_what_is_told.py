"""What an alert tells is true: its length, its pictures and its scores."""

import csv

import pytest

from monitor.faults.debouncer import Fault, Presence
from monitor.media.events import VideoStats
from monitor.pipeline.records import Second
from monitor.service.alerts.pictures import RecentPictures
from monitor.service.alerts.records import Alert
from tests.support.simulated import reading, scored

TROUBLES = {
    "black": lambda news, seconds: news.live(seconds, fault="black"),
    "down": lambda news, seconds: news.dead(seconds),
    "quality_drop": lambda news, seconds: news.live(seconds, 40),
}


@pytest.mark.parametrize("kind", TROUBLES)
def test_wait_to_clear_is_not_counted(news, kind):
    news.live(70)
    TROUBLES[kind](news, 12)
    cleared_at = news.now
    assert news.told("cleared_at", "lasted_seconds") == [(None, None)]
    news.live(15)
    assert news.told("kind", "cleared_at", "lasted_seconds") == [(kind, cleared_at, 12)]
    assert news.alerts[0]["ended_at"] == cleared_at + 10
    (row,) = csv.DictReader(news.harness.http.get("/api/v1/alerts.csv").text.splitlines())
    assert float(row["seconds"]) == 12 and row["cleared_at"] < row["ended_at"]


@pytest.mark.parametrize("calm_before_the_stop", [0, 4])
def test_trouble_that_is_over_after_a_restart_ended_when_it_was_last_seen(news, calm_before_the_stop):
    news.live(5)
    news.live(12, fault="black")
    news.live(calm_before_the_stop)
    news.harness.restart(300)
    news.harness.restart(300)
    news.live(15)
    assert news.told("lasted_seconds", "unwatched_seconds") == [(12, 0)]


@pytest.mark.parametrize("kind", ["black", "down"])
@pytest.mark.parametrize("gap", ["restart", "no worker"])
def test_downtime_in_the_middle_of_trouble_is_told_apart(news, kind, gap):
    news.live(5)
    TROUBLES[kind](news, 12)
    news.harness.restart(40) if gap == "restart" else news.no_worker(40)
    news.media_time = 0  # as a new worker's is
    TROUBLES[kind](news, 8)
    assert news.alerts[0]["unwatched_seconds"] == pytest.approx(40, abs=1)
    news.live(15)
    assert news.alerts[0]["lasted_seconds"] == pytest.approx(20, abs=1)


def test_end_of_a_fault_is_dated_within_its_second(news):
    news.live(5)
    news.live(12, fault="black")
    ended = (Fault("black", 5, 17.4),)
    second = Second(18, scored(80), VideoStats("h264", 1280, 720), ended, presence={"black": Presence(0.4, 0.6)})
    news.live(1, second=second)
    news.live(15)
    assert news.told("lasted_seconds") == [(12.4,)]


def test_alert_of_an_earlier_release_lasted_until_it_resolved():
    alert = Alert("id", "news", "black", started_at=105, ended_at=125, began_at=100)
    assert (alert.cleared_at, alert.lasted_seconds) == (125, 25)


def test_down_alert_has_the_last_good_picture_but_none_from_when_it_fired(news):
    news.live(5)
    news.dead(12)
    assert news.told("has_snapshot", "has_before") == [(False, True)]


def test_drop_quotes_the_lowest_score_that_it_reached(news):
    news.live(70, 54)
    for score in (20, 20, 20, 16, 12, 12, 18):
        news.live(1, score)
    news.live(15, 54)
    assert news.told("summary", "score_after") == [("Quality fell from 54 to 12", 12)]


def test_a_stream_that_is_seen_every_five_minutes_keeps_two_pictures():
    pictures = RecentPictures()
    for visit in range(6):
        pictures.observe(reading("news", 300 * visit, snapshot=bytes([visit])))
    assert [pictures.good_before(300 * visit) for visit in (3, 4, 5)] == [None, bytes([4]), bytes([5])]
