"""The whole service on a real Ray cluster of several nodes. What the two runners share is in test_runners.py."""

import itertools
import os
import time

from tests.support.cluster import listening_hosts, niceness, node_of, ray_cluster, scored_elsewhere
from tests.support.origins import LivePlaylist, Origin, cut_segments
from tests.support.publishers import encode_clip
from tests.support.service import serving
from tests.support.tools import eventually, is_alive

PATIENCE = 120
# The full profile asks for a whole CPU, so a node with one has room for one stream.
CONFIG = {"defaults": {"profile": "full", "alerts": {"down": {"hold_seconds": 3}}}}


def scores(service, name, start, end):
    points = service.get(f"streams/{name}/history", **{"from": start, "to": end, "step": 1})["points"]
    return [(point["t"], point["score"]) for point in points if point["score"] is not None]


def test_a_fleet_outlives_its_nodes_and_its_service(tmp_path):
    segments = cut_segments(encode_clip(tmp_path / "clip.mp4", size="192x108", fps=10), tmp_path / "hls")
    with Origin() as origin, ray_cluster() as cluster:
        nodes = [cluster.add_node(), cluster.add_node()]
        with serving(tmp_path, CONFIG, "--ray", cluster.address) as service:
            start = time.time()
            for name in ("one", "two"):
                service.put(name, url=LivePlaylist(origin, segments, f"{name}.m3u8").url).raise_for_status()
            doomed, survivor = (node_of(service.scored(name), nodes) for name in ("one", "two"))
            assert doomed is not survivor
            family = [process for node in [cluster.head, *nodes] for process in cluster.processes(node)]
            assert listening_hosts(family) == {"127.0.0.1"}
            assert [niceness(actor) for actor in cluster.actors()] == [min(os.nice(0) + 5, 19)] * 2

            def settled(name):
                return len(found := scores(service, name, start, time.time())[:-2]) > 2 and found

            before = {name: eventually(lambda name=name: settled(name), PATIENCE) for name in ("one", "two")}
            # A worker that is slow to load its kernels scores its first seconds late, and then skips ahead.
            loaded_at = time.time()
            warm_at, _ = eventually(lambda: scores(service, "two", loaded_at, time.time() + 1), PATIENCE)[-1]

            # A node dies, and the other has no room.
            cluster.kill(doomed)
            waiting = service.wait_for("one", lambda stream: "no room" in (stream["reason"] or ""), PATIENCE)
            assert (waiting["state"], waiting["monitor_fault"], waiting["score"]) == ("connecting", True, None)
            eventually(lambda: cluster.waiting_cpus() == 1, PATIENCE, "the autoscaler seeing the demand")
            spare = cluster.add_node(cpus=2)
            assert node_of(scored_elsewhere(service, "one", doomed), [spare])
            moved_at = time.time()
            eventually(lambda: scores(service, "two", moved_at, time.time() + 1), PATIENCE, "the other's scores")
            assert service.metric("chipqa_worker_restarts_total", stream="one") == 1, service.log()
            assert service.metric("chipqa_worker_restarts_total", stream="two") == 0, service.log()
            times = [t for t, _ in scores(service, "two", warm_at, time.time())]
            assert max(later - earlier for earlier, later in itertools.pairwise([warm_at, *times])) <= 10

            # A node goes quiet, which Ray itself is slow to notice.
            cluster.freeze(survivor)
            assert node_of(scored_elsewhere(service, "two", survivor), [spare])
            cluster.kill(survivor)
            moved_at = time.time()
            for name in before:
                eventually(lambda name=name: scores(service, name, moved_at, time.time() + 1), PATIENCE, "new history")
            assert service.alerts(kind="down") == []

            workers = cluster.actors()
            assert len(workers) == 2
            service.process.kill()
            eventually(lambda: not any(map(is_alive, workers)), PATIENCE, "the workers ending with their service")
        with serving(tmp_path, CONFIG, "--ray", cluster.address) as service:
            for name, history in before.items():
                service.scored(name)
                assert scores(service, name, start, time.time())[: len(history)] == history
            assert len(cluster.actors()) == 2
