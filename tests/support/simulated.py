"""`chipqa serve` with workers that make up their readings and connect nowhere.

A stream's URL says what its worker reports, as in rtmp://localhost/live?score=40&fault=black&state=stalled.
With needs=2 it is behind until it has that much relief, and with lasts=3 it falls silent after so many readings.
"""

import io
import math
import os
import pickle
import random
import threading
import time
from concurrent.futures import Future
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import typer
from PIL import Image

from monitor.cli.serve import serve
from monitor.faults.debouncer import Fault
from monitor.faults.table import FAULTS
from monitor.media.events import VideoStats
from monitor.pipeline.clips.records import ClipPart
from monitor.pipeline.patrol.records import Visit
from monitor.pipeline.records import Comparison, Playlist, Reading, Score, Second
from monitor.scoring.why import Share, losses
from monitor.service import server
from monitor.service.runners.runner import Placement

SLICES = 20
STREAMS_ON_A_NODE = 50
COMPARISON = Comparison(None, 4.5, 70.0, 71.0, 0.125, sound_offset=-0.04, colour_reason="the picture is grey")
CLIP_VARIABLE = "SIMULATED_CLIP"
"""The environment variable that names a file to give as every alert's clip."""


def grey_jpeg():
    """A picture that a browser can show, padded to the size of a real snapshot."""
    file = io.BytesIO()
    Image.new("L", (160, 90), 128).save(file, "JPEG", comment=bytes(7500))
    return file.getvalue()


JPEG = grey_jpeg()


def scored(picture, ceiling=1, kept_by_faults=1):
    """The Score of pictures that compression has brought down to `picture`, less the shares for size and breakup."""
    if picture is None:
        return Score(reason="the picture is black")
    why = losses([Share("compression", picture / 100), Share("size", ceiling), Share("breakup", kept_by_faults)])
    before_ceiling = picture * kept_by_faults
    return Score(before_ceiling * ceiling, 1.5, before_ceiling, picture, before_faults=picture, why=why)


def reading(name, at, t=1, score=80.0, state="live", faults=(), **more):
    second = Second(
        t,
        scored(score),
        VideoStats("h264", 1920, 1080, 30.0, 8e6, 2.0, 24.5),
        tuple(faults),
    )
    live = state == "live"
    download = (
        {"segment_download_seconds": playlist.segment_download_seconds} if (playlist := more.get("playlist")) else {}
    )
    more.setdefault("figures", {"frames_decoded": 30 * int(t), "groups_analysed": int(t), **download})
    return Reading(name, at, state, None if live else "no picture", second if live else None, fresh=live, **more)


def visit(request, at, score=80.0, state="live", fault=None, **more):
    """A Visit that found the fault, if there is one, in all of its video."""
    more = {"profile": "patrol", "worker": random.getrandbits(60), "snapshot": JPEG} | more
    made = reading(request.stream, at, request.seconds, score, state, [Fault(fault, 0)] if fault else [], **more)
    return Visit(made, request.seconds if state == "live" else 0.0, suspects=(fault,) if fault else ())


class SimulatedVisitor:
    is_ready, is_lost = True, False

    def visit(self, request):
        script, answer = Script(request.stream, request.settings, 0), Future()
        fault = script.faults[0].kind if script.faults else None
        answer.set_result(visit(request, time.time(), None if fault else script.score, script.state, fault))
        return answer

    def close(self):
        pass


def whole_clip(alert):
    if path := os.environ.get(CLIP_VARIABLE):
        return ClipPart(alert, 0, data=Path(path).read_bytes(), last=True)
    return ClipPart(alert, 0, last=True, failure="a simulated stream has no video")


class Script:
    def __init__(self, name, settings, revision):
        told = dict(parse_qsl(urlsplit(settings.url).query))
        self.name, self.t, self.noise = name, 0, random.Random(name)
        numbers = {key: float(value) for key, value in told.items() if value.isdecimal()}
        self.score, self.lasts = numbers.get("score", 80.0), numbers.get("lasts", math.inf)
        self.needs, self.relief = numbers.get("needs", 0), 0
        self.state = told["state"] if told.get("state") in ("stalled", "failed", "ended") else "live"
        self.faults = [Fault(kind, 0.5) for kind in FAULTS if kind == told.get("fault")]
        self.clip = None
        self.extras = {
            "worker": random.getrandbits(60),
            "profile": settings.profile,
            "revision": revision,
            "playlist": Playlist(1.5, 0.25, told.get("trouble")) if ".m3u8" in settings.url else None,
            "comparison": COMPARISON if settings.reference else None,
        }

    def next(self):
        self.t += 1
        broken = any(FAULTS[fault.kind].marks_damage for fault in self.faults)
        score = None if self.faults and not broken else self.score + self.noise.uniform(-0.5, 0.5)
        now = {"snapshot": JPEG if self.t % 3 == 1 else None, "behind": 3.0 if self.relief < self.needs else 0.0}
        now["damage"] = now["snapshot"] if broken else None
        now["clip"], self.clip = self.clip, None
        return reading(self.name, time.time(), self.t, score, self.state, self.faults, **now, **self.extras)


class SimulatedRunner:
    """One reading a stream a second, spread over the second, and pickled as if it had crossed from another process."""

    def __init__(self, on_reading, on_placement):
        self._on_reading, self._on_placement = on_reading, on_placement
        self._jobs, self._started, self._lock, self._closed = {}, 0, threading.Lock(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def start(self, key, job):
        with self._lock:
            self._jobs[key] = [
                Script(name, settings, job.revisions.get(name, 0)) for name, settings in job.streams.items()
            ]
        self._on_placement(key, Placement(f"node-{self._started // STREAMS_ON_A_NODE}"))
        self._started += 1

    def update(self, key, job):
        return False

    def stop(self, key):
        with self._lock:
            self._jobs.pop(key, None)

    def relieve(self, key, relief):
        for script in self._jobs.get(key, ()):
            script.relief = relief

    def request_clip(self, key, request):
        for script in self._jobs.get(key, ()):
            if script.name == request.stream and request.alert:
                script.clip = whole_clip(request.alert)

    start_visitor = SimulatedVisitor

    def close(self):
        self._closed.set()
        self._thread.join()

    def _run(self):
        due, turn = time.monotonic(), 0
        while not self._closed.wait(max(0, due - time.monotonic())):
            due, turn = due + 1 / SLICES, (turn + 1) % SLICES
            with self._lock:
                for scripts in list(self._jobs.values())[turn::SLICES]:
                    for script in scripts:
                        if script.t < script.lasts:
                            self._on_reading(pickle.loads(pickle.dumps(script.next())))


if __name__ == "__main__":
    server.choose_runner = lambda address: SimulatedRunner
    typer.run(serve)
