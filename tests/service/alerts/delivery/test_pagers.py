"""Each pager that Apprise has, against a stand-in that reads requests as that pager does."""

import json
from hashlib import sha256

import pytest

from monitor.clock import REAL_CLOCK
from monitor.service.alerts.delivery.message import DeliveryError
from monitor.service.alerts.delivery.senders import make_sender, receiver_warnings, send_test
from monitor.service.alerts.delivery.services.pagers import KEY_ATTRIBUTES, OPEN_ONLY
from monitor.service.alerts.delivery.settings import NotificationSettings, ReceiverSettings
from monitor.service.alerts.records import Alert, Pictures
from monitor.service.labels import StreamLabels
from tests.support.alerts import bench
from tests.support.apprise_services import stand_in
from tests.support.tools import eventually

UUID = "ab12cd34-ab12-4c5d-8e9f-0123456789ab"


def by_fields(key, field, closing):
    return lambda request: ("close" if request.json.get(field) == closing else "open", request.json[key])


def by_alias(request):
    if request.path.endswith("/close?identifierType=alias"):
        return "close", request.path.split("/")[-2]
    return "open", request.json["alias"]


PAGERDUTY = by_fields("dedup_key", "event_action", "resolve")
SPLUNK = by_fields("entity_id", "message_type", "RECOVERY")
PAGERS = {
    "firehydrant://abcdefgh12345678": by_fields("idempotency_key", "status", "CLOSED"),
    f"goalert://localhost/{UUID}": by_fields("dedup", "action", "close"),
    "ilert://il1api0123456789abcdef": by_fields("alertKey", "eventType", "RESOLVE"),
    "incidentio://01GW2G3V0S59R238FAHPDS1R66/token": by_fields("deduplication_key", "status", "resolved"),
    f"jira://{UUID}": by_alias,
    f"opsgenie://{UUID}": by_alias,
    f"opsgenie://{UUID}/@ann/@bob?entity=video&alias=tv": by_alias,
    "opsimate://token@localhost": by_fields("id", "status", "resolved"),
    "pagerduty://routing@key": PAGERDUTY,
    "pagerduty://routing@key?dedup=tv": PAGERDUTY,
    "pagertree://int_0123456789": by_fields("id", "event_type", "resolve"),
    "signl4://secret": by_fields("X-S4-ExternalID", "X-S4-Status", "resolved"),
    "splunk://route@abc123": SPLUNK,
    "victorops://route@abc123/tv": SPLUNK,
    "squadcast://abcdef0123456789abcdef0123456789abcdef01": by_fields("event_id", "status", "resolve"),
}
NEVER_CLOSING = {
    "betterstack://token": "cannot close an incident in Better Stack",
    f"spike://{'a' * 32}": "cannot close an incident in Spike",
    f"xmatters://key@company/{UUID}": "cannot close an incident in xMatters",
    "pagerduty://routing@key?action=trigger": "With action=trigger in its URL",
    "signl4://secret?status=new": "With status in its URL",
}


def settings(url, **more):
    return NotificationSettings(receivers={"pager": {"apprise": url, **more}})


def warnings(url, **more):
    receiver = ReceiverSettings(apprise=url, **more)
    return receiver_warnings(receiver, make_sender(receiver, 1, REAL_CLOCK))


def test_every_pager_that_we_know_is_tried_here():
    assert {url.partition(":")[0] for url in PAGERS | NEVER_CLOSING} == {*KEY_ATTRIBUTES, *OPEN_ONLY, "victorops"}


