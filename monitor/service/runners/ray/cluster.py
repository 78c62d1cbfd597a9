"""Everything that the runner asks of Ray."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from types import ModuleType
from typing import Any

from monitor.clock import Clock
from monitor.ingest.sources.table import is_listener
from monitor.pipeline.records import Job, Profile
from monitor.service.logs import logging_environment
from monitor.service.runners.ray.actor import StreamActor, read_authorities
from monitor.service.runners.ray.visitor import RayVisitor, VisitActor
from monitor.service.runners.runner import VISITS_A_WORKER

NODE_ID = "ray.io/node-id"
SURVEY_SECONDS = 2.0
KEEP_PRIORITY = {"RAY_worker_niceness": "0"}
"""Turns off Ray's niceness of 15, at which any busy process starves a worker until its lease runs out."""


class RayCluster:
    def __init__(self, ray: ModuleType, clock: Clock) -> None:
        self._clock = clock
        self._ray = ray
        environment = {"env_vars": KEEP_PRIORITY | logging_environment()}
        self._actor_class = ray.remote(max_restarts=-1, runtime_env=environment)(StreamActor)
        self._visit_actor_class = ray.remote(
            num_cpus=VISITOR_SHARE, max_concurrency=2 * VISITS_A_WORKER, runtime_env=environment
        )(VisitActor)
        self._model_for: Callable[[str, bytes], Any] = lru_cache(maxsize=16)(lambda node, model: ray.put(model))
        self._home = ray.get_runtime_context().get_node_id()
        self._free_cpus, self._surveyed_at = 0.0, -math.inf

    def create(self, job: Job, avoid: str | None) -> Any:
        """An actor that Ray places when there is room, restarts when it dies, and ends when this process does."""
        cpus, selector = cpu_share(job), {}
        if is_pushed(job):
            selector = {NODE_ID: self._home}
            cpus = min(cpus, self._node_cpus().get(self._home, 0))  # a head node usually offers none
        elif avoid and any(offered >= cpus for node, offered in self._node_cpus().items() if node != avoid):
            selector = {NODE_ID: f"!{avoid}"}
        return self._actor_class.options(num_cpus=cpus, label_selector=selector).remote()

    def create_visitor(self) -> RayVisitor:
        return RayVisitor(self._ray, self._visit_actor_class.remote())

    def assign(self, actor: Any, job: Job, node: str) -> None:
        """Sends an actor its job. Each node gets its own copy of a model, so that none waits for a node that hangs."""
        models = (self._model_for(node, model) for model in job.models.values())
        actor.assign.remote(replace(job, models={}), _authorities(job), list(job.models), *models)

    def kill(self, actor: Any) -> None:
        self._ray.kill(actor, no_restart=True)

    def is_full(self, job: Job) -> bool:
        if self._clock.monotonic() - self._surveyed_at > SURVEY_SECONDS:
            self._free_cpus, self._surveyed_at = self._ray.available_resources().get("CPU", 0), self._clock.monotonic()
        return self._free_cpus < cpu_share(job)

    def _node_cpus(self) -> dict[str, float]:
        return {node["NodeID"]: node["Resources"].get("CPU", 0) for node in self._ray.nodes() if node["Alive"]}


def _authorities(job: Job) -> dict[str, bytes]:
    return {name: content for name, each in job.streams.items() if (content := read_authorities(each)) is not None}


CPU_SHARES: dict[Profile, float] = {"patrol": 0.1, "light": 0.1, "default": 0.25, "full": 1.0}
"""The CPUs that Ray reserves for a stream, by profile. They suit 1080p30 on a fast core."""
COMPARISON_SHARE = 0.5
VISITOR_SHARE = 0.25


def cpu_share(job: Job) -> float:
    streams = job.streams.values()
    return round(sum(CPU_SHARES[each.profile] + COMPARISON_SHARE * bool(each.reference) for each in streams), 2)


def can_stay(old: Job, new: Job) -> bool:
    """Whether an actor can move from one job to the other. Its node and its share of CPU are fixed when it is made.

    One that listens for an encoder stays even if it needs more CPU, because replacing it would hang up on the encoder.
    """
    return is_pushed(old) or (not is_pushed(new) and cpu_share(new) <= cpu_share(old))


def is_pushed(job: Job) -> bool:
    """Whether a stream of the job listens for an encoder. Such a job must run on the service's own machine."""
    return any(is_listener(stream.url) for stream in job.streams.values())
