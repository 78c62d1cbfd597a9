"""The tags with which packagers mark advert breaks in a media playlist. A malformed one spoils nothing else."""

import bisect
import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate

from monitor.ingest.decode.cues.scte35 import decoded, parse_section
from monitor.ingest.sources.segmented.dates import unix_time
from monitor.ingest.sources.segmented.records import Segment
from monitor.media.cues import Action, Cue, DamagedCue, ListedCue, stated_length

_DATERANGE, _ELEMENTAL_SECTION = "#EXT-X-DATERANGE", "#EXT-OATCLS-SCTE35"
_ACTIONS: dict[str, Action] = {
    "#EXT-X-CUE-OUT": "start",
    "#EXT-X-CUE-OUT-CONT": "continue",
    "#EXT-X-CUE-SPAN": "continue",
    "#EXT-X-CUE-IN": "end",
}
_TAG = re.compile(r"(#EXT-X-(?:CUE(?:-OUT-CONT|-OUT|-SPAN|-IN)?|SCTE35|DATERANGE)|#EXT-OATCLS-SCTE35)(?:[: ]|$)(.*)")
_ATTRIBUTE = re.compile(r'(?:^|,)\s*([A-Za-z0-9-]+)=("[^"]*"|[^,]*)')
_BARE_NUMBERS = re.compile(r'\s*"?([^,="/]*)(?:/([^,="/]*))?"?\s*(?:,|$)')
"""A length, as in CUE-OUT:30, or the seconds gone and a length, as in CUE-OUT-CONT:8/30."""
_SECONDS = re.compile(r"(?:PT)?(?:([0-9]{1,9})M)?(?:([0-9]{1,12}(?:\.[0-9]*)?)S?)?")
_FAMILY = "playlist"
_DAMAGED = DamagedCue("playlist")


def playlist_cues(lines: list[str], segments: Sequence[Segment]) -> tuple[ListedCue, ...]:
    """The cues in a playlist's lines. `segments` are its last segments, or all of them."""
    if not segments:
        return ()
    starts = [0.0, *accumulate(segment.duration for segment in segments)]
    ranges, slack = _DateRanges(segments, starts), max(segment.duration for segment in segments)
    listed: list[ListedCue] = []
    for place, tags in _tags_by_segment(lines, len(segments)).items():
        is_marked = any(name in _ACTIONS for name, _ in tags)
        beside = dict(tags).get(_ELEMENTAL_SECTION, "")
        for name, value in tags:
            if name == _DATERANGE:
                listed += ranges.cues(value, starts[max(place, 0)])
            elif place >= 0 and not (is_marked and name == _ELEMENTAL_SECTION):
                identity, start = (segments[0].sequence + place, name, value), starts[place]
                try:
                    cues = [replace(cue, slack=slack) for cue in _tag_cues(name, value, beside)]
                    listed += [ListedCue(identity, start + cue.time, cue) for cue in cues]
                except ValueError:
                    listed.append(ListedCue(identity, start, _DAMAGED))
    return tuple(listed)


def _tags_by_segment(lines: list[str], kept: int) -> dict[int, list[tuple[str, str]]]:
    """Each tag's name and value, by the place of the next segment among the last `kept`. Earlier ones are negative."""
    place = kept - sum(line[:1] not in ("", "#") for line in lines)
    tags: dict[int, list[tuple[str, str]]] = {}
    for line in lines:
        if line[:1] not in ("", "#"):
            place += 1
        elif found := _TAG.match(line):
            tags.setdefault(place, []).append((found[1], found[2]))
    return tags


def _tag_cues(name: str, value: str, beside: str) -> Sequence[Cue]:
    """A tag's cues, timed in seconds from the start of its segment. `beside` is a section in another of its tags."""
    if name == _ELEMENTAL_SECTION:
        return parse_section(decoded(value)).cues
    given = _attributes(value)
    if (action := _ACTIONS.get(name) or _action_in(given)) is None:
        section = given.get("CUE") if given.get("TYPE", "scte35").lower() == "scte35" or "SCTE35" in name else None
        cues = parse_section(decoded(section)).cues if section else ()
        return [replace(cue, time=-_seconds(given.get("ELAPSED"))) for cue in cues]
    if action == "end":
        return [Cue(action, _FAMILY)]
    elapsed = given.get("ELAPSEDTIME") or given.get("ELAPSED") or given.get("TIMEFROMSIGNAL")
    length = given.get("DURATION")
    if bare := _BARE_NUMBERS.match(value):
        if action == "start":
            length = length or bare[1]
        elif bare[2]:
            elapsed, length = bare[1], bare[2]
    seconds = stated_length(_seconds(length)) or _length_in(given.get("CUE") or given.get("SCTE35") or beside)
    # Adobe's EXT-X-CUE has no end tag once it states a length.
    auto_return = name == "#EXT-X-CUE"
    return [Cue(action, _FAMILY, None, seconds, auto_return, -_seconds(elapsed))]


