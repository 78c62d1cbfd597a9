"""Chooses and names a stream's sound tracks, and remembers those that have gone."""

import itertools
import threading
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

from monitor.media.languages import names_a_language, same_language
from monitor.media.sound_tracks import MAX_SOUND_TRACKS, SoundTrack, SoundTrackList, TrackChoice

NOT_OFFERED = "the stream has no track in that language"
GONE = "the stream no longer lists it"


class TrackOffer(NamedTuple):
    """A sound track, as a container or a manifest lists it."""

    key: Hashable
    """What tells the track from the others, such as its PID."""
    track: SoundTrack
    """The track, with no name yet."""


Names = dict[Hashable, str]
"""The names of the chosen tracks, by the keys of their offers."""


class TrackRoster:
    """One for each stream, kept from one connection to the next. Any thread may use it."""

    def __init__(self, choice: TrackChoice = "first") -> None:
        self.choice = choice
        self.listing = SoundTrackList()
        """The tracks now. It is another object after each change."""
        self._offers: Sequence[TrackOffer] | None = None
        self._names: Names = {}
        self._lock = threading.Lock()

    @property
    def names_tracks(self) -> bool:
        return self.choice != "first"

    def list_first(self, track: SoundTrack) -> None:
        """Lists the one track that is watched when tracks have no names."""
        with self._lock:
            known = self.listing.tracks
            if not known or known[0].language != track.language:
                self.listing = SoundTrackList((track,))

    def choose(self, offers: Sequence[TrackOffer], complete: bool = True) -> Names:
        """Takes the tracks that the source offers now. They are not `complete` if another rung fetches the rest."""
        with self._lock:
            if offers != self._offers:
                wanted = [(place, offer) for place, offer in enumerate(offers, 1) if self._is_wanted(offer.track)]
                self._offers, self._names = offers, self._name(wanted[:MAX_SOUND_TRACKS])
                present = [self._named(offer) for _, offer in wanted[:MAX_SOUND_TRACKS]]
                absent = self._absent(present) if complete else []
                tracks = (*present, *absent)[:MAX_SOUND_TRACKS]
                self.listing = SoundTrackList(tracks, max(len(wanted) - MAX_SOUND_TRACKS, 0))
            return self._names

    def note_heard(self, name: str | None, codec: str, channels: int) -> None:
        """Notes what a track's decoder has found. From now on the track is expected to go on."""
        with self._lock:
            tracks = tuple(
                replace(track, codec=codec, channels=channels, expected=True) if track.name == name else track
                for track in self.listing.tracks
            )
            if tracks != self.listing.tracks:
                self.listing = replace(self.listing, tracks=tracks)

    def _is_wanted(self, track: SoundTrack) -> bool:
        return self.choice == "all" or self._as_listed(track.language) is not None

    def _as_listed(self, language: str | None) -> str | None:
        """The language as the settings write it. Of en-GB and en-US, it is the one that matches exactly."""
        listed = [tag for tag in self._languages if same_language(tag, language)]
        return min(listed, key=lambda tag: tag.lower() != (language or "").lower(), default=None)

    @property
    def _languages(self) -> tuple[str, ...]:
        return () if isinstance(self.choice, str) else self.choice

    def _name(self, chosen: Sequence[tuple[int, TrackOffer]]) -> Names:
        """Names offers, each given after its place among all. A track keeps its name when others come or go."""
        languages = {track.name: track.language for track in self.listing.tracks}
        names = {
            offer.key: self._names[offer.key]
            for _, offer in chosen
            if offer.key in self._names and languages.get(self._names[offer.key]) == offer.track.language
        }
        for place, offer in sorted(chosen, key=lambda each: _claim_to_name(each[1].track)):
            if offer.key not in names:
                language = offer.track.language
                tags = [self._as_listed(language), language if names_a_language(language) else None]
                options = itertools.chain(filter(None, tags), map(str, itertools.count(place)))
                names[offer.key] = next(name for name in options if name not in names.values())
        return names

    def _named(self, offer: TrackOffer) -> SoundTrack:
        name, track = self._names[offer.key], offer.track
        known = next((each for each in self.listing.tracks if each.name == name), track)
        return replace(
            track,
            name=name,
            codec=track.codec or known.codec,
            channels=track.channels or known.channels,
            expected=track.expected or known.expected or name in self._languages,
        )

    def _absent(self, present: Sequence[SoundTrack]) -> list[SoundTrack]:
        """The tracks that were there and have gone, and the languages that the settings list in vain."""
        names = {track.name for track in present}
        newcomers = [track for track in present if all(track.name != each.name for each in self.listing.tracks)]
        gone = [
            replace(track, absence=track.absence or GONE)
            for track in self.listing.tracks
            if track.expected and track.name not in names
            # An encoder that now writes fra for fre has lost nothing.
            if not any(same_language(track.language, each.language) for each in newcomers)
        ]
        known = [*present, *gone]
        unmet = (tag for tag in self._languages if not any(same_language(tag, each.language) for each in known))
        return [*gone, *(SoundTrack(tag, tag, expected=True, absence=NOT_OFFERED) for tag in unmet)]


def _claim_to_name(track: SoundTrack) -> tuple[bool, bool]:
    """The lower, the better. A language's name goes to its programme sound before audio description or an empty PID."""
    return track.audio_description, track.channels is None
