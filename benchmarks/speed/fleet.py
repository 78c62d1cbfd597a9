"""One service process on one core, taking a reading a second from each of 5,000 simulated workers.

python -m benchmarks.speed.fleet [STREAMS [SECONDS]]      about a minute and a half

The readings are unpickled, and go the real way through alerts, history and metrics. One stream in 50 has an alert.
Making them up takes place in the same process, so that its CPU counts against the service.
"""

import sys
import time
from collections import defaultdict

from benchmarks.serving import cpu_seconds, milliseconds, pss_megabytes, scratch, serving_on_one_core, summary
from tests.support.service import SIMULATED

SCRAPE_SECONDS = 5
TROUBLES = {0: "fault=black", 50: "state=stalled"}
PATHS = {
    "/metrics": "/metrics",
    "a page of 100 streams": "/api/v1/streams?limit=100&offset=1000",
    "the worst 100": "/api/v1/streams?limit=100&sort=worst",
    "those that are alerting": "/api/v1/streams?alerting=true",
    "a search by name": "/api/v1/streams?q=stream-123",
    "a chart": "/api/v1/streams/stream-1/history",
}


def taken(service):
    """The readings so far, and when that was."""
    asked_at = time.monotonic()
    return service.metric("chipqa_readings_total"), asked_at


def main(streams=5000, seconds=60):
    urls = {f"stream-{number}": f"rtmp://localhost/live?{TROUBLES.get(number % 100, '')}" for number in range(streams)}
    config = {"max_streams": streams, "streams": urls, "overload": {"enabled": True}}
    with scratch() as folder, serving_on_one_core(folder, config, command=SIMULATED) as service:
        time.sleep(12)  # until the alerts have fired, and the baselines are in use
        (readings, start), cpu, began_at = taken(service), cpu_seconds(service.processes()), time.time()
        times, ages = defaultdict(list), []
        for scrape in range(1, seconds // SCRAPE_SECONDS + 1):
            for what, path in PATHS.items():
                times[what].append(milliseconds(service, path))
            ages.append(time.time() - service.stream("stream-1")["updated_at"])
            time.sleep(max(start + scrape * SCRAPE_SECONDS - time.monotonic(), 0))
        cpu, (more, end) = cpu_seconds(service.processes()) - cpu, taken(service)

        span = {"from": began_at, "to": began_at + seconds - 3, "step": 1}
        stored = [len(service.get(f"streams/{name}/history", **span)["points"]) for name in list(urls)[1::100]]
        lost = [service.metric(f"chipqa_{name}_total") for name in ("readings_dropped", "history_dropped_scores")]
        print(f"{streams} streams: {(more - readings) / (end - start):.0f} readings a second, {sum(lost):.0f} dropped")
        print(f"{cpu / (end - start):.0%} of one core, {pss_megabytes(service.processes()):.0f} MB")
        print(f"a stream's newest reading was at most {max(ages):.1f} s old")
        print(f"of {seconds - 3} s, {len(stored)} sampled streams have {min(stored)} to {max(stored)} stored scores")
        print(f"{service.get('status')['alerts_firing']} alerts fire, for {streams // 50} streams in trouble")
        print(f"/metrics is {len(service.http.get('/metrics').content) / 1e6:.1f} MB")
        for what, found in times.items():
            print(f"{what:28}{summary(found)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
