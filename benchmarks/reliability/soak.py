"""The real service, with five small streams that keep going wrong and a healthy 1080p30 one beside them.

Encoders, a packager and workers keep restarting, and the config keeps being reloaded. Before the timed run, the service
itself is stopped once and killed once. It fails if memory, threads or file descriptors grow, if the healthy stream
misses a score, if an alert is announced twice, or if the troubles did not reach the service.
"""

import itertools
import math
import re
import signal
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, NamedTuple

import psutil
import typer

from benchmarks.reliability import soak_troubles as troubles
from benchmarks.support import tiled_clip
from tests.support import faulty
from tests.support.alerts import Mailbox
from tests.support.needs import footage
from tests.support.origins import LivePlaylist, Origin, cut_segments
from tests.support.origins_tcp import Relay
from tests.support.publishers import encode_clip, nginx, push
from tests.support.service import RunningService, serving
from tests.support.tools import ffmpeg, free_port

CAUSED_FAULTS = {"black", "freeze", "stutter", "interlacing", "corruption", "silence"}
FAULTY = ("pictures", "network", "playlist", "crashes", "pushed")
SAMPLE_SECONDS = 2
SECONDS_BEFORE_A_RESTART = 40
WARM_UP_SHARE = 1 / 6
"""Of the run. Kernels load and caches fill during it."""


class Usage(NamedTuple):
    megabytes: float
    threads: float
    descriptors: float


def allowed_growth(early: Usage) -> Usage:
    """Threads and descriptors come and go with each connection, so one stream's worth is allowed."""
    return Usage(0.05 * early.megabytes, 3, 3)


def own_megabytes(process: psutil.Process) -> float:
    """The process's share of anonymous memory. Its share of mapped libraries rises whenever another program exits."""
    rollup = Path(f"/proc/{process.pid}/smaps_rollup").read_text()
    return sum(int(kibibytes) for kibibytes in re.findall(r"Pss_Anon: *(\d+)", rollup)) * 1024 / 1e6


def usage(service: RunningService) -> Usage:
    """Of all its processes together."""
    each = []
    for process in service.processes():
        with suppress(psutil.Error, OSError):  # a worker that has just been killed
            each.append((own_megabytes(process), process.num_threads(), process.num_fds()))
    return Usage(*map(sum, zip(*each, strict=True)))


def make_clips(folder: Path) -> tuple[Path, Path, Path]:
    """A clean clip, the same in another size and rate (so it stutters), and a reel of faults."""
    clean = encode_clip(folder / "clean.mp4", footage("dog_skateboard"), size="320x180")  # 25 fps: none repeats
    other = encode_clip(folder / "other.mp4", clean, size="256x144", fps=30)
    pictures = [faulty.black(2, 5), faulty.freeze(7, 10), faulty.stutter(12, 15), faulty.combing(17, 20)]
    ffmpeg(
        "-stream_loop", -1, "-i", clean, "-t", 32, "-vf", ",".join(pictures), "-af", faulty.silence(24, 29),
        "-preset", "veryfast", "-g", 25, folder / "reel.mp4",
    )  # fmt: skip
    return clean, other, folder / "reel.mp4"


