"""Whether the score and the faults show what a viewer would complain of, on scenes that the model never saw.

python -m benchmarks.accuracy.viewer [FOLD [MODEL]]     run benchmarks.accuracy.model first, for its unseen model

Fold 1 is for tuning, and fold 0, the default, for the report. The first run makes the clips, in about 20 minutes.
"""

import itertools
import sys
from collections import defaultdict
from functools import cache

from benchmarks.accuracy import viewer_clips
from benchmarks.accuracy.folds import UNSEEN_MODEL
from monitor.pipeline.files.score import Scorer
from monitor.training import default
from tests.support.needs import shared

NEW_FAULTS = {"breakup", "flashing", "test_pattern", "slate"}
MEANT_BY_A_DIRECTOR = {"no_colour", "swapped_chroma", "crushed"}
NOTICED_POINTS = 10


class Tally:
    """Counts passes by row, and remembers which scenes failed."""

    def __init__(self, title):
        self._title, self._rows = title, defaultdict(dict)

    def add(self, row, scene, passed):
        self._rows[row][scene] = passed

    def print(self):
        results = [passed for row in self._rows.values() for passed in row.values()]
        print(f"{self._title}: {sum(results)} of {len(results)}, {sum(results) / len(results):.0%}", flush=True)
        for name, row in self._rows.items():
            failed = ", ".join(scene for scene, passed in row.items() if not passed)
            print(f"  {name:24}{sum(row.values()):3} of {len(row)}  {'not: ' + failed if failed else ''}")


def new_faults(report):
    return {fault.kind for fault in report.faults} & NEW_FAULTS


def is_noticed(damaged, clean):
    lower = damaged.score is not None and clean.score is not None and clean.score - damaged.score >= NOTICED_POINTS
    return lower or bool(new_faults(damaged) - new_faults(clean))


def is_in_order(reports, tolerance):
    """A rung that has no score, as when it is frozen, is left out."""
    scores = [report.score for report in reports if report.score is not None]
    return all(worse < better + tolerance for better, worse in itertools.pairwise(scores))


def measure(every_clip, rated, score):
    """Only every other scene is damaged, which halves the time."""
    found, rescaled = Tally("Defects noticed"), Tally("Lost packets noticed after scaling")
    ordered, nearly = Tally("Ladders in order"), Tally("Ladders in order to within 1 point")
    causes, spared = Tally("The chief cause is right"), Tally("Clean clips with no new fault")
    for clip in every_clip:
        spared.add("as they came", clip.stem, not new_faults(score(clip)))
    for clip in every_clip[::2]:
        scene, copies = clip.stem, viewer_clips.defects(clip)
        clean = copies.pop("clean")
        spared.add("encoded again", scene, not new_faults(score(clean)))
        for kind in sorted(copies.keys() - MEANT_BY_A_DIRECTOR):
            found.add(kind, scene, is_noticed(score(copies[kind]), score(clean)))
        for kind, factor in itertools.product(("loss_h264", "loss_hevc", "loss_mpeg2"), (2 / 3, 1 / 2)):
            pair = (score(viewer_clips.scaled(path, factor)) for path in (copies[kind], clean))
            rescaled.add(f"{kind} × {factor:.2f}", scene, is_noticed(*pair))
        for kind in viewer_clips.LADDERS:
            rungs = [score(path) for path in viewer_clips.ladder(clip, kind)]
            ordered.add(kind, scene, is_in_order(rungs, 0))
            nearly.add(kind, scene, is_in_order(rungs, 1))
        for name, (cause, path) in viewer_clips.single_distortions(clip).items():
            causes.add(name, scene, [loss.cause for loss in score(path).why[:1]] == [cause])
    for video in rated:
        spared.add("KoNViD", video.stem, not new_faults(score(video)))
    for tally in (found, rescaled, spared, ordered, nearly, causes):
        tally.print()


def main(fold=default.TEST_FOLD, model=None):
    data, scorer = shared("data"), Scorer.named(model or str(UNSEEN_MODEL), "default", None)
    clips = [one.path for one in default.clips_of(default.read_footage(data), [int(fold)])]
    measure(clips, [one.video for one in default.rated_clips(data)], cache(lambda path: scorer(str(path), threads=1)))


if __name__ == "__main__":
    main(*sys.argv[1:])
