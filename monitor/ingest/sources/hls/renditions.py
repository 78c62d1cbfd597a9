"""From an HLS URL to the media playlists of the chosen variant and of its audio."""

from collections import deque
from collections.abc import Iterator
from functools import partial

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Connection
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.http_client import Client
from monitor.ingest.settings import PLAYLIST_BYTES, PLAYLIST_NESTING
from monitor.ingest.sources.hls.captions import captions_of
from monitor.ingest.sources.hls.playlist import MasterPlaylist, parse
from monitor.ingest.sources.segmented.download import fetch_entry
from monitor.ingest.sources.segmented.player import Player
from monitor.ingest.sources.segmented.records import MediaPlaylist
from monitor.ingest.sources.segmented.side.captions import CaptionOffer, with_captions
from monitor.ingest.sources.segmented.side.sounds import SoundOffer
from monitor.ingest.sources.segmented.variants import MAX_BACKUPS, Variant, choose


def hls_variants(body: bytes, url: str) -> list[Variant]:
    playlist = parse(body, url)
    return [each for each in playlist.variants if not each.sound_only] if isinstance(playlist, MasterPlaylist) else []


def hls_packets(connection: Connection, client: Client, body: bytes, url: str) -> Iterator[Item]:
    """Plays an HLS source. `body` is its playlist, and `url` is where that came from after any redirects."""
    playlist = parse(body, url)
    video = HlsRendition(client, (connection.source.url,))
    sounds: list[SoundOffer] = []
    captions: list[CaptionOffer] = []
    for _ in range(PLAYLIST_NESTING):
        if isinstance(playlist, MediaPlaylist):
            items = Player(connection, client, video, sounds).play(playlist)
            return with_captions(items, connection, client, captions.copy) if captions else items
        variant = choose(playlist.variants, connection.source.variant)
        if variant.sound_only and not connection.takes_sound_only:
            raise UnusableSourceError("there is no video stream: the playlist offers no variant with video")
        if not variant.sound_only and (variant.height or variant.codecs or variant.audio):
            connection.takes_sound_only = False
        sounds = _sound_offers(client, variant, playlist) or sounds
        captions += _caption_offers(client, playlist, variant)
        video = HlsRendition(client, variant.uris, playlist)
        playlist = video.first_that_answers()
    raise UnusableSourceError(f"playlists are nested more than {PLAYLIST_NESTING} deep")


def _sound_offers(client: Client, variant: Variant, master: MasterPlaylist) -> list[SoundOffer]:
    """A variant's sound tracks. One with no video is itself one of them: that with its URI, or else the default."""
    own = None
    if variant.sound_only:
        own = min(
            variant.sounds, key=lambda each: (variant.uris[0] not in each.uris, not each.is_default), default=None
        )
    offers = []
    for sound in variant.sounds:
        uris = variant.audio_uris if sound.is_default else sound.uris
        rendition = HlsRendition(client, uris, master) if uris and sound is not own else None
        offers.append(SoundOffer(sound.track, rendition, sound is own if own else sound.is_default))
    return offers


def _caption_offers(client: Client, master: MasterPlaylist, variant: Variant) -> Iterator[CaptionOffer]:
    for track, language, uris in captions_of(variant, master.media):
        yield CaptionOffer(track, language, partial(HlsRendition, client.aside(), uris, master) if uris else None)


class HlsRendition:
    """One HLS media playlist and its backups. It is reloaded at its own URL, since a redirect's target may not last."""

    def __init__(self, client: Client, uris: tuple[str, ...], master: MasterPlaylist | None = None) -> None:
        self._client, self._master = client, master
        self._uris = deque(uris[: 1 + MAX_BACKUPS])
        self._parsed: tuple[tuple[bytes, str], MediaPlaylist | MasterPlaylist] | None = None

    def load(self) -> MediaPlaylist:
        playlist = self._fetch()
        if not isinstance(playlist, MediaPlaylist):
            raise SourceError("it has turned into a master playlist")
        return playlist

    def fail_over(self) -> bool:
        self._uris.rotate(-1)
        return len(self._uris) > 1

    def first_that_answers(self) -> MediaPlaylist | MasterPlaylist:
        errors = []
        for _ in range(len(self._uris)):
            try:
                return self._fetch()
            except SourceError as error:
                errors.append(error)
                self.fail_over()
        raise errors[0]

    def _fetch(self) -> MediaPlaylist | MasterPlaylist:
        base, variables = (self._master.url, self._master.variables) if self._master else ("", {})
        answer = fetch_entry(self._client, base, self._uris[0], "playlist", PLAYLIST_BYTES)
        if not self._parsed or answer != self._parsed[0]:
            self._parsed = (answer, parse(*answer, variables))
        return self._parsed[1]
