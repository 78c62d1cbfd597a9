"""What the history and the report tell of a whole service's past."""

import csv
from datetime import datetime

import pytest

from monitor.pipeline.records import Comparison
from monitor.service.storage.figure_history import KEPT
from monitor.service.storage.scores import DAY
from tests.service.alerts.news import playing
from tests.support.chain import Chains, chain_config
from tests.support.harness import URL, Harness


def test_outage_across_a_restart_counts_once_and_without_the_downtime(tmp_path):
    with Harness(tmp_path, {"streams": {"news": URL}}) as service:
        service.run(5)
        began = service.clock.unix()
        service.script("news", state="failed")
        service.run(20)
        service.restart(100)
        service.run(11)
        service.script("news")
        service.run(5)
        service.script("news", state="stalled")
        service.run(3)
        report = service.get("report")
        assert [(row["outages"], row["down_seconds"]) for row in report["streams"]] == [(2, 33)]
        second, first = report["outages"]
        assert (first["stream"], first["started_at"], first["down_seconds"]) == ("news", began, 30)
        assert (second["ended_at"], second["down_seconds"]) == (None, 3)
        del first["stream"], first["channel"]
        for start, end in ((began + 1, began + 2), (began + 125, began + 126)):
            assert service.get("streams/news/history", **{"from": start, "to": end})["outages"] == [first]


def test_removed_stream_stays_in_the_reports_of_its_time_and_its_history_answers(tmp_path):
    with Harness(tmp_path, {"streams": {"news": {"url": URL, "title": "Old", "tags": ["uk"]}}}) as service:
        service.run(3)
        assert service.reload({"streams": {"news": {"url": URL, "title": "News", "tags": ["uk"]}}})
        service.run(7)
        service.restart(config={"streams": {"sport": URL}})
        service.run(20)
        (row,) = service.get("report", tag="uk")["streams"]
        assert (row["name"], row["title"], row["removed"], row["mean_score"]) == ("news", "News", True, 80)
        recent = service.get("report", **{"from": service.clock.unix() - 10})["streams"]
        assert [(row["name"], row["removed"]) for row in recent] == [("sport", False)]
        assert len(service.get("streams/news/history")["points"]) >= 10
        assert service.http.get("/api/v1/streams/news/history.csv").status_code == 200
        assert service.http.get("/api/v1/streams/never/history").status_code == 404


def series(service, figure, **query):
    points = service.get("streams/news/history", **query)["figures"][figure]["points"]
    return [(point["mean"], point["min"], point["max"]) for point in points]


def test_figures_are_kept_by_the_minute_across_a_restart_and_expire(tmp_path):
    with playing(tmp_path, history={"minute_days": 1}) as news:
        service, began = news.harness, news.now
        news.live(29, bitrate=2e6, gauges={"loudness": -23.0}, figures={"latency": 8.0})
        service.restart()
        news.live(29, bitrate=4e6, gauges={"loudness": float("-inf")})
        news.dead(62)
        news.live(2, bitrate=1e6, comparison=Comparison(onestep_r=61.5, sound_offset=-0.12))
        news.dead(60)
        assert series(service, "bitrate") == [(3e6, 2e6, 4e6), (None, None, None), (1e6, 1e6, 1e6)]
        assert series(service, "bitrate", step=600) == [(pytest.approx(176e6 / 60, rel=1e-5), 1e6, 4e6)]
        assert (series(service, "loudness"), series(service, "latency")) == ([(-23, -23, -23)], [(8, 8, 8)])
        assert series(service, "sound_offset") == [(-0.12, -0.12, -0.12)]
        kept = service.get("streams/news/history")["figures"]
        assert list(kept) == ["bitrate", "fps", "loudness", "latency", "onestep_r", "sound_offset"]
        service.restart(2 * DAY)
        news.dead(60)
        assert service.get("streams/news/history", **{"from": began})["figures"] == {}


def test_each_kept_figure_has_a_code_of_its_own():
    assert len({figure.code for figure in KEPT}) == len(KEPT)


CDNS = ("cdn-a", "cdn-b")


def off_air(service, seconds, **feed):
    service.all(CDNS, **feed)
    service.run(seconds)
    service.all(CDNS)
    service.run(20)


def channel_row(service, **query):
    (row,) = service.get("report", by="channel", **query)["channels"]
    return row


def test_channel_is_available_while_any_output_is_and_time_under_a_silence_is_apart(tmp_path):
    with Chains().running(tmp_path, chain_config()) as service:
        service.script("cdn-a", state="failed")
        service.run(20)
        off_air(service, 11, fault="black")  # a scripted fault has no end, so it lasts through the next second
        loud = service.http.post("/api/v1/silences", json={"kind": "loudness", "duration_seconds": 999})
        one = service.http.post("/api/v1/silences", json={"stream": "cdn-a", "duration_seconds": 999})
        assert loud.is_success and one.is_success
        off_air(service, 8, state="stalled")
        both = service.http.post("/api/v1/silences", json={"stream": "cdn-*", "duration_seconds": 999}).json()
        service.run(10)
        off_air(service, 30, state="failed")
        service.http.delete(f"/api/v1/silences/{both['id']}").raise_for_status()
        service.run(10)
        service.restart(500, {"streams": {}})

        row = channel_row(service)
        assert (row["title"], row["removed"], row["outages"], row["watched_seconds"]) == ("News", True, 3, 158)
        assert (row["off_air_seconds"], row["silenced_seconds"], row["silenced_off_air_seconds"]) == (20, 60, 30)
        assert row["availability"] == pytest.approx(1 - 20 / 98)
        assert row["availability_with_silences"] == pytest.approx(1 - 50 / 158)
        assert [each["id"] for each in row["incidents"]] == [each["id"] for each in service.incidents()] != []
        outages = service.get("report", by="channel")["outages"]
        assert [(each["channel"], each["down_seconds"]) for each in outages] == [
            ("news", 30),
            ("news", 8),
            ("news", 12),
        ]
        (exported,) = csv.DictReader(service.http.get("/api/v1/report.csv?by=channel").text.splitlines())
        assert (exported["silenced_seconds"], int(exported["incidents"])) == ("60.0", len(row["incidents"]))
        assert all(":" not in stream["name"] for stream in service.get("report")["streams"])


@pytest.mark.parametrize(
    ("month", "timezone", "start", "hours"),
    [
        ("2026-12", None, "2026-12-01T00:00Z", 744),
        ("2028-02", "Asia/Kolkata", "2028-01-31T18:30Z", 696),
        ("2026-03", "Europe/London", "2026-03-01T00:00Z", 743),
        ("2026-11", "America/New_York", "2026-11-01T04:00Z", 721),
    ],
)
def test_month_is_that_of_its_time_zone(tmp_path, month, timezone, start, hours):
    with Harness(tmp_path) as service:
        report = service.get("report", by="channel", month=month, **{"timezone": timezone} if timezone else {})
    assert report["from"] == datetime.fromisoformat(start).timestamp()
    assert report["to"] - report["from"] == hours * 3600


def test_wrong_month_or_zone_is_refused_with_its_cause(tmp_path):
    causes = {
        "month=2026-13": "month: must be a year",
        "month=2026-03&timezone=Mars/Base": "timezone: must be the name of a time zone",
        "month=2026-03&from=0": "not both",
        "timezone=UTC": "applies only to month",
        "by=host": "by: ",
    }
    with Harness(tmp_path) as service:
        for query, cause in causes.items():
            answer = service.http.get(f"/api/v1/report?{query}")
            assert (answer.status_code, cause in answer.json()["detail"]) == (422, True), answer.text
