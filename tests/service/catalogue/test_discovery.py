"""Streams that come and go on a server, and a server that fails, on the fake clock."""

import json

import pytest

from monitor.errors import SourceError
from monitor.ingest.network.http_client import Fetched
from monitor.pipeline.validation import SettingsError
from monitor.service.catalogue.discovery.readers.mediamtx import MediaMtxReader
from tests.support.harness import URL, Harness
from tests.support.ladders import master_playlist
from tests.support.origins import Origin

API = {"mediamtx": "http://localhost:9997"}


class FakeMediaMtx:
    """Answers in place of the network, which would take far longer than the rest of a scripted second."""

    def __init__(self):
        self.paths, self.run, self.is_up, self.polls = [], 1, True, 0

    def config(self, **section):
        return {"discover": {"site": API | {"url": URL + "/{path}"} | section}}

    def fetch(self, url):
        if not self.is_up:
            raise SourceError("cannot connect: Connection refused")
        self.polls += "paths/list" in url
        items = [{"name": path, "ready": True, "readyTime": self.run} for path in self.paths]
        return Fetched(json.dumps({"pageCount": 1, "items": items, "started": f"run {self.run}"}).encode(), url)

    def die(self, service):
        self.is_up, self.paths, self.run = False, [], self.run + 1
        for name in service.service.supervisor.streams:
            service.script(name, state="stalled")


@pytest.fixture
def server(monkeypatch):
    fake = FakeMediaMtx()
    monkeypatch.setattr(MediaMtxReader, "fetch", fake.fetch)
    return fake


def states(service):
    return {stream["name"]: stream["state"] for stream in service.get("streams")["streams"]}


def alerts(service):
    return [(each["stream"], each["kind"], "resolved" if each["ended_at"] else "firing") for each in service.alerts()]


def test_a_stream_is_watched_at_once_and_signs_off_with_no_alert_however_short_the_hold(tmp_path, server):
    with Harness(
        tmp_path, server.config(match="live/*", tags=["ugc"], alerts={"down": {"hold_seconds": 0}})
    ) as service:
        service.run(3)
        assert states(service) == {}
        server.paths = ["live/ann", "private/bob"]
        service.run(3)
        assert states(service) == {"site-live-ann": "live"}
        assert service.stream("site-live-ann")["tags"] == ["ugc"]
        service.run(20)
        server.paths = []
        service.script("site-live-ann", state="connecting", fields={"reason": "the server hung up"})
        service.run(6)
        assert (states(service), service.runner.workers) == ({"site-live-ann": "ended"}, {})
        assert service.get("report")["streams"][0]["outages"] == 0
        service.run(30)
        assert (states(service), alerts(service)) == ({}, [])


def test_a_stream_that_is_listed_but_gives_no_picture_is_down_until_it_signs_off(tmp_path, server):
    server.paths = ["ann"]
    with Harness(tmp_path, server.config()) as service:
        service.run(5)
        service.script("site-ann", state="stalled")
        service.run(14)
        assert alerts(service) == [("site-ann", "down", "firing")]
        server.paths = []
        service.run(6)
        assert [each["resolution"] for each in service.alerts()] == ["The stream signed off."]


def test_a_new_stream_has_time_to_write_its_first_segment_but_not_for_ever(tmp_path, server):
    server.paths = ["ann"]
    with Harness(tmp_path, server.config()) as service:
        service.script("site-ann", state="connecting", fields={"reason": "HTTP 404"})
        service.run(20)
        assert alerts(service) == []
        service.run(10)
        assert [each["cause"] for each in service.alerts()] == ["HTTP 404"]


def test_a_return_under_the_same_name_is_not_judged_against_the_last_spell(tmp_path, server):
    server.paths = ["ann"]
    with Harness(tmp_path, server.config()) as service:
        service.run(150)
        server.paths = []
        service.run(10)
        server.paths = ["ann"]
        service.script("site-ann", score=55)
        service.run(60)
        assert (states(service), alerts(service)) == ({"site-ann": "live"}, [])
        assert service.runner.started == ["site-ann"] * 2


def test_streams_that_all_sign_off_together_raise_nothing(tmp_path, server):
    server.paths = ["ann", "bob", "cat"]
    with Harness(tmp_path, server.config()) as service:
        service.run(20)
        server.paths = []
        for name in states(service):
            service.script(name, state="stalled")
        service.run(50)
        assert (states(service), alerts(service)) == ({}, [])


