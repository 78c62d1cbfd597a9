"""What the history and the report tell of a whole service's past."""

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
        del first["stream"]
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
