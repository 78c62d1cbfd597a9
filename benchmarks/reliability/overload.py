"""The service on one core, with twice the live 1080p30 streams that the core can carry, and then with room again.

python -m benchmarks.reliability.overload      about two minutes

The capacity is one core divided by the measured cost of one stream. Only recover_seconds differs from the defaults.
"""

import math
import time
from collections import Counter

from benchmarks.serving import cpu_seconds, milliseconds, pss_megabytes, scratch, serving_on_one_core, summary
from benchmarks.support import tiled_clip
from tests.support.publishers import nginx, push

CALIBRATING, OVERLOADED, RECOVERING = 8, 65, 45
"""Seconds."""
ROW_SECONDS = 5


def cost_of_one(service, url):
    service.put("stream-0", url=url).raise_for_status()
    service.scored("stream-0", 300)
    time.sleep(2)
    before = cpu_seconds(service.workers())
    time.sleep(CALIBRATING)
    return (cpu_seconds(service.workers()) - before) / CALIBRATING


def watch(service, seconds, until=lambda streams: False):
    """Prints a row every few seconds, then the times of the API and whatever any stream was blamed for."""
    print("   s  level  light  scored  behind  skipped   CPU      PSS")
    start, times, blamed = time.monotonic(), [], Counter()
    for elapsed in range(ROW_SECONDS, seconds + 1, ROW_SECONDS):
        cpu = cpu_seconds(service.processes())
        while time.monotonic() < start + elapsed:
            times.append(milliseconds(service, "/api/v1/streams"))
            streams = service.get("streams")["streams"]
            for stream in streams:
                blamed.update(stream["faults"] + stream["alerts"] + ["stalled"] * (stream["state"] == "stalled"))
                blamed.update(name for name in ("reconnects", "decode_errors") if stream["counters"][name])
            time.sleep(0.5)
        print(
            f"{elapsed:4} {service.metric('chipqa_overload_level'):6.0f}"
            f" {sum(stream['profile'] == 'light' for stream in streams):6}"
            f" {sum(stream['score'] is not None for stream in streams):4}/{len(streams):<2}"
            f" {max(stream['behind'] for stream in streams):5.1f} s"
            f" {sum(stream['counters']['groups_skipped'] for stream in streams):8}"
            f" {(cpu_seconds(service.processes()) - cpu) / ROW_SECONDS:5.0%}"
            f" {pss_megabytes(service.processes()):5.0f} MB",
            flush=True,
        )
        if until(streams):
            break
    print(f"the stream list: {summary(times)}")
    print(f"blamed on the streams: {', '.join(blamed) or 'nothing'}")


def main():
    clip, config = tiled_clip(1080), {"overload": {"recover_seconds": 10}}
    with (
        scratch() as folder,
        nginx(folder, hls=False) as server,
        push(clip, server.rtmp("feed")),
        serving_on_one_core(folder, config) as service,
    ):
        cost = cost_of_one(service, server.rtmp("feed"))
        count = math.ceil(2 / cost)
        print(f"one stream takes {cost:.0%} of the core, so it carries {1 / cost:.1f}; running {count}")
        for number in range(1, count):
            service.put(f"stream-{number}", url=server.rtmp("feed")).raise_for_status()
        watch(service, OVERLOADED)
        kept = max(1, count // 4)
        print(f"down to {kept}")
        for number in range(kept, count):
            service.http.delete(f"/api/v1/streams/stream-{number}").raise_for_status()
        time.sleep(3)  # for their workers to end, or their CPU time would count as negative
        watch(service, RECOVERING, until=lambda streams: not any(stream["relief"] for stream in streams))


if __name__ == "__main__":
    main()
