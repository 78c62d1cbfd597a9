"""How many of the faults put into clean footage are named, against FFmpeg's detectors, and what looking costs.

The first run encodes about 1,000 clips, which takes half an hour, or a third of that with --small.
"""

import json
import statistics
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from benchmarks.detection.fault_clips import END, KIND_OF, START, TUNING_FOLDS, Clip, clips, read
from benchmarks.detection.peers import PEERS, Found, Peer, run_peers
from benchmarks.detection.watching import watch
from benchmarks.support import CACHE
from monitor.faults.table import FaultSettings
from monitor.ingest.reader import Reader
from monitor.ingest.settings import SourceSettings
from monitor.pipeline.detectors import FaultDetectors
from tests.support.needs import footage

EDGE_SECONDS = 0.5
NEEDS_MOTION = ("stutter", "woven")


def our_faults(path: Path) -> Found:
    return [(fault.kind, fault.start, fault.end) for fault in watch(path).faults]


def cost_share(path: Path) -> float:
    """The detectors' CPU time, as a share of reading and decoding's."""
    detectors, ours = FaultDetectors(FaultSettings()), 0.0
    began = time.thread_time()
    for event in Reader(SourceSettings(url=str(path))):
        before = time.thread_time()
        detectors.feed(event)
        ours += time.thread_time() - before
    return ours / (time.thread_time() - began - ours)


def moves(clip: Clip) -> bool:
    """From one frame of the source to the next, typically, 1% of the pixels change by more than 10 levels."""
    cache = clip.path.with_name(f"{clip.source}.motion.json")
    if not cache.exists():
        lumas = [planes[0][::4, ::4].astype(np.int16) for planes in read(footage(clip.source))[0]]
        cache.write_text(json.dumps(statistics.median(np.mean(abs(a - b) > 10) for a, b in pairwise(lumas))))
    return json.loads(cache.read_text()) >= 0.01


def named(clip: Clip, found: Found) -> bool:
    spans = [(start, end) for kind, start, end in found if kind == KIND_OF[clip.variant]]
    if clip.variant in NEEDS_MOTION:
        return bool(spans)
    return any(abs(start - START) <= EDGE_SECONDS and abs(end - END) <= EDGE_SECONDS for start, end in spans)


def tuned_peers(tuning: list[Clip]) -> list[Peer]:
    """Each filter's setting with the most finds, less its false alarms, on the clips that ours were tuned on."""
    merit = Counter(dict.fromkeys(PEERS, 0))
    for clip in tuning:
        kind = KIND_OF[clip.variant]
        for peer, found in run_peers(clip, PEERS).items():
            if peer.kind == kind:
                merit[peer] += named(clip, found)
            elif (peer.kind, kind) != ("freeze", "black"):
                merit[peer] -= bool(found)
    kinds = dict.fromkeys(peer.kind for peer in PEERS)
    return [max((peer for peer in PEERS if peer.kind == kind), key=merit.__getitem__) for kind in kinds]


def peer_faults(clip: Clip, peers: list[Peer]) -> Found:
    """Black is a freeze to freezedetect. That is not held against it where blackdetect names it."""
    found = [fault for faults in run_peers(clip, peers).values() for fault in faults]
    black = any(kind == "black" for kind, *_ in found)
    return [fault for fault in found if not (black and fault[0] == "freeze")]


def report(results: list[tuple[Clip, Found, Found]]) -> None:
    crfs = sorted({clip.crf for clip, *_ in results})
    print("| Named | " + " | ".join(f"CRF {crf}: ours | FFmpeg" for crf in crfs) + " |")
    rows = [(variant, variant in NEEDS_MOTION) for variant in KIND_OF if variant != "clean"]
    for variant, moving_only in [*rows, *((variant, False) for variant in NEEDS_MOTION)]:
        cells = []
        for crf in crfs:
            chosen = [r for r in results if (r[0].variant, r[0].crf) == (variant, crf)]
            chosen = [r for r in chosen if not moving_only or moves(r[0])]
            cells += [f"{sum(named(r[0], r[side]) for r in chosen)}/{len(chosen)}" for side in (1, 2)]
        print(f"| {variant}{', where something moves' if moving_only else ''} | {' | '.join(cells)} |")
    for side, name in ((1, "ours"), (2, "FFmpeg")):
        clean = [r for r in results if r[0].variant == "clean"]
        raised = {r[0].path.stem: sorted({kind for kind, *_ in r[side]}) for r in clean if r[side]}
        print(f"\n{name}: {len(raised)} of {len(clean)} clean clips raise a fault: {raised}")
        wrong = Counter(
            f"{kind} in {r[0].variant}"
            for r in results
            for kind in {kind for kind, *_ in r[side]} - {KIND_OF[r[0].variant]}
            if r[0].variant != "clean"
        )
        print(f"{name}: other kinds raised on the faulted clips: {dict(wrong)}")
    print("\nWe missed:")
    for clip, found, _ in results:
        if clip.variant != "clean" and not named(clip, found) and (clip.variant not in NEEDS_MOTION or moves(clip)):
            print(f"  {clip.path.stem}: {[(kind, round(start, 2), round(end, 2)) for kind, start, end in found]}")


def main(
    tuning: Annotated[bool, typer.Option(help="Use folds 0-1, which are for tuning, instead of 2-4.")] = False,
    small: Annotated[bool, typer.Option(help="CRF 35 alone, and fewer and smaller clips but for combing.")] = False,
    cost: Annotated[Path | None, typer.Option(help="Only measure the detectors' CPU time, on this file.")] = None,
) -> None:
    if cost:
        shares = [cost_share(cost) for _ in range(4)][1:]  # the first loads the kernels
        print(f"The detectors take {statistics.median(shares):.1%} of the CPU time of reading and decoding")
        return
    peers = tuned_peers(list(clips(CACHE / "faults", TUNING_FOLDS, small=small)))
    print("FFmpeg's best settings:", *peers, sep="\n  ")
    chosen = clips(CACHE / "faults", TUNING_FOLDS if tuning else (2, 3, 4), small=small)
    report([(clip, our_faults(clip.path), peer_faults(clip, peers)) for clip in chosen])


if __name__ == "__main__":
    typer.run(main)
