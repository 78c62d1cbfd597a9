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
_BATCH_PACKETS = 64
_MAX_REMEMBERED = 1024
"""Tracks and PIDs. Those past MAX_CAPTION_TRACKS are remembered only to be counted."""


class CaptionWatch:
    """Takes every item of a connection, whether or not it is decoded. Times are the packets' media times."""

    def __init__(self, connection: Connection) -> None:
        self.is_due = False
        """A second has passed since the last report."""
        self._connection = connection
        self._in_video = VideoCaptions(self._note, self._count_damage)
        self._dvb: dict[int, DvbSubtitles] = {}
        self._teletext: dict[int, Teletext] = {}
        self._declarations: tuple[tuple[DeclaredCaptions, ...], ...] = ()
        self._declared: dict[CaptionId, DeclaredCaptions] = {}
        self._teletext_pages: set[int] = set()
        self._last_text: dict[CaptionId, float | None] = {}
        """For each track that has carried more than padding, the time of its last text."""
        self._pictures: list[VideoPacket] = []
        """Packets that are read in a batch, which costs a fraction of reading each with cold caches."""
        self._now = 0.0
        self._report_at = -math.inf
        self._reported = Captions()

    def add(self, item: Item) -> None:
        if isinstance(item, VideoPacket):
            self._pictures.append(item)
            self.is_due = item.stamp.time >= self._report_at
            if len(self._pictures) == _BATCH_PACKETS:
                self._read_pictures()
        elif isinstance(item, SubtitlePacket):
            self._add_subtitles(item)
        elif isinstance(item, RenditionText):
            self._note(CaptionData(item.id, is_text=True), item.until)

    def report(self) -> list[Captions]:
        """The tracks as they are now. Nothing for a stream that has none, and had none at the last report."""
        self._read_pictures()
        self._report_at, self.is_due = self._now + _REPORT_SECONDS, False
        self._read_declarations()
        if not (self._declared or self._last_text or self._reported.tracks):
            return []
        ids = [*self._declared, *sorted(self._last_text.keys() - self._declared.keys(), key=_order)]
        self._reported = Captions(tuple(map(self._track, ids[:MAX_CAPTION_TRACKS])), len(ids[MAX_CAPTION_TRACKS:]))
        return [self._reported]

    def finish(self) -> list[Captions]:
        self._read_pictures()
        self._in_video.flush()
        return self.report()

    def _read_pictures(self) -> None:
        pictures, self._pictures = self._pictures, []
        for picture in pictures:
            self._now = max(self._now, picture.time)
            self._in_video.add(memoryview(picture.packet), picture.track, picture.time, picture.step)

    def _track(self, track: CaptionId) -> CaptionTrack:
        _, language, reason = self._declared.get(track) or DeclaredCaptions(track, None)
        if (last_text := self._last_text.get(track)) is None:
            return CaptionTrack(track.kind, language, track.name, None, reason or NO_TEXT_YET)
        return CaptionTrack(track.kind, language, track.name, round(max(0.0, self._now - last_text), 2), reason)

    def _read_declarations(self) -> None:
        facts = self._connection.facts
        if (declarations := (facts.programme_captions, facts.manifest_captions)) == self._declarations:
            return
        self._declarations = declarations
        # A track that has held text keeps its language while it is not announced, as in an advert's DASH period.
        self._declared = {track: each for track, each in self._declared.items() if track in self._last_text}
        for each in (*facts.programme_captions, *facts.manifest_captions):
            known = self._declared.get(each.id, each)
            self._declared[each.id] = each._replace(language=each.language or known.language)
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
        now = self._pictures[-1].time if self._pictures else self._now
        for data in found:
            whole_pid = data.id._replace(page=None)
            if whole_pid in self._declared:
                self._note(data._replace(id=whole_pid), now)
            elif data.is_text or data.id in self._declared:  # an empty page that nobody announces only fills time
                self._note(data, now)

    def _note(self, data: CaptionData, time: float) -> None:
        if data.id not in self._last_text:
            if len(self._last_text) >= _MAX_REMEMBERED:
                return
            self._last_text[data.id] = None
        if data.is_text:
            self._last_text[data.id] = max(time, self._last_text[data.id] or -math.inf)

    def _count_damage(self) -> None:
        self._connection.figures.count("caption_errors")


def _order(track: CaptionId) -> tuple[str, int, str]:
    """Sorts by kind, and SERVICE2 before SERVICE10."""
    return track.kind, len(track.name), track.name
