import pytest

from monitor.ingest.live_edge import LiveEdge
from monitor.service.alerts.records import ALERT_KINDS
from monitor.service.incidents.effects import EFFECTS
from tests.support.alerts import Mailbox
from tests.support.chain import AFTER_THE_FEEDS, STAGES, chain_config
from tests.support.harness import URL
from tests.support.tools import eventually

DEAD = {"state": "stalled"}
DAY = 86_400


def late(seconds):
    return {"figures": {"latency": seconds}, "edge": LiveEdge(0, 0, 0, 2, None)}


def test_the_table_of_effects_names_only_real_kinds():
    assert {kind for cause, effects in EFFECTS.items() for kind in (cause, *effects)} <= ALERT_KINDS.keys()


def test_a_dead_feed_is_the_root_though_its_symptoms_fire_first(chain):
    chain.script("main", **DEAD)
    chain.all(AFTER_THE_FEEDS, fault="freeze")
    chain.run(9)
    [early] = chain.incidents()
    assert (early["stage"], early["announced_at"]) == ("transcoder", None)
    assert chain.metric("chipqa_incident_active", stage="transcoder") == 0
    chain.run(3)
    assert chain.roots() == [("feeds", "main", "down", 4)]
    incident = chain.get(f"incidents/{early['id']}")
    assert {alert["incident"] for alert in chain.alerts()} == {incident["id"]}
    assert [alert["id"] for alert in chain.alerts() if alert["is_root"]] == [incident["root"]]
    assert [alert["id"] for alert in incident["alerts"]] == [incident["root"], *incident["symptoms"]]
    assert [entry["event"] for entry in incident["timeline"]] == ["switched", *["fired"] * 5, "announced"]
    assert chain.stage()["incident"] == incident["id"]
    assert chain.metric("chipqa_incident_active", channel="news", stage="feeds") == 1

    chain.all(("main", "out", "origin", "cdn-a"))
    chain.run(15)
    assert chain.incidents(open=True) != []
    chain.script("cdn-b")
    chain.run(11)
    [ended] = chain.incidents(open=False)
    assert ended["ended_at"] == max(alert["ended_at"] for alert in chain.alerts())
    assert ended["cleared_at"] == max(alert["cleared_at"] for alert in chain.alerts()) < ended["ended_at"] - 5
    assert chain.get(f"incidents/{ended['id']}")["timeline"][-1]["event"] == "ended"
    assert chain.metric("chipqa_incident_active", stage="feeds") == 0


@pytest.mark.parametrize(
    ("troubles", "roots"),
    [
        ({"main": "corruption", "out": "breakup", "cdn-a": "breakup"}, [("feeds", "main", "corruption", 2)]),
        (dict.fromkeys(("origin", "cdn-a", "cdn-b"), "black"), [("packager", "origin", "black", 2)]),
        ({"cdn-b": "black", "cdn-a": "black"}, [("cdn", "cdn-a", "black", 1)]),
        ({"main": "slate", "backup": "slate", "out": "slate"}, [("feeds", "main", "slate", 2)]),
        # What belongs apart:
        ({"backup": "black", "out": "black"}, [("feeds", "backup", "black", 0), ("transcoder", "out", "black", 0)]),
        ({"main": "silence", "out": "black"}, [("feeds", "main", "silence", 0), ("transcoder", "out", "black", 0)]),
        ({"main": "black", "cdn-a": "black"}, [("cdn", "cdn-a", "black", 0), ("feeds", "main", "black", 0)]),
        ({"main": "black", "backup": "silence"}, [("feeds", "backup", "silence", 0), ("feeds", "main", "black", 0)]),
    ],
    ids=str,
)
def test_what_belongs_together(chain, troubles, roots):
    for name in reversed(troubles):
        chain.script(name, fault=troubles[name])
    chain.run(15)
    assert sorted(chain.roots()) == roots


def test_a_backup_explains_what_it_feeds_once_main_has_failed(chain):
    chain.script("main", **DEAD)
    chain.run(60)
    chain.all(("backup", "out"), fault="black")
    chain.run(10)
    assert chain.roots() == [("feeds", "main", "down", 0), ("feeds", "backup", "black", 1)]


def test_a_transcoder_with_the_backup_as_its_reference_is_fed_by_that(start):
    stages = {"feeds": ["main", "backup"], "transcoders": ["out", "spare"]}
    service = start(chain_config(stages, streams={"spare": {"url": URL, "reference": "backup"}}))
    service.all(("backup", "spare"), fault="black")
    service.run(8)
    assert service.roots() == [("feeds", "backup", "black", 1)]


