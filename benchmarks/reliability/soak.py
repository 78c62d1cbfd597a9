"""The real service, with five small streams that keep going wrong and a healthy 1080p30 one beside them.

It fails if memory, threads or file descriptors grow, if the healthy stream misses a score, or if the troubles did not
reach the service.
"""

import itertools
import math
import random
import signal
import socket
import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, NamedTuple

import psutil
import typer

from benchmarks.support import tiled_clip
from tests.support import faulty
from tests.support.needs import footage
from tests.support.origins import LivePlaylist, Origin, cut_segments
from tests.support.origins_tcp import Relay
from tests.support.publishers import Nginx, encode_clip, nginx, push
from tests.support.service import RunningService, serving
from tests.support.tools import ffmpeg, free_port

CAUSED_FAULTS = {"black", "freeze", "stutter", "interlacing", "corruption", "silence"}
FAULTY = ("pictures", "network", "playlist", "crashes", "pushed")
SAMPLE_SECONDS = 2
WARM_UP_SHARE = 1 / 6
"""Of the run. Kernels load and caches fill during it."""

Troubles = Iterator[float]
"""Each step does something to a stream, and gives the seconds until the next."""


class Usage(NamedTuple):
    megabytes: float
    threads: float
    descriptors: float


def allowed_growth(early: Usage) -> Usage:
    """Threads and descriptors come and go with each connection, so one stream's worth is allowed."""
    return Usage(0.05 * early.megabytes, 3, 3)


def usage(service: RunningService) -> Usage:
    """Of all its processes together. Memory is PSS."""
    each = []
    for process in service.processes():
        with suppress(psutil.Error):  # a worker that has just been killed
            each.append((process.memory_full_info().pss / 1e6, process.num_threads(), process.num_fds()))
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


def network_troubles(relay: Relay) -> Troubles:
    for mode in itertools.cycle(("reset", "silent", "reset", "trickle")):
        relay.mode = mode
        yield 1
        relay.mode = "pass"
        yield 4 if mode == "reset" else 10


def playlist_troubles(playlist: LivePlaylist) -> Troubles:
    routes, chance = playlist.origin.routes, random.Random(0)

    def with_holes(_: object, body: bytes) -> bytes:
        return b"".join(body[at : at + 188] for at in range(0, len(body), 188) if at < 1000 or chance.random() > 0.03)

    while True:
        for serve in (with_holes, lambda _, body: 404, lambda _, body: body[: len(body) // 2]):
            playlist.serve = serve
            yield 2
            playlist.serve = lambda _, body: body
            yield 3
        for answer in (404, 500):
            routes[playlist.path] = answer
            yield 3
            routes[playlist.path] = playlist
            yield 4
        playlist.frozen_at = playlist.newest
        yield 7
        playlist.frozen_at = None
        yield 5
        playlist.first_sequence = 3 - playlist.newest
        yield 5


def crash_troubles(service: RunningService, server: Nginx, clips: tuple[Path, Path]) -> Troubles:
    """The encoder dies, and returns with another size. Now and then the worker is killed, or stopped."""
    for blow in itertools.cycle((None, signal.SIGKILL, None, signal.SIGSTOP)):
        for clip in clips:
            with push(clip, server.rtmp("crashes")):
                yield 7
            yield 1
        if blow:
            with suppress(psutil.Error, ValueError):  # it has not returned from the last blow yet
                service.worker("crashes").send_signal(blow)


def push_troubles(port: int, clips: tuple[Path, Path]) -> Troubles:
    """An encoder that pushes to us is killed and restarts at once, while a health check calls its port."""
    for clip in itertools.cycle(clips):
        with push(clip, f"rtmp://127.0.0.1:{port}/live/key") as encoder:
            for _ in range(9):
                socket.create_connection(("127.0.0.1", port)).close()
                yield 1
            assert encoder.poll() is None, "an encoder was turned away"


def cause(troubles: Troubles, done: threading.Event) -> None:
    for seconds in troubles:
        if done.wait(seconds):
            return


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


def main(minutes: Annotated[float, typer.Option(min=1)] = 30) -> None:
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
        service = stack.enter_context(serving(folder / "service", {"streams": streams}))
        for name in ("healthy", "pictures", "network", "playlist"):
            service.scored(name, 300)
        time.sleep(5)  # a worker that had kernels to compile catches up
        skipped_at_start = groups_skipped(service)

        scripts = (
            network_troubles(relay),
            playlist_troubles(playlist),
            crash_troubles(service, server, (clean, other)),
            push_troubles(our_port, (clean, other)),
        )
        done, start = threading.Event(), time.time()
        with ThreadPoolExecutor() as threads:
            causes = [threads.submit(cause, script, done) for script in scripts]
            try:
                samples, unwell = watch(service, minutes * 60)
            finally:
                done.set()
        for script, finished in zip(scripts, causes, strict=True):
            script.close()
            finished.result()
        end = time.time()
        time.sleep(5)  # the last scores reach the history

        def history(name: str) -> dict:
            return service.get(f"streams/{name}/history", **{"from": start, "to": end, "step": 1})

        skipped = groups_skipped(service) - skipped_at_start
        verdicts = {
            "memory, threads and descriptors stay flat": stays_flat(samples),
            "the healthy stream never misses a score": never_misses(history, end - start, unwell, skipped),
            "the troubles were named and survived": met_troubles(service, history),
            "the service logged no traceback": "Traceback" not in service.log(),
        }
    print("", *(f"{'pass' if held else 'FAIL'}: {what}" for what, held in verdicts.items()), sep="\n")
    raise typer.Exit(0 if all(verdicts.values()) else 1)


if __name__ == "__main__":
    typer.run(main)
