"""`variant: all` in the running service: a real master playlist, and workers that make up their readings."""

import itertools

import pytest

from monitor.ingest.settings import HostPolicy
from monitor.pipeline.records import StreamSettings
from monitor.service.streams.master import MasterPlaylist
from tests.support.origins import Origin
from tests.support.service import SIMULATED, serving
from tests.support.tools import eventually

QUICK = {
    "max_retry_seconds": 0.5,
    "alerts": {"down": {"hold_seconds": 1}, "ladder": {"hold_seconds": 1, "clear_seconds": 1, "forget_seconds": 4}},
}


def master(*rungs):
    """Each is a height and kb/s. They declare no width, since the simulated pictures are all of one size."""
    entries = (f"#EXT-X-STREAM-INF:BANDWIDTH={rate}000,RESOLUTION=0x{height}\n{rate}.m3u8\n" for height, rate in rungs)
    return "#EXTM3U\n" + "".join(entries)


@pytest.fixture
def origin():
    with Origin() as origin:
        origin.routes["master.m3u8"] = master((720, 3000), (360, 800))
        yield origin


def ladder(origin, **more):
    return {"url": origin.url("master.m3u8"), "variant": "all", **more}


def wait_for_streams(service, **states):
    def shown():
        return {each["name"].replace("-", "_"): each["state"] for each in service.get("streams")["streams"]}

    try:
        eventually(lambda: shown() == states, 30)
    except AssertionError:
        assert shown() == states, service.log()


def wait_for_alert(service, stream, kind, *, ended=False):
    def found():
        return [each for each in service.alerts(stream=stream, kind=kind) if bool(each["ended_at"]) == ended]

    return eventually(found, 30, f"a {kind} alert on {stream}")[0]


def test_it_follows_the_master_playlist_and_never_vanishes(tmp_path, origin):
    origin.routes["master.m3u8"] = 503
    config = {"defaults": QUICK, "streams": {"news": ladder(origin, title="News", tags=["uk"])}}
    with serving(tmp_path, config, command=SIMULATED) as service:
        assert "503" in wait_for_alert(service, "news", "down")["cause"]
        assert service.stream("news")["ladder"] == "news"

        origin.routes["master.m3u8"] = master((720, 3000), (360, 800))
        wait_for_streams(service, news_720p="live", news_360p="live")
        wait_for_alert(service, "news", "down", ended=True)
        top = service.stream("news-720p")
        assert (top["ladder"], top["title"], top["tags"], top["editable"]) == ("news", "News", ["uk"], False)
        assert (top["rung"]["variant"], top["rung"]["bandwidth"]) == ("720p", 3_000_000)
        assert eventually(lambda: service.get("streams/news-720p/history")["points"], 30)

        origin.routes["master.m3u8"] = master((720, 3000), (720, 2000))
        wait_for_streams(service, news_720p_3000k="live", news_720p_2000k="live")
        assert wait_for_alert(service, "news-360p", "ladder", ended=True)["summary"] == "The 360p rung is missing"
        assert service.alerts(stream="news-720p") == []

        origin.routes["master.m3u8"] = "<html>Sorry</html>"
        wait_for_streams(service, news="failed", news_720p_3000k="live", news_720p_2000k="live")
        assert "web page" in wait_for_alert(service, "news", "down")["cause"]

        origin.routes["master.m3u8"] = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n0.ts\n"
        wait_for_streams(service, news="live")
        assert service.stream("news")["ladder"] is None


def test_the_master_playlist_is_left_alone_for_as_long_as_retry_after_asks(origin):
    origin.routes["master.m3u8"] = lambda request: request.answer(b"", 429, {"Retry-After": 200})
    playlist, settings, clock = MasterPlaylist(), StreamSettings(url=origin.url("master.m3u8")), itertools.count()

    def rests():
        playlist.refresh(settings, HostPolicy(), now := next(clock))
        playlist.advance(now, 30)
        return "asks for a rest" in (playlist.trouble[1] or "")

    eventually(rests, 30)
    assert len(origin.requests) == 1


def test_the_api_acts_on_the_whole_ladder_and_its_rungs_count_against_the_limit(tmp_path, origin):
    other = "rtmp://localhost/live"
    with serving(tmp_path, {"defaults": QUICK, "max_streams": 3}, command=SIMULATED) as service:
        assert service.put("news", **ladder(origin)).status_code == 201
        wait_for_streams(service, news_720p="live", news_360p="live")
        whole = service.stream("news")
        assert (whole["name"], whole["editable"], whole["settings"]) == ("news", True, {"variant": "all"})
        assert service.put("news", variant="all", title="News").status_code == 200
        assert service.stream("news-360p")["title"] == "News"
        for refused in service.put("news-720p", url=other), service.http.delete("/api/v1/streams/news-720p"):
            assert refused.status_code == 409 and "rung of news" in refused.text
        assert "one rendition" in service.put("copy", url=other, reference="news").text
        assert service.http.post("/api/v1/silences", json={"stream": "news", "duration_seconds": 9}).is_success

        assert service.put("third", url=other).status_code == 201
        assert service.put("fourth", url=other).status_code == 409
        origin.routes["master.m3u8"] = master((1080, 6000), (720, 3000), (360, 800))
        wait_for_streams(service, news="failed", news_720p="live", news_360p="live", third="live")
        assert "max_streams" in service.stream("news")["reason"]
        service.http.delete("/api/v1/streams/third").raise_for_status()
        wait_for_streams(service, news_1080p="live", news_720p="live", news_360p="live")

        service.http.delete("/api/v1/streams/news").raise_for_status()
        wait_for_streams(service)


def test_a_rungs_alert_outlasts_a_restart_while_the_master_playlist_is_dead(tmp_path, origin):
    url = origin.url("master.m3u8?state=stalled")
    config = {"defaults": QUICK, "streams": {"news": ladder(origin, url=url), "news-360p": "rtmp://localhost/live"}}
    with serving(tmp_path, config, command=SIMULATED) as service:
        fired = wait_for_alert(service, "news-720p", "down")
        assert "another stream is named news-360p" in service.stream("news")["reason"]
        assert service.stream("news-360p")["ladder"] is None
    origin.routes["master.m3u8"] = 404
    with serving(tmp_path, config, command=SIMULATED) as service:
        service.wait_for("news", lambda stream: "404" in (stream["reason"] or ""))
        [alert] = service.alerts(stream="news-720p")
        assert (alert["id"], alert["ended_at"]) == (fired["id"], None)