@pytest.mark.parametrize("url", PAGERS)
def test_an_end_closes_its_own_incident_after_a_reload_and_a_restart(tmp_path, monkeypatch, url):
    with stand_in(monkeypatch) as pager:
        with bench(tmp_path, receivers={"pager": {"apprise": url}}) as first:
            first.watch("sport")
            first.dead(11)
            first.dead(11, stream="sport")
            first.notifier.configure(settings(url))
            first.live(11)
            first.dead(11)
            eventually(lambda: not first.notifier.pending, 10)
        with bench(tmp_path, receivers={"pager": {"apprise": url, "kinds": ["black"], "tags": ["other"]}}) as second:
            second.engine.forget("sport", second.now)
            pager.wait_for(5)
        told = [PAGERS[url](request) for request in pager.taken]
    news, sport, news_again = (key for action, key in told if action == "open")
    assert told == [("open", news), ("open", sport), ("close", news), ("open", news_again), ("close", sport)]
    assert len({news, sport, news_again}) == 3
    assert warnings(url) == []


@pytest.mark.parametrize("url", PAGERS)
def test_a_test_tries_the_key_and_leaves_no_incident_open(monkeypatch, url):
    with stand_in(monkeypatch) as pager:
        send_test("pager", settings(url))
        opened, closed = map(PAGERS[url], pager.taken)
        assert (opened[0], closed) == ("open", ("close", opened[1]))
        pager.answer = lambda _: 401
        with pytest.raises(DeliveryError, match="401"):
            send_test("pager", settings(url))


def test_a_test_says_if_it_could_not_close_its_incident(monkeypatch):
    with (
        stand_in(monkeypatch, lambda request: 500 if PAGERDUTY(request)[0] == "close" else 200),
        pytest.raises(DeliveryError, match=r"opened an incident, and could not close it.*500"),
    ):
        send_test("pager", settings("pagerduty://routing@key?optional=yes"))


@pytest.mark.parametrize("url", NEVER_CLOSING)
def test_a_pager_that_cannot_close_is_warned_of_and_no_end_opens_an_incident(tmp_path, monkeypatch, url):
    with stand_in(monkeypatch) as pager, bench(tmp_path, receivers={"pager": {"apprise": url}}) as news:
        for _ in range(2):
            news.dead(11)
            news.live(11)
        eventually(lambda: not news.notifier.pending, 10)
    assert [b"FIRING" in request.body for request in pager.taken] == [True, True]
    [warning] = warnings(url)
    assert NEVER_CLOSING[url] in warning


def test_other_settings_that_would_leave_an_incident_open_are_warned_of():
    assert "With :success=note in its URL" in warnings(f"opsgenie://{UUID}?:success=note")[0]
    assert "grouped is ignored" in warnings("splunk://route@abc123", grouped=True)[0]
    assert warnings("betterstack://token@logs.localhost") == warnings("json://localhost", grouped=True) == []


def test_an_incident_that_an_earlier_release_opened_is_closed_by_its_old_key(tmp_path, monkeypatch):
    with bench(tmp_path, watch=False) as earlier:
        earlier.store.save_alert(Alert("old", "news", "down", earlier.now, notified=True), Pictures(), [])
    receivers = {"pager": {"apprise": "pagerduty://routing@key"}}
    with stand_in(monkeypatch) as pager, bench(tmp_path, receivers=receivers) as news:
        news.live(11)
        pager.wait_for(1)
    assert PAGERDUTY(pager.taken[0]) == ("close", sha256(b"news: down").hexdigest())


def test_long_words_fit_splunk_and_keep_their_link(tmp_path, monkeypatch):
    name, receivers = "n" * 64, {"pager": {"apprise": "splunk://route@abc123?overflow=split"}}
    with stand_in(monkeypatch) as pager, bench(tmp_path, receivers=receivers, public_url="http://tv") as news:
        news.watch(name, labels=StreamLabels("Long title " * 18))
        news.dead(11, reason="It said so. " * 50, stream=name)
        eventually(lambda: not news.notifier.pending, 10)
    [sent] = (json.loads(request.body) for request in pager.taken)
    assert len(sent["entity_display_name"]) == 60
    assert len(sent["state_message"].encode()) <= 400
    assert sent["state_message"].endswith(f"http://tv/#/alerts/{news.changes[0].id}")
