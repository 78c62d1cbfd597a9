"""What looking for captions costs, as a share of the CPU that reading and scoring the same file takes.

python -m benchmarks.speed.captions [FILE...]      by default the captures in ../shared/data/broadcast

The packets are handed to a CaptionWatch between the others' work, so its caches are as cold as in a worker.
"""

import sys
import time
from unittest.mock import patch

import monitor
from monitor.ingest.captions.watch import CaptionWatch
from tests.support.needs import shared


def share(path, profile):
    """The watch's CPU seconds over those of the rest. The cost of reading the clock is measured, and taken off."""
    spent = 0.0

    def timed(method):
        def call(*arguments):
            nonlocal spent
            time.thread_time()  # the first call after other work is slower than the two that are compared
            before, start = time.thread_time(), time.thread_time()
            result = method(*arguments)
            spent += time.thread_time() - start - (start - before)
            return result

        return call

    with patch.multiple(CaptionWatch, add=timed(CaptionWatch.add), report=timed(CaptionWatch.report)):
        start = time.process_time()
        monitor.score(str(path), profile=profile)
        return spent / (time.process_time() - start - spent)


def main(paths):
    monitor.score(str(paths[0]), duration=1)  # loads the model and the kernels
    for path in paths:
        print(f"{share(path, 'default'):6.1%} default, {share(path, 'light'):6.1%} light: {path}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or sorted(shared("data/broadcast").glob("*.ts")))
