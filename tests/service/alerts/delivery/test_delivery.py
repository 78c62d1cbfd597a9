import base64
import hashlib
import hmac
import logging
import threading

import pytest
from pydantic import ValidationError

from monitor.service.alerts.delivery import receiver_queue
from monitor.service.alerts.delivery.settings import NotificationSettings
from tests.support.alerts import JPEG, Mailbox, bench
from tests.support.tools import eventually, free_port


def outage(news):
    news.live(5, 77)
    news.dead(10)
    news.live(10)


def statuses(messages):
    return [(message["id"], message["status"]) for message in messages]


def in_order(news):
    return [(alert.id, "resolved" if alert.ended_at else "firing") for alert in news.changes]


def test_a_webhook_gets_signed_json(tmp_path):
    with Mailbox() as mailbox:
        receivers = {"ops": {"webhook": mailbox.url, "secret": "sesame"}}
        with bench(tmp_path, receivers=receivers, public_url="https://monitor.example/") as news:
            outage(news)
            firing, resolved = mailbox.wait_for(2)
    alert = news.changes[0]
    assert firing == {
        "version": 1,
        "status": "firing",
        "id": alert.id,
        "stream": "news",
        "kind": "down",
        "started_at": alert.started_at,
        "ended_at": None,
        "cleared_at": None,
        "lasted_seconds": None,
        "unwatched_seconds": 0,
        "incident": None,
        "is_root": False,
        "summary": "No picture is arriving (connecting)",
        "cause": "Connection refused",
        "score_before": 77,
        "score_after": None,
        "has_snapshot": False,
        "resolution": None,
        "link": "https://monitor.example/#/streams/news",
        "snapshot_jpeg": None,
        "began_at": alert.began_at,
        "has_before": True,
        "before_jpeg": base64.b64encode(JPEG).decode(),
        "alert_link": f"https://monitor.example/#/alerts/{alert.id}",
        "why": None,
        "why_in_words": None,
        "track": None,
        "has_damage": False,
        "damage_jpeg": None,
        "title": None,
        "tags": [],
        "labels": {},
        "host": None,
        "ladder": None,
    }
    assert (resolved["id"], resolved["status"], resolved["ended_at"]) == (alert.id, "resolved", news.now)
    for request in mailbox.taken:
        signed = request.headers["X-ChipQA-Timestamp"].encode() + b"." + request.body
        assert (
            request.headers["X-ChipQA-Signature"] == "sha256=" + hmac.new(b"sesame", signed, hashlib.sha256).hexdigest()
        )


def test_retries_keep_the_order_and_the_delivery_id(tmp_path):
    answers = iter([500, 429, 200, 404, 302, 200, 503])
    with (
        Mailbox(lambda _: next(answers, 200)) as mailbox,
        bench(tmp_path, receivers={"ops": {"webhook": mailbox.url}}) as news,
    ):
        for _ in range(3):
            outage(news)
        assert statuses(mailbox.wait_for(6)) == in_order(news)
        eventually(lambda: not news.notifier.pending, 10)
        assert (news.notifier.counts["sent"], news.notifier.counts["failed"], news.notifier.problems()) == (6, 5, [])
    assert len({request.headers["X-ChipQA-Delivery"] for request in mailbox.tried}) == 6


def test_messages_survive_a_restart_and_go_out_once(tmp_path):
    port = free_port()
    receivers = {"ops": {"webhook": f"http://127.0.0.1:{port}/"}}
    with bench(tmp_path, receivers=receivers) as first:
        outage(first)
        outage(first)
        [problem] = eventually(first.notifier.problems, 10)
        assert problem == "Messages to ops are not getting through (Connection refused); 4 waiting."
    with Mailbox(port=port) as mailbox, bench(tmp_path, receivers=receivers):
        assert statuses(mailbox.wait_for(4)) == in_order(first)
    with bench(tmp_path, receivers=receivers) as third:
        assert third.notifier.pending == 0


def test_a_receiver_that_hangs_delays_no_other(tmp_path):
    release = threading.Event()
    with Mailbox(lambda _: release.wait(60) and 200) as slow, Mailbox() as quick:
        receivers = {"slow": {"webhook": slow.url}, "quick": {"webhook": quick.url}}
        with bench(tmp_path, receivers=receivers, timeout_seconds=60) as news:
            outage(news)
            outage(news)
            quick.wait_for(4)
            assert slow.taken == []
            release.set()
            assert statuses(slow.wait_for(4)) == in_order(news)


def test_a_message_that_is_rejected_does_not_block_the_rest(tmp_path):
    too_large = Mailbox(lambda request: 413 if request.json["before_jpeg"] else 200)
    with too_large, bench(tmp_path, receivers={"ops": {"webhook": too_large.url}}) as news:
        outage(news)
        assert statuses(too_large.wait_for(1)) == in_order(news)[1:]
        assert news.notifier.counts["dropped"] == 1


