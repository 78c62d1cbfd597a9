"""Keeps one connection's list of caption tracks, and the time of each one's last text."""

import math

from monitor.ingest.captions.formats.damage import DamagedCaptionError
from monitor.ingest.captions.formats.dvb import DvbSubtitles
from monitor.ingest.captions.formats.teletext import Teletext
from monitor.ingest.captions.in_video import VideoCaptions
from monitor.ingest.connection import Connection
from monitor.ingest.decode.formats.caption_descriptors import pid_name
from monitor.ingest.decode.packets import Item, VideoPacket
from monitor.media.captions import (
    MAX_CAPTION_TRACKS,
    NO_TEXT_YET,
    CaptionData,
    CaptionId,
    Captions,
    CaptionTrack,
    DeclaredCaptions,
)
from monitor.media.markers import RenditionText, SubtitlePacket

_REPORT_SECONDS = 1.0
_MAX_REMEMBERED = 1024
"""Tracks and PIDs. Those past MAX_CAPTION_TRACKS are remembered only to be counted."""


class CaptionWatch:
    """Takes every item of a connection, whether or not it is decoded. Times are the packets' media times."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._in_video = VideoCaptions(self._note, self._count_damage)
        self._dvb: dict[int, DvbSubtitles] = {}
        self._teletext: dict[int, Teletext] = {}
        self._declarations: tuple[tuple[DeclaredCaptions, ...], ...] = ()
        self._declared: dict[CaptionId, DeclaredCaptions] = {}
        self._teletext_pages: set[int] = set()
        self._last_text: dict[CaptionId, float | None] = {}
        """For each track that has carried more than padding, the time of its last text."""
        self._now = 0.0
        self._report_at = -math.inf
        self._reported = Captions()

    @property
    def is_due(self) -> bool:
        return self._now >= self._report_at

    def add(self, item: Item) -> None:
        if isinstance(item, VideoPacket):
            time = item.stamp.time
            self._now = max(self._now, time)
            self._in_video.add(memoryview(item.packet), item.track, time, item.step)
        elif isinstance(item, SubtitlePacket):
            self._add_subtitles(item)
        elif isinstance(item, RenditionText):
            self._note(CaptionData(item.id, is_text=True), item.until)

    def report(self) -> list[Captions]:
        """The tracks as they are now. Nothing for a stream that has none, and had none at the last report."""
        self._report_at = self._now + _REPORT_SECONDS
        self._read_declarations()
        if not (self._declared or self._last_text or self._reported.tracks):
            return []
        ids = [*self._declared, *sorted(self._last_text.keys() - self._declared.keys(), key=_order)]
        self._reported = Captions(tuple(map(self._track, ids[:MAX_CAPTION_TRACKS])), len(ids[MAX_CAPTION_TRACKS:]))
        return [self._reported]

    def finish(self) -> list[Captions]:
        self._in_video.flush()
        return self.report()

    def _track(self, track: CaptionId) -> CaptionTrack:
        _, language, reason = self._declared.get(track) or DeclaredCaptions(track, None)
        if (last_text := self._last_text.get(track)) is None:
            return CaptionTrack(track.kind, language, track.name, None, reason or NO_TEXT_YET)
        return CaptionTrack(track.kind, language, track.name, round(max(0.0, self._now - last_text), 2), reason)

    def _read_declarations(self) -> None:
        facts = self._connection.facts
        if (declarations := (facts.programme_captions, facts.manifest_captions)) == self._declarations:
            return
        self._declarations, self._declared = declarations, {}
        for each in (*facts.programme_captions, *facts.manifest_captions):
            if each.language or each.id not in self._declared:
                self._declared[each.id] = each
        self._teletext_pages = {track.page for track in self._declared if track.kind == "teletext" and track.page}

    def _add_subtitles(self, packet: SubtitlePacket) -> None:
        if len(self._dvb) + len(self._teletext) >= _MAX_REMEMBERED:  # a source whose PIDs keep changing
            self._dvb, self._teletext = {}, {}
        self._read_declarations()
        pid = packet.pid
        try:
            if packet.kind == "dvb":
                dvb = self._dvb.get(pid) or self._dvb.setdefault(pid, DvbSubtitles(pid_name(pid)))
                found = dvb.read(packet.data)
            else:
                teletext = self._teletext.get(pid) or self._teletext.setdefault(pid, Teletext(pid_name(pid)))
                found = teletext.read(packet.data, self._teletext_pages)
        except DamagedCaptionError:
            self._count_damage()
            return
        for data in found:
            whole_pid = data.id._replace(page=None)
            if whole_pid in self._declared:
                self._note(data._replace(id=whole_pid), self._now)
            elif data.is_text or data.id in self._declared:  # an empty page that nobody announces only fills time
                self._note(data, self._now)

    def _note(self, data: CaptionData, time: float) -> None:
        if data.id not in self._last_text:
            if len(self._last_text) >= _MAX_REMEMBERED:
                return
            self._last_text[data.id], self._report_at = None, -math.inf
        if data.is_text:
            self._last_text[data.id] = max(time, self._last_text[data.id] or -math.inf)

    def _count_damage(self) -> None:
        self._connection.figures.count("caption_errors")


def _order(track: CaptionId) -> tuple[str, int, str]:
    """Sorts by kind, and SERVICE2 before SERVICE10."""
    return track.kind, len(track.name), track.name