@pytest.mark.parametrize(("standing", "new"), [(DEAD, {"fault": "freeze"}), ({"fault": "corruption"}, DEAD)])
def test_standing_trouble_hides_no_new_failure(chain, standing, new):
    chain.script("main", **standing)
    chain.run(50)
    chain.script("out", **new)
    chain.run(12)
    assert [stage for stage, *_ in chain.roots()] == ["feeds", "transcoder"]


def test_a_stream_that_has_recovered_from_standing_trouble_fails_anew(chain):
    chain.script("main", **DEAD)
    chain.script("out", fault="freeze")
    chain.run(15)
    chain.script("out")  # it was switched to the backup
    chain.run(35)
    chain.script("out", fault="black")
    chain.run(8)
    assert chain.roots() == [("feeds", "main", "down", 1), ("transcoder", "out", "black", 0)]


def test_a_pager_is_told_once_at_the_right_stage_and_once_of_the_end_after_a_restart(start):
    with Mailbox() as pager, Mailbox() as script:
        receivers = {"pager": {"webhook": pager.url, "send": "incidents"}}
        receivers["script"] = {"webhook": script.url, "send": "switches"}
        service = start(chain_config() | {"notifications": {"receivers": receivers}})
        service.script("main", **DEAD)
        service.all(AFTER_THE_FEEDS, fault="freeze")
        service.run(15)
        [opened], [switch] = pager.wait_for(1), script.wait_for(1)
        assert (opened["status"], opened["stage"], len(opened["symptoms"])) == ("firing", "feeds", 4)
        assert (switch["stage"], switch["previous"], switch["best"]) == ("feeds", "main", "backup")
        eventually(lambda: not service.service.notifier.pending, 5)
        service.restart()
        service.run(3)
        service.all(("main", *AFTER_THE_FEEDS))
        service.run(15)
        assert [(each["id"], each["status"]) for each in pager.wait_for(2)[1:]] == [(opened["id"], "resolved")]


def test_an_incident_is_announced_only_once_one_of_its_alerts_is_out_of_a_silence(chain):
    chain.http.post("/api/v1/silences", json={"duration_seconds": 45}).raise_for_status()
    chain.all(("main", "out"), fault="black")
    chain.run(44)
    assert [each["announced_at"] for each in chain.incidents()] == [None]
    chain.run(2)
    assert chain.metric("chipqa_incident_active", stage="feeds") == 1


def test_a_lesser_alert_that_had_fired_already_does_not_hide_a_dead_feed(chain):
    chain.script("out", fault="breakup")
    chain.run(6)
    chain.script("main", **DEAD)
    chain.run(12)
    assert chain.roots() == [("transcoder", "out", "breakup", 0), ("feeds", "main", "down", 0)]


def test_the_page_waits_for_an_earlier_stream_whose_worker_is_late(chain):
    chain.script("out", behind=8.0)
    chain.script("origin", fault="black")
    chain.run(8)
    chain.script("out", behind=8.0, fault="black")
    chain.run(4)
    assert [each["announced_at"] for each in chain.incidents()] == [None]
    chain.run(1)
    assert [(each["stage"], each["announced_at"]) for each in chain.incidents()] == [("transcoder", chain.clock.unix())]


def test_a_symptom_that_worsens_or_returns_stays_in_its_incident(chain):
    chain.script("main", **DEAD)
    for feed in ({"fault": "freeze"}, {}, {"fault": "black"}, DEAD):
        chain.script("out", **feed)
        chain.run(20)
    assert chain.roots() == [("feeds", "main", "down", 3)]


def test_an_earlier_stage_takes_the_root_of_an_incident_that_was_announced(chain):
    chain.script("out", fault="freeze")
    chain.run(8)
    [before] = chain.incidents()
    chain.script("main", **DEAD)
    chain.run(12)
    [after] = chain.incidents()
    assert (before["stage"], after["stage"]) == ("transcoder", "feeds")
    assert (after["id"], after["announced_at"]) == (before["id"], before["announced_at"])
    assert "root" in [entry["event"] for entry in chain.get(f"incidents/{after['id']}")["timeline"]]


def test_incidents_that_turn_out_to_be_one_merge_and_either_id_still_answers(chain):
    chain.all(("out", "origin"), **DEAD)
    chain.script("cdn-a", fault="freeze")
    chain.script("cdn-b", fault="black")
    chain.run(7)
    ids = [incident["id"] for incident in chain.incidents()]
    chain.run(5)
    assert chain.roots() == [("transcoder", "out", "down", 3)]
    assert len(ids) == 2
    assert {chain.get(f"incidents/{id}")["id"] for id in ids} == {alert["incident"] for alert in chain.alerts()}
    assert len({alert["incident"] for alert in chain.alerts()}) == 1


