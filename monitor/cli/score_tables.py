"""What chipqa score prints: a table of sources, a table of a ladder's rungs, or JSON."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from rich.table import Column, Table

from monitor.media.sound_tracks import MAX_SOUND_TRACKS
from monitor.scoring.bands import band
from monitor.scoring.why import in_words

if TYPE_CHECKING:
    from monitor.ingest.sources.segmented.variants import Variant
    from monitor.pipeline.files.score import Report

MAX_FAULTS_SHOWN = 5
NONE = "–"


@dataclass(frozen=True)
class ScoredSource:
    source: str
    """The source's path or URL, without its secrets."""
    report: Report
    variant: Variant | None = None
    ladder_faults: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.source}: {self.variant.label}" if self.variant else self.source


def as_ladder(rows: Sequence[ScoredSource], ranked: bool = True) -> list[ScoredSource]:
    """Adds to each rung the faults found by comparing it with the others, and the loudness of their shared audio.

    Scores that leave out the picture's size are not `ranked`: a lower rung may rightly have the higher one.
    """
    from monitor.pipeline.ladder import misdeclared, outscored

    scores = {row.variant: row.report.score for row in rows if row.variant and row.report.score is not None}
    heard = {row.variant.audio: row.report for row in rows if row.variant and row.variant.audio}

    def completed(row: ScoredSource, variant: Variant) -> ScoredSource:
        faults = [
            *misdeclared(variant, row.report.video, None),
            outscored(variant, scores) if ranked and variant in scores else None,
        ]
        own, listener = row.report, heard.get(variant.audio or "", row.report)
        report = replace(
            own, loudness=own.loudness or listener.loudness, audio_tracks=own.audio_tracks or listener.audio_tracks
        )
        return replace(row, report=report, ladder_faults=tuple(filter(None, faults)))

    return [completed(row, row.variant) if row.variant else row for row in rows]


def json_fields(row: ScoredSource) -> dict[str, object]:
    def rounded(pairs: list[tuple[str, object]]) -> dict[str, object]:
        return {key: round(value, 3) if isinstance(value, float) else value for key, value in pairs}

    report = row.report
    fields: dict[str, Any] = asdict(report, dict_factory=rounded)
    del fields["damage"]
    stats = fields.pop("video")
    video = {key: stats[key] or None for key in ("codec", "width", "height", "bitrate")}
    fields = {"source": row.source, **fields, "band": None if report.score is None else band(report.score), **video}
    if row.variant:
        fields |= {
            "variant": row.variant.label,
            "bandwidth": row.variant.bandwidth or None,
            "ladder_faults": row.ladder_faults,
        }
    return fields


def sources_table(rows: Sequence[ScoredSource]) -> Table:
    columns = *_numbers("Score", "Lowest", "Frames"), Column("Band", no_wrap=True)
    table = Table(Column("Source", overflow="fold"), *columns, "Notes", box=None)
    for row in rows:
        report = row.report
        lowest = min((point.score for point in report.timeline if point.score is not None), default=None)
        word = NONE if report.score is None else band(report.score)
        figures = _points(report.score), _points(None if report.score is None else lowest), str(report.frames)
        table.add_row(row.source, *figures, word, _with_why(_notes(report) + _loudness(report), report))
    return table


def ladder_table(rows: Sequence[ScoredSource]) -> Table:
    """A table of a ladder's rungs. Its column Gain is a rung's score minus that of the next rung down."""
    names = (Column(title, no_wrap=True) for title in ("Rung", "Codec"))
    table = Table(*names, *_numbers("Declared kb/s", "Video kb/s", "Score", "Gain"), "Notes", box=None)
    for row, below in zip(rows, [*rows[1:], None], strict=True):
        assert row.variant
        report, lower = row.report, below.report if below else None
        gain = (
            NONE if report.score is None or not lower or lower.score is None else f"{report.score - lower.score:+.1f}"
        )
        rates = (f"{rate / 1000:,.0f}" if rate else NONE for rate in (row.variant.bandwidth, report.video.bitrate))
        notes = [*row.ladder_faults, *_notes(report)]
        table.add_row(
            row.variant.label, report.video.codec, *rates, _points(report.score), gain, _with_why(notes, report)
        )
    table.caption = "; ".join(dict.fromkeys(note for row in rows for note in _loudness(row.report)))
    table.caption_justify = "left"
    return table


def on_track(track: str | None) -> str:
    return f" on track {track}" if track else ""


def _numbers(*titles: str) -> list[Column]:
    return [Column(title, justify="right", no_wrap=True) for title in titles]


def _points(score: float | None) -> str:
    return NONE if score is None else f"{score:.1f}"


def _notes(report: Report) -> list[str]:
    notes = [str(report.reason)] * (report.score is None)
    shown = report.faults[:MAX_FAULTS_SHOWN]
    notes += [f"{fault.kind}{on_track(fault.track)} {fault.start:.1f}–{fault.end:.1f} s" for fault in shown]
    notes += [f"{len(report.faults) - MAX_FAULTS_SHOWN} more faults"] * (len(report.faults) > MAX_FAULTS_SHOWN)
    if breaks := sum(marker.kind == "break_start" for marker in report.markers):
        notes.append("1 advert break" if breaks == 1 else f"{breaks} advert breaks")
    if kinds := dict.fromkeys(track.kind for track in report.captions):
        notes.append(f"captions: {', '.join(kinds)}")
    notes += [f"track {each.track} is missing: {each.missing}" for each in report.audio_tracks if each.missing]
    if left_out := report.audio_tracks_left_out:
        notes.append(f"{left_out} more sound tracks, past the limit of {MAX_SOUND_TRACKS}")
    return notes + ["HDR, mapped to SDR"] * report.hdr


def _with_why(notes: Sequence[str], report: Report) -> str:
    return "\n".join(filter(None, ["; ".join(notes), in_words(report.why)]))


def _loudness(report: Report) -> list[str]:
    if named := [each for each in report.audio_tracks if each.track]:
        heard = (each for each in named if each.loudness is not None)
        return [f"track {each.track}: {each.loudness:.1f} LUFS, peak {each.true_peak:.1f} dBTP" for each in heard]
    if not (sound := report.loudness):
        return []
    return [f"{sound.integrated:.1f} LUFS, range {sound.range:.1f} LU, peak {sound.true_peak:.1f} dBTP"]