def watch(service: RunningService, seconds: float) -> tuple[list[Usage], int]:
    """What the service used, and how often the healthy stream was found without a score or with a fault."""
    samples, unwell, end = [], 0, time.monotonic() + seconds
    while time.monotonic() < end:
        samples.append(usage(service))
        healthy = service.stream("healthy")
        unwell += healthy["state"] != "live" or healthy["score"] is None or bool(healthy["faults"])
        if len(samples) % (60 // SAMPLE_SECONDS) == 1:
            print("{:.0f} MB, {} threads, {} descriptors".format(*samples[-1]), flush=True)
        time.sleep(SAMPLE_SECONDS)
    return samples, unwell


def stays_flat(samples: list[Usage]) -> bool:
    """Compares the medians of the first and last quarters after the warm-up."""
    steady = samples[int(len(samples) * WARM_UP_SHARE) :]
    quarter = math.ceil(len(steady) / 4)
    early, late = (
        Usage(*map(statistics.median, zip(*part, strict=True))) for part in (steady[:quarter], steady[-quarter:])
    )
    peak, allowed = map(max, zip(*steady, strict=True)), allowed_growth(early)
    print("\n| All processes | Early | Late | Peak | Allowed growth |\n|---|---|---|---|---|")
    for name, *figures in zip(Usage._fields, early, late, peak, allowed, strict=True):
        print(f"| {name} | {' | '.join(f'{figure:.0f}' for figure in figures)} |")
    return all(after - before <= most for before, after, most in zip(early, late, allowed, strict=True))


def groups_skipped(service: RunningService) -> int:
    return service.stream("healthy")["counters"]["groups_skipped"]


def never_misses(history: Callable[[str], dict], seconds: float, unwell: int, skipped: int) -> bool:
    times = [point["t"] for point in history("healthy")["points"] if point["score"] is not None]
    gaps = sum(max(0, round(later - earlier) - 1) for earlier, later in itertools.pairwise(times))
    missed = max(gaps, int(seconds) - 1 - len(times))
    print(f"\nhealthy: {len(times)} scores in {seconds:.0f} s, {missed} missed, {skipped} groups skipped,", end=" ")
    print(f"found without a score or with a fault {unwell} times")
    return not (missed or skipped or unwell)


def met_troubles(service: RunningService, history: Callable[[str], dict]) -> bool:
    """Every fault caused was named, streams reconnected, and all were still being scored near the end."""
    named, reconnects, recovered = set(), 0, True
    for name in FAULTY:
        past, again = history(name), service.stream(name)["counters"]["reconnects"]
        kinds = [fault["kind"] for fault in past["faults"]]
        scored = [point["t"] for point in past["points"] if point["score"] is not None]
        print(f"{name}: {len(scored)} scores, {len(kinds)} faults {sorted(set(kinds))}, {again} reconnects")
        named, reconnects = named | set(kinds), reconnects + again
        recovered &= max(scored, default=0) > time.time() - 60
    return named >= CAUSED_FAULTS and reconnects > 0 and recovered


def tells_each_alert_once(service: RunningService, mailbox: Mailbox) -> bool:
    """No stream has two alerts of one kind open at the receiver, and those left open there are really firing."""
    messages = {(body["id"], body["status"]): body for body in (request.json for request in mailbox.taken)}
    open_alerts, doubled = {}, 0
    for body in messages.values():
        key = body["stream"], body["kind"]
        if body["status"] == "firing":
            doubled += key in open_alerts
            open_alerts[key] = body["id"]
        else:
            open_alerts.pop(key, None)
    ended = [service.get(f"alerts/{each}")["ended_at"] for each in open_alerts.values()]
    never_closed = sum(at is not None and at < time.time() - 30 for at in ended)
    about_healthy = sum(body["stream"] == "healthy" for body in messages.values())
    print(f"{len(messages)} messages: {doubled} doubled, {never_closed} never closed, {about_healthy} about healthy")
    return bool(messages) and not (doubled or never_closed or about_healthy)


def main(minutes: Annotated[float, typer.Option(min=1)] = 60) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        clean, other, reel = make_clips(folder)
        server = stack.enter_context(nginx(folder, hls=False))
        stack.enter_context(push(tiled_clip(1080), server.rtmp("healthy")))
        stack.enter_context(push(clean, server.rtmp("network")))
        stack.enter_context(push(reel, server.rtmp("pictures")))
        relay = stack.enter_context(Relay(server.rtmp_port))
        playlist = LivePlaylist(stack.enter_context(Origin()), cut_segments(clean, folder / "segments"))
        streams = {name: server.rtmp(name) for name in ("healthy", "pictures", "crashes")}
        streams |= {"network": f"rtmp://127.0.0.1:{relay.port}/live/network", "playlist": playlist.url}
        streams["pushed"] = f"rtmp+listen://127.0.0.1:{(our_port := free_port())}/live"
        mailbox = stack.enter_context(Mailbox())
        config = {"streams": streams, "notifications": {"receivers": {"hook": {"webhook": mailbox.url}}}}
        lives: list[RunningService] = []
        logs = ""
        with troubles.causing(
            troubles.network_troubles(relay),
            troubles.playlist_troubles(playlist),
            troubles.crash_troubles(lambda: lives[-1].worker("crashes"), server, (clean, other)),
        ):
            for stop in (signal.SIGTERM, signal.SIGKILL):
                with serving(folder / "service", config) as service:
                    lives.append(service)
                    time.sleep(SECONDS_BEFORE_A_RESTART)
                    service.process.send_signal(stop)
                    service.process.wait(30)
                    logs += service.log()
            service = stack.enter_context(serving(folder / "service", config))
            lives.append(service)
            for name in ("healthy", "pictures", "network", "playlist"):
                service.scored(name, 300)
            time.sleep(5)  # a worker that had kernels to compile catches up
            skipped_at_start, start = groups_skipped(service), time.time()
            with troubles.causing(
                troubles.push_troubles(our_port, (clean, other)),
                troubles.reload_troubles(service, config, f"rtmp://127.0.0.1:{free_port()}/live/key"),
            ):
                samples, unwell = watch(service, minutes * 60)
            end = time.time()
        time.sleep(5)  # the last scores reach the history

        def history(name: str) -> dict:
            return service.get(f"streams/{name}/history", **{"from": start, "to": end, "step": 1})

        skipped = groups_skipped(service) - skipped_at_start
        verdicts = {
            "memory, threads and descriptors stay flat": stays_flat(samples),
            "the healthy stream never misses a score": never_misses(history, end - start, unwell, skipped),
            "the troubles were named and survived": met_troubles(service, history),
            "each alert was told once": tells_each_alert_once(service, mailbox),
            "the service logged no traceback": "Traceback" not in logs + service.log(),
        }
    print("", *(f"{'pass' if held else 'FAIL'}: {what}" for what, held in verdicts.items()), sep="\n")
    raise typer.Exit(0 if all(verdicts.values()) else 1)


if __name__ == "__main__":
    typer.run(main)
