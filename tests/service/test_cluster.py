"""The whole service on real Ray clusters. What the two runners share is in their contract tests."""

import itertools
import time

import psutil
import pytest

from tests.support.cluster import listening_hosts, need_ray, ray_cluster
from tests.support.needs import footage
from tests.support.origins import LivePlaylist, Origin, cut_segments
from tests.support.publishers import encode_clip, push, wait_until_bound
from tests.support.service import serving
from tests.support.tools import eventually, free_port

NAMES = ("one", "two", "three")
QUICK_TO_BLAME = {"defaults": {"alerts": {"down": {"hold_seconds": 3}}}}


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return encode_clip(tmp_path_factory.mktemp("clip") / "clip.mp4", footage("bear"), size="426x240")


@pytest.fixture(scope="module")
def segments(clip):
    return cut_segments(clip, clip.parent / "hls")


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def scores(service, name, start, end):
    points = service.get(f"streams/{name}/history", **{"from": start, "to": end, "step": 1})["points"]
    return [(point["t"], point["score"]) for point in points if point["score"] is not None]


def scored_elsewhere(service, name, node):
    return service.wait_for(name, lambda stream: stream["score"] is not None and stream["node"] != node, 90)


def test_a_fleet_outlives_its_nodes_and_its_service(tmp_path, segments):
    with Origin() as origin, ray_cluster() as cluster:
        nodes = [cluster.add_node(), cluster.add_node()]
        with serving(tmp_path, QUICK_TO_BLAME, "--ray", cluster.address) as service:
            start = time.time()
            for name in NAMES:  # one at a time: Ray fills half a node before it takes another
                service.put(name, url=LivePlaylist(origin, segments, f"{name}.m3u8").url).raise_for_status()
                service.wait_for(name, lambda stream: stream["node"], 90)
            homes = {name: service.scored(name)["node"] for name in NAMES}
            assert {home[-6:] for home in homes.values()} == {node.node_id[:6] for node in nodes}
            assert listening_hosts(
                process for node in [cluster.head, *nodes] for process in cluster.processes(node)
            ) == {"127.0.0.1"}

            eventually(lambda: all(len(scores(service, name, start, time.time() - 2)) > 2 for name in NAMES), 30)
            until = time.time() - 2
            before = {name: scores(service, name, start, until)[:-1] for name in NAMES}
            killed = next(node for node in nodes if homes["one"].endswith(node.node_id[:6]))
            cluster.kill(killed)
            moved = [name for name in NAMES if homes[name] == homes["one"]]
            service.wait_for("one", lambda stream: stream["monitor_fault"] and stream["score"] is None, 20)
            for name in moved:
                scored_elsewhere(service, name, homes["one"])
            moved_at = time.time()
            eventually(lambda: scores(service, "one", moved_at, time.time() + 1), 30, "new history")
            for name in NAMES:
                history = scores(service, name, start, time.time())
                assert history[: len(before[name])] == before[name]
                assert service.metric("chipqa_worker_restarts_total", stream=name) == (name in moved)
                if name not in moved:
                    assert max(later[0] - earlier[0] for earlier, later in itertools.pairwise(history)) <= 5
            assert len(cluster.actors()) == len(NAMES)

            service.put("large", url=LivePlaylist(origin, segments).url, profile="full").raise_for_status()
            waiting = service.wait_for("large", lambda stream: "no room" in (stream["reason"] or ""))
            assert (waiting["state"], waiting["monitor_fault"]) == ("connecting", True)
            eventually(lambda: cluster.waiting_cpus() == 1, 20, "the autoscaler seeing the demand")
            spare = cluster.add_node(cpus=2)
            assert service.scored("large")["node"].endswith(spare.node_id[:6])

            # Ray itself needs more than a minute to miss a node that has gone quiet.
            [quiet] = [node for node in nodes if node is not killed]
            quiet_name = service.stream("one")["node"]
            cluster.freeze(quiet)
            for name in NAMES:
                scored_elsewhere(service, name, quiet_name)
            cluster.kill(quiet)
            assert service.alerts(kind="down") == []

            workers = cluster.actors()
            service.process.kill()
            eventually(lambda: not any(map(is_alive, workers)), 20, "the workers ending with their service")
        with serving(tmp_path, QUICK_TO_BLAME, "--ray", cluster.address) as service:
            for name in (*NAMES, "large"):
                service.scored(name)
            assert len(cluster.actors()) == 4
            assert scores(service, "one", start, until)[: len(before["one"])] == before["one"]


def test_a_private_cluster_keeps_to_loopback_takes_a_pushed_feed_and_ends_with_the_service(tmp_path, clip):
    need_ray()
    port = free_port()
    with serving(tmp_path, {}, "--ray", "local", f"news=rtmp+listen://127.0.0.1:{port}/live") as service:
        service.wait_for("news", lambda stream: stream["node"], 90)
        wait_until_bound(port)
        with push(clip, f"rtmp://127.0.0.1:{port}/live/key"):
            service.scored("news")
        family = psutil.Process(service.process.pid).children(recursive=True)
        assert listening_hosts(family) == {"127.0.0.1"}
        commands = " ".join(" ".join(process.cmdline()) for process in family if is_alive(process))
        assert "gcs_server" in commands
        assert "dashboard.py" not in commands, "Ray's API server queries the clouds' metadata addresses"
        service.process.terminate()
        service.process.wait(30)
    eventually(lambda: not any(map(is_alive, family)), 20, "Ray ending")
