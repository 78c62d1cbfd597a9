"""Runs a stream's alert rules: once for the stream, and those about sound once for each track that has a name."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from monitor.faults.debouncer import Presence
from monitor.faults.table import FAULTS
from monitor.pipeline.records import Reading
from monitor.pipeline.sound_tracks import SoundTracks, TrackSecond
from monitor.service.alerts.driver import NO_LONGER_APPLIES, AlertChange, Fired, Resolved, RuleDriver, Worsened
from monitor.service.alerts.records import Alert, Progress
from monitor.service.alerts.rules.inputs import Subject
from monitor.service.alerts.rules.settings import AlertSettings
from monitor.service.alerts.rules.table import RULES

_PER_TRACK = frozenset(rule.kind for rule in RULES if rule.per_track)
_NOTHING_SEEN = dict.fromkeys(FAULTS, Presence())


class AlertKey(NamedTuple):
    """What tells a stream's firing alerts apart."""

    kind: str
    track: str | None


def key_of(about: Alert | AlertChange) -> AlertKey:
    return AlertKey(about.kind, about.track if about.kind in _PER_TRACK else None)


class StreamRules(RuleDriver):
    """The stream's own driver, which also runs a driver for each of its sound tracks."""

    def __init__(self) -> None:
        super().__init__()
        self._tracks: dict[str, RuleDriver] = {}
        self._settings = AlertSettings()

    @property
    def trouble_since(self) -> float | None:
        beginnings = [super().trouble_since, *(driver.trouble_since for driver in self._tracks.values())]
        return min((since for since in beginnings if since is not None), default=None)

    @property
    def pending(self) -> list[str]:
        return super().pending + [kind for driver in self._tracks.values() for kind in driver.pending]

    def progress_of(self, alert: Alert) -> Progress:
        """How far the trouble of a firing alert has been seen."""
        track = key_of(alert).track
        return (self._tracks[track] if track else self).progress(alert.kind)

    def configure(self, settings: AlertSettings, subject: Subject) -> list[AlertChange]:
        self._settings = settings
        changes = self._on_each_track(lambda driver: driver.configure(settings, subject))
        if not subject.names_tracks:
            self._tracks.clear()
        return super().configure(settings, subject) + changes

    def resume(self, alert: Alert, progress: Progress) -> list[AlertChange]:
        track = key_of(alert).track
        if track is None:
            return super().resume(alert, progress)
        if not (self._subject and self._subject.may_name(track)):
            return [Resolved(alert.kind, NO_LONGER_APPLIES, progress, track)]
        return _named(self._driver_of(track).resume(alert, progress), track)

    def end_all(self, resolution: str) -> list[AlertChange]:
        return super().end_all(resolution) + self._on_each_track(lambda driver: driver.end_all(resolution))

    def observe_no_worker(self, reason: str, now: float) -> list[AlertChange]:
        changes = super().observe_no_worker(reason, now)
        return changes + self._on_each_track(lambda driver: driver.observe_no_worker(reason, now))

    def observe(self, reading: Reading, now: float) -> list[AlertChange]:
        changes = super().observe(reading, now)
        if not (self._subject and self._subject.names_tracks):
            return changes
        tracks = reading.second.sound_tracks.tracks if reading.second else ()
        listed = {each.track.name: each for each in tracks if each.track.name}
        for name in dict.fromkeys([*listed, *self._tracks]):
            driver = self._driver_of(name)
            changes += _named(driver.observe(_of_one_track(reading, listed.get(name)), now), name)
            if reading.second and name not in listed and not driver.is_firing:
                del self._tracks[name]
        return changes

    def _driver_of(self, track: str) -> RuleDriver:
        if track not in self._tracks:
            assert self._subject
            self._tracks[track] = RuleDriver(for_track=True)
            self._tracks[track].configure(self._settings, self._subject)
        return self._tracks[track]

    def _on_each_track(self, act: Callable[[RuleDriver], list[AlertChange]]) -> list[AlertChange]:
        return [change for name, driver in self._tracks.items() for change in _named(act(driver), name)]


def _of_one_track(reading: Reading, track: TrackSecond | None) -> Reading:
    """The reading as if the stream had no other sound. Nothing is known of a track that it does not list."""
    if reading.second is None:
        return reading
    second = replace(
        reading.second,
        faults=track.faults if track else (),
        presence=_NOTHING_SEEN | (track.presence if track else {}),
        gauges={"loudness": track.loudness if track else None},
        sound_tracks=SoundTracks((track,) if track else ()),
    )
    return replace(reading, second=second)


def _named(changes: list[AlertChange], track: str) -> list[AlertChange]:
    def named(change: AlertChange) -> AlertChange:
        if isinstance(change, Fired | Worsened):
            change = change._replace(
                finding=replace(change.finding, summary=f"{change.finding.summary} on track {track}")
            )
        return change._replace(track=track)

    return [named(change) for change in changes]
