"""Compares the sound of two whole files, a window of pictures at a time, so that its offset may change on the way."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

import numpy as np

from monitor.pipeline.pairs.plan import Window
from monitor.pipeline.pairs.sound.offset import DIFFERENT, PICTURE_UNSURE, sound_offset
from monitor.pipeline.pairs.sound.spectrogram import ROWS_A_SECOND, Spectrogram, row_at

_SPAN_SECONDS = 4.0
"""The length of the sound around each window of pictures that is looked for in the reference."""
_AUDIBLE_POWER = 1e-5  # -50 dBFS
_LOST_POWER, _LOST_SHARE = 1e-6, 1e-4
"""Sound is lost where it is under -60 dBFS, and also 40 dB under the reference's."""
_SLACK_SECONDS, _UNMEASURED_SLACK_SECONDS = 0.1, 0.6
"""How far from its place a sound may be and still count as there, with and without a measured offset."""


class OffsetSpan(NamedTuple):
    """The sound's offset between two times of the output. All in seconds."""

    start: float
    end: float
    offset: float


@dataclass(frozen=True)
class SoundComparison:
    spans: tuple[OffsetSpan, ...]
    """The windows in which the offset could be measured."""
    offset: float | None
    """The median of the spans' offsets."""
    reason: str | None
    """Why there is no offset."""
    track_missing: bool
    lost_seconds: float
    """Seconds in which the reference can be heard, and the output cannot."""

    @property
    def is_different(self) -> bool:
        return self.reason == DIFFERENT


def compare_sound(output: Spectrogram, reference: Spectrogram, windows: Sequence[Window]) -> SoundComparison:
    spans: list[OffsetSpan] = []
    reasons: Counter[str | None] = Counter()
    for start, end, _, match in windows:
        if match is None:
            continue
        first = max(min((start + end - _SPAN_SECONDS) / 2, windows[-1].end - _SPAN_SECONDS), 0)
        found = sound_offset(output, reference, first, first + _SPAN_SECONDS, match)
        if found.seconds is None:
            reasons[found.reason] += 1
        else:
            spans.append(OffsetSpan(start, end, found.seconds))
    offset = median(span.offset for span in spans) if spans else None
    reason = None if spans else max(reasons, key=reasons.__getitem__, default=PICTURE_UNSURE)
    judged = () if output.off_the_clock else windows
    lost = sum(_lost_seconds(output, reference, window, offset, windows[-1].end) for window in judged)
    return SoundComparison(tuple(spans), offset, reason, reference.has_track and not output.has_track, lost)


def _lost_seconds(output: Spectrogram, reference: Spectrogram, window: Window, late: float | None, end: float) -> float:
    """The seconds of sound that the output lacks in one window. `end` is the output's length."""
    if window.offset is None:
        return 0.0
    slack = row_at(_UNMEASURED_SLACK_SECONDS if late is None else _SLACK_SECONDS)
    first, count = row_at(window.start + (late or 0)), row_at(window.end - window.start)
    if count < 1:
        return 0.0
    theirs = np.nan_to_num(reference.rows(row_at(window.start + window.offset), count)).sum(axis=1)
    around = np.nan_to_num(output.rows(first - slack, count + 2 * slack)).sum(axis=1)
    ours = np.lib.stride_tricks.sliding_window_view(around, 2 * slack + 1).max(axis=1)
    lost = (theirs > _AUDIBLE_POWER) & (ours < np.minimum(_LOST_POWER, _LOST_SHARE * theirs))
    # Sound that an offset pushed past either end of the output is wrong in its timing alone.
    return np.count_nonzero(lost[max(-first, 0) : max(row_at(end) - first, 0)]) / ROWS_A_SECOND