@pytest.mark.parametrize(("drains_for", "returns_with"), [(0, []), (6, ["ann"]), (0, ["ann", "bob"])])
def test_a_dead_server_is_one_alert_and_keeps_its_streams(tmp_path, server, drains_for, returns_with):
    server.paths = ["ann", "bob"]
    with Harness(tmp_path, server.config()) as service:
        service.run(20)
        server.paths = []
        service.run(drains_for)
        server.die(service)
        service.run(70)
        assert states(service) == {"site": "connecting", "site-ann": "stalled", "site-bob": "stalled"}
        assert alerts(service) == [("site", "down", "firing")]
        assert "Connection refused" in service.alerts()[0]["cause"]
        assert service.metric("chipqa_discovery_up", server="site") == 0
        server.is_up, server.paths = True, returns_with
        service.run(12)  # as long as a worker may wait between attempts
        service.feeds.clear()
        service.run(35)
        assert states(service) == {f"site-{path}": "live" for path in returns_with}
        assert alerts(service) == [("site", "down", "resolved")]
        assert service.metric("chipqa_discovery_streams", server="site") == len(returns_with)


def test_patrolled_streams_raise_nothing_of_their_own_at_a_sign_off_or_when_the_server_dies(tmp_path, server):
    server.paths = ["ann", "bob"]
    with Harness(tmp_path, server.config(profile="patrol", patrol={"every_seconds": 30})) as service:
        service.run(40)
        server.paths = ["bob"]
        service.script("site-ann", state="stalled")
        service.run(40)
        assert (states(service), alerts(service)) == ({"site-bob": "live"}, [])
        server.die(service)
        service.run(70)
        assert alerts(service) == [("site", "down", "firing")]


def test_a_server_that_restarts_between_two_polls_and_loses_its_stream_is_one_alert(tmp_path, server):
    server.paths = ["ann"]
    with Harness(tmp_path, server.config()) as service:
        service.run(20)
        server.die(service)
        server.is_up = True
        service.run(60)
        assert (states(service), alerts(service)) == ({}, [("site", "down", "resolved")])
        assert service.alerts()[0]["summary"] == "The server restarted, and lost its streams"
        assert service.http.get("/api/v1/streams/site/history").status_code == 200  # the alert's link leads there


def test_a_sign_off_during_a_blip_of_the_api_is_no_alert(tmp_path, server):
    server.paths = ["ann"]
    with Harness(tmp_path, server.config()) as service:
        service.run(20)
        server.is_up, server.paths = False, []
        service.run(4)
        server.is_up = True
        service.run(40)
        assert (states(service), alerts(service)) == ({}, [])


def test_video_that_still_comes_is_judged_while_only_the_api_is_down(tmp_path, server):
    server.paths = ["ann"]
    with Harness(tmp_path, server.config()) as service:
        service.run(20)
        server.is_up = False
        service.script("site-ann", fault="black", score=None)
        service.run(30)
        assert sorted(alerts(service)) == [("site", "down", "firing"), ("site-ann", "black", "firing")]


def test_streams_and_alerts_outlast_a_restart_of_the_service_and_a_reload(tmp_path, server):
    server.paths = ["a/b"]
    with Harness(tmp_path, server.config()) as service:
        service.run(5)
        server.paths = ["a-b", "a/b"]
        service.script("site-a-b", fault="black", score=None)
        service.run(30)
        before = {name: service.stream(name)["url"] for name in states(service)}
        service.restart(5)
        service.run(20)
        assert service.reload(server.config(linger_seconds=5))
        service.run(5)
        assert sorted(service.runner.started) == sorted(before)
        assert service.runner.workers["site-a-b"]["site-a-b"].settings.url.endswith("a/b")
        assert alerts(service) == [("site-a-b", "black", "firing")]
        server.die(service)
        service.run(20)
        service.restart(5)
        service.run(40)
        assert states(service).keys() == {"site", *before}
        assert sorted(alerts(service)) == [("site", "down", "firing"), ("site-a-b", "black", "firing")]
        assert service.reload({})
        assert (states(service), service.alerts(firing=True)) == ({}, [])


def test_outputs_are_paired_with_their_sources_and_sections_share_a_servers_alert(tmp_path, server):
    config = server.config(match=["live/{key}", "out/{key}_720p"], reference="live/{key}", title="{key}")
    cdn = {"match": "live/{key}", "url": "http://localhost/{key}.m3u8", "reference": "site-live-{key}"}
    config["discover"]["cdn"] = API | cdn
    server.paths = ["out/ann_720p", "out/bob_720p", "live/ann"]
    with Harness(tmp_path, config) as service:
        service.run(4)
        assert {each["name"]: each["reference"] for each in service.get("streams")["streams"]} == {
            "site-live-ann": None,
            "site-out-ann_720p": "site-live-ann",
            "site-out-bob_720p": None,
            "cdn-live-ann": "site-live-ann",
        }
        assert server.polls == 4
        server.die(service)
        service.run(40)
        assert alerts(service) == [("site", "down", "firing")]