def _length_in(section: str) -> float | None:
    with contextlib.suppress(ValueError):  # the tag stands without its section
        return max((cue.duration for cue in parse_section(decoded(section)).cues if cue.duration), default=None)
    return None


def _action_in(given: dict[str, str]) -> Action | None:
    """What the attributes of an EXT-X-SCTE35 or an EXT-X-CUE say. None if only the section in it can tell."""
    kind, out = given.get("TYPE", "").lower(), given.get("CUE-OUT", "").upper()
    if kind == "splicein" or given.get("CUE-IN", "").upper() == "YES":
        return "end"
    if out == "CONT":
        return "continue"
    return "start" if kind == "spliceout" or out == "YES" else None


class _DateRanges:
    """Reads a playlist's EXT-X-DATERANGE tags in order (RFC 8216 4.3.2.7.1). Tags with one ID tell of one range."""

    def __init__(self, segments: Sequence[Segment], starts: list[float]) -> None:
        dated = zip((segment.programme_time for segment in segments), starts, strict=False)
        self._dates = sorted((date, start) for date, start in dated if date is not None)
        self._slack = max(segment.duration for segment in segments)
        self._begun: dict[str, Cue] = {}
        """The start cue of each range, by its ID."""

    def cues(self, value: str, place: float) -> list[ListedCue]:
        """`place` is the second of the playlist at which the tag stands."""
        try:
            cues = list(self._cues(_attributes(value), place))
        except ValueError:
            return [ListedCue(value, place, _DAMAGED)]
        return [ListedCue((value, at), cue.time if isinstance(cue, Cue) else place, cue) for at, cue in enumerate(cues)]

    def _cues(self, given: dict[str, str], place: float) -> Iterator[Cue | DamagedCue]:
        name = given.get("ID", "")
        if not (name in self._begun or given.keys() & {"SCTE35-OUT", "SCTE35-IN", "SCTE35-CMD"}):
            return
        start = self._second_of(given.get("START-DATE"), self._begun[name].time if name in self._begun else place)
        length = _seconds(given.get("DURATION"))
        end = self._second_of(given.get("END-DATE"), start + length if length else max(start, place))
        if "SCTE35-CMD" in given:
            commands = parse_section(decoded(given["SCTE35-CMD"])).cues
            yield from (replace(cue, time=start, slack=self._slack) for cue in commands)
        if "SCTE35-OUT" in given:
            planned = stated_length(_seconds(given.get("PLANNED-DURATION")))
            actual = stated_length(end - start) if length or "END-DATE" in given else None
            for cue in self._signals(given["SCTE35-OUT"], Cue("start", _DATERANGE, name)):
                if isinstance(cue, Cue):
                    cue = replace(cue, time=start, duration=planned or cue.duration or actual)
                    if name not in self._begun or (cue.duration or 0) > (self._begun[name].duration or 0):
                        self._begun[name] = cue
                yield cue
        if name in self._begun and (length or given.keys() & {"END-DATE", "SCTE35-IN"}):
            yield replace(self._begun[name], action="end", time=end)
        elif "SCTE35-IN" in given:
            for cue in self._signals(given["SCTE35-IN"], Cue("end", _DATERANGE, name)):
                yield replace(cue, time=end) if isinstance(cue, Cue) else cue

    def _signals(self, section: str, plain: Cue) -> list[Cue | DamagedCue]:
        """The section's cues that do as `plain` does. If the section is damaged, the tag around it still stands."""
        data = decoded(section)
        try:
            cues = [cue for cue in parse_section(data).cues if cue.action == plain.action]
        except ValueError:
            return [_DAMAGED, replace(plain, slack=self._slack)]
        return [replace(cue, slack=self._slack) for cue in cues]

    def _second_of(self, date: str | None, default: float) -> float:
        """A date as a second of the playlist, by the last segment that is dated no later."""
        if date is None or not self._dates:
            return default
        time = unix_time(date)
        segment_date, start = self._dates[max(0, bisect.bisect(self._dates, time, key=lambda each: each[0]) - 1)]
        return start + time - segment_date


def _attributes(value: str) -> dict[str, str]:
    return {name.upper(): text.strip().strip('"') for name, text in _ATTRIBUTE.findall(value)}


def _seconds(text: str | None) -> float:
    """The seconds in a number, or in a duration such as PT1M30S. 0 if there is no text."""
    if not (found := _SECONDS.fullmatch((text or "").strip())):
        raise ValueError("a number of seconds is not valid")
    return 60 * int(found[1] or 0) + float(found[2] or 0)
