"""Receivers of incidents and of switches, and a group's root, on a whole service with a channel."""

import time
from contextlib import ExitStack

import pytest
from pydantic import ValidationError

from monitor.service.alerts.delivery.settings import ReceiverSettings
from tests.support.alerts import Mailbox
from tests.support.apprise_services import stand_in
from tests.support.chain import AFTER_THE_FEEDS, Chain, chain_config
from tests.support.clock import FakeClock
from tests.support.switching import SECRET, switching_mediamtx
from tests.support.tools import eventually

DEAD = {"state": "stalled", "fields": {"reason": "The feed went quiet"}}


def config(**receivers):
    notifications = {"receivers": receivers, "public_url": "http://tv", "max_retry_seconds": 0.05}
    return chain_config() | {"notifications": notifications}


@pytest.fixture
def start(tmp_path):
    """The clock starts at the real time, since the switching script refuses an old signature."""
    with ExitStack() as stack:

        def started(**receivers):
            chain = stack.enter_context(Chain(tmp_path, config(**receivers), FakeClock(time.time())))
            chain.run(10)
            return chain

        yield started


def kill_the_feed(chain):
    """What follows the feed freezes, and those alerts fire before the feed's own."""
    chain.script("main", **DEAD)
    chain.all(AFTER_THE_FEEDS, fault="freeze")


def drain(chain):
    """Waits for the queues, which sleep in real time, to see that the fake clock has moved."""
    chain.service.notifier.configure(chain.service.config.notifications)
    eventually(lambda: not chain.service.notifier.pending, 10)


def test_an_incident_is_one_message_and_one_page_and_its_end_one_more_across_a_restart(start, monkeypatch):
    with Mailbox() as hook, Mailbox() as other, stand_in(monkeypatch) as pager:
        receivers = {
            "hook": {"webhook": hook.url, "send": "incidents", "streams": ["cdn-*"]},
            "other": {"webhook": other.url, "send": "incidents", "kinds": ["black"]},
            "pager": {"apprise": "splunk://route@abc123", "send": "incidents"},
        }
        chain = start(**receivers)
        kill_the_feed(chain)
        chain.run(20)
        drain(chain)
        chain.restart(5, config(**receivers | {"hook": {"webhook": hook.url, "kinds": ["black"]}}))
        chain.run(15)
        chain.all(("main", *AFTER_THE_FEEDS))
        chain.run(15)
        drain(chain)
    opened, ended = (request.json for request in hook.taken)
    assert (opened["type"], opened["status"], ended["status"]) == ("incident", "firing", "resolved")
    assert (opened["channel"], opened["stage"], opened["stream"], opened["kind"]) == ("news", "feeds", "main", "down")
    assert [alert["id"] for alert in opened["alerts"]] == [opened["root"], *opened["symptoms"]]
    assert (ended["id"], opened["link"]) == (opened["id"], f"http://tv/#/incidents/{opened['id']}")
    assert ended["lasted_seconds"] == pytest.approx(35, abs=2)
    assert other.tried == []
    page, recovery = (request.json for request in pager.taken)
    assert (page["message_type"], recovery["message_type"]) == ("CRITICAL", "RECOVERY")
    assert page["entity_id"] == recovery["entity_id"]
    assert page["entity_id"].endswith(opened["id"])
    assert page["state_message"].startswith("INCIDENT: News, at the stage feeds. main: No picture")
    assert "It explains 4 other alerts." in page["state_message"]


def test_a_silence_holds_back_an_incident_until_it_is_over_but_never_a_switch(start):
    with Mailbox() as hook, Mailbox() as script:
        chain = start(hook={"webhook": hook.url, "send": "incidents"}, go={"webhook": script.url, "send": "switches"})
        chain.http.post("/api/v1/silences", json={"stream": "*", "duration_seconds": 40}).raise_for_status()
        kill_the_feed(chain)
        chain.run(30)
        drain(chain)
        assert (len(hook.taken), len(script.taken)) == (0, 1)
        chain.run(20)
        drain(chain)
    assert [request.json["status"] for request in hook.taken] == ["firing"]


def test_a_group_leads_with_its_root_and_not_with_the_commonest_cause(start):
    with Mailbox() as chat:
        chain = start(chat={"apprise": f"json://{chat.address}"})
        kill_the_feed(chain)
        chain.run(25)
        drain(chain)
    [message] = (request.json["message"] for request in chat.taken)
    assert message.splitlines()[:2] == [
        "FIRING: 5 alerts. Root: main: No picture is arriving (stalled).",
        "Likely cause: The feed went quiet",
    ]


def test_only_the_latest_switch_waits_and_it_says_how_old_it_is(start):
    with Mailbox(lambda _: 503) as script, Mailbox(lambda _: 503) as chat:
        chain = start(
            script={"webhook": script.url, "send": "switches", "streams": ["main"]},
            chat={"apprise": f"json://{chat.address}", "send": "switches"},
        )
        for dead, well in (("main", "backup"), ("backup", "main"), ("main", "backup")):
            chain.script(well)
            chain.run(10)
            chain.script(dead, **DEAD)
            chain.run(5)
        assert chain.service.notifier.pending == 2
        chain.restart(600)
        assert chain.service.notifier.queues["script"].backlog.seconds_to_wait(chain.clock.monotonic()) == 15
        script.answer = chat.answer = lambda _: 200
        chain.run(16)
        drain(chain)
    [switch], [words] = ([request.json for request in mailbox.taken] for mailbox in (script, chat))
    assert (switch["version"], switch["type"], switch["status"]) == (1, "switch", "switched")
    assert (switch["stage"], switch["best"], switch["previous"]) == ("feeds", "backup", "main")
    assert switch["age_seconds"] == pytest.approx(620, abs=3)
    assert words["title"] == "news, feeds: use backup"
    assert "late. There has been no switch since." in words["message"]


def test_the_script_switches_mediamtx_on_a_signed_switch_of_its_own_stage(start, tmp_path):
    with switching_mediamtx(tmp_path) as rig:
        chain = start(script={"webhook": rig.webhook, "secret": "another key", "send": "switches"})
        chain.script("main", **DEAD)
        chain.run(5)
        assert "401" in eventually(chain.service.notifier.problems, 10)[0]
        assert rig.source() == rig.server.rtmp("main")
        chain.reload(config(script={"webhook": rig.webhook, "secret": SECRET, "send": "switches"}))
        chain.script("cdn-a", **DEAD)
        chain.run(5)
        drain(chain)
        assert chain.service.notifier.counts["sent"] == 2
        assert rig.source() == rig.server.rtmp("backup")


def test_a_pager_is_refused_switches():
    with pytest.raises(ValidationError, match="a pager cannot take switches"):
        ReceiverSettings(apprise="pagerduty://routing@key", send="switches")
