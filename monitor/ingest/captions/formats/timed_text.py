"""WebVTT and TTML, as plain files or in MP4 (ISO/IEC 14496-30): when they show text."""

import html
import math
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.parsers import expat

from monitor.ingest.captions.formats.damage import DamagedCaptionError
from monitor.media.captions import CaptionKind

_TIMESTAMP = r"(?:([0-9]{1,9}):)?([0-9]{2}):([0-9]{2}[.,][0-9]{1,3})"
_CUE_TIMES = re.compile(rf"[ \t]*{_TIMESTAMP}[ \t]*-->[ \t]*{_TIMESTAMP}")
_CUE_TAG = re.compile(r"<[^<>]*>")
_CLOCK_TIME = re.compile(r"([0-9]{1,9}):([0-9]{2}):([0-9]{2}(?:\.[0-9]{1,20})?)(?::[0-9.]+)?")
_OFFSET_TIME = re.compile(r"([0-9]{1,20}(?:\.[0-9]{1,20})?)(h|ms|m|s|f|t)")
_TTML_END = re.compile(rb"</(?:[\w.-]{1,40}:)?tt\s*>|<(?:[\w.-]{1,40}:)?tt\b[^<>]*/>")
_INVISIBLE = "\u200b\u200e\u200f\ufeff\0"
_MP4_BOXES = (b"ftyp", b"styp", b"moov", b"moof", b"mdat", b"sidx", b"free", b"emsg", b"prft")
_MAX_DEPTH = 100


class TextSpan(NamedTuple):
    """Seconds for which text is shown, on the document's own clock. The end is infinite if it is not stated."""

    start: float
    end: float


class TimedText(NamedTuple):
    kind: CaptionKind | None
    """None for a segment that is empty."""
    spans: list[TextSpan]


_THROUGHOUT = TextSpan(0.0, math.inf)


def read_timed_text(data: bytes) -> TimedText:
    """Reads a segment or a whole file, whose format is told by its content. Raises DamagedCaptionError."""
    if data[4:8] in _MP4_BOXES:
        return _in_mp4(data)
    data = data.removeprefix(b"\xef\xbb\xbf").lstrip()
    if data.startswith(b"WEBVTT"):
        return TimedText("webvtt", list(_webvtt_spans(data.decode(errors="replace"))))
    if data.startswith((b"<", b"\xff\xfe", b"\xfe\xff")):
        return TimedText("ttml", _TtmlDocument(data).spans)
    if data:
        raise DamagedCaptionError("it is neither WebVTT nor TTML")
    return TimedText(None, [])


def _is_visible(text: str) -> bool:
    return any(word.strip(_INVISIBLE) for word in text.split())


def _is_cue_text(payload: str) -> bool:
    without_tags = _CUE_TAG.sub("", payload)
    return _is_visible(html.unescape(without_tags[:1000]))


def _seconds(hours: str | None, minutes: str, seconds: str) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(seconds.replace(",", "."))


def _webvtt_spans(text: str) -> Iterator[TextSpan]:
    cue = None
    for line in re.split(r"\r\n|[\r\n]", text):
        if "-->" in line:
            times = _CUE_TIMES.match(line)
            cue = TextSpan(_seconds(*times.groups()[:3]), _seconds(*times.groups()[3:])) if times else None
        elif not line:
            cue = None
        elif cue and _is_cue_text(line):
            yield cue
            cue = None


