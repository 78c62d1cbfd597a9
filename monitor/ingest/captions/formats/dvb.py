"""DVB subtitles (EN 300 743): which pages draw something. The pictures of their text are not decoded."""

from monitor.ingest.captions.formats.damage import DamagedCaptionError
from monitor.media.captions import CaptionData, CaptionId

_PES_PREFIX = b"\x20\x00"
_SYNC, _END = 0x0F, 0xFF
_HEADER_BYTES = 6
_PAGE_COMPOSITION, _OBJECT_DATA = 0x10, 0x13
_EMPTY_PAGE_BYTES, _EMPTY_OBJECT_BYTES = 2, 8


class DvbSubtitles:
    """Follows one PID's packets. Text is an object on a page that shows a region; a page with none clears."""

    def __init__(self, channel: str) -> None:
        self._channel = channel
        self._showing: set[int] = set()
        """The pages whose latest composition has a region."""

    def read(self, data: bytes) -> list[CaptionData]:
        has_text: dict[int, bool] = {}
        at = len(_PES_PREFIX) if data.startswith(_PES_PREFIX) else 0
        while at < len(data) and data[at] != _END:
            size = int.from_bytes(data[at + 4 : at + _HEADER_BYTES])
            if data[at] != _SYNC or at + _HEADER_BYTES + size > len(data):
                raise DamagedCaptionError("a segment of DVB subtitles is cut short or out of place")
            kind, page = data[at + 1], int.from_bytes(data[at + 2 : at + 4])
            if kind == _PAGE_COMPOSITION:
                has_text.setdefault(page, False)
                if size > _EMPTY_PAGE_BYTES:
                    self._showing.add(page)
                else:
                    self._showing.discard(page)
            elif kind == _OBJECT_DATA and size > _EMPTY_OBJECT_BYTES and page in self._showing:
                has_text[page] = True
            at += _HEADER_BYTES + size
        return [CaptionData(CaptionId("dvb", self._channel, page), is_text) for page, is_text in has_text.items()]
