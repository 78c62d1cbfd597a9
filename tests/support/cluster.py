"""A real Ray cluster on loopback, whose nodes can be killed or frozen."""

import importlib.util
import os
import secrets
import signal
import tempfile
from contextlib import contextmanager, suppress
from unittest import mock

import psutil

from monitor.ray_cluster import import_ray, without_api_server
from tests.support.needs import missing

SMALL_NODE = {"object_store_memory": 80 * 2**20, "include_log_monitor": False, "node_ip_address": "127.0.0.1"}


def need_ray():
    if importlib.util.find_spec("ray") is None:
        missing('Ray (pip install ".[cluster]")')


def started(start, attempts=3):
    """On a busy machine a node may miss Ray's fixed time limit for starting. Ray then leaves its processes running."""
    earlier = psutil.Process().children(recursive=True)
    try:
        return start()
    except Exception as error:
        for process in set(psutil.Process().children(recursive=True)) - set(earlier):
            with suppress(psutil.NoSuchProcess):
                if "/ray/" in " ".join(process.cmdline()):
                    process.kill()
        if attempts == 1 or "timed out" not in str(error).lower():
            raise
    return started(start, attempts - 1)


class LoopbackCluster:
    def __init__(self, cluster):
        self._cluster = cluster
        self.address = cluster.address
        self.head = cluster.head_node

    def add_node(self, cpus=1):
        return started(lambda: self._cluster.add_node(num_cpus=cpus, **SMALL_NODE))

    def processes(self, node):
        roots = [psutil.Process(each.process.pid) for group in node.all_processes.values() for each in group]
        return [*roots, *(child for parent in roots for child in parent.children(recursive=True))]

    def actors(self):
        """The processes that are running a stream."""
        found = []
        for node in self._cluster.list_all_nodes():
            for process in self.processes(node):
                with suppress(psutil.Error):
                    found += [process] * ("StreamActor" in "".join(process.cmdline()))
        return found

    def freeze(self, node):
        """As when it loses power or its cable: its connections stay open, and nothing answers."""
        self._signal(node, signal.SIGSTOP)

    def kill(self, node):
        self._signal(node, signal.SIGKILL)
        self._cluster.remove_node(node, allow_graceful=False)

    def waiting_cpus(self):
        """What the autoscaler is told that there is no room for."""
        from ray._raylet import GcsClient
        from ray.autoscaler.v2.sdk import get_cluster_resource_state

        requests = get_cluster_resource_state(GcsClient(self.address)).pending_resource_requests
        return sum(each.request.resources_bundle["CPU"] * each.count for each in requests)

    def close(self):
        for node in [*self._cluster.worker_nodes, self.head]:
            self._signal(node, signal.SIGKILL)
        self._cluster.shutdown()

    def _signal(self, node, number):
        for process in self.processes(node):
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)


@contextmanager
def ray_cluster(head_cpus=0):
    """This process, and those that it starts from now on, may join it."""
    need_ray()
    os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
    import_ray()
    from ray.cluster_utils import Cluster

    # Not under tmp_path: the path of a Unix socket must be short.
    with (
        tempfile.TemporaryDirectory(prefix="ray", ignore_cleanup_errors=True) as folder,
        mock.patch.dict(os.environ, RAY_TMPDIR=folder),
    ):
        head = {"num_cpus": head_cpus, "include_dashboard": False, "no_monitor": True, **SMALL_NODE}
        with without_api_server():
            cluster = LoopbackCluster(started(lambda: Cluster(initialize_head=True, head_node_args=head)))
        try:
            yield cluster
        finally:
            cluster.close()


def listening_hosts(processes):
    hosts = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            hosts |= {each.laddr.ip for each in process.net_connections() if each.status in ("LISTEN", "NONE")}
    return {host.removeprefix("::ffff:") for host in hosts}


def niceness(process):
    """Of its least favoured thread."""
    found = []
    for thread in process.threads():
        with suppress(ProcessLookupError):
            found.append(os.getpriority(os.PRIO_PROCESS, thread.id))
    return max(found)


def node_of(stream, nodes):
    """Which of them has the stream, as the API gave it."""
    return next((node for node in nodes if (stream["node"] or "").endswith(node.node_id[:6])), None)


def scored_elsewhere(service, name, node):
    return service.wait_for(name, lambda stream: stream["score"] is not None and not node_of(stream, [node]), 120)
