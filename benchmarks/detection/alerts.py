"""How often the default quality alerts cry wolf, and how soon they find an encoder that has gone bad.

python -m benchmarks.detection.alerts [--tuning]      run benchmarks.accuracy.model first, for its fold models

The first run encodes and measures the video, which takes about 15 minutes of one core; later runs take seconds. Delete
the cache's *.measured files after a change to the reader, the sampling, the features or the cut detector.
"""

import statistics
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.accuracy.folds import fold_model
from benchmarks.detection.programmes import DEADLINES, FIRST_STEP, FPS, Programme, trial_start
from benchmarks.detection.replay import replay
from benchmarks.support import CACHE
from monitor.pipeline.records import Reading, Second
from monitor.scoring.model import Model
from monitor.service.alerts.rules.rules import AlertRules
from monitor.service.alerts.rules.settings import AlertSettings

QUALITY_KINDS = ("quality_drop", "quality_low")
TARGETS = {"step": 0.9, "hidden": 0.8}
TITLES = {"step": "CRF 23 to 40", "hidden": "CRF 40 under CRF 20"}
TRIALS_A_FOLD = 10


@dataclass(frozen=True)
class Trial:
    kind: str
    step: float
    seconds: list[Second]

    @staticmethod
    def spliced(kind: str, step: float, clean: list[Second], damaged: list[Second]) -> "Trial":
        after = [second for second in damaged if step < second.t <= step + DEADLINES[kind]]
        return Trial(kind, step, [second for second in clean if second.t <= step] + after)


def programmes(cache: Path, *, tuning: bool) -> list[Programme]:
    """The rule was tuned on the first kind alone, which has other cuts and steps, and no clip of folds 2 to 4."""
    if tuning:
        return [Programme(fold, 1, 360, cache) for fold in (0, 1)]
    return [Programme(fold, 2, 720, cache) for fold in range(5)]


def seeded_trials(programme: Programme, model: Model, clean: list[Second]) -> Iterator[Trial]:
    """The encoder goes bad at a chosen frame, and the analysis sees it happen."""
    for frame in programme.steps(TRIALS_A_FOLD):
        for kind in DEADLINES:
            damaged = replay(programme.trial(kind, frame), model, trial_start(frame))
            yield Trial.spliced(kind, frame / FPS, clean, damaged)


def tuning_trials(programme: Programme, model: Model, clean: list[Second]) -> Iterator[Trial]:
    """Many for the price of one: at each second in turn, the readings switch to those of a damaged copy."""
    for kind, deadline in DEADLINES.items():
        damaged = replay(programme.whole(kind), model)
        for step in range(FIRST_STEP, programme.seconds - deadline):
            yield Trial.spliced(kind, step, clean, damaged)


def fired(seconds: Iterable[Second], settings: AlertSettings) -> list[tuple[float, str]]:
    """When each alert started, and its kind."""
    alerts = []
    watch = AlertRules(settings, lambda kind, finding, now: alerts.append((now, kind)) if finding else None)
    for second in seconds:
        watch.observe(Reading("programme", second.t, "live", second=second, fresh=True), second.t)
    return alerts


def delay(trial: Trial, settings: AlertSettings) -> float | None:
    """Until the first quality alert that starts after the step. One that was firing already does not count."""
    delays = (at - trial.step for at, kind in fired(trial.seconds, settings) if kind in QUALITY_KINDS)
    return next((each for each in delays if each > 0), None)


def summary(kind: str, delays: Sequence[float | None]) -> str:
    found = [each for each in delays if each is not None]
    median = f", median {statistics.median(found):.1f} s" if found else ""
    return f"{TITLES[kind]}: {len(found)} of {len(delays)} within {DEADLINES[kind]} s{median}"


def main() -> None:
    tuning = sys.argv[1:] == ["--tuning"]
    settings, trials_of = AlertSettings(), tuning_trials if tuning else seeded_trials
    false_alarms = minutes = 0
    delays: dict[str, list[float | None]] = {kind: [] for kind in DEADLINES}
    for programme in programmes(CACHE / "alerts", tuning=tuning):
        model = fold_model(programme.fold)
        clean = replay(programme.whole("clean"), model)
        alerts = fired(clean, settings)
        false_alarms += sum(kind in QUALITY_KINDS for _, kind in alerts)
        minutes += programme.seconds // 60
        print(f"fold {programme.fold}, clean:", ", ".join(f"{kind} at {at:.0f} s" for at, kind in alerts) or "no alert")
        trials = list(trials_of(programme, model, clean))
        for kind in DEADLINES:
            own = [delay(trial, settings) for trial in trials if trial.kind == kind]
            delays[kind] += own
            print(f"fold {programme.fold},", summary(kind, own), flush=True)
    print(f"\nQuality alerts in {minutes} clean minutes: {false_alarms} (target: at most 1 an hour)")
    for kind in DEADLINES:
        print(summary(kind, delays[kind]), f"(target: {TARGETS[kind]:.0%})")


if __name__ == "__main__":
    main()
