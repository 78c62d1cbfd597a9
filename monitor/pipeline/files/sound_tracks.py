"""What each sound track of a whole source amounts to."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import av

from monitor.faults.debouncer import Fault
from monitor.faults.table import FAULTS
from monitor.ingest.decode.loudness import Loudness, ProgrammeMeter
from monitor.pipeline.records import Second


@dataclass(frozen=True)
class TrackReport:
    track: str | None
    """The track's name. None while the first alone is watched."""
    language: str | None
    codec: str | None
    channels: int | None
    loudness: float | None
    """Loudness of the whole track, in LUFS. None if there was nothing to hear."""
    true_peak: float | None
    """In dBTP."""
    audio_description: bool
    missing: str | None
    """Why the track was missing, if it was at any time."""


class ProgrammeSound:
    """Measures the loudness of the main track, and of each track that has a name, from start to end."""

    def __init__(self) -> None:
        self.main = ProgrammeMeter()
        self._named: dict[str, ProgrammeMeter] = defaultdict(ProgrammeMeter)

    def add_to_track(self, name: str, frame: av.AudioFrame) -> None:
        self._named[name].add(frame)

    def reports(self, seconds: Sequence[Second]) -> tuple[TrackReport, ...]:
        seen = [each for second in seconds for each in second.sound_tracks.tracks]
        tracks = {each.track.name: each.track for each in seen}
        missing = {each.track.name: each.missing for each in seen if each.missing}
        reports = []
        for name, track in tracks.items():
            sound: Loudness | None = (self._named[name] if name else self.main).result()
            report = TrackReport(
                track=name,
                language=track.language,
                codec=track.codec,
                channels=track.channels,
                loudness=sound.integrated if sound else None,
                true_peak=sound.true_peak if sound else None,
                audio_description=track.audio_description,
                missing=missing.get(name),
            )
            reports.append(report)
        return tuple(reports)


def faults_by_track(second: Second) -> list[Fault]:
    """A second's faults. Where tracks have names, each one's sound faults stand in place of the stream's."""
    named = [each for each in second.sound_tracks.tracks if each.track.name]
    own = [fault for fault in second.faults if not (named and FAULTS[fault.kind].needs_sound)]
    return own + [fault for each in named for fault in each.faults]
