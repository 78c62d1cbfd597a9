"""Which streams a search, a filter and a silence take."""

import pytest

from monitor.service.api.routes.events import streams_meant
from tests.support.chain import Chain, chain_config
from tests.support.harness import URL, Harness
from tests.support.ladders import master_playlist
from tests.support.origins import Origin

RUNGS = ["film-360p", "film-720p"]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Origin() as origin:
        origin.routes["master.m3u8"] = lambda request: master_playlist((720, 3000), (360, 800))
        streams = {
            "news": {"url": URL, "title": "Große Nachrichten", "tags": ["HD", "Köln"]},
            "Sport": {"url": URL, "tags": ["sd"]},
            "film": {"url": origin.url("master.m3u8"), "variant": "all", "alerts": {"ladder": {"enabled": False}}},
        }
        with Harness(tmp_path_factory.mktemp("finding"), {"streams": streams}) as harness:
            harness.put("gone", url=URL)
            for name in ("news", "Sport", "gone", *RUNGS):
                harness.script(name, fault="black", score=None)
            harness.run(12)
            harness.http.delete("/api/v1/streams/gone")
            yield harness


def names(service, **filters):
    return [stream["name"] for stream in service.get("streams", **filters)["streams"]]


def silence(service, **request):
    return service.http.post("/api/v1/silences", json=request).raise_for_status().json()


@pytest.mark.parametrize(
    ("filters", "found"),
    [
        ({"q": "sPORT"}, ["Sport"]),
        ({"q": "nachr GROSSE"}, ["news"]),
        ({"q": "KO\u0308LN"}, ["news"]),
        ({"q": "Film"}, RUNGS),
        ({"q": "news sd"}, []),
        ({"tag": ["hd", "SD"]}, ["Sport", "news"]),
    ],
)
def test_streams_and_alerts_are_found_by_name_title_tag_and_ladder_in_any_case(service, filters, found):
    assert names(service, **filters) == found
    assert sorted(alert["stream"] for alert in service.alerts(**filters)) == found


@pytest.mark.parametrize(
    ("filters", "found"),
    [
        ({"stream": "film"}, RUNGS),
        ({"stream": "film-360p"}, ["film-360p"]),
        ({"stream": "sport"}, ["Sport"]),
        ({"stream": "große nachrichten"}, ["news"]),
        ({"stream": "new"}, []),
        ({"stream": "gone"}, ["gone"]),
        ({"q": "GON"}, ["gone"]),
    ],
)
def test_alerts_are_found_for_a_ladder_and_for_a_removed_stream(service, filters, found):
    assert sorted(alert["stream"] for alert in service.alerts(**filters)) == found


def test_silences_say_what_they_cover(service):
    assert service.get("silences/coverage", stream="film")["covers"] == RUNGS
    assert service.get("silences/coverage", tag="hd")["covers"] == []
    assert service.get("silences/coverage", stream="*s", tag="HD") == {"covers_count": 1, "covers": ["news"]}
    made = silence(service, stream="late-*", kind="freeze", duration_seconds=60)
    assert made["covers_count"] == 0
    service.put("late-1", url=URL)
    assert [each["covers"] for each in service.get("silences", stream="late-1")["silences"]] == [["late-1"]]
    assert service.get("silences", stream="film")["silences"] == []
    assert [service.stream(name)["silenced_kinds"] for name in ("late-1", "news")] == [["freeze"], []]
    service.http.delete("/api/v1/streams/late-1")


def test_ending_one_turn_of_a_daily_silence_leaves_the_next(service):
    made = silence(service, stream="news", repeat={"start": "11:00", "end": "13:00", "timezone": "UTC"})
    skip = f"/api/v1/silences/{made['id']}/skip"
    assert service.stream("news")["silenced_kinds"] is None
    assert [service.http.post(skip).status_code for _ in range(2)] == [200, 409]
    states = []
    for seconds in (60, 86_400):
        service.restart(after_seconds=seconds)
        service.run(2)
        states.append(service.stream("news")["silenced"])
    assert states == [False, True]
    once = silence(service, stream="Sport", duration_seconds=60)
    assert "does not repeat" in service.http.post(f"/api/v1/silences/{once['id']}/skip").text


def test_a_listener_to_a_ladder_hears_of_its_rungs(service):
    assert streams_meant(service.service, frozenset({"film", "news"})) == {"film", "news", *RUNGS}


def test_a_display_keeps_a_stream_that_dies(service):
    service.script("Sport", state="stalled")
    service.run(2)
    assert "Sport" not in names(service, state="live")
    assert names(service, state="live", keep_dead=True, sort="worst")[0] == "Sport"
    assert names(service, state="live", keep_dead=True, tag="hd") == ["news"]


def test_a_ladder_has_the_pictures_of_its_worst_rung(service):
    service.script("film-360p", score=10, fields={"snapshot": b"picture"})
    service.script("film-720p")
    service.run(30)
    assert service.http.get("/api/v1/streams/film/snapshot.jpg").content == b"picture"
    assert service.http.get("/api/v1/streams/film/damage.jpg").status_code == 404


def test_the_wall_has_a_tile_a_channel_ranked_by_what_its_viewers_get(tmp_path):
    config = chain_config({"feeds": ["main", "backup"], "cdn": ["edge"]}, {"poor": URL, "dark": URL})
    with Chain(tmp_path, config) as service:

        def tiles(**query):
            found = service.get("wall", sort="worst", **query)["tiles"]
            return [(each["channel"] or each["streams"][0])["name"] for each in found]

        service.script("poor", score=60)
        service.script("dark", fault="black", score=None)
        service.run(10)
        assert tiles() == ["dark", "poor", "news"]
        assert tiles(q="BACK") == tiles(q="news") == ["news"]
        assert tiles(channel="news", whole_channels=False) == ["backup", "edge", "main"]
        service.script("backup", state="stalled")
        service.run(15)
        assert tiles() == ["dark", "news", "poor"]
        service.script("main", score=5)
        service.run(90)
        [news] = service.get("wall", channel="news")["tiles"]
        assert news["incident"]["stream"] == "main", "the feed in use comes before the spare"
        service.script("edge", state="stalled")
        service.run(15)
        assert (tiles(limit=1), tiles(offset=2)) == (["news"], ["poor"])
        assert service.stream("edge")["stages"] == [{"channel": "news", "stage": "cdn"}]
        made = silence(service, stream="ma*", duration_seconds=60)
        assert [each["id"] for each in service.get("silences", channel="news")["silences"]] == [made["id"]]
