"""Scores the picture quality of video.

What this module names is the whole public API. Every other module is internal, and may change in any release.
"""

from __future__ import annotations

from os import PathLike, fspath
from typing import TYPE_CHECKING

from monitor.errors import MonitorError

# The functions import on first use, so that a command or a worker loads only what it needs.
if TYPE_CHECKING:
    from monitor.pipeline.files.score import Features, Report
    from monitor.pipeline.pairs.files import PairReport

__all__ = ["MonitorError", "compare", "extract_features", "score"]


def score(
    source: str | PathLike[str],
    *,
    model: str | PathLike[str] = "default",
    profile: str = "default",
    duration: float | None = None,
) -> Report:
    """Score a file or URL. The result has `score`, `why`, `reason`, `frames`, `timeline` and `faults`."""
    from monitor.pipeline.files.score import Scorer

    return Scorer.named(fspath(model), profile, duration)(fspath(source))


def extract_features(file: str | PathLike[str], *, feature_set: str = "chipqa") -> Features:
    """A file's features. The result has `names` and `values`, as `chipqa features`."""
    from monitor.pipeline.files.score import file_features

    return file_features(fspath(file), feature_set)


def compare(reference: str | PathLike[str], distorted: str | PathLike[str]) -> PairReport:
    """Line a file up with its source and score it. The result has the fields of `chipqa compare`."""
    from monitor.pipeline.pairs.files import compare_files

    return compare_files(fspath(reference), fspath(distorted))