class _TtmlDocument:
    """Finds the paragraphs that hold text, and the images of IMSC's image profile."""

    def __init__(self, data: bytes) -> None:
        self.spans: list[TextSpan] = []
        self._open: list[tuple[str, TextSpan]] = []
        """The elements that have begun and not ended, each with the time for which it is active."""
        self._unit_seconds = {"h": 3600.0, "m": 60.0, "s": 1.0, "ms": 0.001}
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, lambda _: self._open.pop()
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = self._text, self._refuse_doctype
        try:
            parser.Parse(data, True)
        except (expat.ExpatError, LookupError, ValueError):
            raise DamagedCaptionError("its TTML is not well-formed XML") from None

    def _refuse_doctype(self, *_: object) -> None:
        raise DamagedCaptionError("it has a DOCTYPE, which is refused: XML entities are never expanded")

    def _start(self, tag: str, prefixed: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        attributes = {name.rpartition(":")[2]: value for name, value in prefixed.items()}
        if not self._open:
            if tag != "tt":
                raise DamagedCaptionError("it is neither WebVTT nor TTML")
            self._unit_seconds["f"] = 1 / _rate(attributes.get("frameRate", ""), 30)
            self._unit_seconds["t"] = 1 / _rate(attributes.get("tickRate", ""), 1)
        if len(self._open) == _MAX_DEPTH:
            raise DamagedCaptionError(f"its TTML is nested more than {_MAX_DEPTH} deep")
        parent = self._open[-1][1] if self._open else _THROUGHOUT
        start = parent.start + self._time(attributes.get("begin"), 0.0)
        end = parent.start + self._time(attributes.get("end"), math.inf)
        span = TextSpan(start, min(parent.end, end, start + self._time(attributes.get("dur"), math.inf)))
        self._open.append((tag, span))
        if (tag == "image" or "backgroundImage" in attributes) and self._is_within("body"):
            self.spans.append(span)

    def _text(self, text: str) -> None:
        if _is_visible(text) and self._open[-1][0] in ("p", "span") and self._is_within("body"):
            self.spans.append(self._open[-1][1])

    def _is_within(self, tag: str) -> bool:
        return any(name == tag for name, _ in self._open)

    def _time(self, text: str | None, default: float) -> float:
        text = (text or "").strip()
        if clock := _CLOCK_TIME.fullmatch(text):
            return _seconds(*clock.groups())
        offset = _OFFSET_TIME.fullmatch(text)
        return float(offset[1]) * self._unit_seconds[offset[2]] if offset else default


def _rate(text: str, default: int) -> int:
    return int(text) if re.fullmatch(r"[1-9][0-9]{0,11}", text) else default


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The type and the content of each MP4 box."""
    at = 0
    while at < len(data):
        size, header = int.from_bytes(data[at : at + 4]) or len(data) - at, 8
        if size == 1:
            size, header = int.from_bytes(data[at + 8 : at + 16]), 16
        if size < header or at + size > len(data):
            raise DamagedCaptionError("an MP4 box is cut short")
        yield data[at + 4 : at + 8], data[at + header : at + size]
        at += size


def _in_mp4(data: bytes) -> TimedText:
    """Text in `wvtt` samples is taken to last throughout the segment, because their times lie in its index."""
    kind: CaptionKind | None = None
    spans = []
    for name, content in _boxes(data):
        if name != b"mdat" or not content:
            continue
        if content[4:7] == b"vtt":
            kind = "webvtt"
            cues = (cue for sample_name, cue in _boxes(content) if sample_name == b"vttc")
            payloads = (payload for cue in cues for part, payload in _boxes(cue) if part == b"payl")
            spans += [_THROUGHOUT] * any(_is_cue_text(payload.decode(errors="replace")) for payload in payloads)
        else:
            kind = "ttml"
            spans += [span for document in _ttml_samples(content) for span in _TtmlDocument(document).spans]
    return TimedText(kind, spans)


def _ttml_samples(content: bytes) -> Iterator[bytes]:
    """The documents of `stpp` samples. The images that may follow a document are left out."""
    at = 0
    for end in _TTML_END.finditer(content):
        sample = content[at : end.end()]
        yield sample[max(sample.rfind(b"<?xml"), 0) :].lstrip()
        at = end.end()
    if not at:
        raise DamagedCaptionError("its MP4 samples are neither WebVTT nor TTML")
