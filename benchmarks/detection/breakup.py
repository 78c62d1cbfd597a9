"""How many clips that were broken upstream are named `breakup`, how many clean ones are accused, and what it costs.

The first run encodes about 60 clips a fold, which takes a few minutes.
"""

import statistics
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.detection.breakup_clips import OTHER_DEFECTS, BreakupClip, breakup_clips
from benchmarks.detection.watching import watch
from benchmarks.support import ffmpeg_cpu, tiled_clip
from monitor.faults.debouncer import Presence
from monitor.faults.table import FAULTS, FaultSettings
from monitor.ingest.reader import Reader
from monitor.ingest.settings import SourceSettings
from monitor.pipeline.detectors import FaultDetectors

_SHARED_KINDS = (*OTHER_DEFECTS, "loss_h264", "loss_hevc", "loss_mpeg2", "clean")


def broken_area(path: Path) -> float:
    """The share of the clip's pictures that is broken. It is 0 if there is no fault."""
    faults = {kind: {"enabled": kind == "breakup"} for kind in FAULTS}
    seen = [second.presence["breakup"] for second in watch(path, faults=faults).seconds]
    return Presence(*map(sum, zip(*seen, strict=True))).area


def shared_clips(folder: Path) -> Iterator[BreakupClip]:
    for kind in _SHARED_KINDS:
        yield from (BreakupClip(f"{kind} (shared)", "", path) for path in sorted(folder.glob(f"*-{kind}.mp4")))


def added_cpu(path: Path) -> float:
    """The CPU seconds that the detectors take with breakup, less those without. They take turns to go first."""
    both = [FaultDetectors(FaultSettings(breakup={"enabled": enabled})) for enabled in (False, True)]
    seconds = [0.0, 0.0]
    for turn, event in enumerate(Reader(SourceSettings(url=str(path)))):
        for which in (turn % 2, 1 - turn % 2):
            before = time.thread_time()
            both[which].feed(event)
            seconds[which] += time.thread_time() - before
    for which, detectors in enumerate(both):
        before = time.thread_time()
        detectors.close()
        seconds[which] += time.thread_time() - before
    return seconds[1] - seconds[0]


def main(
    fold: Annotated[
        list[int] | None, typer.Option(help="Folds to use: 1 by default. 2 to 4 were developed on.")
    ] = None,
    defects: Annotated[Path | None, typer.Option(help="Also the clips that ../shared/defects wrote here.")] = None,
    cost: Annotated[bool, typer.Option(help="Only measure the CPU time at 1080p, against FFmpeg's decoding.")] = False,
) -> None:
    if cost:
        clip = tiled_clip(1080)
        ratios = [added_cpu(clip) / ffmpeg_cpu(clip) for _ in range(4)][1:]  # the first loads the kernels
        print(f"Looking for breakup adds {statistics.median(ratios):.3f} times FFmpeg's decoding")
        return
    areas: dict[str, dict[str, float]] = defaultdict(dict)
    for clip in chain(shared_clips(defects) if defects else (), breakup_clips(fold or [1])):
        areas[clip.kind][clip.path.stem] = broken_area(clip.path)
    print("| Kind | Named breakup | Their median area | Wrong |")
    for kind, by_clip in sorted(areas.items()):
        found = [area for area in by_clip.values() if area]
        wrong = [name for name, area in by_clip.items() if bool(area) == kind.startswith("clean")]
        print(f"| {kind} | {len(found)}/{len(by_clip)} | {statistics.median(found or [0]):.3f} | {' '.join(wrong)} |")


if __name__ == "__main__":
    typer.run(main)
