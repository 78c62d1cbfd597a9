"""CEA-608: which of CC1 to CC4 a pair of bytes belongs to, and whether it is text."""

from monitor.ingest.captions.formats.damage import DamagedCaptionError
from monitor.media.captions import CaptionData, CaptionId

_SPACE = 0x20
_FIRST_CONTROL = 0x10
_SECOND_CHANNEL = 0x08
_SPECIAL, _EXTENDED, _COMMANDS = 0x11, (0x12, 0x13), (0x14, 0x15)
_TRANSPARENT_SPACE = 0x39
_CAPTION_MODES = (0x20, 0x25, 0x26, 0x27, 0x29)  # pop-on, roll-up of two to four rows, and paint-on
_TEXT_MODES = (0x2A, 0x2B)  # the text services T1 to T4, which are no captions


class Cea608Field:
    """Follows one field's pairs, in the order of display. Field 1 carries CC1 and CC2, and field 2 the rest and XDS."""

    def __init__(self, field: int) -> None:
        self._ids = [CaptionId("cea608", f"CC{2 * field - 1 + place}") for place in range(2)]
        self._channel: int | None = 0 if field == 1 else None
        """The place of the channel that characters go to. None within XDS, whose bytes look like characters."""
        self._in_text_mode = [False, False]

    def read(self, first: int, second: int) -> CaptionData | None:
        """None for padding, XDS and the text services."""
        if not (first | second) & 0x7F:
            return None
        if not first.bit_count() & 1 or (second and not second.bit_count() & 1):
            raise DamagedCaptionError("a CEA-608 pair has the wrong parity")
        first, second = first & 0x7F, second & 0x7F
        if 0 < first < _FIRST_CONTROL:
            self._channel = None
            return None
        is_text = self._control(first, second) if _FIRST_CONTROL <= first < _SPACE else max(first, second) > _SPACE
        if self._channel is None or self._in_text_mode[self._channel]:
            return None
        return CaptionData(self._ids[self._channel], is_text)

    def _control(self, first: int, second: int) -> bool:
        """Follows a control code. Returns whether it stands for a character."""
        channel = self._channel = int(bool(first & _SECOND_CHANNEL))
        code = first & ~_SECOND_CHANNEL
        if code in _COMMANDS and second in _CAPTION_MODES + _TEXT_MODES:
            self._in_text_mode[channel] = second in _TEXT_MODES
        if code == _SPECIAL:
            return 0x30 <= second < 0x40 and second != _TRANSPARENT_SPACE
        return code in _EXTENDED and 0x20 <= second < 0x40
