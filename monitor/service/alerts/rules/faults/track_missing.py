"""The `track_missing` alert."""

from monitor.service.alerts.rules.inputs import Subject, VideoUpdate
from monitor.service.alerts.rules.rule import GOOD, Finding, Judgement, VideoRule, bad, unknown


class TrackMissingRule(VideoRule):
    """A language that `audio_tracks` lists is not there, or a sound track that was there has gone."""

    kind, label = "track_missing", "Track missing"
    per_track = True

    @classmethod
    def watches(cls, subject: Subject) -> object:
        return subject.sound if subject.names_tracks else None

    def judge(self, update: VideoUpdate, firing: bool) -> Judgement:
        track = next(iter(update.second.sound_tracks.tracks), None)
        if track is None:
            return unknown("the stream has not listed the track since its worker started")
        if track.missing:
            began_at = update.reading.at - max(track.missing_seconds, update.seconds)
            return bad(
                Finding("The sound is missing", f"The track cannot be played: {track.missing}.", began_at=began_at)
            )
        return GOOD if track.heard else unknown("the track's first sound has not come yet")
