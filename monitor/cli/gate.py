"""Checks reports against the flags with which `chipqa score` and `chipqa compare` stop a file."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, get_args

from monitor.cli.score_tables import on_track
from monitor.errors import MonitorError

if TYPE_CHECKING:
    from monitor.pipeline.files.score import Report
    from monitor.pipeline.pairs.files import PairReport

MISSED = 3
"""The exit status when a source misses a limit, or has a fault that --fail-on names."""
_TRACK_MISSING = "track_missing"
_SHORTEST_SECOND = 0.5
"""A last part of a second that is shorter than this has too few pictures to be held to --min-second."""


@dataclass(frozen=True)
class Gate:
    """The limits of `chipqa score`."""

    min_score: float | None
    kinds: frozenset[str]
    max_true_peak: float | None

    @staticmethod
    def from_flags(min_score: float | None, fail_on: list[str], max_true_peak: float | None) -> Gate:
        from monitor.faults.table import FAULTS

        _check_points("--min-score", min_score)
        if max_true_peak is not None and not math.isfinite(max_true_peak):
            raise MonitorError(f"--max-true-peak must be a level in dBTP, such as -1, not {max_true_peak:g}")
        return Gate(min_score, _kinds_named(fail_on, [*FAULTS, _TRACK_MISSING]), max_true_peak)

    def misses(self, report: Report) -> Iterator[str]:
        if self.min_score is not None and report.score is None:
            yield f"there is no score ({report.reason}), and --min-score is {self.min_score:g}"
        elif self.min_score is not None and report.score is not None and report.score < self.min_score:
            yield f"the score is {report.score:.2f}, under --min-score {self.min_score:g}"
        peaks: dict[str | None, float | None] = {
            each.track: each.true_peak for each in report.audio_tracks if each.track
        }
        for track, peak in (peaks or {None: report.loudness.true_peak if report.loudness else None}).items():
            if self.max_true_peak is not None and peak is not None and peak > self.max_true_peak:
                yield f"the true peak{on_track(track)} is {peak:.2f} dBTP, over --max-true-peak {self.max_true_peak:g}"
        if _TRACK_MISSING in self.kinds:
            yield from (
                f"track {each.track} is missing: {each.missing}" for each in report.audio_tracks if each.missing
            )
        for kind in sorted(self.kinds):
            if faults := [fault for fault in report.faults if fault.kind == kind]:
                more = f", and {len(faults) - 1} more" if len(faults) > 1 else ""
                yield f"{kind}{on_track(faults[0].track)} from {faults[0].start:.1f} to {faults[0].end:.1f} s{more}"


@dataclass(frozen=True)
class PairGate:
    """The limits of `chipqa compare`. Its scores are 1stepVQA-R's."""

    min_score: float | None
    min_second: float | None
    kinds: frozenset[str]

    @staticmethod
    def from_flags(min_score: float | None, min_second: float | None, fail_on: list[str]) -> PairGate:
        from monitor.pipeline.pairs.limits import MismatchKind

        _check_points("--min-score", min_score)
        _check_points("--min-second", min_second)
        return PairGate(min_score, min_second, _kinds_named(fail_on, get_args(MismatchKind)))

    def misses(self, report: PairReport) -> Iterator[str]:
        if report.onestep_r is None:
            for flag, limit in (("--min-score", self.min_score), ("--min-second", self.min_second)):
                if limit is not None:
                    yield f"there is no 1stepVQA-R, and {flag} is {limit:g}"
        elif self.min_score is not None and report.onestep_r < self.min_score:
            yield f"1stepVQA-R is {report.onestep_r:.2f}, under --min-score {self.min_score:g}"
        if self.min_second is not None and (scores := _scores_by_second(report)):
            worst = min(scores, key=scores.__getitem__)
            if scores[worst] < self.min_second:
                yield (
                    f"1stepVQA-R is {scores[worst]:.2f} in the second that ends at {worst:.1f} s, "
                    f"under --min-second {self.min_second:g}"
                )
        yield from (f"{each.kind}: {each.summary}" for each in report.mismatches if each.kind in self.kinds)


def _scores_by_second(report: PairReport) -> dict[float, float]:
    """1stepVQA-R by the time at which each second ends."""
    scores = {point.t: point.onestep_r for point in report.timeline if point.onestep_r is not None}
    ends = list(scores)
    if len(ends) > 1 and ends[-1] - ends[-2] < _SHORTEST_SECOND:
        del scores[ends[-1]]
    return scores


def _check_points(flag: str, points: float | None) -> None:
    if points is not None and not 0 <= points <= 100:
        raise MonitorError(f"{flag} must be from 0 to 100, not {points:g}")


def _kinds_named(fail_on: list[str], known: Collection[str]) -> frozenset[str]:
    kinds = {kind for flag in fail_on for kind in flag.lower().replace(",", " ").split()}
    if (unknown := sorted(kinds - {"any", *known})) or (fail_on and not kinds):
        raise MonitorError(f"--fail-on takes any, or some of {', '.join(known)}; not {','.join(unknown)!r}")
    return frozenset(known if "any" in kinds else kinds)
