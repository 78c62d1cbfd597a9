"""A stream's sound tracks, as the API and the metrics show them."""

from collections.abc import Sequence

from monitor.pipeline.records import Second
from monitor.service.alerts.records import Alert
from monitor.service.alerts.stream_rules import key_of
from monitor.service.schemas.streams import AudioTrackStatus


def track_statuses(second: Second | None, alerts: Sequence[Alert]) -> list[AudioTrackStatus]:
    """The tracks of a stream's latest second. `alerts` are those firing on the stream."""
    return [
        AudioTrackStatus(
            track=each.track.name,
            language=each.track.language,
            codec=each.track.codec,
            channels=each.track.channels,
            loudness=None if each.loudness is None else round(each.loudness, 1),
            audio_description=each.track.audio_description,
            missing=each.missing,
            faults=[fault.kind for fault in each.faults if fault.end is None],
            alerts=[alert.kind for alert in alerts if each.track.name and key_of(alert).track == each.track.name],
        )
        for each in (second.sound_tracks.tracks if second else ())
    ]
