"""What receivers are told: one message for one cause, the two pictures, and a test."""

import base64
import json
import random
from dataclasses import replace

import pytest
from apprise.plugins import pagerduty

from monitor.faults.debouncer import Fault
from monitor.service.alerts.delivery.backlog import MessageBatches
from monitor.service.alerts.delivery.message import DeliveryError, without_secrets
from monitor.service.alerts.delivery.senders import send_test
from monitor.service.alerts.delivery.settings import NotificationSettings
from monitor.service.alerts.records import Message
from monitor.service.labels import StreamLabels
from tests.support.alerts import Mailbox, bench
from tests.support.simulated import reading
from tests.support.tools import free_port


def play(events, until=200):
    """Each event is (second, stream, status). Gives each batch as (second, status, streams, still firing)."""
    backlog, sent = MessageBatches(), []
    backlog.window = 6
    for now in range(until):
        for at, stream, status in events:
            if at == now:
                body = json.dumps({"id": stream, "stream": stream, "kind": "down", "status": status})
                backlog.add(Message(f"{status} {stream}", "chat", now, body), now)
        while batch := backlog.take_due(now):
            statuses, streams = zip(*(message.id.split() for message in backlog.remove(batch)), strict=True)
            [status] = set(statuses)
            sent.append((now, status, "".join(streams), batch.still_firing))
    assert backlog.count == 0
    return sent


def test_alerts_that_fire_together_resolve_together_and_a_later_one_goes_alone():
    fired = [(0, "a", "firing"), (4, "b", "firing"), (9, "c", "firing"), (30, "d", "firing")]
    resolved = [(50, "a", "resolved"), (55, "d", "resolved"), (70, "c", "resolved"), (90, "b", "resolved")]
    assert play(fired + resolved) == [
        (15, "firing", "abc", 0),
        (36, "firing", "d", 0),
        (55, "resolved", "d", 0),
        (90, "resolved", "acb", 0),
    ]


def test_neither_a_trickle_nor_a_straggler_holds_news_back_for_long():
    trickle = [(5 * place, stream, "firing") for place, stream in enumerate("abcdefgh")]
    assert play([*trickle, (60, "a", "resolved")]) == [
        (30, "firing", "abcdefg", 0),
        (41, "firing", "h", 0),
        (120, "resolved", "a", 6),
    ]


def test_resolutions_after_a_restart_still_go_together():
    assert play([(0, "a", "resolved"), (5, "b", "resolved")]) == [(11, "resolved", "ab", 0)]


@pytest.mark.parametrize("seed", range(30))
def test_however_streams_flap_each_is_told_of_in_order_and_soon(seed):
    chance = random.Random(seed)
    times = {stream: sorted(chance.sample(range(60), 7)) for stream in "abcde"}
    events = [(at, s, ("firing", "resolved")[n % 2]) for s in times for n, at in enumerate(times[s])]
    sent = play(events)
    for stream in times:
        told = [(at, status) for at, status, streams, _ in sent for each in streams if each == stream]
        assert [status for _, status in told] == [status for _, each, status in events if each == stream]
        assert all(at - was <= 30 for (at, status), was in zip(told, times[stream], strict=True) if status == "firing")


def test_people_hear_once_of_thirty_streams_and_webhooks_and_pagers_thirty_times(tmp_path, monkeypatch):
    names = [f"s{number:02}" for number in range(30)]
    with Mailbox() as chat, Mailbox() as hook, Mailbox() as pager:
        monkeypatch.setattr(pagerduty, "PAGERDUTY_API_LOOKUP", dict.fromkeys(pagerduty.PAGERDUTY_API_LOOKUP, pager.url))
        receivers = {
            "chat": {"apprise": f"json://{chat.address}"},
            "hook": {"webhook": hook.url},
            "pager": {"apprise": "pagerduty://routing@key", "tags": ["s07", "s08"]},
        }
        with bench(tmp_path, watch=False, receivers=receivers, group_seconds=2) as fleet:
            for name in names:
                labels = StreamLabels("One\n@everyone" if name == "s00" else None, ("sport", name), "cdn.example")
                fleet.watch(name, labels=labels)
            for state in ["failed"] * 12 + ["live"] * 12:
                fleet.now += 1
                for name in names:
                    fleet.engine.observe(reading(name, fleet.now, state=state), fleet.now)
                if state == "live":  # whoever heard of it hears of its end
                    fleet.watch("s07")
            firing, resolved = chat.wait_for(2)
            hook.wait_for(60)
            assert [each["event_action"] for each in pager.wait_for(4)] == ["trigger"] * 2 + ["resolve"] * 2
    assert len(chat.tried) == 2
    assert firing["title"] == resolved["title"] == "30 streams: down"
    for message, opening in ((firing, "FIRING: 30 alerts."), (resolved, "RESOLVED after")):
        assert message["message"].startswith(opening)
        assert "They share the host cdn.example, the tag sport." in message["message"]
        assert f"Down: One @\u200beveryone (s00), {', '.join(names[1:])}." in message["message"]


@pytest.mark.parametrize("hold", [5, 40])
def test_a_message_has_the_last_good_picture_beside_the_bad_one(tmp_path, hold):
    with (
        Mailbox() as chat,
        bench(tmp_path, receivers={"chat": {"apprise": f"json://{chat.address}"}}, group_seconds=0) as news,
    ):
        news.watch(black={"hold_seconds": hold})
        for t in range(1, 160):  # black from 100.5, which takes two seconds to find
            each = reading("news", news.now + t, t, faults=[Fault("black", 100.5)] * (t > 102))
            news.engine.observe(replace(each, snapshot=b"%d" % t if t % 3 == 0 else None), each.at)
        before, bad = chat.wait_for(1)[0]["attachments"]
    assert (before["filename"], base64.b64decode(before["base64"])) == ("news-before.jpg", b"99")
    assert (bad["filename"], int(base64.b64decode(bad["base64"])) > 102) == ("news.jpg", True)


def try_out(**receiver):
    send_test("ops", NotificationSettings(receivers={"ops": receiver}))


@pytest.mark.parametrize(("key", "scheme"), [("webhook", "http"), ("apprise", "json")])
def test_a_test_message_arrives_or_fails_with_the_receivers_reason_and_no_secret(key, scheme):
    with Mailbox() as mailbox:
        try_out(**{key: f"{scheme}://{mailbox.address}/"})
        assert b"Messages to ops get through" in mailbox.taken[0].body
        with pytest.raises(DeliveryError, match="does not speak TLS on this port"):
            try_out(**{key: f"{scheme}s://{mailbox.address}/"})
        mailbox.answer = lambda _: 403
        with pytest.raises(DeliveryError, match=r"403.* You asked for /\*\*\*") as refusal:
            try_out(**{key: f"{scheme}://me:sesame1@{mailbox.address}/sesame2/sesame%203?key=sesame4"})
    assert "sesame" not in str(refusal.value)
    with pytest.raises(DeliveryError, match=r"Connection refused$"):
        try_out(**{key: f"{scheme}://127.0.0.1:{free_port()}/sesame"})


def test_an_answer_that_echoes_the_request_becomes_one_short_line_with_no_secret():
    answer = "<h1>invalid_token</h1>\r\nBasic bWU6cHc= pw T0KEN a+bc key\x1b" + " more" * 500
    line = without_secrets(answer, "https://me:pw@chat.example/token/t0ken?sig=a%2Bbc", "key")
    assert line.startswith("invalid_token Basic *** *** *** *** *** more")
    assert len(line) == 300