def test_a_found_ladder_signs_off_with_no_alert(tmp_path, server):
    with Origin() as origin, Harness(tmp_path, server.config(url=origin.url("{path}.m3u8"), variant="all")) as service:
        server.paths, origin.routes["ann.m3u8"] = ["ann"], master_playlist((720, 3000), (360, 800))
        service.run(20)
        assert states(service) == {"site-ann-720p": "live", "site-ann-360p": "live"}
        server.paths, origin.routes["ann.m3u8"] = [], 404
        service.script("site-ann-720p", state="stalled")
        service.run(10)
        assert states(service) == {"site-ann": "ended"}
        service.run(70)
        assert (states(service), alerts(service)) == ({}, [])


def test_any_path_gets_a_valid_name_of_its_own(tmp_path, server):
    server.paths = ["a/b", "a-b", "x" * 200, "x" * 201, '<b>"é"\n\ud800', "новости", "../admin"]
    with Harness(tmp_path, server.config(url="http://localhost/hls/{path}.m3u8", title="{path}")) as service:
        service.run(3)
        found = states(service)
        assert sorted(found.values()) == ["failed", *["live"] * 6]
        assert all(service.metric("chipqa_stream_up", stream=name) is not None for name in found)
        [news] = [name for name in found if name.startswith("site-novosti-")]
        assert service.stream(news)["url"].startswith("http://localhost/hls/%D0%BD")
        assert (service.put("site", url=URL).status_code, service.put("site-a-b", url=URL).status_code) == (409, 409)


def test_streams_that_are_watched_keep_their_places_within_max_streams(tmp_path, server):
    server.paths = ["m"]
    with Harness(tmp_path, server.config() | {"max_streams": 3, "streams": {"news": URL}}) as service:
        service.run(3)
        server.paths = ["a", "b", "c", "m"]
        service.run(3)
        assert service.runner.workers.keys() == {"news", "site-m", "site-a"}
        assert "2 of the found streams are not being watched; raise max_streams." in service.get("status")["problems"]
        server.paths = ["b", "m"]
        service.run(6)
        assert (states(service).keys(), service.get("status")["problems"]) == ({"news", "site-m", "site-b"}, [])


def test_a_lists_streams_obey_allowed_hosts_open_no_port_and_keep_playing_when_their_token_changes(tmp_path):
    with Origin() as origin:
        targets = {"far": "rtmp://localhost/live/a", "port": "rtmp+listen://127.0.0.1:1935/live", "file": __file__}
        origin.routes["list"] = lambda _: json.dumps(
            [
                {"targets": [url], "labels": {"name": name, "team": "news"}}
                for name, url in (targets | {"near": origin.url(f"a.m3u8?token={len(origin.requests)}")}).items()
            ]
        )
        config = {"discover": {"tv": {"list": origin.url("list")}}, "security": {"allowed_hosts": ["127.0.0.1"]}}
        with Harness(tmp_path, config) as service:
            service.run(30)
            assert service.runner.started == ["tv-near"]
            assert service.metric("chipqa_stream_up", stream="tv-near", team="news") == 1
            assert "allowed_hosts" in service.stream("tv-far")["reason"]
            assert "listen" in service.stream("tv-port")["reason"]
            assert "not a network URL" in service.stream("tv-file")["reason"]


MISTAKES = [
    ({}, "exactly one of"),
    (API | {"list": "http://localhost/a"}, "exactly one of"),
    ({"mediamtx": "localhost:9997"}, "mediamtx: it must be an http"),
    ({"list": "http://user:hunter2@127.0.0.2/a"}, "list: the host 127.0.0.2 is not in allowed_hosts"),
    (API | {"url": "rtmp://127.0.0.2/{path}"}, "url: the host 127.0.0.2 is not in allowed_hosts"),
    (API | {"url": URL}, "url needs {path}"),
    (API | {"url": "rtmp://{path}/live"}, "may not take its host"),
    (API | {"reference": "live/{key}"}, "reference has {key}"),
    (API | {"match": "^live/.*"}, "no regular expression"),
    (API | {"profil": "light"}, "did you mean profile?"),
    (API | {"macth": "*"}, "did you mean match?"),
    (API | {"server_headers": {"X": "hunter2\n"}}, "server_headers: a header's value"),
]


@pytest.mark.parametrize(("section", "words"), MISTAKES)
def test_a_mistake_in_a_section_is_named(tmp_path, section, words):
    config = {"discover": {"site": section}, "security": {"allowed_hosts": ["localhost"]}}
    with pytest.raises(SettingsError) as refusal:
        Harness(tmp_path)._resolver(config)
    assert str(refusal.value).startswith("discover.site: ")
    assert words in str(refusal.value)
    assert "hunter2" not in str(refusal.value)
