"""The `captions_missing` alert."""

import math
from collections.abc import Sequence

from monitor.media.captions import NO_TEXT_YET, NOT_FETCHED, CaptionTrack
from monitor.media.languages import same_language
from monitor.pipeline.records import Second
from monitor.service.alerts.rules.inputs import Subject, VideoUpdate
from monitor.service.alerts.rules.rule import GOOD, Finding, Judgement, RuleSettings, Seconds, VideoRule, bad, unknown

_AUDIBLE_LUFS = -60.0
_MAX_NAMED = 3
NO_TRACK = "The encoder or the packager passes no captions on, or its source has none."
NO_TEXT = "The captioner or the caption encoder has stopped, or this programme has no captions."


class CaptionsMissingSettings(RuleSettings):
    hold_seconds: Seconds = 120
    """How much sound may go by with no text. Silence and advert breaks do not count."""
    clear_seconds: Seconds = 5


class CaptionsMissingRule(VideoRule):
    """A stream whose `captions` are required has had sound but no text."""

    kind, label = "captions_missing", "Captions missing"
    Settings = CaptionsMissingSettings

    def __init__(self, settings: CaptionsMissingSettings) -> None:
        super().__init__(settings)
        self._without_text: dict[str | None, float] = {}
        """Seconds of sound since the last text, for each required language. The key None is any language."""
        self._at_start = 0.0

    @classmethod
    def watches(cls, subject: Subject) -> object:
        return (subject.sound, subject.captions) if subject.captions.required else None

    def resume(self, finding: Finding) -> None:
        self._at_start = self.settings.hold_seconds

    def judge(self, update: VideoUpdate, firing: bool) -> Judgement:
        tracks, excuse = update.second.captions.tracks, _excuse(update.second)
        if update.reading.profile == "patrol":
            return unknown("a visit is too short to judge captions")
        if any(track.reason == NOT_FETCHED for track in tracks):  # another rung of its ladder judges them
            return unknown("its caption renditions are not fetched")
        languages = update.subject.captions.languages or (None,)
        by_language = {language: _tracks_in(language, tracks) for language in languages}
        for language, its_tracks in by_language.items():
            seconds = self._without_text.get(language, self._at_start) + (0 if excuse else update.seconds)
            self._without_text[language] = min([seconds, *map(_since_text, its_tracks)])
        language = max(by_language, key=self._without_text.__getitem__)
        seconds = self._without_text[language]
        if seconds < max(self.settings.hold_seconds, 1):
            return GOOD
        if excuse:
            return unknown(excuse)
        return bad(_finding(language, by_language[language], seconds, update.reading.at), None if firing else seconds)


def _excuse(second: Second) -> str | None:
    """Why no text is to be expected in this second."""
    if second.advert_break:
        return "an advert break is on"
    loudness = second.gauge("loudness")
    return "it has had no sound" if loudness is None or loudness <= _AUDIBLE_LUFS else None


def _tracks_in(language: str | None, tracks: Sequence[CaptionTrack]) -> list[CaptionTrack]:
    return [track for track in tracks if language is None or same_language(language, track.language)]


def _since_text(track: CaptionTrack) -> float:
    return math.inf if track.seconds_since_text is None else track.seconds_since_text


def _finding(language: str | None, tracks: list[CaptionTrack], seconds: float, now: float) -> Finding:
    if not tracks:
        summary = f"There are no captions in {language}" if language else "There are no captions"
        return Finding(summary, NO_TRACK, began_at=now - seconds, track=language)
    tracks = sorted(tracks, key=_since_text)
    names = [_in_words(track) for track in tracks[:_MAX_NAMED]]
    more = f" and {len(tracks) - _MAX_NAMED} more" if len(tracks) > _MAX_NAMED else ""
    summary = f"No caption text for {seconds:.0f} s of sound on {', '.join(names)}{more}"
    latest = tracks[0]
    cause = NO_TEXT if latest.reason in (None, NO_TEXT_YET) else f"Its rendition fails: {latest.reason}."
    return Finding(summary, cause, began_at=now - seconds, track=language or latest.language)


def _in_words(track: CaptionTrack) -> str:
    details = [track.kind] if track.language in (None, track.name) else [track.kind, str(track.language)]
    return f"{track.name} ({', '.join(details)})"
