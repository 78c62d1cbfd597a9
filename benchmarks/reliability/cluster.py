"""What Ray adds to the cost of a stream, and how long a stream goes unscored when its worker or its node is lost.

    python -m benchmarks.reliability.cluster

The cluster is real, and all on this machine. The peer is the same stream under the service's own local runner.
"""

import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.support import own_cpu
from monitor.media.events import VideoStats
from monitor.pipeline.records import Reading, Relief, Score, Second
from monitor.ray_cluster import joined
from monitor.service.runners.ray.actor import ActorReport
from tests.support.cluster import node_of, ray_cluster, scored_elsewhere
from tests.support.needs import footage
from tests.support.origins import LivePlaylist, Origin, cut_segments
from tests.support.publishers import encode_clip
from tests.support.service import serving

WATCH_SECONDS = 10
CALLS, IN_FLIGHT = 2000, 20


def print_cost(title, processes):
    """Each process's share of a core, and the memory that is its alone."""
    before = {role: sum(process.cpu_times()[:2]) for role, process in processes.items()}
    time.sleep(WATCH_SECONDS)
    for role, process in processes.items():
        share = (sum(process.cpu_times()[:2]) - before[role]) / WATCH_SECONDS
        print(f"{title}, {role}: {share:.1%} of a core, {process.memory_full_info().uss / 1e6:.0f} MB", flush=True)


def print_outage(title, harm, recovery):
    start = time.monotonic()
    harm()
    recovery()
    print(f"{title}: scored again after {time.monotonic() - start:.1f} s", flush=True)


def print_cost_of_a_call(address):
    """To the service, which asks each worker for its readings."""
    second = Second(1, Score(80, 2, 80, 80, before_faults=80), VideoStats("h264", 1920, 1080, 30, 8e6, 2, 25))
    report = ActorReport("life", "node id", "node", [Reading("news", 1, "live", second=second, fresh=True)])

    class Answerer:
        def take(self, life, heard, relief):
            return report

    def ask(times):
        for _ in range(times // IN_FLIGHT):
            for call in [actor.take.remote("life", 1, Relief.NONE).future() for _ in range(IN_FLIGHT)]:
                call.result()

    with joined(address) as ray:
        actor = ray.remote(Answerer).remote()
        ask(IN_FLIGHT)
        print(f"One call to a worker: {own_cpu(lambda: ask(CALLS)) / CALLS * 1000:.2f} ms of the service's CPU")


def on_a_cluster(folder, url):
    with ray_cluster() as cluster:
        nodes = [cluster.add_node() for _ in range(3)]
        print_cost_of_a_call(cluster.address)
        with serving(folder, {}, "--ray", cluster.address, f"news={url}") as service:

            def home():
                return node_of(service.scored("news"), nodes)

            def restarted():
                service.wait_for("news", lambda stream: stream["score"] is None)
                service.scored("news")

            home()
            [worker] = cluster.actors()
            print_cost("Ray", {"worker": worker, "service": psutil.Process(service.process.pid)})
            print_outage("Worker killed", worker.kill, restarted)
            killed = home()
            print_outage("Node killed", lambda: cluster.kill(killed), lambda: scored_elsewhere(service, "news", killed))
            quiet = home()
            print_outage("Node frozen", lambda: cluster.freeze(quiet), lambda: scored_elsewhere(service, "news", quiet))


def main():
    with tempfile.TemporaryDirectory() as name, Origin() as origin:
        folder = Path(name)
        segments = cut_segments(encode_clip(folder / "clip.mp4", footage("dog_walk")), folder / "hls")
        url = LivePlaylist(origin, segments).url
        with serving(folder / "local", {}, f"news={url}") as service:
            service.scored("news")
            [worker] = service.workers()
            print_cost("Local", {"worker": worker, "service": psutil.Process(service.process.pid)})
        on_a_cluster(folder / "ray", url)


if __name__ == "__main__":
    main()
