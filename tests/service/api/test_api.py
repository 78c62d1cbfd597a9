"""The routes and metrics of a real service, whose workers are simulated."""

import csv
import json
import subprocess
import time

import pytest

from monitor.faults.table import FAULTS
from tests.support.needs import program
from tests.support.service import SIMULATED, serving
from tests.support.simulated import JPEG
from tests.support.tools import ROOT, eventually

URL = "rtmp://localhost/live"
CONFIG = {
    "max_streams": 8,
    "defaults": {"alerts": {kind: {"hold_seconds": 0} for kind in ("black", "down")}},
    "streams": {
        "good": f"{URL}?score=90",
        "output": {"url": "http://localhost/index.m3u8?score=50", "reference": "good"},
        "dark": f"{URL}?fault=black",
        "lost": f"{URL}?state=stalled",
        "over": f"{URL}?state=ended",
    },
}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("api"), CONFIG, f"named={URL}?score=70", command=SIMULATED) as running:
        for name in ("good", "output", "named"):
            running.scored(name)
        for name in ("dark", "lost"):
            running.wait_for(name, lambda stream: stream["alerts"])
        running.wait_for("over", lambda stream: stream["state"] == "ended")
        yield running


@pytest.fixture(autouse=True)
def without_added_streams(service):
    yield
    for stream in sorted(service.get("streams")["streams"], key=lambda stream: stream["reference"] is None):
        if stream["editable"]:
            service.http.delete(f"/api/v1/streams/{stream['name']}").raise_for_status()


def names(service, **filters):
    return [stream["name"] for stream in service.get("streams", **filters)["streams"]]


def test_a_live_stream_has_the_same_figures_in_the_api_and_the_metrics(service):
    stream = service.stream("output")
    assert stream["url"] == "http://localhost/index.m3u8?score=***"
    assert (stream["state"], stream["reason"], stream["faults"], stream["node"]) == ("live", None, [], "node-0")
    assert abs(stream["updated_at"] - time.time()) < 30
    assert stream["score"] == pytest.approx(50, abs=0.5) == service.metric("chipqa_quality_score", stream="output")
    figures = stream | stream["playlist"] | stream["comparison"]
    for field, metric, value in (
        ("score_stddev", "quality_score_stddev", 1.5),
        ("width", "video_width_pixels", 1920),
        ("height", "video_height_pixels", 1080),
        ("fps", "video_frames_per_second", 30),
        ("keyframe_interval", "video_keyframe_interval_seconds", 2),
        ("quantiser", "video_quantiser", 24.5),
        ("age", "hls_playlist_age_seconds", 1.5),
        ("segment_download_seconds", "hls_segment_download_seconds", 0.25),
        ("delay", "pair_delay_seconds", 4.5),
        ("onestep", "pair_onestep_score", 70),
        ("onestep_r", "pair_onestep_r_score", 71),
        ("gsti", "pair_gsti", 0.125),
    ):
        assert figures[field] == service.metric(f"chipqa_{metric}", stream="output") == value, field
    assert (stream["bitrate"], service.metric("chipqa_video_bitrate_bytes_per_second", stream="output")) == (8e6, 1e6)
    assert service.metric("chipqa_stream_info", stream="output", node="node-0", reference="good") == 1
    assert [service.metric("chipqa_pair_aligned", stream=name) for name in ("output", "good")] == [1, None]


def test_a_stream_with_no_score_has_a_reason_and_no_number(service):
    for name, up, reason in (("dark", 1, "the picture is black"), ("lost", 0, "no picture"), ("over", 0, "no picture")):
        stream = service.stream(name)
        assert (stream["score"], stream["score_stddev"], stream["reason"]) == (None, None, reason)
        assert service.metric("chipqa_quality_score", stream=name) is None
        assert service.metric("chipqa_stream_up", stream=name) == up
    assert service.http.get("/api/v1/streams/lost/snapshot.jpg").status_code == 404
    assert service.http.get("/api/v1/streams/good/snapshot.jpg").content == JPEG