def test_old_messages_are_given_up_and_the_queue_has_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(receiver_queue, "QUEUE_LIMIT", 3)
    with Mailbox(lambda _: 500) as mailbox, bench(tmp_path, receivers={"ops": {"webhook": mailbox.url}}) as news:
        news.now = 1000.0
        outage(news)
        eventually(lambda: news.notifier.counts["dropped"] == 2, 10)
        news.now = 4e9
        outage(news)
        outage(news)
        mailbox.answer = lambda _: 200
        eventually(lambda: not news.notifier.pending, 10)
        assert statuses(mailbox.wait_for(3))[-3:] == in_order(news)[-3:]
        assert news.notifier.counts["dropped"] == 3


def test_mending_an_address_delivers_what_waits_and_removing_a_receiver_drops_it(tmp_path):
    dead = {"webhook": f"http://127.0.0.1:{free_port()}/"}
    with Mailbox() as mailbox, bench(tmp_path, receivers={"ops": dead, "old": dead}, max_retry_seconds=60) as news:
        outage(news)
        news.notifier.configure(NotificationSettings(receivers={"ops": {"webhook": mailbox.url}}))
        assert statuses(mailbox.wait_for(2)) == in_order(news)
        eventually(lambda: not news.store.outbox(), 10)


def test_receivers_choose_streams_and_kinds(tmp_path):
    with Mailbox() as mailbox:
        receivers = {"ops": {"webhook": mailbox.url, "streams": ["sport-*"], "kinds": ["down"]}}
        with bench(tmp_path, receivers=receivers) as news:
            news.watch("sport-1")
            news.dead(15)
            news.live(10, None, fault="black", stream="sport-1")
            news.dead(15, stream="sport-1")
            assert [(each["stream"], each["kind"]) for each in mailbox.wait_for(1)] == [("sport-1", "down")]


@pytest.mark.parametrize("takes_pictures", [True, False])
def test_apprise_gets_words_and_if_it_can_a_picture(tmp_path, takes_pictures):
    mailbox = Mailbox(lambda request: 403 if request.json["attachments"] and not takes_pictures else 200)
    with mailbox, bench(tmp_path, receivers={"chat": {"apprise": f"json://{mailbox.address}/hook"}}) as news:
        outage(news)
        firing, resolved = mailbox.wait_for(2)
    assert (firing["title"], firing["type"], resolved["type"]) == ("news: down", "failure", "success")
    assert "Likely cause: Connection refused" in firing["message"]
    assert resolved["message"].startswith("RESOLVED after 0:00:10:")
    assert [base64.b64decode(each["base64"]) for each in firing["attachments"]] == [JPEG] * takes_pictures


def test_no_secret_reaches_the_log_the_status_or_the_disk(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    release = threading.Event()
    with Mailbox(lambda _: 500) as broken, Mailbox(lambda _: release.wait(30) and 200) as slow:
        addresses = [broken.address, slow.address, f"127.0.0.1:{free_port()}"]
        receivers = {
            f"hook{index}": {"webhook": f"http://me:sesame@{address}/sesame?key=sesame", "secret": "sesame"}
            for index, address in enumerate(addresses)
        } | {
            f"chat{index}": {"apprise": f"json://me:sesame@{address}/sesame?rto=0.2"}
            for index, address in enumerate(addresses)
        }
        with bench(tmp_path, receivers=receivers, timeout_seconds=0.2) as news:
            outage(news)
            eventually(lambda: len(news.notifier.problems()) == 6, 20)
            problems = news.notifier.problems()
            release.set()
    assert "Could not notify hook0, and will try again: it answered HTTP 500" in caplog.text
    assert "sesame" not in caplog.text + str(problems) + repr(NotificationSettings(receivers=receivers))
    assert not any(b"sesame" in path.read_bytes() for path in tmp_path.iterdir())


@pytest.mark.parametrize(
    ("receiver", "message"),
    [
        ({}, "either webhook or apprise"),
        ({"webhook": "http://localhost/sesame", "apprise": "json://localhost/sesame"}, "either webhook or apprise"),
        ({"webhook": "ftp://localhost/sesame"}, "must be an http"),
        ({"webhook": "http://localhost:sesame/"}, "must be an http"),
        ({"webhook": "http://[sesame/"}, "must be an http"),
        ({"apprise": "slak://sesame"}, "Apprise does not know"),
        ({"apprise": "json://localhost", "secret": "sesame"}, "only a webhook takes a secret"),
        ({"webhook": "http://localhost/sesame", "kinds": ["dwon"]}, "'down'"),
    ],
)
def test_a_bad_receiver_is_refused_without_quoting_it(receiver, message, caplog):
    with pytest.raises(ValidationError, match=message) as refusal:
        NotificationSettings(receivers={"ops": receiver})
    assert "sesame" not in str(refusal.value) + caplog.text
