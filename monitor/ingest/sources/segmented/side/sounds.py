"""Follows the sound renditions that a manifest offers beside the video, as far as the settings ask for them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from monitor.ingest.connection import Connection
from monitor.ingest.decode.packets import AudioPacket, Item, keeps_time
from monitor.ingest.network.http_client import Client
from monitor.ingest.sources.segmented.audio import SeparateAudio
from monitor.ingest.sources.segmented.records import Rendition, Segment
from monitor.ingest.tracks.muxed import DeclaredInVideo
from monitor.ingest.tracks.roster import TrackOffer
from monitor.media.sound_tracks import SoundTrack


class SoundOffer(NamedTuple):
    """A sound track that a manifest lists."""

    track: SoundTrack
    rendition: Rendition | None
    """None if the track is in the video's own segments."""
    is_default: bool
    """A player starts with this track."""


class SoundRenditions:
    """Puts the renditions' packets between the video's. Live video waits briefly for the main track, and no other."""

    def __init__(self, connection: Connection, client: Client, offers: Sequence[SoundOffer]) -> None:
        self.in_video: DeclaredInVideo | None = None
        """What the manifest says of the sound in the video's segments. None if it says nothing."""
        self._connection = connection
        self._main: SeparateAudio | None = None
        self._further: list[SeparateAudio] = []
        if not any(offer.rendition or offer.track.language for offer in offers):
            return
        if not connection.source.separate_audio:
            reachable = [offer for offer in offers if offer.rendition is None]
        else:
            reachable = list(offers)
        names = self._choose(reachable, complete=len(reachable) == len(offers))
        main = min(names, key=lambda place: _rank(reachable[place]), default=None)
        for place, name in names.items():
            if rendition := reachable[place].rendition:
                if place == main and not connection.takes_sound_only:  # or the sound that keeps the time is main
                    self._main = SeparateAudio(connection, client, rendition, name)
                else:
                    self._further.append(SeparateAudio(connection, client.aside(), rendition, name, is_main=False))
        muxed = (replace(each.track, name=names.get(at)) for at, each in enumerate(reachable) if not each.rendition)
        self.in_video = DeclaredInVideo(tuple(muxed), has_main=self._main is None)

    @property
    def promises_sound(self) -> bool:
        return self._main is not None

    def among(self, items: list[Item], segment: Segment, until: float, start: float | None) -> Iterator[Item]:
        """A video segment's items, which end at media time `until` and begin at timestamp `start`, with the sound."""
        renditions = [self._main, *self._further] if self._main else self._further
        if not renditions:
            yield from items
            return
        began_at = self._connection.clock.monotonic()
        for audio in renditions:
            audio.fetch_until(until, began_at)
        offsets = [(audio, audio.offset_from(segment, start)) for audio in renditions]
        for item in items:
            yield item
            if keeps_time(item):
                for audio, offset in offsets:
                    for packet in audio.release(item.time or 0.0, offset):
                        packet.alone = isinstance(item, AudioPacket)
                        yield packet

    def _choose(self, offers: Sequence[SoundOffer], complete: bool) -> dict[int, str | None]:
        """The names of the tracks to watch, by their places among the offers."""
        roster = self._connection.sound_tracks
        if roster.names_tracks:
            listed = [TrackOffer(place, replace(offer.track, expected=True)) for place, offer in enumerate(offers)]
            names = roster.choose(listed, complete)
            return {place: names[place] for place in range(len(offers)) if place in names}
        for place, offer in enumerate(offers):
            if offer.is_default:
                roster.list_first(offer.track)
                return {place: None}
        return {}


def _rank(offer: SoundOffer) -> tuple[bool, bool]:
    return not offer.is_default, offer.track.audio_description
