"""Decides a live stream's state, its reason, and when to connect again. It does no I/O, and is told the time."""

from enum import Enum
from random import Random
from typing import NamedTuple

from monitor.errors import OwnTroubleError, SourceError, UnusableSourceError
from monitor.ingest.connection import LIVE_ENDED, HungUpError, LiveEndedError, StalledError
from monitor.ingest.notices import SourceFacts
from monitor.ingest.settings import SourceSettings
from monitor.pipeline.live.backoff import Backoff
from monitor.pipeline.records import State

FAILED_RETRY_SECONDS = 60.0
_STALL_SHOWN_SECONDS = 1.0
"""Added to the wait after a stall, so that the state `stalled` lasts long enough to be seen."""


class Ending(Enum):
    """How an attempt to read a stream ended."""

    RECORDING_PLAYED = "recording_played"
    WINDOW_PLAYED = "window_played"
    LIVE_ENDED = "live_ended"
    HUNG_UP = "hung_up"
    STALLED = "stalled"
    ERROR = "error"
    UNUSABLE = "unusable"
    OWN_TROUBLE = "own_trouble"


class Transition(NamedTuple):
    """The state that follows an attempt, and whether another attempt is made."""

    state: State
    retries: bool


class Transitions(NamedTuple):
    """What follows one Ending: for a stream that should never end, and for one whose `one_off` is set."""

    continuous: Transition
    one_off: Transition


class Outcome(NamedTuple):
    """What the Lifecycle makes of an attempt that is over."""

    delay: float | None
    """Seconds to wait before the next attempt. None if there is to be none."""
    interruption: Ending | None
    """How the attempt ended, if it had given pictures, and the source broke off."""


_FINISHED = Transition("ended", retries=False)
_MAY_RETURN = Transition("ended", retries=True)
_RECONNECT = Transition("connecting", retries=True)
_STALLED = Transition("stalled", retries=True)
_FAILED = Transition("failed", retries=True)

TRANSITIONS = {
    Ending.RECORDING_PLAYED: Transitions(_FINISHED, _FINISHED),
    # The monitor may have started while a channel was off the air, and must not stop watching it for that.
    Ending.WINDOW_PLAYED: Transitions(_MAY_RETURN, _FINISHED),
    Ending.LIVE_ENDED: Transitions(_RECONNECT, _FINISHED),
    # An encoder that restarts in the middle of an event hangs up too.
    Ending.HUNG_UP: Transitions(_RECONNECT, _MAY_RETURN),
    Ending.STALLED: Transitions(_STALLED, _STALLED),
    Ending.ERROR: Transitions(_RECONNECT, _RECONNECT),
    Ending.UNUSABLE: Transitions(_FAILED, _FAILED),
    Ending.OWN_TROUBLE: Transitions(_RECONNECT, _RECONNECT),
}


class Lifecycle:
    """One stream's state. Each attempt calls `begin`, then `playing` and `no_pictures` as they happen, then `end`."""

    def __init__(self, settings: SourceSettings, live_for_earlier_worker: bool, jitter: Random) -> None:
        self.state: State = "connecting"
        self.reason: str | None = None
        """Why the stream is not live. None during the first attempt, and once it has ended."""
        self.monitor_fault = False
        """The reason is the monitor's own trouble."""
        self._settings, self._jitter = settings, jitter
        self._backoff = Backoff(settings.max_retry_seconds, jitter)
        self._was_live = live_for_earlier_worker and not settings.one_off
        self._began_at = 0.0
        self._attempt_played = self._ever_played = False

    @property
    def was_live(self) -> bool:
        """The stream has been live, so a recording at its URL is what it left behind, and is not played."""
        return self._was_live

    def begin(self, now: float) -> None:
        """An attempt to connect starts, at this monotonic time."""
        self._began_at, self._attempt_played = now, False
        if self.state == "stalled":
            self.state = "connecting"

    def playing(self) -> None:
        """The attempt's first picture has come, or pictures flow again after a stall."""
        self.state, self.reason, self.monitor_fault = "live", None, False
        self._attempt_played = self._ever_played = True

    def no_pictures(self, reason: str) -> None:
        """Pictures are overdue or too slow, but the connection is kept."""
        if self._attempt_played:
            self.state, self.reason = "stalled", reason
        elif self.state == "connecting":
            self.reason, self.monitor_fault = reason, False

    def end(self, facts: SourceFacts, error: SourceError | None, now: float) -> Outcome:
        """The attempt is over: with this error, or with None if the source was read to its end."""
        ending = self._ending(facts, error)
        transitions = TRANSITIONS[ending]
        state, retries = transitions.one_off if self._settings.one_off else transitions.continuous
        if ending is Ending.WINDOW_PLAYED or (facts.opened and facts.opened.content == "live"):
            self._was_live = True
        if state == "ended":
            self.state, self.reason = state, None
        elif self.state != "ended":  # an ended stream stays ended until it plays again
            self.state, self.reason = state, str(error or LIVE_ENDED)
        self.monitor_fault = ending is Ending.OWN_TROUBLE and self.state != "ended"
        interruption = ending if self._attempt_played and state != "ended" and not self.monitor_fault else None
        return Outcome(self._delay(facts.pushed, now) if retries else None, interruption)

    def _ending(self, facts: SourceFacts, error: SourceError | None) -> Ending:
        content = facts.opened.content if facts.opened else None
        match error:
            case None if content == "recording":
                return Ending.RECORDING_PLAYED
            case None if content == "ended window":
                return Ending.WINDOW_PLAYED
            case None | LiveEndedError():
                return Ending.LIVE_ENDED
            case OwnTroubleError():
                return Ending.OWN_TROUBLE
            case UnusableSourceError():
                return Ending.UNUSABLE
            case HungUpError() if self._attempt_played and content == "live":
                return Ending.HUNG_UP
            case StalledError() if self._attempt_played:
                return Ending.STALLED
        return Ending.ERROR

    def _delay(self, pushed: bool, now: float) -> float:
        lasted = now - self._began_at
        # However briefly a pushed stream played, its encoder may be calling again already.
        steady = self._attempt_played and (pushed or lasted > self._settings.max_retry_seconds)
        delay = self._backoff.after(lasted, steady, now)
        if self.state == "stalled":
            return delay + _STALL_SHOWN_SECONDS
        if self.state == "failed" and not self._ever_played:  # one that has played is likely to play again
            return max(delay, FAILED_RETRY_SECONDS * self._jitter.uniform(0.8, 1))
        return delay
