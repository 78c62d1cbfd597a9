"""Whether each trouble in a real chain gives one incident, at the right stage, and one page; and how `best` follows.

python -m benchmarks.chain.troubles                          every trouble, then ten quiet minutes: about half an hour
python -m benchmarks.chain.troubles --quiet 0 main-dead      only those named
"""

import argparse
import os
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil

from benchmarks.chain.plant import TOP_RUNG, Plant
from benchmarks.serving import scratch
from tests.support.alerts import Mailbox
from tests.support.service import serving
from tests.support.tools import eventually

LEARNING_SECONDS = 60
"""The quality alerts learn what is usual before the first trouble."""
CALM_SECONDS = 15


class Trouble(NamedTuple):
    stage: str
    switch: Callable[[Plant, bool], object]
    """Turns the trouble on or off."""
    seconds: float = 30
    harms: str | None = None
    """The stream that `best` should leave."""


def feed(name, condition):
    return lambda plant, on: setattr(getattr(plant, name), "condition", condition if on else "clean")


def hide_top_rung(plant, on):
    plant.packager.missing = {TOP_RUNG} if on else set()


TROUBLES = {
    "main-dead": Trouble("feeds", feed("main", "dead"), harms="main"),
    "transcoder-mute": Trouble("transcoder", lambda plant, on: plant.transcoder.tell("volume", "volume", int(not on))),
    "rung-missing": Trouble("packager", hide_top_rung),
    "origin-slow": Trouble("origins", lambda plant, on: setattr(plant.origin_a, "segment_seconds", 1.7 * on), 40),
    "main-black": Trouble("feeds", feed("main", "black"), harms="main"),
    "transcoder-blur": Trouble("transcoder", lambda plant, on: plant.transcoder.tell("gblur", "enable", int(on))),
    "origin-stale": Trouble("origins", lambda plant, on: setattr(plant.origin_b, "stale_seconds", 30 * on), 60),
    "main-loss": Trouble("feeds", feed("main", "lossy"), harms="main"),
    "transcoder-dead": Trouble("transcoder", lambda plant, on: setattr(plant.transcoder, "wanted", not on)),
    "main-slate": Trouble("feeds", feed("main", "slate"), harms="main"),
    "backup-dead": Trouble("feeds", feed("backup", "dead")),
    "main-breakup": Trouble("feeds", feed("main", "patched"), harms="main"),
}


class Receiver(Mailbox):
    """Keeps each message with the time at which it came."""

    def __init__(self):
        super().__init__(self._note)
        self._messages = []

    def since(self, moment):
        return [(at, message) for at, message in self._messages if at >= moment]

    def _note(self, request):
        self._messages.append((time.time(), request.json))
        return 200


