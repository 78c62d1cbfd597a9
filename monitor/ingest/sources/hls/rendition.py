"""One media playlist, and the bytes of its segments."""

import base64
import contextlib
import io
from collections.abc import Iterator
from urllib.parse import urljoin, urlsplit

import av
from av.container import InputContainer

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.decode.containers import is_mp4, open_remote
from monitor.ingest.network.http_client import Client, StatusError
from monitor.ingest.settings import PLAYLIST_BYTES, SEGMENT_BYTES
from monitor.ingest.sources.hls.playlist import MediaPlaylist, Part, Segment, parse

_KEY_BYTES = 16
_TS_PACKET = 188
_MAX_PREFIX_BYTES = 64 * 1024


def fetch_entry(
    client: Client, base: str, uri: str, what: str, limit: int, part: Part | None = None, timeout: float | None = None
) -> tuple[bytes, str]:
    """Something that the playlist at `base` names, and the URL that it came from in the end."""
    try:
        url = urljoin(base, uri)
        playlist, entry = urlsplit(base), urlsplit(url)
    except ValueError:
        raise SourceError(f"the {what}'s URL is not valid") from None
    # Some origins expect the playlist's signature on its entries too, though the standard does not carry it over.
    signable = playlist.query and not entry.query and entry[:2] == playlist[:2]
    if not (signable and client.signs_entries):
        try:
            return client.get(url, what, limit, part, timeout)
        except StatusError as error:
            if not signable or error.status not in (401, 403):
                raise
        client.uncount_error()
    answer = client.get(f"{url}?{playlist.query}", what, limit, part, timeout)
    client.signs_entries = True
    return answer


class Rendition:
    def __init__(self, client: Client, url: str, timeout: float | None = None) -> None:
        self._client, self._timeout = client, timeout
        self._url = self._base = url
        self._parsed: tuple[bytes, MediaPlaylist] | None = None
        self._key: tuple[str, bytes] | None = None
        self._init: tuple[object, bytes] | None = None

    def playlist(self) -> MediaPlaylist:
        body, self._base = self._client.get(self._url, "playlist", PLAYLIST_BYTES, timeout=self._timeout)
        if not self._parsed or body != self._parsed[0]:
            playlist = parse(body)
            if not isinstance(playlist, MediaPlaylist):
                raise SourceError("it has turned into a master playlist")
            self._parsed = (body, playlist)
        return self._parsed[1]

    def download(self, segment: Segment) -> bytes:
        """Decrypted, and with its init segment in front."""
        if segment.discontinuity:
            self.forget()
        try:
            data = self._fetch(segment.uri, "segment", SEGMENT_BYTES, segment.part)
            return self._init_of(segment) + self._decrypted(data, segment)
        except SourceError:
            self.forget()
            raise

    def forget(self) -> None:
        """A restarted packager may put a new key or init segment under the old name."""
        self._key = self._init = None

    @contextlib.contextmanager
    def opened(self, data: bytes) -> Iterator[InputContainer]:
        """Its format is told by its content, never by its name."""
        start = None if is_mp4(data) else _start_of_transport_stream(data)
        format = "mp4" if is_mp4(data) else None if start is None else "mpegts"
        try:
            with open_remote(
                _Unseekable(data[start:]) if format == "mpegts" else io.BytesIO(data), format, 1
            ) as container:
                yield container
        except av.FFmpegError:
            hint = ": perhaps its key does not fit" if self._key else ""
            self.forget()
            raise SourceError(f"it holds no video or audio that can be read{hint}") from None

    def _fetch(self, uri: str, what: str, limit: int, part: Part | None = None) -> bytes:
        return fetch_entry(self._client, self._base, uri, what, limit, part, self._timeout)[0]

    def _init_of(self, segment: Segment) -> bytes:
        if segment.init is None:
            return b""
        if not self._init or self._init[0] != segment.init:
            data = self._fetch(segment.init[0], "init segment", SEGMENT_BYTES, segment.init[1])
            in_the_clear = is_mp4(data) or (data[:1] == b"G" and len(data) % _TS_PACKET == 0)
            self._init = (segment.init, data if in_the_clear else self._decrypted(data, segment))
        return self._init[1]

    def _decrypted(self, data: bytes, segment: Segment) -> bytes:
        if segment.key is None:
            return data
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        if not self._key or self._key[0] != segment.key.uri:
            self._key = (segment.key.uri, self._key_at(segment.key.uri))
        iv = segment.key.iv or segment.sequence.to_bytes(16)
        plain = Cipher(algorithms.AES(self._key[1]), modes.CBC(iv)).decryptor().update(data)
        padding = plain[-1] if plain else 0
        return plain[:-padding] if 0 < padding <= 16 and plain.endswith(bytes([padding]) * padding) else plain

    def _key_at(self, uri: str) -> bytes:
        try:
            inline = uri.startswith("data:")
            key = base64.b64decode(uri.partition(",")[2]) if inline else self._fetch(uri, "key", 64 * 1024)
        except UnusableSourceError:
            raise
        except (SourceError, ValueError) as error:
            raise SourceError(f"its key: {error}") from None
        if len(key) != _KEY_BYTES:
            raise SourceError(f"its key is not {_KEY_BYTES} bytes long")
        return key


class _Unseekable:
    """FFmpeg would read a seekable transport stream twice, to learn its duration."""

    def __init__(self, data: bytes) -> None:
        self.read = io.BytesIO(data).read


def _start_of_transport_stream(data: bytes) -> int | None:
    """Segments that are disguised as images have a real image's header in front."""
    at = data.find(b"G", 0, _MAX_PREFIX_BYTES)
    while at >= 0 and data[at : at + 4 * _TS_PACKET : _TS_PACKET] != b"GGGG":
        at = data.find(b"G", at + 1, _MAX_PREFIX_BYTES)
    return at if at >= 0 else None
