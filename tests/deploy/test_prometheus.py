"""From a degraded RTMP stream to a webhook, through the real service, Prometheus and Alertmanager."""

import json
import re
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

import httpx
import pytest
import yaml

from monitor.demo import feeds, reel, show
from monitor.service.alerts.records import ALERT_KINDS
from tests.support import needs
from tests.support.alerts import Mailbox
from tests.support.origins import Origin
from tests.support.pairs import wandering, with_sound
from tests.support.publishers import encode_clip, publish_hls
from tests.support.service import RunningService, serving
from tests.support.tools import ROOT, eventually, free_port, running

DEPLOY = ROOT / "deploy"
TOKEN, READ_TOKEN = "a-token-that-can-write", "a-token-that-only-reads"
STREAMS = ("copy", "encoder", "origin", "talk", "talk-relay")
TEAM = 'news "desk"'
PROBED = ("probed-dead", "probed-live", "probed-silent")
UNJUDGED = {kind: {"enabled": False} for kind in ALERT_KINDS}
"""For a tiny picture that is there only to give the sound's metrics."""


@dataclass
class Stack:
    service: RunningService
    prometheus: httpx.Client
    mailbox: Mailbox
    feeds: feeds.Feeds

    def received(self, status):
        """The labels of each alert about a watched stream that Alertmanager has sent with that status."""
        alerts = (alert for request in self.mailbox.taken for alert in request.json["alerts"])
        sent = [alert["labels"] for alert in alerts if alert["status"] == status]
        return [labels for labels in sent if labels.get("stream") not in PROBED]


def deployed(relative, replacements):
    text = (DEPLOY / relative).read_text()
    for old, new in replacements.items():
        assert old in text
        text = text.replace(old, str(new))
    return yaml.safe_load(text)


@contextmanager
def server(folder, program, config, *flags):
    """Prometheus or Alertmanager on loopback. Yields its address once it is ready."""
    address, config_file, log_file = f"127.0.0.1:{free_port()}", folder / f"{program}.yml", folder / f"{program}.log"
    config_file.write_text(yaml.safe_dump(config))
    command = (needs.program(program), f"--config.file={config_file}", f"--web.listen-address={address}", *flags)
    with log_file.open("w") as log, running(*command, stderr=log) as process:

        def ready():
            assert process.poll() is None, log_file.read_text()
            with suppress(httpx.TransportError):
                return httpx.get(f"http://{address}/-/ready", trust_env=False).is_success

        eventually(ready, 60, f"{program} starting")
        yield address


def alertmanager(folder, mailbox):
    config = deployed("alertmanager/alertmanager.yml", {"http://receiver.invalid/alerts": mailbox.url})
    config["route"] |= {"group_wait": "1s", "group_interval": "1s"}
    flags = (f"--storage.path={folder / 'alertmanager'}", "--cluster.listen-address=")
    return server(folder, "prometheus-alertmanager", config, *flags)


def prometheus(folder, service, alertmanager_address, probed_urls):
    (folder / "token").write_text(READ_TOKEN)
    replacements = {
        "monitor:8080": f"127.0.0.1:{service.port}",
        "/run/secrets/monitor_read_token": folder / "token",
    }
    [probes] = deployed("prometheus/probe.yml", replacements)["scrape_configs"]
    probes |= {"scrape_interval": "15s", "scrape_timeout": "8s"}
    probes["static_configs"] = [
        {"targets": [url], "labels": {"stream": name}} for name, url in zip(PROBED, probed_urls, strict=True)
    ]
    replacements |= {"alertmanager:9093": alertmanager_address, "rules.yml": DEPLOY / "prometheus/rules.yml"}
    config = deployed("prometheus/prometheus.yml", replacements)
    config["scrape_configs"].append(probes)
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    return server(folder, "prometheus", config, f"--storage.tsdb.path={folder / 'prometheus'}")


@pytest.fixture(scope="module")
def degraded(tmp_path_factory):
    """An RTMP stream that was clean and is now starved, beside a clean HLS copy that is its reference.

    That stream is in a channel. A copy of it is in none. A second pair has sound. Three URLs are only probed.
    """
    folder = tmp_path_factory.mktemp("stack")
    clip = encode_clip(folder / "clip.mp4", needs.footage("bear"), size="854x480", fps=15, crf=16, audio=False)
    [loop] = reel.encode(reel.start_of(str(clip)), faulty_takes=True)
    with ExitStack() as stack:
        published = stack.enter_context(feeds.publishing(loop, [loop]))
        copy_url = stack.enter_context(feeds.pushing(loop, published.take))
        talk = with_sound(wandering(folder / "mute.mp4", "bear", 8, size=(192, 108)), folder / "talk.mp4")
        stack.enter_context(publish_hls(talk, folder))
        origin = stack.enter_context(Origin(folder))
        origin.routes["silent.m3u8"] = lambda request: request.hang()
        talk_url = origin.url("index.m3u8")
        probed_urls = (origin.url("gone.m3u8"), f"{talk_url}?key=hunter2&a=b", origin.url("silent.m3u8"))
        config = {
            "security": {"token": TOKEN, "read_token": READ_TOKEN, "read_token_may_probe": True},
            "defaults": {"alerts": {"quality_drop": {"clear_seconds": 2}}, "labels": {"team": TEAM}},
            "streams": {
                "encoder": {"url": published.rtmp_url, "reference": "origin"},
                "origin": published.hls_url,
                "talk": {"url": talk_url, "alerts": UNJUDGED},
                "talk-relay": {"url": talk_url, "reference": "talk", "alerts": UNJUDGED},
                "copy": copy_url,
            },
            "channels": {"news": {"stages": {"transcoder": ["encoder"]}}},
        }
        service = stack.enter_context(serving(folder, config))
        mailbox = stack.enter_context(Mailbox())
        alertmanager_address = stack.enter_context(alertmanager(folder, mailbox))
        address = stack.enter_context(prometheus(folder, service, alertmanager_address, probed_urls))
        api = stack.enter_context(httpx.Client(base_url=f"http://{address}/api/v1/", timeout=30, trust_env=False))
        whole = Stack(service, api, mailbox, published)

        def has_baseline(stream):
            return sum(score is not None for score in stream["recent"]) >= show.TAKE_SECONDS

        service.wait_for("encoder", has_baseline, 200)
        service.wait_for("copy", has_baseline, 200)
        assert whole.received("firing") == []
        published.take.value = reel.Take.STARVED
        service.wait_for("encoder", lambda stream: "quality_drop" in stream["alerts"])

        def is_told():  # a starved stream may raise `breakup` first
            return any(labels.get("kind") == "quality_drop" for labels in whole.received("firing"))

        eventually(is_told, 60, "a webhook from Alertmanager")
        yield whole


