"""What a job asks of the cluster."""

from monitor.pipeline.records import Job
from monitor.pipeline.settings import Profile

CPU_SHARES: dict[Profile, float] = {"light": 0.1, "default": 0.25, "full": 1.0}
"""For 1080p30 on a fast core. A node that carries smaller pictures can be given more CPUs than it has."""
COMPARISON_SHARE = 0.5


def cpu_share(job: Job) -> float:
    streams = job.streams.values()
    return round(sum(CPU_SHARES[each.profile] + COMPARISON_SHARE * bool(each.reference) for each in streams), 2)


def is_pushed(job: Job) -> bool:
    """Its encoder connects to us, so it must listen where its URL says: on the service's own machine."""
    return any(stream.url.lower().startswith("rtmp+listen:") for stream in job.streams.values())
