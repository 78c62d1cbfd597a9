import pytest

from monitor.pipeline.records import Comparison
from monitor.pipeline.validation import SettingsError, validate
from monitor.service.config.file import tidy
from monitor.service.config.settings import Config
from monitor.service.streams.definitions import StreamResolver
from tests.support.chain import chain_config
from tests.support.harness import URL
from tests.support.ladders import master_playlist
from tests.support.origins import Origin

STREAMS = {"main": URL, "tv": {"url": "http://localhost/master.m3u8", "variant": "all"}}


def resolve(folder, channels):
    return StreamResolver(validate(Config, tidy({"data_dir": str(folder), "streams": STREAMS, "channels": channels})))


@pytest.mark.parametrize(
    ("stages", "cause"),
    [
        ({"feeds": []}, "stages.feeds: the stage names no stream"),
        ({"feeds": None}, "stages.feeds: the stage names no stream"),
        ({"feeds": ["mian"]}, "stages.feeds: there is no stream named mian; did you mean main?"),
        ({"feeds": ["main-720p"]}, "stages.feeds: there is no stream named main-720p"),
        ({"feeds": ["main"], "out": ["main"]}, "stages.out: main is already in the stage feeds"),
        ({"feeds": ["tv-720p"], "out": ["tv"]}, "stages.feeds: tv-720p is a rung of tv"),
        ({"feeds": [1]}, "stages.feeds.0: must be text"),
        ({}, "stages: must not be empty"),
        ([{"feeds": "main"}, {"feeds": "tv"}], "stages: two stages have the same name"),
    ],
)
def test_a_wrong_stage_is_refused_with_its_cause(tmp_path, stages, cause):
    with pytest.raises(SettingsError) as refusal:
        resolve(tmp_path, {"news": {"stages": stages}})
    assert str(refusal.value).startswith(f"channels.news.{cause}")
    assert list(tmp_path.iterdir()) == []


def test_stages_may_be_a_list_and_may_name_one_stream_or_a_rung(tmp_path):
    config = resolve(tmp_path, {"news": {"stages": [{"z": "main"}, {"a": ["tv-720p"]}]}}).config
    assert list(config.channels["news"].stages.items()) == [("z", ("main",)), ("a", ("tv-720p",))]


def test_a_stage_may_name_a_stream_of_the_api_which_then_cannot_be_deleted(start):
    service = start({"streams": {"main": URL}})
    config = {"streams": {"main": URL}, "channels": {"news": {"stages": {"feeds": ["main", "added"]}}}}
    assert not service.reload(config)
    service.put("added", url=URL)
    assert service.reload(config)
    service.restart()
    refusal = service.http.delete("/api/v1/streams/added")
    assert (refusal.status_code, "in the channel news" in refusal.text) == (409, True)
    assert not service.reload(config | {"streams": {}})
    assert service.reload({})
    assert service.http.delete("/api/v1/streams/added").status_code == 204
    assert service.http.get("/api/v1/channels/news").status_code == 404


def test_a_reload_may_change_the_order_of_the_stages(start):
    service = start(chain_config({"a": ["one"], 'b "2"': ["two"]}))
    assert service.reload(chain_config({'b "2"': ["two"], "a": ["one"]}))
    assert [stage["name"] for stage in service.get("channels")["channels"][0]["stages"]] == ['b "2"', "a"]
    assert service.metric("chipqa_stage_best", stage='b "2"', stream="two") == 1


def test_a_channel_is_on_air_while_some_stream_of_its_last_stage_gives_the_programme(chain):
    chain.all(("main", "cdn-a"), state="stalled")
    faults = [({"fault": kind}, False) for kind in ("black", "freeze", "silence", "test_pattern", "slate")]
    for feed, on_air in [({}, True), ({"fault": "breakup"}, True), *faults, ({"state": "stalled"}, False)]:
        chain.script("cdn-b", **feed)
        chain.run(1)
        assert chain.get("channels/news")["on_air"] is on_air, feed
    assert chain.metric("chipqa_channel_on_air", channel="news") == 0
    chain.script("cdn-b", silent=True)
    chain.run(7)
    assert chain.get("channels/news")["on_air"] is chain.metric("chipqa_channel_on_air") is None


def test_a_stage_whose_only_stream_has_an_alert_is_not_healthy_and_says_why(chain):
    chain.run(20)
    chain.script("out", score=10)
    chain.run(8)
    stage = chain.stage("transcoder")
    assert (stage["best"], stage["healthy"]) == ("out", False)
    assert stage["why"].endswith(" Alerts on out: quality drop.")


def test_a_stages_delay_adds_up_along_references(start):
    streams = {"out": {"url": URL, "reference": "main"}}
    service = start(chain_config({"feeds": ["main"], "first": ["out"], "second": ["undated"]}, streams))
    service.script("main", fields={"figures": {"latency": 4}})
    service.all(streams, fields={"comparison": Comparison(delay=1.5)})
    service.run(1)
    assert [stage["delay"] for stage in service.get("channels/news")["stages"]] == [4, 5.5, None]


def test_ladders_are_members_with_all_their_rungs(start, tmp_path):
    with Origin(tmp_path) as origin:
        origin.routes["master.m3u8"] = master_playlist((1080, 5000), (720, 2000))
        ladder = {"url": origin.url("master.m3u8"), "variant": "all"}
        config = chain_config({"packager": ["tv"], "cdn": ["a", "b"]}, dict.fromkeys(("tv", "a", "b"), ladder))
        service = start(config | {"defaults": {"alerts": {"ladder": {"enabled": False}}}})
        assert service.stage("cdn")["members"][1]["streams"] == ["b-1080p", "b-720p"]

        service.all(("tv-720p", "a-720p"), state="stalled")
        service.script("b-1080p", fault="breakup")
        service.run(13)
        assert service.roots() == [("cdn", "b-1080p", "breakup", 0), ("packager", "tv-720p", "down", 1)]
        assert service.get("channels/news")["on_air"] is True
        assert service.stage("cdn")["why"] == "a has trouble (a rung is down); b has trouble (breakup)."

        origin.routes["master.m3u8"] = 404
        service.run(10)
        assert service.get("channels/news")["on_air"] is False


def test_outside_channels_a_rung_is_grouped_by_its_host_only_if_its_whole_ladder_fails(start, tmp_path):
    with Origin(tmp_path) as origin:
        origin.routes["master.m3u8"] = master_playlist((1080, 5000), (720, 2000))
        ladders = {name: {"url": origin.url("master.m3u8"), "variant": "all"} for name in "abc"}
        service = start({"streams": ladders, "defaults": {"alerts": {"ladder": {"enabled": False}}}})
        service.all(("a-1080p", "a-720p", "b-1080p", "b-720p", "c-720p"), state="stalled")
        service.run(13)
        assert service.roots() == [(None, "a-1080p", "down", 3), (None, "c-720p", "down", 0)]
