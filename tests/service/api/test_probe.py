"""GET /probe, with workers that make up their visits. tests/deploy/test_prometheus.py has it with real ones."""

import subprocess
from concurrent.futures import Future
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from monitor.ingest.sources.segmented.progress.visit import PlaylistMark
from monitor.pipeline.patrol.records import Visit, failed_visit
from monitor.pipeline.records import Reading
from monitor.service.patrol.prober import MAX_PROBES
from tests.support.harness import URL, Harness, ScriptedRunner
from tests.support.needs import program
from tests.support.simulated import visit
from tests.support.tools import ROOT

WRITE, READ = "a-token-that-can-write", "a-token-that-only-reads"


class PromptVisitor:
    """Answers at once with `find(request)`, or never if that is None."""

    is_ready, is_lost = True, False

    def __init__(self):
        self.requests, self.answers = [], []
        self.find = lambda request: visit(request, 0)

    def visit(self, request):
        self.requests.append(request)
        self.answers.append(Future())
        if found := self.find(request):
            self.answers[-1].set_result(found)
        return self.answers[-1]

    def close(self):
        pass


@pytest.fixture
def visitor(monkeypatch):
    visitor = PromptVisitor()
    monkeypatch.setattr(ScriptedRunner, "start_visitor", lambda _: visitor)
    return visitor


@pytest.fixture
def service(tmp_path, visitor):
    with Harness(tmp_path) as service:
        yield service


def probe(service, target=URL, timeout=None, **headers):
    headers |= {} if timeout is None else {"X-Prometheus-Scrape-Timeout-Seconds": str(timeout)}
    return service.http.get("/probe", params={"target": target, "module": "any"}, headers=headers)


def values(answer):
    """Each sample's value, by its name and the values of its labels."""
    families = text_string_to_metric_families(answer.raise_for_status().text)
    return {" ".join([each.name, *each.labels.values()]): each.value for family in families for each in family.samples}


def test_a_live_target_gives_its_own_metrics_and_is_not_watched(service, visitor):
    visitor.find = lambda request: visit(request, 0, score=61.0, fault="silence")
    answer = probe(service)
    expected = {"probe_success": 1, "chipqa_quality_score": 61, "chipqa_stream_state live": 1}
    expected |= {"chipqa_fault_active silence": 1, "chipqa_fault_active black": 0, "probe_duration_seconds": 0}
    assert expected.items() <= values(answer).items()
    assert service.get("streams")["total"] == 0
    docs = (ROOT / "docs/metrics.md").read_text()
    assert [name for name in values(answer) if f"`{name.split()[0]}`" not in docs] == []
    result = subprocess.run([program("promtool"), "check", "metrics"], input=answer.content, capture_output=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, b"")


def test_a_dead_target_is_an_ordinary_answer_that_claims_nothing_of_the_picture(service, visitor):
    visitor.find = lambda request: Visit(Reading(request.stream, 0, "stalled", "gone\nprobe_success 1"))
    answer = probe(service)
    found = values(answer)
    assert (found["probe_success"], found["chipqa_stream_up"], found["chipqa_stream_state stalled"]) == (0, 0, 1)
    assert [name for name in found if "quality" in name or "fault" in name] == []
    assert answer.text.startswith("# Reason: gone probe_success 1\n")


def test_a_target_with_sound_alone_has_no_size(service, visitor):
    visitor.find = lambda request: visit(request, 0, score=None, sound_only=True)
    found = values(probe(service))
    assert (found["probe_success"], found["chipqa_fault_active silence"]) == (1, 0)
    assert "chipqa_video_width_pixels" not in found


def test_the_monitors_own_trouble_is_not_put_down_to_the_target(service, visitor):
    visitor.find = lambda request: failed_visit(request, 0, "out of memory")
    answer = probe(service)
    assert (answer.status_code, answer.json()) == (503, {"detail": "out of memory"})
    visitor.is_ready = False
    answer = probe(service, timeout=0.1)
    assert (answer.status_code, len(visitor.requests)) == (503, 1)


def test_a_visit_ends_before_the_scrape_does(service, visitor):
    for timeout in (None, 5, 1, 3600):
        probe(service, timeout=timeout).raise_for_status()
    assert [request.deadline_seconds for request in visitor.requests] == [8.75, 3.25, 0.25, 58.75]
    assert {probe(service, timeout=wrong).status_code for wrong in ("soon", 0, -1, "nan", "inf")} == {422}


def test_probes_are_bounded_until_their_visits_are_over(service, visitor):
    visitor.find = lambda request: None
    assert [probe(service, timeout=0.02).status_code for _ in range(MAX_PROBES + 1)] == [503] * MAX_PROBES + [429]
    visitor.answers[0].set_result(visit(visitor.requests[0], 0))
    visitor.find = lambda request: visit(request, 0)
    assert probe(service).status_code == 200


def test_a_playlist_is_compared_with_its_own_last_probe(service, visitor):
    mark = PlaylistMark(7, ("7.ts", None), 0)
    visitor.find = lambda request: replace(visit(request, 0), mark=mark)
    for name in "aba":
        probe(service, f"http://localhost/{name}.m3u8")
    assert [request.last for request in visitor.requests] == [None, None, mark]


@pytest.mark.parametrize(
    ("target", "refusal"),
    [
        ("", "is required"),
        (__file__, "not a network URL"),
        (f"file://{__file__}", "'file' URLs are not supported"),
        ("http://127.0.0.2/a.m3u8?key=hunter2", "127.0.0.2 is not in allowed_hosts"),
        ("rtmp+listen://127.0.0.1:1935/live", "opens no port"),
        ("srt://127.0.0.1:9000?mode=listener", "opens no port"),
        ("udp://127.0.0.1:5000", "opens no port"),
        ("rtp://127.0.0.1:5000", "opens no port"),
    ],
    ids=["none", "path", "file", "host", "rtmp", "srt", "udp", "rtp"],
)
def test_a_target_that_may_not_be_opened_is_refused_before_any_visit(service, visitor, target, refusal):
    assert service.reload({"security": {"allowed_hosts": ["127.0.0.1"]}})
    answer = probe(service, target)
    assert (answer.status_code, visitor.requests) == (400, [])
    assert refusal in answer.json()["detail"] and "hunter2" not in answer.text


def test_a_visit_has_the_host_policy_and_the_defaults_but_not_their_headers(service, visitor):
    defaults = {"headers": {"X-Key": "hunter2"}, "variant": "all", "stall_seconds": 7}
    assert service.reload({"defaults": defaults, "security": {"allowed_hosts": ["localhost"]}})
    probe(service, "http://localhost/${HOME}.m3u8").raise_for_status()
    [request] = visitor.requests
    settings = request.settings
    assert (settings.url, settings.headers) == ("http://localhost/${HOME}.m3u8", {})
    assert (settings.variant, settings.stall_seconds, request.policy.allowed_hosts) == ("highest", 7, ("localhost",))


def test_who_may_probe(service):
    def statuses():
        callers = ({}, {"Authorization": f"Bearer {READ}"}, {"Authorization": f"Bearer {WRITE}"})
        return [probe(service, **headers).status_code for headers in callers]

    assert probe(service, **{"Sec-Fetch-Site": "cross-site"}).status_code == 403
    security = {"token": WRITE, "read_token": READ}
    assert service.reload({"security": security})
    assert statuses() == [401, 403, 200]
    assert service.reload({"security": security | {"read_token_may_probe": True}})
    service.http.post("/api/v1/session", headers={"Authorization": f"Bearer {WRITE}"}).raise_for_status()
    assert statuses() == [403, 200, 200]  # the first caller now has the page's cookie
