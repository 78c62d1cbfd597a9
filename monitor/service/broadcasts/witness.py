"""Finds what was wrong in each of one stream's readings. Whose fault it was is left to blame.py."""

import math
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

from monitor.faults.table import FAULTS
from monitor.pipeline.records import Reading, Second
from monitor.service.alerts.rules.settings import AlertSettings
from monitor.service.broadcasts.records import COLOUR, GAP, LIP_SYNC, POOR, SLOW

POOR_SCORE = 60
"""Points, without what size and faults cost. Clean footage of any size scores over 80."""
BUFFER_SECONDS = 3.0
"""How much later than its start a stream's video may come before a player has to wait."""
_LASTING_SECONDS = 3
"""Video must stay late for this many of its seconds. A hold-up of the monitor's own makes it late only for a moment."""
_SWAMPED_SECONDS = 5
"""A live stream that a busy worker has not analysed for this long is on the air, and is being missed."""
_STARVED = 0.5
_MISSING_PICTURES = 0.8
"""A freeze at under this share of the frame rate is one in which pictures did not come, and so counts as slow video.

RTSP sets timestamps by the server's clock, so there a slow upload has holes and never falls behind.
"""
_VISIBLE_MOTION_LOSS = 10
"""Points. Stutter that costs less, such as the judder of a converted frame rate, is no flaw."""


class FlawsSeen(NamedTuple):
    has_video: bool
    """Video has arrived since the last reading, though it may not have been analysed."""
    flaws: dict[str, float]
    """The seconds of each kind of flaw since the last reading."""
    skipped_seconds: float = 0.0
    """Video that the monitor left out for lack of time."""


class Witness:
    """Follows one stream, and remembers when it last had each kind of trouble."""

    def __init__(self) -> None:
        self.reading: Reading | None = None
        self.picture_score: float | None = None
        """The latest score, without what size and faults cost."""
        self.troubled_at: dict[str, float] = {}
        """Unix time at which each kind of flaw or fault was last seen."""
        self.has_slight_stutter = False
        """The latest second stutters too little to be a flaw, as animation and a converted frame rate do."""
        self._video_at = self._highest_fps = 0.0
        self._drifted_at = -math.inf
        """Unix time at which a still picture last gave a sign of life, as a slide or a wide shot of a match does."""
        self._media_time: float | None = None
        """Of this connection's last second."""
        self._lags: deque[float] = deque(maxlen=_LASTING_SECONDS)
        self._playable_lag = math.inf
        """The most that the clock may be ahead of media time without a player having to wait again."""

    @property
    def is_poor(self) -> bool:
        return self.picture_score is not None and self.picture_score < POOR_SCORE

    def see(self, reading: Reading, limits: AlertSettings, firing: Collection[str]) -> FlawsSeen:
        """`firing` holds the kinds of the stream's firing alerts."""
        last, self.reading = self.reading, reading
        if reading.state != "live" or (last and last.worker != reading.worker):
            self._media_time = None
        if reading.fresh and (second := reading.second):
            if self._media_time is not None and second.t <= self._media_time:
                self._media_time = None
            skipped = self._seconds_skipped(reading, second)
            seen = FlawsSeen(True, self._flaws_in(reading, second, limits, firing), skipped)
            self._media_time = second.t
            self.troubled_at |= {fault.kind: reading.at for fault in second.faults}
        elif last and _trickles(last, reading):
            seen = FlawsSeen(True, {SLOW: max(reading.at - self._video_at, 0)} if self._video_at else {})
        elif _is_swamped(reading) and self._video_at and reading.at - self._video_at >= _SWAMPED_SECONDS:
            seen = FlawsSeen(True, {}, reading.at - self._video_at)
        else:
            return FlawsSeen(False, {})
        self._video_at = max(self._video_at, reading.at)
        self.troubled_at |= dict.fromkeys(seen.flaws, reading.at)
        return seen

    def miss(self, now: float) -> None:
        """Notes that the stream is not live. That is no trouble until it has had video."""
        if self._video_at:
            self.troubled_at[GAP] = now

    def _flaws_in(
        self, reading: Reading, second: Second, limits: AlertSettings, firing: Collection[str]
    ) -> dict[str, float]:
        flaws = {SLOW: self._seconds_waited(reading, second)}
        self.picture_score = second.score.before_faults
        if self.is_poor:
            flaws[POOR] = 1
        for kind in {fault.kind for fault in second.faults if _is_a_flaw(fault.kind, second)}:
            flaws[kind] = second.presence[kind].present if kind in second.presence else 1
        self.has_slight_stutter = "stutter" not in flaws and any(fault.kind == "stutter" for fault in second.faults)
        if "freeze" in second.presence and second.presence["freeze"].moving:
            self._drifted_at = reading.at
        self._highest_fps = max(self._highest_fps, fps := second.video.fps or 0)
        if "freeze" in flaws and 0 < fps < _MISSING_PICTURES * self._highest_fps:
            flaws[SLOW] += flaws.pop("freeze")
        if reading.at - self._drifted_at < limits.freeze.hold_seconds:
            flaws.pop("freeze", None)
        colour_error = reading.comparison.colour_error if reading.comparison else None
        if colour_error and colour_error > (limits.pair_quality.max_colour_error or math.inf):
            flaws[COLOUR] = 1
        if LIP_SYNC in firing:
            flaws[LIP_SYNC] = 1
        return {kind: seconds for kind, seconds in flaws.items() if seconds > 0}

    def _seconds_waited(self, reading: Reading, second: Second) -> float:
        """How long a player that joined with this connection would have had to wait for this second."""
        lag = reading.at - second.t
        if self._media_time is None or reading.recording:
            self._lags.clear()
            self._playable_lag = lag + BUFFER_SECONDS
        self._lags.append(lag)
        waited = max(min(self._lags) - self._playable_lag, 0)
        self._playable_lag += waited
        return waited

    def _seconds_skipped(self, reading: Reading, second: Second) -> float:
        """Media time that the monitor left out before this second. A hole in the stream itself shows as a freeze."""
        if self._media_time is None or any(fault.kind == "freeze" for fault in second.faults):
            return 0.0
        skipped = min(second.t - self._media_time, reading.at - self._video_at) - 1
        return skipped if skipped >= 1 else 0.0


def _trickles(last: Reading, reading: Reading) -> bool:
    """Whether pictures still arrive during a stall, as they do when the video comes too slowly to be played."""
    is_stalled = reading.state == "stalled" and reading.health == "down" and last.worker == reading.worker
    return is_stalled and reading.figures.get("frames_decoded", 0) > last.figures.get("frames_decoded", 0)


def _is_swamped(reading: Reading) -> bool:
    return reading.state == "live" and (reading.behind > 0 or reading.starved >= _STARVED)


def _is_a_flaw(kind: str, second: Second) -> bool:
    """A fault whose alert is off by default, such as flashing, is the programme's own choice."""
    if kind == "stutter":
        return any(loss.cause == "motion" and loss.points >= _VISIBLE_MOTION_LOSS for loss in second.score.why)
    return FAULTS[kind].alert_enabled
