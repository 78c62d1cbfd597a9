"""What files cost: on one core and two, and by length.

python -m benchmarks.speed.files      about five minutes, once its clips are made
"""

import os
import subprocess
import time

from benchmarks.support import FPS, looped, tiled_clip
from tests.support.tools import CHIPQA


def run_on(cores, *arguments):
    """The wall seconds and the peak megabytes of a chipqa command, start-up included."""
    allowed, start = sorted(os.sched_getaffinity(0))[:cores], time.perf_counter()
    process = subprocess.Popen(
        [CHIPQA, *map(str, arguments)], stdout=subprocess.DEVNULL, preexec_fn=lambda: os.sched_setaffinity(0, allowed)
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / 1000


def main():
    seconds, _ = run_on(1, "features", "--json", looped(tiled_clip(720), 5))
    print(f"All 221 on every frame of 720p{FPS}, decoding and start-up included: {20 / seconds:.2f} x real time")
    for command, loops in ((["features"], 6), (["score", "--profile", "full"], 10)):
        one, two = (run_on(cores, *command, "--json", looped(tiled_clip(1080), loops))[0] for cores in (1, 2))
        print(f"{' '.join(command)}: {one:.1f} s on one core, {two:.1f} s on two: {one / two:.2f} x", flush=True)
    short, long = (run_on(2, "score", "--json", looped(tiled_clip(720), loops))[1] for loops in (5, 50))
    print(f"Peak memory of score at 720p: {short:.0f} MB for 20 s, {long:.0f} MB for 200 s")


if __name__ == "__main__":
    main()
