"""Fetches what a manifest names: playlists, segments, init segments and keys."""

import base64
import contextlib
import io
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import urlsplit

import av
from av.container import InputContainer

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.decode.containers import is_mp4, open_remote
from monitor.ingest.decode.drm import refuse_drm
from monitor.ingest.network.http_client import Client, Fetched, StatusError
from monitor.ingest.network.urls import join, origin_of
from monitor.ingest.settings import SEGMENT_BYTES
from monitor.ingest.sources.segmented.debug_log import log_segment
from monitor.ingest.sources.segmented.records import ByteRange, Segment
from monitor.ingest.sources.segmented.transport_stream import PACKET_BYTES, TransportStream

_BLOCK_BYTES = 16  # of AES-128, and so of its key
_UNSIGNED_STATUSES = (401, 403)


def fetch_entry(
    client: Client,
    base: str,
    uri: str,
    what: str,
    limit: int,
    part: ByteRange | None = None,
    expected: tuple[int, ...] = (),
) -> Fetched:
    """Downloads a URI that the playlist at `base` names. The other arguments are those of Client.get."""
    try:
        url = join(base, uri)
        playlist, entry = urlsplit(base), urlsplit(url)
        # Some origins expect the playlist's signature on its entries too, though the standard does not carry it over.
        signable = playlist.query and not entry.query and origin_of(entry) == origin_of(playlist)
    except ValueError:
        raise SourceError(f"the {what}'s URL is not valid") from None
    if not signable:
        return client.get(url, what, limit, part, expected=expected)
    if not client.signs_entries:
        try:
            return client.get(url, what, limit, part, expected=(*expected, *_UNSIGNED_STATUSES))
        except StatusError as error:
            if error.status not in _UNSIGNED_STATUSES:
                raise
    answer = client.get(f"{url}?{playlist.query}", what, limit, part, expected=expected)
    client.signs_entries = True
    return answer


class OpenSegment(NamedTuple):
    container: InputContainer
    transport_stream: bytes | None
    """The segment's whole transport packets. None if it is no transport stream."""


class Downloader:
    """Downloads one rendition's segments in order, and keeps their key and init segment."""

    def __init__(self, client: Client) -> None:
        self.size = 0
        """Bytes of the last segment, as it was sent."""
        self._client = client
        self._key: tuple[str, bytes] | None = None
        self._init: tuple[object, bytes] | None = None
        self.transport_stream = TransportStream()

    def download(self, segment: Segment, expected: tuple[int, ...] = ()) -> bytes:
        """The segment's bytes, decrypted, after those of its init segment. `expected` is as for Client.open."""
        if segment.discontinuity:
            self._forget()
        started = self._client.clock.monotonic()
        try:
            base, uri, part = segment.base, segment.uri, segment.part
            data = fetch_entry(self._client, base, uri, "segment", SEGMENT_BYTES, part, expected).body
            self.size = len(data)
            log_segment(segment, f"{self.size} bytes in {self._client.clock.monotonic() - started:.3f} s")
            return self._init_of(segment) + self._decrypted(data, segment)
        except SourceError as error:
            log_segment(segment, str(error))
            self._forget()
            raise

    @contextlib.contextmanager
    def opened(self, data: bytes) -> Iterator[OpenSegment]:
        """Opens a segment's bytes, whose format is told by their content and never by the segment's name."""
        packets = None if is_mp4(data) else self.transport_stream.readable(data)
        format = "mpegts" if packets else "mp4" if is_mp4(data) else None
        if format == "mp4":
            refuse_drm(lambda at, size: data[at : at + size])
        # Some origins send the tables only once, before we join. FFmpeg guesses the tracks unless it merges tables.
        options = {"merge_pmt_versions": "0"} if packets and not self.transport_stream.scanner.tables else {}
        try:
            # The file is closed to free its bytes: the container that holds it lives as long as any of its packets.
            with (
                io.BytesIO(packets or data) as file,
                open_remote(_OfUnknownSize(file) if packets else file, format, 1, **options) as container,
            ):
                yield OpenSegment(container, packets)
        except av.FFmpegError:
            hint = ": perhaps its key does not fit" if self._key else ""
            self._forget()
            raise SourceError(f"it holds no video or audio that can be read{hint}") from None

    def _forget(self) -> None:
        """Forgets the key and the init segment: a restarted packager may put new ones under the old names."""
        self._key = self._init = None

    def _init_of(self, segment: Segment) -> bytes:
        if segment.init is None:
            return b""
        if not self._init or self._init[0] != segment.init:
            uri, part = segment.init
            data = fetch_entry(self._client, segment.base, uri, "init segment", SEGMENT_BYTES, part).body
            in_the_clear = is_mp4(data) or (data[:1] == b"G" and len(data) % PACKET_BYTES == 0)
            if segment.key and not in_the_clear:
                if part and (extra := -part[1] % _BLOCK_BYTES):  # the range leaves out the padding
                    padded = (part[0], part[1] + extra)
                    data = fetch_entry(self._client, segment.base, uri, "init segment", SEGMENT_BYTES, padded).body
                data = self._decrypted(data, segment)
            self._init = (segment.init, data)
        return self._init[1]

    def _decrypted(self, data: bytes, segment: Segment) -> bytes:
        if segment.key is None:
            return data
        from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

        if not self._key or self._key[0] != segment.key.uri:
            self._key = (segment.key.uri, self._key_at(segment.base, segment.key.uri))
        iv = segment.key.iv or segment.sequence.to_bytes(_BLOCK_BYTES)
        plain = Cipher(algorithms.AES(self._key[1]), modes.CBC(iv)).decryptor().update(data)
        padding = plain[-1] if plain else 0
        return plain[:-padding] if 0 < padding <= _BLOCK_BYTES and plain.endswith(bytes([padding]) * padding) else plain

    def _key_at(self, base: str, uri: str) -> bytes:
        try:
            if uri.startswith("data:"):
                key = base64.b64decode(uri.partition(",")[2])
            else:
                key = fetch_entry(self._client, base, uri, "key", 64 * 1024).body
        except UnusableSourceError:
            raise
        except (SourceError, ValueError) as error:
            raise SourceError(f"its key: {error}") from None
        if len(key) != _BLOCK_BYTES:
            raise SourceError(f"its key is not {_BLOCK_BYTES} bytes long")
        return key


class _OfUnknownSize:
    """A file whose end cannot be sought.

    FFmpeg would read a transport stream of a known size twice, to learn its duration. Of one that cannot seek at all,
    it would keep a copy.
    """

    def __init__(self, file: io.BytesIO) -> None:
        self._file, self.read, self.tell = file, file.read, file.tell

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return -1 if whence == io.SEEK_END else self._file.seek(offset, whence)
