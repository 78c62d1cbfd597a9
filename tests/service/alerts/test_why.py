"""The causes of a score, and the picture with its broken parts marked: on a stream, on an alert and in messages."""

import base64

import pytest

from tests.service.alerts.news import playing
from tests.support.alerts import Mailbox

MARKED = b"\xff\xd8 marked \xff\xd9"
ADVICE = "Look for lost packets"


def break_up(news, seconds):
    """The marked picture comes only with the fault's first second."""
    news.live(1, 80, fault="breakup", kept_by_faults=0.5, damage=MARKED)
    news.live(seconds - 1, 80, fault="breakup", kept_by_faults=0.5)


def picture(news, path):
    answer = news.harness.http.get(f"/api/v1/{path}/damage.jpg")
    assert answer.status_code in (200, 404)
    return answer.content if answer.is_success else None


def test_a_stream_says_why_only_while_it_has_a_score(news):
    news.live(1, 95)
    stream = news.harness.stream("news")
    assert (stream["why"], stream["why_in_words"]) == ([{"cause": "compression", "points": 5}], None)
    news.live(1, 95, ceiling=0.6)
    stream = news.harness.stream("news")
    assert [loss["cause"] for loss in stream["why"]] == ["size", "compression"]
    assert sum(loss["points"] for loss in stream["why"]) == pytest.approx(100 - stream["score"], abs=0.2)
    assert stream["why_in_words"].startswith("Only its size")
    for lose_the_score in (lambda: news.live(1, None), lambda: news.dead(1)):
        lose_the_score()
        stream = news.harness.stream("news")
        assert (stream["why"], stream["why_in_words"]) == (None, None)


@pytest.mark.parametrize("end", [lambda news: news.live(1), lambda news: news.dead(1), lambda news: news.no_worker(1)])
def test_a_streams_marked_picture_is_served_only_while_its_fault_lasts(news, end):
    news.live(2)
    assert picture(news, "streams/news") is None
    break_up(news, 3)
    assert (picture(news, "streams/news"), news.harness.stream("news")["damage_at"]) == (MARKED, news.now - 2)
    end(news)
    assert (picture(news, "streams/news"), news.harness.stream("news")["damage_at"]) == (None, None)


def test_an_alert_keeps_its_causes_and_marked_picture_after_it_ends_and_over_a_restart(news):
    break_up(news, 5)
    [fired] = news.alerts
    news.live(10)
    news.harness.restart()
    [stored] = news.alerts
    ending = {"cleared_at": news.now - 10, "lasted_seconds": 5, "ended_at": news.now, "resolution": "It has cleared."}
    assert stored == fired | ending
    assert stored["why"] == [{"cause": "breakup", "points": 45.4}, {"cause": "compression", "points": 14.6}]
    assert (stored["has_damage"], picture(news, f"alerts/{stored['id']}")) == (True, MARKED)
    assert ADVICE in news.harness.http.get("/api/v1/alerts.csv").text


def test_a_later_alert_and_one_about_the_sound_get_no_marked_picture(news):
    break_up(news, 5)
    news.live(10, fault="silence", damage=MARKED)
    news.live(15)
    news.live(5, 40)
    assert news.told("kind", "has_damage") == [("breakup", True), ("silence", False), ("quality_drop", False)]
    assert [alert["why"] for alert in news.alerts[1:]] == [None, [{"cause": "compression", "points": 60}]]
    assert picture(news, f"alerts/{news.alerts[2]['id']}") is None


@pytest.mark.parametrize("silenced_seconds", [0, 30])
def test_messages_say_why_and_what_to_do_and_carry_the_marked_picture(tmp_path, silenced_seconds):
    with Mailbox() as hook, Mailbox() as chat:
        receivers = {"hook": {"webhook": hook.url}, "chat": {"apprise": f"json://{chat.address}"}}
        with playing(tmp_path, notifications={"receivers": receivers, "group_seconds": 0}) as news:
            if silenced_seconds:
                news.harness.http.post("/api/v1/silences", json={"duration_seconds": silenced_seconds})
            break_up(news, 5 + silenced_seconds)
            [for_programs], [for_people] = hook.wait_for(1), chat.wait_for(1)
    assert (for_programs["why"][0]["cause"], base64.b64decode(for_programs["damage_jpeg"])) == ("breakup", MARKED)
    assert f"It loses 45 points to breakup, 15 to compression. {ADVICE}" in for_people["message"]
    attached = {each["filename"]: base64.b64decode(each["base64"]) for each in for_people["attachments"]}
    assert attached["news-damage.jpg"] == MARKED
