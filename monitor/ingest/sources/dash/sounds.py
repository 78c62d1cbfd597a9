"""Follows each sound track of a presentation through its periods."""

from collections.abc import Sequence

from monitor.ingest.sources.dash.adaptation_sets import Representation, SoundSet
from monitor.ingest.sources.dash.manifest import Manifest, Period
from monitor.ingest.sources.dash.rungs import programme_of
from monitor.media.languages import same_language


class SoundChoice:
    """Finds one track in whichever period: by its language, its purpose, and its place among those like it."""

    def __init__(self, chosen: SoundSet, among: Sequence[SoundSet]) -> None:
        self._track = chosen.track
        self._place = self._alike(among).index(chosen)

    def in_period(self, period: Period, manifest: Manifest) -> Representation | None:
        """An advert that lacks the track is heard in its own sound, as in a player. The programme's lack is a loss."""
        alike = self._alike(period.tracks.sounds)
        if self._place < len(alike):
            return alike[self._place].representation
        return None if period is programme_of(manifest) else period.tracks.audio

    def _alike(self, sounds: Sequence[SoundSet]) -> list[SoundSet]:
        language, describes = self._track.language, self._track.audio_description
        return [
            each
            for each in sounds
            if each.track.audio_description == describes
            and (each.track.language == language or same_language(each.track.language, language))
        ]
