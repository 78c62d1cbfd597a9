"""A broadcast that may still gain video: its flaws so far, and when it is over."""

from dataclasses import dataclass, field

from monitor.faults.table import FAULTS
from monitor.pipeline.records import Reading, Second
from monitor.service.broadcasts.air import Air
from monitor.service.broadcasts.blame import blame, source_explains
from monitor.service.broadcasts.records import BROKE_OFF, COLOUR, GAP, POOR, BroadcastRecord, Flaw, HowItEnded, Party
from monitor.service.broadcasts.witness import FlawsSeen, Witness

RETURN_SECONDS = 20
"""A stream that has ended, and whose video is back within this time, goes on with the same broadcast."""
SILENT_SECONDS = 60
"""A stream that is down for this long, and has not signed off, has broken off."""
UNWATCHED_SECONDS = 300
"""The longest that the monitor may miss of one broadcast, as in a restart."""
_ENDS: dict[Air, HowItEnded] = {"signed_off": "signed_off", "server_lost": "server_lost", "removed": "unseen"}


@dataclass(slots=True)
class Interruption:
    """What has been learnt since the last video."""

    airs: set[Air] = field(default_factory=set)
    unwatched_seconds: float = 0.0
    down_seconds: float = 0.0


class OpenBroadcast:
    def __init__(self, record: BroadcastRecord) -> None:
        self.record = record
        self.new_pictures: dict[str, bytes] = {}
        """JPEGs that are still to be stored, by the kind of flaw."""
        self._showing: list[Flaw] = []
        """The flaws of the latest second."""
        self._interruption: Interruption | None = None
        self._awaited_since = record.last_video_at

    def resume(self, now: float) -> None:
        """Takes the broadcast up after a restart, unless the monitor was stopped for too long."""
        record, away = self.record, now - self.record.last_video_at
        self._interruption = Interruption(unwatched_seconds=max(away, 0))
        if away > (RETURN_SECONDS if record.how_it_ended else UNWATCHED_SECONDS):
            self.close()
        elif record.how_it_ended is None:
            self._awaited_since = now

    def add(self, reading: Reading, seen: FlawsSeen, source: Witness | None) -> None:
        """Takes a reading. `source` follows the stream that this one is transcoded from."""
        record = self.record
        if seen.has_video:
            if self._interruption and reading.fresh:
                self._add_gap(self._interruption, reading.at - 1, source)
            self._interruption = record.how_it_ended = None
            self._showing.clear()
            record.unwatched_seconds += seen.skipped_seconds
            self._awaited_since = record.last_video_at = max(record.last_video_at, reading.at)
        if reading.fresh and (second := reading.second):
            self._add_figures(reading.at, second)
        inherited = {POOR: 1.0} if reading.fresh and source and source.is_poor else {}
        for kind, seconds in (inherited | seen.flaws).items():
            if party := blame(kind, reading, source):
                flaw = record.flaw(kind, party, max(reading.at - seconds, record.began_at))
                flaw.seconds += seconds
                if kind == POOR and reading.second:
                    _add_poor_second(flaw, reading.second, source)
                self._showing.append(flaw)
        for flaw in self._showing:  # a picture may come with a reading that has no new second
            self._add_picture(flaw, reading)

    def note(self, air: Air, now: float, source: Witness | None) -> None:
        """Takes what is known of the stream, and closes the broadcast when it is over. Call it once a second."""
        if air == "up":
            return
        record = self.record
        interruption = self._interruption = self._interruption or Interruption()
        if air in ("unknown", "removed"):
            interruption.unwatched_seconds += 1
        else:
            interruption.airs.add(air)
            interruption.down_seconds += 1
        if record.how_it_ended in (None, "unseen"):
            record.how_it_ended = _ENDS.get(air)
        if record.how_it_ended is None and interruption.down_seconds >= SILENT_SECONDS:
            record.how_it_ended = "broke_off"
            record.flaw(BROKE_OFF, self._blame_for_silence(source), record.last_video_at)
        if now - self._awaited_since > (RETURN_SECONDS if record.how_it_ended else UNWATCHED_SECONDS):
            self.close()

    def close(self) -> None:
        self.record.how_it_ended = self.record.how_it_ended or "unseen"
        self.record.is_closed = True

    def _blame_for_silence(self, source: Witness | None) -> Party:
        """Whose fault it is that no video has come since the last."""
        is_sources = source is None or source_explains(GAP, self.record.last_video_at, source)
        return "source" if is_sources else "transcoder"

    def _add_gap(self, interruption: Interruption, until: float, source: Witness | None) -> None:
        record = self.record
        seconds = max(until - record.last_video_at, 0)
        unwatched = min(interruption.unwatched_seconds, seconds) if interruption.airs else seconds
        record.unwatched_seconds += unwatched
        if seconds > unwatched:
            party = "platform" if "server_lost" in interruption.airs else self._blame_for_silence(source)
            record.flaw(GAP, party, record.last_video_at).seconds += seconds - unwatched

    def _add_figures(self, at: float, second: Second) -> None:
        record, video = self.record, second.video
        record.width, record.height, record.codec = video.width, video.height, video.codec
        record.score.add(second.score.value)
        record.course.add(at - record.began_at, score=second.score.value, bitrate=video.bitrate, fps=video.fps)

    def _add_picture(self, flaw: Flaw, reading: Reading) -> None:
        """Keeps the first picture that is taken during a flaw that a still can show."""
        picture = reading.damage if flaw.kind == "breakup" else reading.snapshot
        if picture and not flaw.has_picture and _shows_now(flaw.kind, reading):
            flaw.has_picture, self.new_pictures[flaw.kind] = True, picture


def _add_poor_second(flaw: Flaw, second: Second, source: Witness | None) -> None:
    flaw.score.add(second.score.before_faults)
    flaw.source_score.add(source.picture_score if source else None)
    flaw.bitrate.add(second.video.bitrate)
    for loss in second.score.why:
        flaw.points_lost[loss.cause] = flaw.points_lost.get(loss.cause, 0) + loss.points


def _shows_now(kind: str, reading: Reading) -> bool:
    if kind not in FAULTS:
        return kind in (POOR, COLOUR)
    faults = reading.second.faults if reading.second else ()
    return not FAULTS[kind].needs_sound and any(fault.kind == kind and fault.end is None for fault in faults)
