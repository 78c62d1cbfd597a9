"""Loudness after ITU-R BS.1770 and EBU R 128, by FFmpeg's ebur128 filter."""

import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, cast

import av
import numpy as np

QUIETEST = -120.0
ABSOLUTE_GATE = -70.0
"""LUFS. Sound quieter than this is silence, and counts towards no average."""
_MOMENTARY_STEPS, _SHORT_TERM_STEPS = 4, 30  # of 100 ms
_OVERSAMPLED_RATE = 192_000


class Step(NamedTuple):
    """Momentary and short-term loudness in LUFS, measured every 100 ms. Each is None until its window has filled."""

    momentary: float | None = None
    short_term: float | None = None


@dataclass(frozen=True)
class Loudness:
    integrated: float
    """Loudness of the whole programme, in LUFS."""
    range: float
    """Loudness range, in LU."""
    true_peak: float
    """The highest true peak, in dBTP."""


class _Filters:
    """A chain of FFmpeg's filters, which is built anew when the sound's format changes."""

    def __init__(self, *chain: tuple[str, str]) -> None:
        self.pulled = 0
        """Frames taken from the filters since they were last built."""
        self._chain = chain
        self._graph: av.filter.Graph | None = None
        self._format: tuple[str, str, int] | None = None

    def push(self, frame: av.AudioFrame) -> None:
        form = frame.format.name, frame.layout.name, frame.sample_rate
        if form != self._format:
            self._format, self._graph, self.pulled = form, self._build(*form), 0
        if self._graph:
            frame.pts = None  # the filters need none, and would mind its jumps
            self._graph.push(frame)

    def pull(self) -> Iterator[av.AudioFrame]:
        try:
            while self._graph:
                frame = cast(av.AudioFrame, self._graph.pull())
                self.pulled += 1
                yield frame
        except av.error.BlockingIOError:
            return

    def reset(self) -> None:
        self._format = None

    def _build(self, form: str, layout: str, rate: int) -> av.filter.Graph | None:
        # Channels that are only counted, as "6 channels", are taken for the usual layout, as players do.
        named = [("aformat", f"channel_layouts={layout.split()[0]}c")] if layout.endswith(" channels") else []
        for guess in (named, []):
            graph = av.filter.Graph()
            graph.threads = 1
            try:
                source = graph.add_abuffer(format=form, layout=layout, sample_rate=rate, time_base=Fraction(1, rate))
                filters = [graph.add(*each) for each in (*guess, *self._chain)]
                graph.link_nodes(source, *filters, graph.add("abuffersink")).configure()
                return graph
            except av.FFmpegError:
                continue
        return None


class LoudnessMeter:
    def __init__(self) -> None:
        self._filters = _Filters(("ebur128", "metadata=1"))

    def measure(self, frames: Sequence[av.AudioFrame]) -> list[Step]:
        """The steps that these frames, all of one format, complete."""
        filters, steps = self._filters, []
        for frame in frames:
            filters.push(frame)
        for frame in filters.pull():
            values = frame.metadata
            momentary, short_term = float(values["lavfi.r128.M"]), float(values["lavfi.r128.S"])
            if not momentary < math.inf:  # one sample that is not a number would stay in the filter for good
                filters.reset()
                break
            steps.append(
                Step(
                    max(momentary, QUIETEST) if filters.pulled >= _MOMENTARY_STEPS else None,
                    max(QUIETEST, short_term) if filters.pulled >= _SHORT_TERM_STEPS else None,
                )
            )
        return steps


class ProgrammeMeter:
    """Measures a whole programme's loudness. The gating is done here, so that it spans changes of format."""

    def __init__(self) -> None:
        self._meter = LoudnessMeter()
        # The filter's own true peak comes with three decimals, which is a whole decibel on quiet sound.
        self._oversampler = _Filters(("aresample", f"{_OVERSAMPLED_RATE}:osf=flt"))
        self._momentary, self._short_term = array("f"), array("f")
        self._peak = 0.0

    def add(self, frame: av.AudioFrame) -> None:
        for step in self._meter.measure([frame]):
            self._momentary.append(QUIETEST if step.momentary is None else step.momentary)
            self._short_term.append(QUIETEST if step.short_term is None else step.short_term)
        self._oversampler.push(frame)
        for fine in self._oversampler.pull():
            if math.isfinite(peak := float(np.abs(fine.to_ndarray()).max(initial=0))):
                self._peak = max(self._peak, peak)

    def result(self) -> Loudness | None:
        """The loudness of all the sound so far. None if there was nothing to hear."""
        integrated = gated_mean(self._momentary)
        if integrated is None or not self._peak:
            return None
        short_term = _gated(self._short_term, relative_gate=-20)  # EBU Tech 3342
        spread = float(np.ptp(np.percentile(short_term, [10, 95]))) if short_term.size else 0.0
        return Loudness(integrated, spread, 20 * math.log10(self._peak))


def gated_mean(levels: Sequence[float]) -> float | None:
    """The mean power of levels in LUFS, without the pauses. None if all of them are silence."""
    kept = _gated(levels, relative_gate=-10)
    return _mean_power(kept) if kept.size else None


def _gated(levels: Sequence[float], relative_gate: float) -> np.ndarray:
    audible = np.array([level for level in levels if level > ABSOLUTE_GATE])
    return audible[audible > _mean_power(audible) + relative_gate] if audible.size else audible


def _mean_power(levels: np.ndarray) -> float:
    return 10 * math.log10(np.mean(10 ** (levels / 10)))
