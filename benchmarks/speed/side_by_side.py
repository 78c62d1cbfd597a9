"""Two ways of watching the same live 1080p30 stream, at the same time.

python -m benchmarks.speed.side_by_side clips             memory with alerts' clips on and off, and a clip's weight
python -m benchmarks.speed.side_by_side release FOLDER    CPU and memory against a checkout of another release
"""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from benchmarks.serving import pss_megabytes, scratch
from benchmarks.speed.beside_ffmpeg import SETTLING_SECONDS, measure, publishing
from benchmarks.support import tiled_clip
from monitor.pipeline.clips.buffer import USUAL_SECONDS
from monitor.pipeline.warmup import compile_kernels
from monitor.scoring.catalogue import load_model
from tests.support.service import serving
from tests.support.tools import chipqa, eventually


def clips(folder):
    """A stream each way. Then the clips to weigh: of an alert with the shortest default hold, and of an outage."""
    with ExitStack() as source:
        url = source.enter_context(publishing(folder, tiled_clip(1080)))
        streams = {"on": {"url": url}, "off": {"url": url, "clips": {"enabled": False}}}
        with serving(folder / "service", {"streams": streams}) as service:
            for name in streams:
                service.scored(name)
            time.sleep(2 * USUAL_SECONDS)
            on, off = (pss_megabytes([service.worker(name)]) for name in streams)
            streams["on"]["alerts"] = {"quality_low": {"floor": 100, "hold_seconds": 3}}
            service.reload({"streams": streams})
            usual = clip_megabytes(service, "quality_low")
            source.close()
            lost = clip_megabytes(service, "down")
    print(f"A worker's memory (PSS): {on:.1f} MB with clips, {off:.1f} MB without: {on - off:.1f} MB more")
    print(f"The clip of an alert with a 3 s hold weighs {usual:.1f} MB, and that of a lost stream {lost:.1f} MB")


def clip_megabytes(service, kind):
    alert, *_ = eventually(lambda: service.alerts(stream="on", kind=kind), 60, "an alert")
    path = f"/api/v1/alerts/{alert['id']}/clip.mp4"
    eventually(lambda: service.http.get(path).is_success, 60, "its clip")
    return len(service.http.get(path).content) / 1e6


def release(folder, checkout):
    clip, other = tiled_clip(1080), {"PYTHONPATH": str(Path(checkout).resolve())}
    chipqa("score", clip, env=os.environ | other, check=True)  # which compiles its kernels
    with publishing(folder, clip) as url:
        config = {"streams": {"s0": {"url": url}}}
        with serving(folder / "ours", config) as ours, serving(folder / "theirs", config, env=other) as theirs:
            services = {"This one": ours, "The other": theirs}
            for service in services.values():
                service.scored("s0")
            time.sleep(SETTLING_SECONDS)
            with ThreadPoolExecutor() as threads:
                results = list(threads.map(measure, services.values()))
            for (name, service), (share, work) in zip(services.items(), results, strict=True):
                whole, worker = pss_megabytes(service.processes()), pss_megabytes([service.worker("s0")])
                print(f"{name}: {share:.1%} of a core; {whole:.0f} MB (PSS), {worker:.0f} in the worker\n    {work}")
    print(f"CPU: {results[0][0] / results[1][0]:.2f} x the other's")


if __name__ == "__main__":
    compile_kernels(load_model("default"))
    with scratch() as folder:
        {"clips": clips, "release": release}[sys.argv[1]](folder, *sys.argv[2:])
