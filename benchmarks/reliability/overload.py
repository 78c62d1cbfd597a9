"""The service on one core, with three times the live `light` 360p30 streams that the core can carry.

python -m benchmarks.reliability.overload [--seconds 300] [--streams N] [--height 360] [--profile light] [--hls]

The capacity is one core divided by the measured CPU of one worker. The origin is nginx, on the other cores. A third of
the way through, the encoder behind one stream in 25 is killed. nginx stays, so those streams only fall silent.
It takes six minutes. The exit status is 1 if a promise was not kept.
"""

import argparse
import math
import os
import signal
import sys
import threading
import time
from collections import defaultdict
from contextlib import contextmanager

import httpx

from benchmarks.serving import cpu_seconds, milliseconds, scratch, serving_on_one_core, summary
from benchmarks.support import tiled_clip
from tests.support.publishers import nginx, push
from tests.support.tools import eventually, is_alive

CALIBRATING_STREAMS, CALIBRATING_SECONDS = 5, 15
ROW_SECONDS = 10
DOOMED_ONE_IN = 25
ANSWER_MILLISECONDS, STOP_SECONDS = 2000, 10
UNWATCHED = 4


def cost_of_one(folder, settings):
    """The share of a core that one stream's worker takes."""
    streams = {f"stream-{number}": settings for number in range(CALIBRATING_STREAMS)}
    with serving_on_one_core(folder, {"streams": streams}) as service:
        for name in streams:
            service.scored(name, 300)
        before = cpu_seconds(service.workers())
        time.sleep(CALIBRATING_SECONDS)
        return (cpu_seconds(service.workers()) - before) / CALIBRATING_SECONDS / len(streams)


@contextmanager
def timing(service, paths):
    """Asks for each path twice a second, on a thread of its own. Yields the milliseconds by path."""
    times, done = defaultdict(list), threading.Event()

    def ask(path):
        while not done.wait(0.5):
            try:
                times[path].append(milliseconds(service, path))
            except httpx.HTTPError:
                times[path].append(math.inf)

    threads = [threading.Thread(target=ask, args=(path,)) for path in paths]
    for thread in threads:
        thread.start()
    try:
        yield times
    finally:
        done.set()
        for thread in threads:
            thread.join()


def watch(service, seconds):
    """Prints a row every few seconds. Returns the streams as they were at the end."""
    print("   s  level  scored  unwatched  down  behind  load")
    start = time.monotonic()
    for elapsed in range(ROW_SECONDS, seconds + 1, ROW_SECONDS):
        time.sleep(max(start + elapsed - time.monotonic(), 0))
        streams = service.get("streams")["streams"]
        print(
            f"{elapsed:4} {max(stream['relief'] for stream in streams):6}"
            f" {sum(stream['score'] is not None for stream in streams):7}"
            f" {sum(stream['monitor_fault'] for stream in streams):10}"
            f" {sum(stream['health'] == 'down' for stream in streams):5}"
            f" {max(stream['behind'] for stream in streams):5.1f} s"
            f" {os.getloadavg()[0]:5.1f}",
            flush=True,
        )
    return {stream["name"]: stream for stream in streams}


def outages(service, name):
    return service.get(f"streams/{name}/history")["outages"]


def seconds_to_stop(service):
    """From SIGTERM until the service and all that it started are gone."""
    family, start = service.processes(), time.monotonic()
    service.process.send_signal(signal.SIGTERM)
    service.process.wait(60)
    eventually(lambda: not any(map(is_alive, family)), 60, "the workers ending")
    return time.monotonic() - start


def overload(folder, streams, doomed, encoder, seconds):
    """Runs the service, prints what it did, and returns whether it kept every promise."""
    config = {"streams": streams, "max_streams": len(streams), "overload": {"enabled": True}}
    with serving_on_one_core(folder, config) as service:
        with timing(service, ("/healthz", "/metrics")) as times:
            at_the_kill = watch(service, seconds // 3)
            print(f"killing the encoder behind {len(doomed)} streams")
            encoder.kill()
            killed_at = time.time()
            watch(service, seconds - seconds // 3)
        fired = {alert["stream"]: alert["started_at"] for alert in service.alerts(kind="down", limit=1000)}
        blamed = {name: outages(service, name) for name in streams.keys() - doomed}
        blamed = {name: found for name, found in blamed.items() if found or name in fired}
        stopping = seconds_to_stop(service)
    for path, found in times.items():
        print(f"{path:9} {summary(found)}")
    print(f"healthy streams with a down alert or an outage: {len(blamed)}", *blamed.items(), sep="\n  ")
    for name in sorted(doomed):
        how = "unwatched" if at_the_kill[name]["relief"] == UNWATCHED else "watched"
        print(
            f"{name}, {how} at the kill:", f"down after {fired[name] - killed_at:.0f} s" if name in fired else "MISSED"
        )
    print(f"SIGTERM ended it in {stopping:.1f} s, with status {service.process.returncode}")
    answered = max(max(found) for found in times.values()) <= ANSWER_MILLISECONDS
    found_in_time = all(fired.get(name, 0) > killed_at for name in doomed)
    return answered and not blamed and found_in_time and stopping <= STOP_SECONDS


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--streams", type=int, help="in place of three times what the core carries")
    parser.add_argument("--height", type=int, default=360)
    parser.add_argument("--profile", default="light")
    parser.add_argument("--hls", action="store_true", help="read HLS in place of RTMP")
    options = parser.parse_args()
    clip, cores = tiled_clip(options.height), os.sched_getaffinity(0)
    with (
        scratch() as folder,
        nginx(folder, hls=options.hls, connections=4096) as server,
        push(clip, server.rtmp("healthy")) as healthy_encoder,
        push(clip, server.rtmp("doomed")) as doomed_encoder,
    ):
        for process in (server.process, healthy_encoder, doomed_encoder):
            os.sched_setaffinity(process.pid, cores - {max(cores)} or cores)

        def settings(feed):
            return {"url": server.hls(feed) if options.hls else server.rtmp(feed), "profile": options.profile}

        cost = cost_of_one(folder / "calibration", settings("healthy"))
        names = [f"stream-{number:03}" for number in range(options.streams or math.ceil(3 / cost))]
        print(f"one stream takes {cost:.2%} of the core, so it carries {1 / cost:.0f}; running {len(names)}")
        doomed = {*names[::DOOMED_ONE_IN], names[-1]}
        streams = {name: settings("doomed" if name in doomed else "healthy") for name in names}
        return overload(folder / "overload", streams, doomed, doomed_encoder, options.seconds)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
