"""Whether broadcasts come and go on a real MediaMTX and a real nginx-rtmp with no alert, and a stopped server is one.

python -m benchmarks.reliability.discovery      about nine minutes; the exit status is 1 if a target is missed
"""

import signal
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import NamedTuple

import psutil

from benchmarks.serving import cpu_seconds, scratch
from tests.support.alerts import Mailbox
from tests.support.needs import footage
from tests.support.platforms import MediaMtxPlatform, NginxPlatform
from tests.support.publishers import encode_clip, push
from tests.support.service import serving
from tests.support.tools import eventually

BROADCASTS, GAP_SECONDS, ON_AIR_SECONDS = 20, 14, 20
WATCHED_WITHIN_SECONDS = 5
DATING_SLACK_SECONDS = 8
"""By how much a summary's start or end may be off. The start waits for a poll, a keyframe and a second of video."""


class Aired(NamedTuple):
    stream: str
    began_at: float
    ended_at: float
    listed_after: float
    live_after: float


def state_of(service, name):
    answer = service.http.get(f"/api/v1/streams/{name}")
    return answer.json()["state"] if answer.is_success else None


def broadcast(service, section, platform, clip, number):
    """Every other publisher is killed. The rest say goodbye."""
    time.sleep(number * GAP_SECONDS)
    name = f"{section}-live-show{number}"
    with push(clip, platform.rtmp(f"live/show{number}")) as publisher:
        began_at = time.time()
        eventually(lambda: state_of(service, name), 60, f"{name} being found")
        listed_after = time.time() - began_at
        eventually(lambda: state_of(service, name) == "live", 60, f"{name} playing")
        live_after = time.time() - began_at
        time.sleep(max(ON_AIR_SECONDS - live_after, 0))
        publisher.send_signal(signal.SIGKILL if number % 2 else signal.SIGINT)
        publisher.wait(30)
    return Aired(name, began_at, time.time(), listed_after, live_after)


def is_summed_up_rightly(service, aired):
    found = service.get("broadcasts", stream=aired.stream)["broadcasts"]
    is_right = (
        len(found) == 1
        and found[0]["verdict"] == "fine"
        and None not in (found[0]["mean_score"], found[0]["ended_at"])
        and abs(found[0]["began_at"] - aired.began_at) <= DATING_SLACK_SECONDS
        and abs(found[0]["ended_at"] - aired.ended_at) <= DATING_SLACK_SECONDS
    )
    if not is_right:
        print(f"wrong: {aired} has {found}")
    return is_right


def spread(seconds):
    return f"{statistics.median(seconds):.1f} s (slowest {max(seconds):.1f} s)"


def come_and_go(service, platforms, clip):
    with ThreadPoolExecutor(BROADCASTS * len(platforms)) as threads:
        runs = {
            section: [threads.submit(broadcast, service, section, platform, clip, n) for n in range(BROADCASTS)]
            for section, platform in platforms.items()
        }
    eventually(lambda: not service.get("streams")["streams"], 90, "the wall emptying")
    alerts, passed = service.alerts(), True
    for section, futures in runs.items():
        aired = [future.result() for future in futures]
        right = sum(is_summed_up_rightly(service, each) for each in aired)
        listed, live = [each.listed_after for each in aired], [each.live_after for each in aired]
        print(f"{section}: {len(aired)} broadcasts in {aired[-1].ended_at - aired[0].began_at:.0f} s, {right} right")
        print(f"  from the publisher's launch: watched after {spread(listed)}, first picture after {spread(live)}")
        passed = passed and right == BROADCASTS and max(listed) <= WATCHED_WITHIN_SECONDS
    print(f"alerts: {[(alert['stream'], alert['kind']) for alert in alerts]}")
    return passed and not alerts


def stop_once(service, mailbox, section, platform, clip, how):
    """Three streams are on the air when the server stops. It returns empty, 20 s after the alert."""

    def new_alerts():
        return [each for each in service.alerts() if each["stream"].startswith(section) and each["started_at"] > began]

    began, paths = time.time(), [f"live/{how.name}{number}" for number in range(3)]
    names = [f"{section}-{path.replace('/', '-')}" for path in paths]
    with ExitStack() as publishers:
        for path in paths:
            publishers.enter_context(push(clip, platform.rtmp(path)))
        eventually(lambda: all(state_of(service, name) == "live" for name in names), 60, "three streams playing")
        time.sleep(5)
        stopped_at = time.time()
        platform.stop(how)
    fired_after = eventually(new_alerts, 60, "an alert")[0]["started_at"] - stopped_at
    time.sleep(20)
    kept = sum(state_of(service, name) not in (None, "ended") for name in names)
    platform.start()
    eventually(lambda: all(alert["ended_at"] for alert in new_alerts()), 60, "the alert resolving")
    time.sleep(10)
    alerts = [(alert["stream"], alert["kind"]) for alert in new_alerts()]
    posts = [post for post in mailbox.taken if any(each["id"].encode() in post.body for each in new_alerts())]
    messages = [post.json["status"] for post in posts]
    verdicts = [each["verdict"] for name in names for each in service.get("broadcasts", stream=name)["broadcasts"]]
    print(f"{section}, {how.name}: {alerts} after {fired_after:.0f} s; {messages}; {kept} streams kept; {verdicts}")
    return (alerts, messages, kept, verdicts) == ([(section, "down")], ["firing", "resolved"], 3, ["platform"] * 3)


def polling_share(service, seconds=10):
    """The share of a core that one server's lookup takes."""
    lookups = [process for process in service.processes() if process.name() == "cq-lookup"]
    before = cpu_seconds(lookups)
    time.sleep(seconds)
    return (cpu_seconds(lookups) - before) / seconds / len(lookups)


def main(folder):
    clip = encode_clip(folder / "clip.mp4", footage("dog_walk"), size="256x144", fps=10, crf=18)
    with MediaMtxPlatform(folder / "mtx") as mtx, NginxPlatform(folder / "nginx") as nginx, Mailbox() as mailbox:
        platforms = {"mediamtx": mtx, "nginx": nginx}
        config = {
            "streams": {"warm": str(clip)},
            "discover": {name: platform.section for name, platform in platforms.items()},
            "notifications": {"receivers": {"hook": {"webhook": mailbox.url}}},
        }
        with serving(folder / "service", config) as service, ThreadPoolExecutor(len(platforms)) as threads:
            service.wait_for("warm", lambda stream: stream["state"] == "ended", 300)  # the kernels are compiled
            service.reload(config | {"streams": {}})
            passed = [come_and_go(service, platforms, clip)]
            print(f"polling an empty server takes {100 * polling_share(service):.1f}% of a core")
            for how in signal.SIGTERM, signal.SIGKILL:
                stops = [threads.submit(stop_once, service, mailbox, *each, clip, how) for each in platforms.items()]
                passed += [stop.result() for stop in stops]
    print(f"the machine's load was {psutil.getloadavg()[2]:.0f}, on {psutil.cpu_count()} cores")
    return all(passed)


if __name__ == "__main__":
    with scratch() as folder:
        sys.exit(0 if main(folder) else 1)
