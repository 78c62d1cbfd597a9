"""`variant: all` in a whole service on the fake clock, with a real master playlist."""

import pytest

from tests.support.harness import URL, Harness
from tests.support.ladders import master_playlist
from tests.support.origins import Origin

TWO_RUNGS = master_playlist((720, 3000), (360, 800))
ONE_STREAM = "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n0.ts\n"
NOTICED = 12
"""Seconds within which a change of the master playlist shows: a refresh, a second try, and a reading."""


@pytest.fixture
def origin():
    with Origin() as origin:
        origin.routes["master.m3u8"] = TWO_RUNGS
        yield origin


def ladder(origin, **more):
    return {"url": origin.url("master.m3u8"), "variant": "all", **more}


def states(service):
    return {each["name"]: each["state"] for each in service.get("streams")["streams"]}


def serve(service, origin, master, seconds=NOTICED):
    """Changes the master playlist, and lets time pass."""
    origin.routes["master.m3u8"] = master
    service.run(seconds)


def test_it_follows_the_master_playlist_and_never_vanishes(tmp_path, origin):
    origin.routes["master.m3u8"] = 503
    with Harness(tmp_path, {"streams": {"news": ladder(origin, title="News", tags=["uk"])}}) as service:
        assert states(service) == {"news": "connecting"}
        service.run(15)
        [down] = service.alerts(stream="news", kind="down")
        assert "503" in down["cause"] and service.stream("news")["ladder"] == "news"

        serve(service, origin, TWO_RUNGS)
        assert states(service) == {"news-720p": "live", "news-360p": "live"}
        assert service.get(f"alerts/{down['id']}")["ended_at"]
        top = service.stream("news-720p")
        assert (top["ladder"], top["title"], top["tags"], top["editable"]) == ("news", "News", ["uk"], False)
        assert (top["rung"]["variant"], top["rung"]["bandwidth"]) == ("720p", 3_000_000)
        assert service.get("streams/news-720p/history")["points"]

        serve(service, origin, master_playlist((720, 3000), (720, 2000)), 28)
        assert states(service).keys() == {"news-720p-3000k", "news-720p-2000k", "news-360p"}
        service.run(NOTICED)
        assert states(service) == {"news-720p-3000k": "live", "news-720p-2000k": "live"}
        [missing] = service.alerts(stream="news-360p")
        assert missing["summary"] == "The 360p rung is missing"
        assert missing["resolution"] == "The ladder no longer has this rung."
        assert service.alerts(stream="news-720p") == []

        serve(service, origin, "<html>Sorry</html>", NOTICED + 10)
        assert states(service) == {"news": "failed", "news-720p-3000k": "live", "news-720p-2000k": "live"}
        assert any("web page" in alert["cause"] for alert in service.alerts(stream="news") if not alert["ended_at"])

        serve(service, origin, ONE_STREAM, NOTICED + 10)
        assert states(service) == {"news": "live"}
        assert (service.stream("news")["ladder"], service.stream("news")["alerts"]) == (None, [])


def test_a_dash_period_with_its_own_ladder_makes_no_rung_missing_and_replaces_them_if_it_lasts(tmp_path, origin):
    def period(start, *heights):
        video = "".join(f'<Representation id="{each}" bandwidth="{each}000" height="{each}"/>' for each in heights)
        inside = f'<AdaptationSet><SegmentTemplate media="a" duration="2"/>{video}</AdaptationSet>'
        return f'<MPD type="dynamic"><Period start="PT{start}S">{inside}</Period></MPD>'

    def missing():
        return [alert["stream"] for alert in service.alerts(kind="ladder") if "missing" in alert["summary"]]

    origin.routes["master.m3u8"] = period(0, 720, 360)
    with Harness(tmp_path, {"streams": {"news": ladder(origin)}}) as service:
        service.run(NOTICED)
        serve(service, origin, period(100, 540, 240), 60)
        assert states(service).keys() == {"news-720p", "news-360p"}
        service.run(260)
        assert (states(service).keys(), missing()) == ({"news-540p", "news-240p"}, [])
        serve(service, origin, period(500, 540), 28)
        assert missing() == ["news-240p"]


def test_a_ladders_outage_ends_in_the_history_and_counts_against_its_whole_time(tmp_path, origin):
    with Harness(tmp_path, {"streams": {"news": ladder(origin)}}) as service:
        service.run(40)
        assert [row["name"] for row in service.get("report")["streams"]] == ["news-360p", "news-720p"]
        serve(service, origin, 503, 16)
        serve(service, origin, TWO_RUNGS, 60)
        [outage] = service.get("streams/news/history")["outages"]
        assert outage["ended_at"] - outage["started_at"] == pytest.approx(16, abs=8)  # it is read every 8 s
        assert "503" in outage["reason"]
        row = service.get("report")["streams"][0]
        assert (row["name"], row["outages"], row["watched_seconds"]) == ("news", 1, pytest.approx(116, abs=3))
        assert row["availability"] == pytest.approx(1 - row["down_seconds"] / 116, abs=0.01)


