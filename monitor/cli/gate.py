"""Checks each source's report against the flags --min-score and --fail-on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from monitor.errors import MonitorError

if TYPE_CHECKING:
    from monitor.pipeline.files.score import Report

MISSED = 3
"""The exit status when a source misses --min-score or has a fault that --fail-on names."""


@dataclass(frozen=True)
class Gate:
    min_score: float | None
    kinds: frozenset[str]

    @staticmethod
    def from_flags(min_score: float | None, fail_on: list[str]) -> Gate:
        from monitor.faults.table import FAULTS

        if min_score is not None and not 0 <= min_score <= 100:
            raise MonitorError(f"--min-score must be from 0 to 100, not {min_score:g}")
        kinds = {kind for flag in fail_on for kind in flag.lower().replace(",", " ").split()}
        if (unknown := sorted(kinds - {"any", *FAULTS})) or (fail_on and not kinds):
            raise MonitorError(f"--fail-on takes any, or some of {', '.join(FAULTS)}; not {','.join(unknown)!r}")
        return Gate(min_score, frozenset(FAULTS if "any" in kinds else kinds))

    def misses(self, report: Report) -> list[str]:
        found = []
        if self.min_score is not None and report.score is None:
            found.append(f"there is no score ({report.reason}), and --min-score is {self.min_score:g}")
        elif self.min_score is not None and report.score is not None and report.score < self.min_score:
            found.append(f"the score is {report.score:.2f}, under --min-score {self.min_score:g}")
        for kind in sorted(self.kinds):
            if faults := [fault for fault in report.faults if fault.kind == kind]:
                more = f", and {len(faults) - 1} more" if len(faults) > 1 else ""
                found.append(f"{kind} from {faults[0].start:.1f} to {faults[0].end:.1f} s{more}")
        return found
