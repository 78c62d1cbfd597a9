"""A container's streams of DVB subtitles and of teletext."""

from collections.abc import Collection, Iterable

import av
from av.container import InputContainer
from av.stream import Stream

from monitor.ingest.decode.formats.caption_descriptors import declared_by, pid_name
from monitor.ingest.decode.formats.mpegts import TransportStreamScanner
from monitor.ingest.notices import ProgrammeCaptions
from monitor.media.captions import CaptionId, CaptionKind, DeclaredCaptions
from monitor.media.languages import language_tag
from monitor.media.markers import Marker, SubtitlePacket

_KINDS: dict[str, CaptionKind] = {"dvbsub": "dvb", "libzvbi_teletextdec": "teletext"}


def subtitle_kind(stream: Stream) -> CaptionKind | None:
    if stream.type != "subtitle":
        return None
    if stream.codec_context is None:  # PyAV has no decoder for teletext, and names no codec without one
        return "teletext" if stream.container.format.name == "mpegts" else None
    return _KINDS.get(stream.codec_context.name)


class SubtitleTap:
    """Hands on the packets of DVB subtitles and of teletext as markers."""

    def __init__(self) -> None:
        self._streams: dict[int, tuple[CaptionKind, int]] = {}
        """The kind and the PID of each chosen stream, by its index."""

    def choose(self, streams: list[Stream]) -> Iterable[Stream]:
        self._streams = {each.index: (kind, each.id or each.index) for each in streams if (kind := subtitle_kind(each))}
        return [each for each in streams if each.index in self._streams]

    def read(self, packet: av.Packet, time: float) -> Iterable[Marker]:
        return (SubtitlePacket(*self._streams[packet.stream_index], bytes(packet)),)


def programme_captions(
    container: InputContainer, pids: Collection[int] | None, scanner: TransportStreamScanner
) -> ProgrammeCaptions:
    """The notice of the caption tracks that a transport stream's programme announces."""
    described = {pid: data for pid, data in scanner.descriptors.items() if pids is None or pid in pids}
    tracks = [track for pid, descriptors in described.items() for track in declared_by(pid, descriptors)]
    # FFmpeg also takes a PMT whose checksum is wrong, but tells no pages.
    for stream in container.streams.subtitles:
        if stream.id not in described and (pids is None or stream.id in pids) and (kind := subtitle_kind(stream)):
            tracks.append(DeclaredCaptions(CaptionId(kind, pid_name(stream.id)), language_tag(stream.language)))
    return ProgrammeCaptions(tuple(tracks))
