"""Whether a healthy live ladder of 360p, 270p, 216p and 144p raises anything. `make bench` has a full one's cost.

python -m benchmarks.speed.ladder [SECONDS]
"""

import sys
from contextlib import contextmanager

from benchmarks.serving import scratch
from benchmarks.speed.beside_ffmpeg import measure
from benchmarks.speed.formats import ladder_clip
from tests.support.ladders import publish_ladder
from tests.support.origins import Origin
from tests.support.service import serving
from tests.support.tools import eventually

SMALL = (360, 900), (270, 550), (216, 380), (144, 200)


@contextmanager
def watching_ladder(folder, rungs):
    """Yields the service, once it has scored every rung, and the master playlist's URL."""
    with Origin(folder) as origin, publish_ladder(ladder_clip(rungs), folder, len(rungs)):
        url = origin.url("master.m3u8")
        with serving(folder / "service", {"streams": {"tv": {"url": url, "variant": "all"}}}) as service:
            eventually(lambda: service.get("streams")["total"] == len(rungs), 60)
            for height, _ in rungs:
                service.scored(f"tv-{height}p", 300)
            yield service, url


def main(seconds=600):
    with scratch() as folder, watching_ladder(folder, SMALL) as (service, _):
        ours, work = measure(service, seconds)
        streams, alerts = service.get("streams")["streams"], service.alerts()
    print(*(f"{stream['name']} scores {stream['score']}" for stream in streams), sep=", ")
    print(f"{work}\n{ours:.1%} of a core; {len(alerts)} alerts of any kind")
    for alert in alerts:
        print(f"  {alert['stream']}: {alert['summary']}. {alert['cause']}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
