"""A real service on patrol of many live HLS channels of 720p: its cost, its rounds, and its alerts.

python -m benchmarks.patrol.channels [CHANNELS [EVERY_SECONDS [ROUNDS]]]      1000 300 3, a quarter of an hour

A third of the way through, one channel in 50 breaks: half of them turn black, and the rest get a stuck playlist, a 404
or a server that hangs. The origin runs in this process, and does not count. With 0 channels it gives the fixed cost.

Visits begin on whole seconds, so one at a round's very end may count for the next: see the longest time without one.
Fewer than 600 channels get an early first visit besides their turn, so compare costs after the first round.
"""

import itertools
import random
import sys
import time
from collections import Counter, defaultdict
from typing import NamedTuple

import psutil

from benchmarks.patrol.origin import Origin
from benchmarks.serving import milliseconds, pss_megabytes, scratch, summary, total
from tests.support.service import serving

TROUBLES = ("black", "stuck", "black", "gone", "black", "stuck", "black", "hung")
ONE_BROKEN_IN = 50
ASK_SECONDS = 5
SCRAPE_SECONDS = 15
PAGES = {"the wall": "/api/v1/wall?sort=worst", "the status": "/api/v1/status", "the alerts": "/api/v1/alerts"}


class Usage(NamedTuple):
    at: float
    cpu_seconds: float
    service_cpu_seconds: float
    """Of the service's own process."""
    sent_bytes: int


def usage(service, origin):
    """Workers that have ended count too, in the times of their parent's children."""
    cpu = total(service.processes(), lambda process: sum(process.cpu_times()[:4]))
    own = sum(psutil.Process(service.process.pid).cpu_times()[:2])
    return Usage(time.monotonic(), cpu, own, origin.sent_bytes)


def break_some(origin, channels):
    broken = random.Random(1).sample(range(channels), channels // ONE_BROKEN_IN)
    origin.troubles = {channel: (kind, time.monotonic()) for channel, kind in zip(broken, itertools.cycle(TROUBLES))}
    return time.time()


def print_cost(what, first, last, channels, origin):
    seconds = last.at - first.at
    cores, own = (last.cpu_seconds - first.cpu_seconds) / seconds, last.service_cpu_seconds - first.service_cpu_seconds
    print(f"{what}: {cores:.3f} cores, of which the service's own process {own / seconds:.3f}")
    if channels:
        share = (last.sent_bytes - first.sent_bytes) / (seconds * channels * origin.bytes_a_second)
        print(f"  {1000 * cores / channels:.3f} cores for each 1,000 channels; {share:.1%} of continuous download")


def print_rounds(origin, channels, every_seconds, marks):
    healthy = [origin.visits[channel] for channel in range(channels) if channel not in origin.troubles]
    for number, (first, last) in enumerate(itertools.pairwise(marks), 1):
        visited = sum(any(first.at <= at < last.at for at in visits) for visits in healthy)
        count = sum(first.at <= at < last.at for visits in healthy for at in visits)
        print(f"round {number}: {visited} of {len(healthy)} healthy channels had {count} connections")
    gaps = [later - at for visits in healthy for at, later in itertools.pairwise([marks[0].at, *visits, marks[-1].at])]
    print(f"the longest time without a visit was {max(gaps):.0f} s, in rounds of {every_seconds} s")


def print_alerts(alerts, origin, broken_at):
    wanted = {(f"c{channel}", "black" if kind == "black" else "down") for channel, (kind, _) in origin.troubles.items()}
    right = [alert for alert in alerts if (alert["stream"], alert["kind"]) in wanted]
    slowest = max((alert["started_at"] - broken_at for alert in right), default=0)
    found = {(alert["stream"], alert["kind"]) for alert in right if alert["ended_at"] is None}
    print(f"{len(found)} of {len(wanted)} broken channels alert; {len(right)} alerts, the last after {slowest:.0f} s")
    print("other alerts:", dict(Counter(alert["kind"] for alert in alerts if alert not in right)) or "none")


def main(channels=1000, every_seconds=300, rounds=3):
    origin = Origin()
    config = {
        "overload": {"enabled": True},
        "defaults": {"profile": "patrol", "patrol": {"every_seconds": every_seconds}},
        "streams": {f"c{channel}": origin.url(channel) for channel in range(channels)},
    }
    times, megabytes, broken_at = defaultdict(list), [], None
    with scratch() as folder, serving(folder, config) as service:
        marks = [usage(service, origin)]
        for second in range(ASK_SECONDS, rounds * every_seconds + 1, ASK_SECONDS):
            time.sleep(max(marks[0].at + second - time.monotonic(), 0))
            if second % every_seconds == 0:
                marks.append(usage(service, origin))
            if broken_at is None and second >= rounds * every_seconds / 3:
                broken_at = break_some(origin, channels)
            for what, path in (PAGES | {"/metrics": "/metrics"} if second % SCRAPE_SECONDS == 0 else PAGES).items():
                times[what].append(milliseconds(service, path))
            megabytes.append(pss_megabytes(service.processes()))
        alerts, log = service.alerts(limit=1000), service.log()

    print(f"{channels} channels for {rounds * every_seconds} s; load average at the end {psutil.getloadavg()[1]:.1f}")
    print_cost("in all", marks[0], marks[-1], channels, origin)
    print_cost("after the first round", marks[1], marks[-1], channels, origin)
    print(f"memory: {sum(megabytes) / len(megabytes):.0f} MB on average, {max(megabytes):.0f} MB at most")
    if channels:
        print_rounds(origin, channels, every_seconds, marks)
        print_alerts(alerts, origin, broken_at)
    for what, found in times.items():
        print(f"{what:12}{summary(found)}")
    print(*[line for line in log.splitlines() if " ERROR " in line or "overload" in line][:20], sep="\n")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
