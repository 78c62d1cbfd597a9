"""What alert rules are told: how a stream is set up, and each update about it."""

from hashlib import sha256
from typing import NamedTuple, Self

from monitor.ingest.network.secrets import hide_secrets
from monitor.ingest.network.urls import redact
from monitor.ingest.settings import CaptionSettings
from monitor.media.languages import same_language
from monitor.media.sound_tracks import TrackChoice
from monitor.pipeline.records import Reading, Second, StreamSettings
from monitor.service.labels import StreamLabels


class Subject(NamedTuple):
    """The settings that decide what a stream's rules are looking at."""

    picture: tuple[object, ...]
    """The settings that choose the video, and the model that scores it."""
    sound: tuple[object, ...]
    """The settings that choose the sound."""
    reference: str | None
    """The stream that this one is compared with."""
    ladder: str | None
    """The ladder that this stream is a rung of."""
    source: str | None = None
    """A fingerprint of the settings that choose the video. It is shown, so it leaves out the URL's secrets."""
    audio_tracks: TrackChoice = "first"

    @property
    def names_tracks(self) -> bool:
        """Whether sound tracks are watched by name, each for itself."""
        return self.audio_tracks != "first"

    def may_name(self, track: str) -> bool:
        """Whether the settings allow for a sound track of this name."""
        if isinstance(self.audio_tracks, str):
            return self.names_tracks
        return track.isdigit() or any(same_language(track, language) for language in self.audio_tracks)

    captions: CaptionSettings = CaptionSettings()

    @classmethod
    def of(cls, settings: StreamSettings, model: bytes, labels: StreamLabels) -> Self:
        """`model` is the content of the model's file, which can change while its name stays."""
        selection = (settings.variant, settings.programme)
        picture = (settings.url, *selection, model)
        source = sha256(repr((redact(hide_secrets(settings.url)), *selection)).encode()).hexdigest()[:16]
        tracks: TrackChoice = "first" if settings.profile == "patrol" else settings.audio_tracks
        sound = (*picture, settings.separate_audio, tracks)
        return cls(
            picture, sound, settings.reference, labels.ladder, source, audio_tracks=tracks, captions=settings.captions
        )


class StateUpdate(NamedTuple):
    """A reading from the stream's worker, or one more second without a worker."""

    reading: Reading | None
    no_worker: str | None
    """Why there is no reading."""
    after_pause: bool
    """The monitor itself was paused, or its clock jumped, since the last update."""
    outage: str | None = None
    """What an outage is called, for something that has no picture of its own, such as a server."""


class VideoUpdate(NamedTuple):
    """A second of video that no earlier update held."""

    reading: Reading
    second: Second
    seconds: float
    """Media time since the last update."""
    elapsed: float
    """Seconds of video, and of outage, since the stream was first watched. It never goes back."""
    subject: Subject
