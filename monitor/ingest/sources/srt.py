"""MPEG-TS over SRT, as caller or listener: its URLs, and what its failures mean."""

import importlib.util
import socket
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from urllib.parse import SplitResult, unquote

from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.connection import Connection
from monitor.ingest.decode.packets import Item
from monitor.ingest.network.urls import resolve
from monitor.ingest.notices import EncoderConnected, Listening, Trouble
from monitor.ingest.sources.byte_stream import ByteStream, demux_bytes
from monitor.ingest.sources.ffmpeg_io import listening_error
from monitor.ingest.sources.srt_receiver import SrtReceiver
from monitor.media.markers import LostData

_OPTIONS = ("mode", "streamid", "passphrase", "latency")
_IGNORED = ("pbkeylen", "pkt_size", "payload_size", "transtype")  # the sender's business, but often in a shared URL
_MAX_LATENCY_MS = 10_000
_LISTEN_SECONDS = 10  # and then afresh, so that a receiver whose worker was killed soon gives up the port


@dataclass(frozen=True)
class SrtOptions:
    listens: bool
    streamid: str
    passphrase: str
    latency_ms: int


def srt_options(url: SplitResult) -> SrtOptions:
    """Reads the options of an SRT URL. A bad one raises UnusableSourceError, which quotes nothing of the query."""
    query = f"{url.query}#{url.fragment}" if url.fragment else url.query  # SRT's own stream ids begin with #!::
    pairs = (field.partition("=") for field in query.split("&") if field)
    given = {name: unquote(value) for name, _, value in pairs}
    mode, streamid, passphrase, latency = (given.get(name, "") for name in _OPTIONS)
    if given.keys() - {*_OPTIONS, *_IGNORED}:
        raise UnusableSourceError(f"an srt:// URL takes only these options: {', '.join(_OPTIONS)}")
    if not all(value.isprintable() for value in given.values()):
        raise UnusableSourceError("an SRT option holds a control character")
    if mode not in ("", "caller", "listener"):
        raise UnusableSourceError("SRT's mode must be caller or listener")
    if passphrase and not 10 <= len(passphrase.encode()) <= 79:
        raise UnusableSourceError("an SRT passphrase must be 10 to 79 characters long")
    if len(streamid.encode()) > 512:
        raise UnusableSourceError("an SRT streamid may be at most 512 characters long")
    if latency and not (latency.isdecimal() and len(latency) < 9 and int(latency) <= 1000 * _MAX_LATENCY_MS):
        raise UnusableSourceError(f"SRT's latency must be a number of milliseconds, up to {_MAX_LATENCY_MS}")
    if importlib.util.find_spec("imageio_ffmpeg") is None:
        raise UnusableSourceError('SRT needs an extra: run pip install ".[srt]"')
    delay = int(latency or 120)
    delay = delay if delay <= _MAX_LATENCY_MS else delay // 1000  # FFmpeg and OBS write microseconds
    return SrtOptions(mode == "listener" or url.scheme == "srt+listen", streamid, passphrase, delay)


def listens(url: SplitResult) -> bool:
    return srt_options(url).listens


def srt_packets(connection: Connection, url: SplitResult) -> Iterator[Item]:
    srt = srt_options(url)
    host = min(resolve(url.hostname or "", connection.policy), key=lambda address: ":" in address)
    address = f"srt://[{host}]:{url.port}" if ":" in host else f"srt://{host}:{url.port}"
    options: dict[str, str | int] = {"latency": 1000 * srt.latency_ms, "passphrase": srt.passphrase}
    options["timeout"] = round(1e6 * connection.first_timeout) + 1000 * srt.latency_ms
    if srt.listens:
        _check_port(host, url)
        options |= {"mode": "listener", "listen_timeout": _LISTEN_SECONDS * 1_000_000}
        connection.report(Listening(url.port))
    else:
        options["streamid"] = srt.streamid
    while not connection.closed.is_set():
        with closing(SrtReceiver(address, options, connection)) as receiver:
            stream = ByteStream(receiver.chunks(), connection)
            if not stream.peek(1):
                stream.check()
                if not srt.listens:
                    raise SourceError(f"{url.netloc.rpartition('@')[2]} {_failure(receiver)}")
                if not (receiver.timed_out or connection.closed.is_set()):
                    raise SourceError("the connection ended before any video came")
            elif srt.listens and srt.streamid and receiver.streamid != srt.streamid:
                connection.report(Trouble(f"an encoder called port {url.port} with another streamid"))
            else:
                connection.report(EncoderConnected())
                connection.figures.count("srt_drops", 0, cause="too_late")  # only a stream over SRT has this figure
                for item in demux_bytes(stream, connection, "mpegts"):
                    yield item
                    if receiver.lost:
                        receiver.lost = False
                        yield LostData("packets were lost")


def _check_port(host: str, url: SplitResult) -> None:
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((host, url.port))
        except OSError as error:
            raise listening_error(error, url) from None


def _failure(receiver: SrtReceiver) -> str:
    if receiver.wrong_passphrase:
        return "refused the passphrase: it is wrong, missing, or not wanted"
    if receiver.rejected:
        return "turned the request down: check the streamid and passphrase, and that something is published there"
    return "does not answer, or sent no stream"
