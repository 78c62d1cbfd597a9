"""A stream's `labels`, on its series and in its messages."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from monitor.service.config.custom_labels import OUR_LABELS
from tests.support.alerts import Mailbox
from tests.support.harness import URL, Harness
from tests.support.ladders import master_playlist
from tests.support.origins import Origin

ODD = 'a "b" \\n {c},\n<é>'


def samples_of(service, stream):
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    return [sample for family in families for sample in family.samples if sample.labels.get("stream") == stream]


def test_every_series_of_a_stream_has_its_labels_and_a_change_keeps_the_connection(tmp_path):
    def config(**labels):
        return {
            "defaults": {"labels": {"site": "london", "team": "all", "paid": "yes"}},
            "streams": {"news": {"url": URL, "tags": ["uk"], "labels": labels}},
            "channels": {"one": {"stages": {"origin": "news"}}},
        }

    with Harness(tmp_path, config(team=ODD, tier=1, paid=None)) as service:
        service.script("news", fault="black")
        service.http.post("/api/v1/silences", json={"stream": "news", "duration_seconds": 600}).raise_for_status()
        service.run(20)
        expected = {"site": "london", "team": ODD, "tier": "1"}
        samples = [each for each in samples_of(service, "news") if each.name != "chipqa_stage_best"]
        assert {"chipqa_alert_silenced", "chipqa_stream_stage_info"} < {each.name for each in samples}
        for sample in samples:
            assert {name: value for name, value in sample.labels.items() if name not in OUR_LABELS} == expected
        assert service.stream("news")["labels"] == expected

        worker, [alert] = service.runner.workers["news"]["news"], service.alerts()
        assert service.reload(config(team="sport"))
        service.run(2)
        assert service.metric("chipqa_alert_active", kind="black", team="sport", paid="yes") == 1
        assert service.runner.workers["news"]["news"] is worker
        assert [(each["id"], each["ended_at"]) for each in service.alerts()] == [(alert["id"], None)]


def test_messages_carry_the_labels_of_a_stream_from_the_api(tmp_path):
    with Mailbox() as hook, Mailbox() as chat, Mailbox() as incidents:
        receivers = {
            "hook": {"webhook": hook.url},
            "chat": {"apprise": f"json://{chat.address}"},
            "incidents": {"apprise": f"json://{incidents.address}", "send": "incidents"},
        }
        with Harness(tmp_path, {"notifications": {"receivers": receivers, "group_seconds": 0}}) as service:
            service.put("news", url=URL, labels={"team": "a\n@here", "site": "leeds"}).raise_for_status()
            service.script("news", state="stalled")
            service.run(60)
            assert hook.wait_for(1)[0]["labels"] == {"site": "leeds", "team": "a\n@here"}
            for mailbox in (chat, incidents):
                assert "Labels: site=leeds, team=a @\u200bhere" in mailbox.wait_for(1)[0]["message"].splitlines()


def test_rungs_have_their_ladders_labels_and_the_info_metric_names_them(tmp_path):
    with Origin() as origin:
        origin.routes["master.m3u8"] = master_playlist((720, 3000), (360, 800))
        ladder = {"url": origin.url("master.m3u8"), "variant": "all", "labels": {"team": "news"}}
        with Harness(tmp_path, {"streams": {"news": ladder}}) as service:
            service.run(3)
            assert service.metric("chipqa_stream_info", stream="news-360p", ladder="news", rung="360p", team="news")


@pytest.mark.parametrize(
    ("labels", "mistake"),
    [
        ({"my-team": "a"}, "labels.my-team: a label's name is up to 64 ASCII letters"),
        ({"1st": "a"}, "does not start with a digit"),
        ({"team\n": "a"}, "a label's name is"),
        ({"a" * 65: "a"}, "a label's name is"),
        ({"__name__": "a"}, "Prometheus reserves"),
        ({"kind": "a"}, "labels.kind: this label is set by the monitor"),
        ({"cause": "a"}, "labels.cause: this label is set by the monitor"),
        ({"job": "a"}, "labels.job: this label is set by Prometheus"),
        ({"team": "a" * 257}, "labels.team: must be at most 256 characters"),
        ({"country": False}, "labels.country: must be text; put it in quotes"),
        ({f"a{number}": "a" for number in range(33)}, "labels: must have at most 32 items"),
    ],
)
def test_a_label_that_prometheus_could_not_take_is_refused(tmp_path, labels, mistake):
    with Harness(tmp_path) as service:
        answer = service.put("news", url=URL, labels=labels)
    assert answer.status_code == 422 and mistake in answer.json()["detail"]
