"""Teletext in DVB (EN 300 472, EN 300 706): which subtitle pages hold text. Other pages are passed over."""

from collections.abc import Container

from monitor.ingest.captions.formats.damage import DamagedCaptionError
from monitor.media.captions import CaptionData, CaptionId

_EBU_DATA = (*range(0x10, 0x20), 0x99, 0x9A, 0x9B)
_UNIT_BYTES = 46
_TELETEXT_UNITS = (0x02, 0x03)
_LAST_ROW = 23
_NO_PAGE = 0xFF  # a header with this number only ends the page before it
_SUBTITLE_FLAG, _SERIAL_FLAG = 0x8, 0x1
_CODE_WORDS = bytes.fromhex("a8 40 92 7a 26 ce 1c f4 0b e3 31 d9 85 6d bf 57")
"""Hamming 8/4 for 0 to 15, with the bits in the order in which DVB sends them."""
_NIBBLES = [
    next((value for value, word in enumerate(_CODE_WORDS) if (word ^ byte).bit_count() <= 1), None)
    for byte in range(256)
]
_BLANKS = bytes(byte for byte in range(256) if int(f"{byte:08b}"[::-1], 2) & 0x7F <= 0x20 or byte.bit_count() % 2 == 0)
"""Spaces, the codes for colours and boxes, and bytes with the wrong parity."""


class Teletext:
    """Follows one PID's packets. A subtitle page is one that its header flags as such, or that the PMT names."""

    def __init__(self, channel: str) -> None:
        self._channel = channel
        self._open: dict[int, int] = {}
        """By magazine, the subtitle page whose rows are being sent."""

    def read(self, data: bytes, declared_pages: Container[int] = ()) -> list[CaptionData]:
        if not data or data[0] not in _EBU_DATA:
            return []
        has_text: dict[int, bool] = {}
        for at in range(1, len(data) - _UNIT_BYTES + 1, _UNIT_BYTES):
            if data[at] not in _TELETEXT_UNITS:
                continue
            low, high = _NIBBLES[data[at + 4]], _NIBBLES[data[at + 5]]
            if low is None or high is None:
                self._open.clear()  # the line may have been a header, after which the rows are another page's
                raise DamagedCaptionError("a teletext line's address is damaged")
            magazine, row = low & 7 or 8, high << 1 | low >> 3
            if row == 0:
                if page := self._begin_page(magazine, data[at + 6 : at + 14], declared_pages):
                    has_text.setdefault(page, False)
            elif magazine in self._open and row <= _LAST_ROW and data[at + 6 : at + _UNIT_BYTES].strip(_BLANKS):
                has_text[self._open[magazine]] = True
        return [CaptionData(CaptionId("teletext", self._channel, page), is_text) for page, is_text in has_text.items()]

    def _begin_page(self, magazine: int, header: bytes, declared_pages: Container[int]) -> int | None:
        """Returns the page's number if it is a subtitle page."""
        self._open.pop(magazine, None)
        units, tens, flags, mode = (_NIBBLES[header[place]] for place in (0, 1, 5, 7))
        if units is None or tens is None or flags is None or mode is None:
            raise DamagedCaptionError("a teletext page's header is damaged")
        if mode & _SERIAL_FLAG:
            self._open.clear()
        page = magazine << 8 | tens << 4 | units
        if page & 0xFF == _NO_PAGE or not (flags & _SUBTITLE_FLAG or page in declared_pages):
            return None
        self._open[magazine] = page
        return page
