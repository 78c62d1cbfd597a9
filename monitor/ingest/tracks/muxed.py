"""Chooses among the sound tracks that share a container with the video."""

from collections.abc import Sequence
from typing import NamedTuple

import av
from av.stream import Disposition

from monitor.ingest.tracks.roster import TrackOffer, TrackRoster
from monitor.media.languages import language_tag, same_language
from monitor.media.sound_tracks import SoundTrack

_EMPTY_TRACK_SECONDS = 2.0
_DESCRIBES = Disposition.visual_impaired | Disposition.descriptions
_DESCRIPTION_CODES = ("qad", "nar")
"""The language codes by which French and British broadcasters mark audio description."""


class DeclaredInVideo(NamedTuple):
    """What a manifest says of the sound in the video's own segments."""

    tracks: Sequence[SoundTrack]
    """The tracks that it lists there, in order. Those that are watched have a name."""
    has_main: bool
    """The main track is among them, and is no rendition of its own."""


class MuxedTracks:
    """Finds the main track, which is the first that is not empty, and names each track that is watched.

    Once a main track has been heard, no later one replaces it.
    """

    def __init__(self, roster: TrackRoster, declared: DeclaredInVideo | None = None) -> None:
        """With `declared`, a manifest has told the roster of the tracks, and the container does not."""
        self.main: int | None = None
        """The stream index of the main track."""
        self.names: dict[int, str] = {}
        """The names of the watched tracks, by stream index. Empty while the first alone is watched."""
        self._roster, self._declared = roster, declared
        self._ids: list[int] = []
        self._ranks: dict[int, int] = {}
        self._tracks: dict[int, SoundTrack] = {}
        self._rank = self._likely = 0
        self._since = 0.0

    def begin(self, streams: list[av.AudioStream], now: float, must_have_main: bool = False) -> list[av.AudioStream]:
        """Takes a container's streams, in the order in which a player would try them. Returns those to read.

        With `must_have_main`, a track is read though none is in a wanted language, to show that the source is alive.
        """
        self._tracks = {stream.index: _track_of(stream) for stream in streams}
        if self._roster.names_tracks:
            self.names = self._name(sorted(streams, key=lambda stream: stream.index))
            if self.names or not must_have_main:
                streams = [stream for stream in streams if stream.index in self.names]
        candidates = streams if self._declared is None or self._declared.has_main else []
        if (ids := [stream.id for stream in candidates]) != self._ids:
            self._ids, self._rank, self._since = ids, len(ids), now
        self._ranks = {stream.index: rank for rank, stream in enumerate(candidates)}
        self._likely = next((rank for rank, stream in enumerate(candidates) if stream.codec_context.sample_rate), 0)
        self.main = candidates[self._rank].index if self._rank < len(candidates) else None
        return streams

    def takes(self, index: int, now: float) -> bool:
        """Whether to pass on a packet of this stream, which may thereby become the main track."""
        rank = self._ranks.get(index, self._rank)
        if rank < self._rank and (rank <= self._likely or now - self._since > _EMPTY_TRACK_SECONDS):
            self.main, self._rank = index, rank
            if not self._roster.names_tracks and self._declared is None:
                self._roster.list_first(self._tracks[index])
        return index == self.main or index in self.names

    def _name(self, streams: list[av.AudioStream]) -> dict[int, str]:
        if self._declared is not None:
            return self._name_as_declared(self._declared.tracks)
        keys = {stream.index: stream.id or stream.index for stream in streams}  # some formats have no ids
        names = self._roster.choose([TrackOffer(key, self._tracks[index]) for index, key in keys.items()])
        return {index: names[key] for index, key in keys.items() if key in names}

    def _name_as_declared(self, declared: Sequence[SoundTrack]) -> dict[int, str]:
        """Pairs the manifest's tracks with the container's: by language where that can be done, and else in order."""
        free, paired, unpaired = sorted(self._tracks), {}, []
        for track in declared:
            index = next((each for each in free if same_language(track.language, self._tracks[each].language)), None)
            if index is None:
                unpaired.append(track)
            else:
                paired[index] = track
                free.remove(index)
        paired.update(zip(free, unpaired, strict=False))
        return {index: track.name for index, track in paired.items() if track.name}


def _track_of(stream: av.AudioStream) -> SoundTrack:
    context, language = stream.codec_context, language_tag(stream.language)
    describes = bool(stream.disposition & _DESCRIBES) or language in _DESCRIPTION_CODES
    return SoundTrack(None, language, context.codec.canonical_name, context.channels or None, describes)