def test_a_ladder_whose_rungs_are_all_down_is_down_in_the_history(tmp_path, origin):
    with Harness(tmp_path, {"streams": {"news": ladder(origin)}}) as service:
        service.script("news-720p", state="stalled")
        service.run(20)
        assert service.get("streams/news/history")["outages"] == []
        service.script("news-360p", state="stalled")
        service.run(20)
        service.script("news-720p")
        service.run(5)
        [outage] = service.get("streams/news/history")["outages"]
        assert (outage["ended_at"] - outage["started_at"], outage["reason"]) == (20, "every rung is down")


def test_the_master_playlist_is_left_alone_for_as_long_as_retry_after_asks(tmp_path, origin):
    origin.routes["master.m3u8"] = lambda request: request.answer(b"", 429, {"Retry-After": 200})
    with Harness(tmp_path, {"streams": {"news": ladder(origin)}}) as service:
        service.run(30)
        assert "asks for a rest" in service.stream("news")["reason"]
    assert len(origin.requests) == 1


def test_a_url_that_is_one_live_stream_is_not_asked_for_again(tmp_path, origin):
    origin.routes["master.m3u8"] = ONE_STREAM
    with Harness(tmp_path, {"streams": {"news": ladder(origin)}}) as service:
        service.run(60)
        assert (states(service), len(origin.requests)) == ({"news": "live"}, 1)


def test_shared_audio_moves_to_the_lowest_rung_that_is_listed(tmp_path, origin):
    def with_audio(*rungs):
        audio = '#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",URI="sound.m3u8"\n'
        return master_playlist(*rungs).replace("#EXTM3U\n", audio).replace("INF:", 'INF:AUDIO="a",')

    def listeners():
        return [name for name, job in service.runner.workers.items() if job[name].settings.separate_audio]

    origin.routes["master.m3u8"] = with_audio((720, 3000), (360, 800))
    with Harness(tmp_path, {"streams": {"news": ladder(origin)}}) as service:
        service.run(2)
        assert listeners() == ["news-360p"]
        serve(service, origin, with_audio((720, 3000)))
        assert listeners() == ["news-720p"]


def test_the_api_acts_on_the_whole_ladder_and_its_rungs_count_against_the_limit(tmp_path, origin):
    with Harness(tmp_path, {"max_streams": 3}) as service:
        assert service.put("news", **ladder(origin)).status_code == 201
        service.run(2)
        assert states(service) == {"news-720p": "live", "news-360p": "live"}
        whole = service.stream("news")
        assert (whole["name"], whole["editable"], whole["settings"]) == ("news", True, {"variant": "all"})
        assert service.put("news", variant="all", title="News").status_code == 200
        assert service.stream("news-360p")["title"] == "News"
        assert sorted(service.runner.started) == ["news-360p", "news-720p"]
        for refused in service.put("news-720p", url=URL), service.http.delete("/api/v1/streams/news-720p"):
            assert refused.status_code == 409 and "rung of news" in refused.text
        assert "one rendition" in service.put("copy", url=URL, reference="news").text
        assert service.http.post("/api/v1/silences", json={"stream": "news", "duration_seconds": 9}).is_success

        assert service.put("third", url=URL).status_code == 201
        assert service.put("fourth", url=URL).status_code == 409
        serve(service, origin, master_playlist((1080, 6000), (720, 3000), (360, 800)))
        assert states(service) == {"news": "failed", "news-720p": "live", "news-360p": "live", "third": "live"}
        assert "max_streams" in service.stream("news")["reason"]
        service.http.delete("/api/v1/streams/third").raise_for_status()
        service.run(1)
        assert states(service) == {"news-1080p": "live", "news-720p": "live", "news-360p": "live"}

        service.http.delete("/api/v1/streams/news").raise_for_status()
        assert (states(service), service.runner.workers) == ({}, {})


def test_a_rungs_alert_outlasts_a_restart_while_the_master_playlist_is_dead(tmp_path, origin):
    with Harness(tmp_path, {"streams": {"news": ladder(origin), "news-360p": URL}}) as service:
        service.script("news-720p", state="stalled")
        service.run(15)
        [fired] = service.alerts(stream="news-720p")
        assert "another stream is named news-360p" in service.stream("news")["reason"]
        assert service.stream("news-360p")["ladder"] is None
        origin.routes["master.m3u8"] = 404
        service.restart(after_seconds=60)
        service.run(60)
        assert "404" in service.stream("news")["reason"]
        [alert] = service.alerts(stream="news-720p")
        assert (alert["id"], alert["ended_at"]) == (fired["id"], None)