def test_trouble_upstream_that_fires_no_alert_delays_the_page_only_briefly_and_is_named(chain):
    chain.script("main", **DEAD)
    chain.script("out", fault="freeze")
    chain.run(7)
    chain.script("main")
    chain.run(12)
    [incident] = chain.incidents()
    assert incident["announced_at"] - incident["started_at"] < 15
    assert incident["cause"].startswith("main, which comes before it, had trouble that fired no alert")


def test_a_cdn_that_trails_is_named_and_its_late_symptom_joins_the_feeds_incident(chain):
    chain.script("cdn-a", fields=late(5))
    chain.script("cdn-b", fields=late(50))
    chain.run(18)
    [trailing] = chain.incidents()
    assert (trailing["stage"], trailing["summary"]) == (
        "cdn",
        "cdn-b: It is 50 s behind live, and trails cdn-a by 45 s",
    )
    assert [member["delay"] for member in chain.stage("cdn")["members"]] == [5, 50]
    assert chain.stage("cdn")["delay"] == 5
    chain.all(("main", "out", "origin"), fault="black")
    chain.run(8)
    chain.all(("main", "out", "origin"))
    chain.run(40)
    chain.script("cdn-b", fault="black", fields=late(50))
    chain.run(8)
    assert chain.roots() == [("cdn", "cdn-b", "latency", 0), ("feeds", "main", "black", 3)]


def test_the_monitors_own_trouble_is_no_stages_fault_and_explains_nothing(chain):
    chain.all(("main", "origin"), silent=True)
    chain.script("out", fault="black")
    chain.run(70)
    assert chain.roots() == [("transcoder", "out", "black", 0), (None, "main", "unwatched", 1)]
    assert chain.stage()["incident"] is None
    assert chain.stage("packager")["healthy"] is None


def test_without_a_channel_streams_are_grouped_by_reference_and_by_host(start):
    far = "rtmp://127.0.0.2/live"
    streams = {"source": far, "low": {"url": URL, "reference": "source"}, "one": URL, "two": URL, "three": URL}
    service = start({"streams": streams | {"other": far}})
    service.script("source", **DEAD)
    service.script("low", fault="freeze")
    service.all(("one", "two", "other"), fault="black")
    service.run(20)
    service.script("three", fault="black")
    service.run(8)
    assert sorted(service.roots()) == [
        (None, "one", "black", 1),
        (None, "other", "black", 0),
        (None, "source", "down", 1),
        (None, "three", "black", 0),
    ]
    assert [each["stream"] for each in service.incidents(stream="low")] == ["source"]


def test_a_feed_that_serves_two_channels_makes_one_incident(start):
    config = chain_config({"feeds": ["main"], "out": ["north"]}, streams={"south": URL})
    config["channels"]["south"] = {"stages": {"feeds": ["main"], "out": ["south"]}}
    service = start(config)
    service.all(("main", "north", "south"), fault="black")
    service.run(8)
    assert service.roots() == [("feeds", "main", "black", 2)]
    assert service.metric("chipqa_incident_active", channel="south", stage="feeds") == 1


def test_an_incident_survives_a_restart_and_expires_with_its_alerts(start):
    service = start(chain_config(STAGES) | {"history": {"event_days": 1}})
    service.all(("main", "out"), fault="black")
    service.run(8)
    [incident] = service.incidents()
    before = service.get(f"incidents/{incident['id']}")
    service.restart(after_seconds=3)
    assert service.get(f"incidents/{incident['id']}") == before
    service.script("origin", fault="black")
    service.script("main")
    service.run(12)
    assert service.roots() == [("feeds", "main", "black", 2)]
    service.restart(after_seconds=2 * DAY)
    service.run(2)
    assert len(service.alerts()) == 3  # the root resolved two days ago, and is kept with its incident
    service.all(("out", "origin"))
    service.run(12)
    service.restart(after_seconds=2 * DAY)
    service.run(1)
    assert service.incidents() == service.alerts() == []


def test_removing_the_streams_ends_their_incident_even_between_two_runs(chain):
    chain.all(("main", "out"), fault="black")
    chain.run(8)
    chain.restart(config={})
    chain.run(2)
    assert chain.roots(open=False) == [("feeds", "main", "black", 1)]


def test_incidents_are_filtered_and_paged(chain):
    for name in ("main", "out", "cdn-b"):
        chain.script(name, fault="black")
        chain.run(8)
        if name != "cdn-b":
            chain.script(name)
            chain.run(30)
    listed = [each["stream"] for offset in range(4) for each in chain.incidents(limit=1, offset=offset)]
    assert listed == ["cdn-b", "out", "main"]
    assert len(chain.incidents(channel="news", **{"from": chain.clock.unix() - 40})) == 2
    assert chain.incidents(channel="other") == []
    assert chain.http.get(f"/api/v1/incidents/{'0' * 32}").status_code == 404
