"""Where a command's batch work runs."""

from collections.abc import Iterator
from contextlib import contextmanager

from monitor.pipeline.files.batch import Workers, local_workers
from monitor.ray_cluster import ray_executor

_IN_FLIGHT_ON_A_CLUSTER = 64


@contextmanager
def workers_for(ray: str | None, jobs: int | None) -> Iterator[Workers]:
    if ray is None:
        with local_workers(jobs) as workers:
            yield workers
    else:
        with ray_executor(ray) as executor:
            yield Workers(executor, jobs or _IN_FLIGHT_ON_A_CLUSTER, remote=True)
