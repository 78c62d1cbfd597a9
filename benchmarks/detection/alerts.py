"""How often the default alerts cry wolf, and how soon they find a stream that has gone bad.

python -m benchmarks.detection.alerts [--tuning]      run benchmarks.accuracy.model first, for its model without fold 0
python -m benchmarks.detection.alerts --shipped       the default model, which learnt these scenes: to compare two codes

The first run encodes and measures the video, which takes about 15 minutes of one core; later runs take seconds. Delete
the cache's *.measured files after a change to the reader, the sampling, the features or the detectors.
"""

import statistics
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from benchmarks.accuracy.folds import FOLDS, unseen_model
from benchmarks.detection.programmes import DEADLINES, FIRST_STEP, FPS, Programme, trial_start
from benchmarks.detection.replay import replay
from benchmarks.support import CACHE
from monitor.pipeline.records import Reading, Second
from monitor.scoring.catalogue import load_model
from monitor.scoring.model import Model
from monitor.service.alerts.driver import Fired, RuleDriver
from monitor.service.alerts.rules.inputs import Subject
from monitor.service.alerts.rules.settings import AlertSettings

STEPS = ("step", "hidden")
TITLES = {"step": "CRF 23 to 40", "hidden": "CRF 40 under CRF 20", "freeze": "A freeze", "stutter": "Stutter"}
TRIALS = {"step": 10, "hidden": 10, "freeze": 4, "stutter": 4}
"""In each programme."""
SECONDS = 720
TUNING = [Programme(1, seed, SECONDS, CACHE / "alerts") for seed in (2, 3)]
UNSEEN = [Programme(0, seed, SECONDS, CACHE / "alerts") for seed in range(2, 7)]
CLEAN = [Programme(0, seed, SECONDS, CACHE / "alerts") for seed in range(2, 12)]
EVERY_FOLD = [Programme(fold, 2, SECONDS, CACHE / "alerts") for fold in range(FOLDS)]


@dataclass(frozen=True)
class Trial:
    kind: str
    step: float
    seconds: list[Second]

    @staticmethod
    def spliced(kind: str, step: float, clean: list[Second], damaged: list[Second]) -> "Trial":
        after = [second for second in damaged if step < second.t <= step + DEADLINES[kind]]
        return Trial(kind, step, [second for second in clean if second.t <= step] + after)

    def delay(self, *, quantiser: bool) -> float | None:
        """Until the first fitting alert that starts after the step. One that was firing already does not count."""
        fitting = ("quality_drop", "quality_low") if self.kind in STEPS else (self.kind,)
        alerts = fired(self.seconds, quantiser=quantiser)
        return next((at - self.step for at, kind in alerts if kind in fitting and at > self.step), None)


def seeded_trials(programme: Programme, kind: str, model: Model) -> Iterator[Trial]:
    """The stream goes bad at a chosen frame, and the analysis sees it happen."""
    clean = replay(programme.whole("clean"), model)
    for frame in programme.steps(kind, TRIALS[kind]):
        damaged = replay(programme.trial(kind, frame), model, trial_start(frame))
        yield Trial.spliced(kind, frame / FPS, clean, damaged)


def tuning_trials(programme: Programme, kind: str, model: Model) -> Iterator[Trial]:
    """Many for the price of one: every few seconds, the readings switch to those of a damaged copy."""
    clean, damaged = (replay(programme.whole(each), model) for each in ("clean", kind))
    for step in range(FIRST_STEP, programme.seconds - DEADLINES[kind], 7):
        yield Trial.spliced(kind, step, clean, damaged)


def fired(seconds: Iterable[Second], *, quantiser: bool) -> list[tuple[float, str]]:
    """When each alert started, and its kind."""
    alerts, rules = [], RuleDriver()
    rules.configure(AlertSettings(), Subject(picture=(), sound=(), reference=None, ladder=None))
    for second in seconds:
        seen = second if quantiser else replace(second, video=replace(second.video, quantiser=None))
        changes = rules.observe(Reading("programme", second.t, "live", second=seen, fresh=True), second.t)
        alerts += [(second.t, change.kind) for change in changes if isinstance(change, Fired)]
    return alerts


def report_clean(title: str, programmes: Sequence[Programme], model: Model) -> None:
    cleans = {programme: replay(programme.whole("clean"), model) for programme in programmes}
    for quantiser in (False, True):
        alerts = [
            f"{kind} at {at:.0f} s of fold {programme.fold}, seed {programme.seed}"
            for programme, clean in cleans.items()
            for at, kind in fired(clean, quantiser=quantiser)
        ]
        minutes = len(programmes) * SECONDS // 60
        print(f"{title}, {minutes} clean minutes, {_given(quantiser)}: {len(alerts)} alerts", *alerts, sep="\n  ")


def report_trials(kind: str, trials: Sequence[Trial]) -> None:
    for quantiser in (False, True) if kind in STEPS else (True,):
        found = [delay for trial in trials if (delay := trial.delay(quantiser=quantiser)) is not None]
        median = f", median {statistics.median(found):.1f} s" if found else ""
        print(f"{TITLES[kind]}, {_given(quantiser)}: {len(found)} of {len(trials)} within {DEADLINES[kind]} s{median}")


def _given(quantiser: bool) -> str:
    return "with the quantiser" if quantiser else "quantiser withheld"


def main() -> None:
    model = load_model("default") if "--shipped" in sys.argv else unseen_model()
    if "--tuning" in sys.argv:
        report_clean("Fold 1", TUNING, model)
        for kind in STEPS:
            report_trials(kind, [trial for each in TUNING for trial in tuning_trials(each, kind, model)])
        return
    report_clean("Fold 0", CLEAN, model)
    report_clean("Every fold", EVERY_FOLD, model)
    for kind in DEADLINES:
        programmes = UNSEEN if kind in STEPS else EVERY_FOLD
        report_trials(kind, [trial for each in programmes for trial in seeded_trials(each, kind, model)])


if __name__ == "__main__":
    main()