class Run:
    def __init__(self, plant, service, pager, switcher):
        self.plant, self.service, self.pager, self.switcher = plant, service, pager, switcher

    def settle(self, seconds=180):
        """Waits until all has been well, with each stage on its first stream, for CALM_SECONDS."""
        well_since = time.monotonic()

        def is_calm():
            nonlocal well_since
            time.sleep(1)
            channel = self.service.get("channels/news")
            members = [member for stage in channel["stages"] for member in stage["members"]]
            is_on_first = all(stage["best"] == stage["streams"][0] for stage in channel["stages"])
            if channel["incidents"] or not all(member["healthy"] for member in members):
                well_since = time.monotonic()
            return is_on_first and time.monotonic() - well_since >= CALM_SECONDS

        with suppress(AssertionError):
            return eventually(is_calm, seconds)
        print(f"    not calm after {seconds} s:", [each["summary"] for each in self.service.incidents(open=True)])
        return False

    def inject(self, name, trouble):
        """Prints what the trouble and its recovery caused. Returns whether that was right."""
        began = time.time()
        trouble.switch(self.plant, True)
        time.sleep(trouble.seconds)
        first_bad_at = self.plant.main.changed_at
        trouble.switch(self.plant, False)
        self.settle()
        with suppress(AssertionError):  # an end is told only once no later stage can still show a symptom
            eventually(lambda: len((seen := self.outcome(began)).ends) >= len(seen.pages), 45)
        incidents, pages, ends, switches = self.outcome(began)
        stages = [each["stage"] for each in incidents] + [message["stage"] for _, message in pages]
        is_right = len(incidents) == len(pages) == len(ends) == 1 and set(stages) == {trouble.stage}
        alerts = sum(1 + len(each["symptoms"]) for each in incidents)
        paged = ", ".join(f"{message['stage']} after {at - began:.0f} s" for at, message in pages)
        counts = f"{alerts} alerts, {len(incidents)} incidents, {len(pages)} pages ({paged}), {len(ends)} ends"
        print(f"{name:17}{'right' if is_right else 'WRONG'}  {counts}; load {os.getloadavg()[0]:.1f}")
        if trouble.harms:
            left = next((at for at, message in switches if message["previous"] == trouble.harms), None)
            print(f"    best left {trouble.harms}", f"after {left - first_bad_at:.1f} s" if left else "NEVER")
        self.describe(incidents, switches, began)
        return is_right

    def stay_quiet(self, seconds):
        began, cpu = time.time(), cpu_seconds()
        time.sleep(seconds)
        incidents, pages, _, switches = self.outcome(began)
        counts = f"{len(incidents)} incidents, {len(pages)} pages, {len(switches)} switches"
        cores = (cpu_seconds() - cpu) / seconds
        print(f"{seconds:g} quiet seconds: {counts}; {cores:.2f} cores in all; load {os.getloadavg()[1]:.1f}")
        self.describe(incidents, switches, began)

    def outcome(self, since):
        incidents = [each for each in self.service.incidents() if each["started_at"] >= since]
        pages = [(at, message) for at, message in self.pager.since(since) if message["status"] == "firing"]
        ends = [message for _, message in self.pager.since(since) if message["status"] == "resolved"]
        return Outcome(incidents, pages, ends, self.switcher.since(since))

    def describe(self, incidents, switches, began):
        for incident in incidents:
            alerts = self.service.get(f"incidents/{incident['id']}")["alerts"]
            told = (
                f"{a['stream']} {a['kind']} {a['began_at'] - began:+.0f}/{a['started_at'] - began:+.0f}" for a in alerts
            )
            print(f"    {incident['stage']}: {', '.join(told)}")
        for at, message in switches:
            print(f"    {at - began:+.0f} s, {message['stage']} to {message['best']}: {message['why']}")


class Outcome(NamedTuple):
    incidents: list
    pages: list
    ends: list
    switches: list


def cpu_seconds():
    """Of the chain and the monitor together."""
    own = psutil.Process()
    return sum(sum(process.cpu_times()[:2]) for process in (own, *own.children(recursive=True)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TROUBLE", help=", ".join(TROUBLES))
    parser.add_argument("--quiet", type=float, default=600, help="seconds with no trouble, at the end")
    options = parser.parse_args()
    if unknown := set(options.names) - TROUBLES.keys():
        parser.error(f"no such trouble: {', '.join(sorted(unknown))}")
    with scratch() as folder, Plant(folder / "hls") as plant, Receiver() as pager, Receiver() as switcher:
        plant.start()
        receivers = {"pager": {"webhook": pager.url, "send": "incidents"}}
        receivers["switcher"] = {"webhook": switcher.url, "send": "switches"}
        with serving(folder, plant.config() | {"notifications": {"receivers": receivers}}) as service:
            run, began = Run(plant, service, pager, switcher), time.time()
            service.scored("main", 300)
            time.sleep(LEARNING_SECONDS)
            run.settle()
            print("Scores:", {stream["name"]: stream["score"] for stream in service.get("streams")["streams"]})
            start = run.outcome(began)
            print(f"While starting: {len(start.incidents)} incidents, {len(start.switches)} switches")
            run.describe(start.incidents, start.switches, began)
            right = [run.inject(name, TROUBLES[name]) for name in options.names or TROUBLES]
            print(f"{sum(right)} of {len(right)} gave one incident, at the right stage, and one page")
            if options.quiet:
                run.stay_quiet(options.quiet)


if __name__ == "__main__":
    main()
