"""What channels and incidents cost the service with 5,000 scripted streams, when all is well and when all fails.

python -m benchmarks.chain.scale
"""

import logging
import time

from benchmarks.serving import scratch
from tests.support.harness import URL, Harness

CHANNELS = 1000
STAGES = {"feeds": ("main", "backup"), "transcoder": ("output",), "cdn": ("a", "b")}


def config(with_channels):
    channels = {
        f"c{number}": {"stages": {stage: [f"c{number}-{name}" for name in names] for stage, names in STAGES.items()}}
        for number in range(CHANNELS)
    }
    streams = {name: URL for channel in channels.values() for names in channel["stages"].values() for name in names}
    return {"max_streams": len(streams), "streams": streams, "channels": channels if with_channels else {}}


def cpu_of(work):
    """Seconds of CPU on the event loop's thread, with the scripted workers' share."""
    began = time.thread_time()
    work()
    return time.thread_time() - began


def measure(with_channels):
    with scratch() as folder, Harness(folder, config(with_channels)) as service:
        service.run(10)
        well = min(cpu_of(lambda: service.run(1)) for _ in range(10))
        for name in service.service.streams:
            service.script(name, fault="black")
        failing = [cpu_of(lambda: service.run(1)) for _ in range(12)]
        incidents = len(service.incidents(limit=5000))
        listing = cpu_of(lambda: service.get("channels"))
    print(
        f"{CHANNELS if with_channels else 0} channels: {well:.3f} s a second while well; all black: "
        f"{max(failing):.2f} s at worst, then {failing[-1]:.3f} s; {incidents} incidents; listing {listing:.2f} s"
    )


if __name__ == "__main__":
    logging.disable()
    for with_channels in (False, True):
        measure(with_channels)