def test_a_degraded_stream_reaches_the_webhook_and_its_clean_neighbour_does_not(degraded):
    expected = {"alertname": "StreamDegraded", "stream": "copy", "kind": "quality_drop", "severity": "warning"}
    expected["team"] = TEAM
    assert any(expected.items() <= labels.items() for labels in degraded.received("firing"))
    assert {labels["stream"] for labels in degraded.received("firing") if "channel" not in labels} == {"copy"}


def test_promtool_finds_nothing_wrong_with_the_metrics(degraded):
    metrics = degraded.service.http.get("/metrics").raise_for_status().text
    assert r'chipqa_quality_score{stream="encoder",team="news \"desk\""}' in metrics
    command = [needs.program("promtool"), "check", "metrics"]
    result = subprocess.run(command, input=metrics, capture_output=True, text=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_the_rules_read_only_metrics_that_exist(degraded):
    declared = re.findall(r"# TYPE (\w+)", degraded.service.http.get("/metrics").text)
    assert set(re.findall(r"chipqa_\w+", (DEPLOY / "prometheus/rules.yml").read_text())) - set(declared) == set()


def series(api, target, stream):
    """What Grafana would get for a panel's query."""
    query = target["expr"].replace("$stream", stream).replace("$channel", "news")
    query = query.replace("$__rate_interval", "20s").replace("$__range", "1h")
    span = {"start": time.time() - 120, "end": time.time(), "step": 1}
    path, parameters = ("query", {}) if target.get("instant") else ("query_range", span)
    return api.get(path, params={"query": query} | parameters).raise_for_status().json()["data"]["result"]


@pytest.mark.parametrize("dashboard", ["fleet", "stream", "channel"])
def test_every_query_of_a_dashboard_returns_data_with_the_labels_that_it_shows(degraded, dashboard):
    degraded.service.wait_for(
        "encoder", lambda stream: None not in map(stream["comparison"].get, ("gsti", "onestep_r"))
    )
    panels = json.loads((DEPLOY / f"grafana/dashboards/{dashboard}.json").read_text())["panels"]
    targets = [target for panel in panels for target in panel.get("targets", [])]
    assert len(targets) > 10

    def has_data(target):
        shown = set(re.findall(r"\{\{(\w+)\}\}", target.get("legendFormat", "")))
        found = (each for stream in STREAMS for each in series(degraded.prometheus, target, stream))
        return any(shown <= each["metric"].keys() for each in found)

    for target in targets:
        eventually(lambda target=target: has_data(target), 30, f"data for {target['expr']}")


def test_the_dashboard_offers_every_stream(degraded):
    variables = json.loads((DEPLOY / "grafana/dashboards/stream.json").read_text())["templating"]["list"]
    metric, label = re.fullmatch(r"label_values\((\w+), (\w+)\)", variables[-1]["query"]).groups()
    offered = degraded.prometheus.get(f"label/{label}/values", params={"match[]": metric}).json()["data"]
    assert [name for name in offered if name not in PROBED] == [*STREAMS]


def test_prometheus_probes_a_live_a_dead_and_a_silent_target_within_its_timeout(degraded):
    def by_stream(metric):
        answer = degraded.prometheus.get("query", params={"query": f'{metric}{{job="chipqa-probe"}}'})
        assert "hunter2" not in answer.text
        return {each["metric"]["stream"]: float(each["value"][1]) for each in answer.json()["data"]["result"]}

    expected = {"probed-dead": 0, "probed-live": 1, "probed-silent": 0}
    eventually(lambda: by_stream("probe_success") == expected, 90, "a probe of each target")
    assert eventually(lambda: by_stream("chipqa_video_height_pixels"), 60) == {"probed-live": 108}
    assert eventually(lambda: by_stream("chipqa_quality_score"), 60).keys() == {"probed-live"}


def test_recovery_reaches_the_webhook_too(degraded):
    """It ends the degradation, so it comes last."""
    degraded.feeds.take.value = reel.Take.CLEAN
    eventually(
        lambda: "quality_drop" in [labels.get("kind") for labels in degraded.received("resolved")], 90, "resolving"
    )
