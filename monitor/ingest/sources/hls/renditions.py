"""From an HLS URL to the media playlists of the chosen variant and of its audio."""

from collections import deque
from collections.abc import Iterator

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Connection
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.http_client import Client
from monitor.ingest.settings import PLAYLIST_BYTES, PLAYLIST_NESTING
from monitor.ingest.sources.hls.playlist import MasterPlaylist, parse
from monitor.ingest.sources.segmented.download import fetch_entry
from monitor.ingest.sources.segmented.player import Player
from monitor.ingest.sources.segmented.records import MediaPlaylist
from monitor.ingest.sources.segmented.variants import Variant, choose

_MAX_BACKUPS = 8


def hls_variants(body: bytes, url: str) -> list[Variant]:
    playlist = parse(body, url)
    return playlist.variants if isinstance(playlist, MasterPlaylist) else []


def hls_packets(connection: Connection, client: Client, body: bytes, url: str) -> Iterator[Item]:
    """Plays an HLS source. `body` is its playlist, and `url` is where that came from after any redirects."""
    playlist = parse(body, url)
    video, audio = HlsRendition(client, (connection.source.url,)), None
    for _ in range(PLAYLIST_NESTING):
        if isinstance(playlist, MediaPlaylist):
            return Player(connection, client, video, audio).play(playlist)
        variant = choose(playlist.variants, connection.source.variant)
        if variant.audio_uris:
            audio = HlsRendition(client, variant.audio_uris, playlist)
        video = HlsRendition(client, variant.uris, playlist)
        playlist = video.first_that_answers()
    raise UnusableSourceError(f"playlists are nested more than {PLAYLIST_NESTING} deep")


class HlsRendition:
    """One HLS media playlist and its backups. It is reloaded at its own URL, since a redirect's target may not last."""

    def __init__(self, client: Client, uris: tuple[str, ...], master: MasterPlaylist | None = None) -> None:
        self._client, self._master = client, master
        self._uris = deque(uris[: 1 + _MAX_BACKUPS])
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
