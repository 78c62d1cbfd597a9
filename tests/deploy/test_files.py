"""The deployment files, checked by their own tools and against the monitor's real config."""

import json
import re
import subprocess
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

from deploy.grafana import generate
from monitor.faults.table import FAULTS
from monitor.service.alerts.records import ALERT_KINDS
from monitor.service.config.file import load_config
from tests.support.needs import program
from tests.support.tools import CHIPQA, ROOT

DEPLOY = ROOT / "deploy"
KUBERNETES = "1.33"


def check(name, *arguments):
    result = subprocess.run([program(name), *map(str, arguments)], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def read(relative):
    return yaml.safe_load((DEPLOY / relative).read_text())


def manifests():
    return [each for path in sorted(DEPLOY.glob("kubernetes/*.yaml")) for each in yaml.safe_load_all(path.read_text())]


def plain_objects():
    """KubeRay's schema is not part of Kubernetes's, so a RayCluster is checked as the pods that it makes."""
    for manifest in manifests():
        if manifest["kind"] != "RayCluster":
            yield manifest
            continue
        for group in (manifest["spec"]["headGroupSpec"], *manifest["spec"]["workerGroupSpecs"]):
            name = group.get("groupName", "head")
            yield {"apiVersion": "v1", "kind": "PodTemplate", "metadata": {"name": name}, "template": group["template"]}


def test_the_prometheus_rules_pass_their_own_tests():
    check("promtool", "test", "rules", DEPLOY / "prometheus/rules.test.yml")


def test_the_faults_that_count_against_availability_are_off_the_air():
    [kinds] = re.findall(r'chipqa_alert_active\{kind=~"(down\|.*?)"', (DEPLOY / "prometheus/rules.yml").read_text())
    assert set(kinds.split("|")) == {"down", *(kind for kind, detector in FAULTS.items() if detector.off_air)}


def test_every_kind_of_alert_has_exactly_one_rule():
    matchers = re.findall(r'chipqa_alert_active\{kind(=~|!~|=)"(.*?)"', (DEPLOY / "prometheus/rules.yml").read_text())
    for kind in ALERT_KINDS:
        assert sum((kind in kinds.split("|")) != (operator == "!~") for operator, kinds in matchers) == 1, kind


def test_the_committed_dashboards_are_what_the_generator_writes():
    committed = {path: path.read_text() for path in generate.FOLDER.iterdir()}
    assert committed == generate.files(), "run: python -m deploy.grafana.generate"


@pytest.mark.parametrize("path", sorted(generate.FOLDER.iterdir()), ids=lambda path: path.stem)
def test_no_panel_overlaps_another_or_leaves_the_grid(path):
    places = [panel["gridPos"] for panel in json.loads(path.read_text())["panels"]]
    cells = [(at["x"] + x, at["y"] + y) for at in places for x in range(at["w"]) for y in range(at["h"])]
    assert len(cells) == len(set(cells))
    assert max(x for x, _ in cells) == 23


def test_systemd_has_no_complaint_about_the_unit(tmp_path):
    unit = tmp_path / "chipqa-monitor.service"
    unit.write_text((DEPLOY / "systemd" / unit.name).read_text().replace("/opt/chipqa/bin/chipqa", CHIPQA))
    assert unit.name not in check("systemd-analyze", "verify", unit).stderr


@pytest.mark.parametrize("manifest", [*plain_objects()], ids=lambda each: f"{each['kind']}-{each['metadata']['name']}")
def test_a_manifest_meets_the_kubernetes_schema(manifest):
    assert kubernetes_validate.validate(manifest, KUBERNETES, strict=True) == KUBERNETES


def test_the_service_finds_the_monitor_in_both_layouts():
    service = next(each["spec"] for each in manifests() if each["kind"] == "Service")
    templates = [each.get("template") or each["spec"].get("template") for each in plain_objects() if "data" not in each]
    chosen = [pod for pod in templates if pod and pod.get("metadata", {}).get("labels") == service["selector"]]
    assert len(chosen) == 2
    for pod in chosen:
        ports = [port["name"] for container in pod["spec"]["containers"] for port in container["ports"]]
        assert service["ports"][0]["targetPort"] in ports


def test_compose_mounts_what_exists_and_its_services_can_find_each_other():
    services = read("compose.yaml")["services"]
    mounts = [volume.split(":")[0] for service in services.values() for volume in service["volumes"]]
    assert all((DEPLOY / source).is_dir() for source in mounts if source.startswith("."))
    prometheus = read("prometheus/prometheus.yml")
    jobs = prometheus["scrape_configs"] + prometheus["alerting"]["alertmanagers"]
    targets = [job["static_configs"][0]["targets"][0] for job in jobs]
    targets.append(read("grafana/provisioning/datasources/prometheus.yml")["datasources"][0]["url"].split("//")[1])
    for name, port in (target.split(":") for target in targets):
        assert services[name]["ports"] == [f"127.0.0.1:{port}:{port}"]


def test_the_monitor_accepts_the_images_environment_with_each_config(tmp_path, monkeypatch):
    for name, value in re.findall(r"(CHIPQA_\w+)=(\S+)", (ROOT / "Dockerfile").read_text()):
        monkeypatch.setenv(name, value)
    for name in read("compose.yaml")["services"]["monitor"]["environment"]:
        monkeypatch.setenv(name, f"secret-for-{name}")
    in_kubernetes = tmp_path / "config.yaml"
    in_kubernetes.write_text(next(each["data"]["config.yaml"] for each in manifests() if each["kind"] == "ConfigMap"))
    for path in (DEPLOY / "monitor/config.yaml", in_kubernetes):
        config = load_config(path)
        assert (config.host, config.port, config.data_dir) == ("0.0.0.0", 8080, Path("/data"))
        assert config.security.token and config.security.read_token