def test_a_fault_shows_in_the_stream_the_metrics_the_alerts_and_the_history(service):
    assert service.stream("dark")["faults"] == ["black"]
    for metric in ("chipqa_fault_active", "chipqa_alert_active"):
        assert [kind for kind in FAULTS if service.metric(metric, stream="dark", kind=kind) != 0] == ["black"]
    assert {(alert["stream"], alert["kind"]) for alert in service.alerts(firing=True)} == {
        ("dark", "black"),
        ("lost", "down"),
    }
    [alert] = service.alerts(stream="dark")
    assert service.http.get(f"/api/v1/alerts/{alert['id']}/snapshot.jpg").content == JPEG
    history = eventually(lambda: (found := service.get("streams/dark/history"))["faults"] and found, 30)
    assert [(fault["kind"], fault["ended_at"]) for fault in history["faults"]] == [("black", None)]
    assert (history["points"], history["alerts"]) == ([], [alert])


def test_promtool_finds_nothing_wrong_and_every_metric_is_in_the_docs(service):
    text = service.http.get("/metrics").text
    result = subprocess.run([program("promtool"), "check", "metrics"], input=text, capture_output=True, text=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")
    ours = {line.split()[2] for line in text.splitlines() if line.startswith("# TYPE chipqa_")}
    docs = (ROOT / "docs" / "metrics.md").read_text()
    assert {name for name in ours if f"`{name}`" not in docs} == set()


def test_the_list_is_sorted_filtered_and_paged(service):
    assert names(service) == ["dark", "good", "lost", "named", "output", "over"]
    assert names(service, sort="worst") == ["lost", "dark", "output", "named", "good", "over"]
    assert names(service, q="OU") == ["output"]
    assert names(service, state="stalled") == ["lost"]
    assert names(service, alerting=True) == ["dark", "lost"]
    assert names(service, node="elsewhere") == []
    page = service.get("streams", limit=4)
    assert (len(page["streams"]), page["total"], page["next_offset"]) == (4, 6, 4)
    assert names(service, limit=4, offset=4) == ["output", "over"]


def test_a_stream_is_added_changed_and_removed(service):
    assert service.put("new", url=f"{URL}?score=33", headers={"X-Key": "secret"}).status_code == 201
    service.scored("new")
    changed = service.put("new", profile="light")
    assert changed.status_code == 200
    assert (changed.json()["settings"], changed.json()["header_names"]) == ({"profile": "light"}, ["X-Key"])
    assert service.scored("new")["score"] == pytest.approx(33, abs=0.5), "a PUT with no url keeps the stored one"
    service.put("new", url=changed.json()["url"]).raise_for_status()
    assert service.scored("new")["score"] == pytest.approx(33, abs=0.5), "so does one with the redacted url"
    assert service.put("new", url="rtmp://127.0.0.1/live").json()["header_names"] == []
    assert service.http.put("/api/v1/streams/new", json={}, headers={"If-None-Match": "*"}).status_code == 412
    assert [service.http.delete("/api/v1/streams/new").status_code for _ in range(2)] == [204, 404]
    assert 'stream="new"' not in service.http.get("/metrics").text


def test_removing_a_stream_ends_its_alerts(service):
    service.put("brief", url=f"{URL}?state=failed").raise_for_status()
    service.wait_for("brief", lambda stream: stream["alerts"] == ["down"])
    service.http.delete("/api/v1/streams/brief").raise_for_status()
    [alert] = service.alerts(stream="brief")
    assert alert["ended_at"] >= alert["started_at"]


@pytest.mark.parametrize(
    ("name", "settings", "status", "message"),
    [
        ("good", {"url": URL}, 409, "comes from the config"),
        ("named", {"url": URL}, 409, "comes from the command line"),
        ("new", {}, 422, "url: is required"),
        ("new", {"url": f"{URL}/***"}, 422, "it is redacted"),
        ("new", {"url": URL, "profil": "light"}, 422, "did you mean profile?"),
        ("new", {"url": URL, "window_seconds": 0}, 422, "window_seconds: must be greater"),
        ("new", {"url": URL, "reference": "nobody"}, 422, "there is no stream named nobody"),
        ("new", {"url": URL, "reference": "new"}, 422, "its own reference"),
        ("a b", {"url": URL}, 422, "name: a stream's name is up to 64"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(service, name, settings, status, message):
    before = names(service)
    answer = service.put(name, **settings)
    assert (answer.status_code, names(service)) == (status, before)
    assert message in answer.json()["detail"]


def test_a_body_sent_without_its_content_type_is_told_so(service):
    headers = {"Content-Type": "application/x-www-form-urlencoded"}  # as curl -d sends it
    answer = service.http.put("/api/v1/streams/new", content=json.dumps({"url": URL}), headers=headers)
    assert (answer.status_code, "Content-Type: application/json" in answer.text) == (422, True)


def test_the_number_of_streams_is_limited_and_a_reference_cannot_be_taken_away(service):
    assert service.put("source", url=URL).status_code == 201
    assert service.put("copy", url=URL, reference="source").status_code == 201
    refusal = service.put("ninth", url=URL)
    assert (refusal.status_code, "limit of 8 streams" in refusal.text) == (409, True)
    assert service.put("source", profile="full").status_code == 200
    assert service.put("source", reference="copy").status_code == 422
    assert service.http.delete("/api/v1/streams/source").status_code == 409


def test_the_history_comes_as_json_and_as_csv(service):
    eventually(lambda: len(service.get("streams/good/history")["points"]) >= 4, 30)
    points = service.get("streams/good/history")["points"][:3]
    assert all(point["score"] == pytest.approx(90, abs=0.5) for point in points)
    span = {"from": points[0]["t"] - 0.001, "to": points[-1]["t"] + 0.001, "step": 1}
    assert service.get("streams/good/history", **span)["points"] == points
    rows = csv.DictReader(service.http.get("/api/v1/streams/good/history.csv", params=span).text.splitlines())
    assert [(float(row["t"]), float(row["score"])) for row in rows] == [(each["t"], each["score"]) for each in points]
    for query in ("from=2&to=1", "step=0", "from=nan", f"from={time.time() * 1000}"):
        assert service.http.get(f"/api/v1/streams/good/history?{query}").status_code == 422


def test_events_bring_readings_and_alerts_of_the_chosen_streams(service):
    heard = {}
    with service.http.stream("GET", "/api/v1/events", params={"stream": "late"}) as answer:
        assert answer.headers["content-type"].startswith("text/event-stream")
        for line in answer.iter_lines():
            if line.startswith("event: "):
                kind = line.removeprefix("event: ")
            elif line.startswith("data: "):
                if not heard:
                    service.put("late", url=f"{URL}?fault=black").raise_for_status()
                heard.setdefault(kind, []).append(json.loads(line.removeprefix("data: ")))
            if heard.keys() == {"status", "streams", "reading", "alert"} or len(heard.get("status", ())) > 20:
                break
    assert {reading["name"] for reading in heard["reading"]} == {"late"}
    assert (heard["alert"][0]["stream"], heard["alert"][0]["kind"]) == ("late", "black")
    eventually(lambda: service.metric("chipqa_event_clients") == 0, 30, "the listener being forgotten")


def test_a_silence_covers_an_alert_until_it_is_deleted(service):
    asked = {"stream": "dark", "duration_seconds": 600, "comment": "'); DROP TABLE alerts; --"}
    silence = service.http.post("/api/v1/silences", json=asked).raise_for_status().json()
    assert (service.get("silences")["silences"], silence["comment"]) == ([silence], asked["comment"])
    assert [service.metric("chipqa_alert_silenced", stream=name) for name in ("dark", "lost")] == [1, None]
    assert [service.http.delete(f"/api/v1/silences/{silence['id']}").status_code for _ in range(2)] == [204, 404]
    assert service.metric("chipqa_alert_silenced") is None
    assert service.http.post("/api/v1/silences", json=asked | {"stream": "nobody"}).status_code == 404


def test_the_probes_the_status_and_the_reference_answer(service):
    for path in ("/healthz", "/readyz"):
        assert service.http.get(path).status_code == service.http.head(path).status_code == 200
    for path in ("/", "/docs", "/docs/swagger/swagger-ui-bundle.js"):
        assert service.http.get(path).status_code == 200
    status = service.get("status")
    assert (status["states"]["live"], status["alerts_firing"], status["problems"]) == (4, 2, [])
    docs = (ROOT / "docs" / "api.md").read_text()
    assert [path for path in service.http.get("/openapi.json").json()["paths"] if f"{path}`" not in docs] == []


def test_titles_and_tags_filter_the_list_and_stay_text_in_the_metrics(service):
    title, odd = 'Café "1" \\ <b>\n}', '=a,"b"'
    assert service.put("one", url=URL, title=title, tags=["sport", odd, "sport"]).json()["tags"] == ["sport", odd]
    service.put("two", url=URL, tags=["news"])
    assert (service.stream("one")["title"], service.stream("two")["title"]) == (title, None)
    assert names(service, tag="sport") == names(service, q="CAFÉ") == ["one"]
    assert names(service, tag=["news", odd]) == ["one", "two"]
    assert service.get("streams", tag="none")["tags"] == [odd, "news", "sport"]
    assert service.metric("chipqa_stream_info", stream="one", title=title, tags=f"sport,{odd}") == 1
    assert service.metric("chipqa_stream_tag_info", stream="one", tag=odd) == 1
    assert service.put("one", tags="sport").json() == {"detail": "tags: must be a list"}


def test_a_silence_by_tag_marks_the_stream_and_its_firing_alert_at_once(service):
    service.put("night", url=f"{URL}?state=stalled", title="=1+1", tags=["@off", "air"])
    service.wait_for("night", lambda stream: stream["alerts"])
    always = {"start": "00:00", "end": "00:00", "timezone": "Asia/Tokyo"}
    made = [
        service.http.post("/api/v1/silences", json=body).json()
        for body in (
            {"tags": ["air"], "repeat": always},
            {"stream": "l*", "starts_at": "2999-01-01", "duration_seconds": 9},
        )
    ]
    assert [(each["active"], each["ends_at"]) for each in made] == [(True, 1e11), (False, 32472144009)]
    [alert] = service.alerts(tag="air")
    assert (alert["silenced"], alert["notified"], service.get(f"alerts/{alert['id']}")) == (True, True, alert)
    assert [service.stream(name)["silenced"] for name in ("night", "lost")] == [True, False]
    for each in made:
        service.http.delete(f"/api/v1/silences/{each['id']}").raise_for_status()
    assert not service.alerts(tag="air")[0]["silenced"]
    assert "night: alert down fired: No picture is arriving" in service.log()

    for path, name in (("alerts.csv", "stream"), ("report.csv", "name")):
        [row] = csv.DictReader(service.http.get(f"/api/v1/{path}?tag=air").text.splitlines())
        assert (row[name], row["title"], row["tags"]) == ("night", "'=1+1", "'@off, air")
    [row] = eventually(
        lambda: [row for row in service.get("report", tag="air")["streams"] if row["watched_seconds"]], 20
    )
    assert (row["availability"], row["outages"], row["alerts"]) == (0, 1, 1)
    assert service.get("streams/night/history")["outages"][0]["reason"] == "no picture"


def test_dates_may_be_iso(service):
    for given in (
        "2020-01-01",
        "2020-01-01T00:00Z",
        "2020-01-01T05:30:00+05:30",
        "2019-12-31 19:00-05:00",
        "1577836800",
    ):
        assert service.http.get(f"/api/v1/report?from={given}").json()["from"] == 1577836800
        assert service.alerts(to=given) == []
    assert service.alerts(**{"from": "2020-01-01"})


@pytest.mark.parametrize(
    ("request_line", "body", "detail"),
    [
        ("GET report?from=yesterday", None, "from: must be Unix seconds, or an ISO date"),
        ("GET alerts.csv?to=nan", None, "to: must be Unix seconds"),
        ("GET report?from=2020-01-02&to=2020-01-01", None, "from: must not be after to"),
        ("GET alerts/x/before.jpg", None, "id: an id is 32 digits"),
        ("POST receivers/none/test", None, "there is no such receiver"),
        ("PUT streams/a", {"url": URL, "variant": "best"}, "variant: "),
        ("POST silences", {"stream": "a b", "duration_seconds": 1}, "stream: a stream's name is"),
        ("POST silences", {}, "duration_seconds: is required"),
        ("POST silences", {"ends_at": "2020-01-01"}, "the silence must end after it starts"),
        ("POST silences", {"repeat": {"begin": "01:00"}}, "repeat.begin: unknown key; known: start, end"),
        (
            "POST silences",
            {"repeat": {"start": "1am", "end": "02:00", "timezone": "UTC"}},
            "repeat.start: must be a time",
        ),
        (
            "POST silences",
            {"repeat": {"start": "01:00", "end": "02:00", "timezone": "Europe"}},
            "repeat.timezone: must",
        ),
    ],
)
def test_a_refusal_names_its_cause_in_words(service, request_line, body, detail):
    method, path = request_line.split()
    answer = service.http.request(method, f"/api/v1/{path}", json=body).json()["detail"]
    assert answer.startswith(detail)
    assert not set(answer) & set("^$[")
