"""Decides how much work the workers on one node leave out, so that they keep up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pydantic import Field

from monitor.pipeline.records import Relief
from monitor.settings import Settings

FULL = 0.85
ROOMY = 0.7
"""The share of CPU in use below which a node has room to give a few streams their own profile back."""
CATCHING_UP_SECONDS = 0.5
SKIPS_TOLERATED = 1
MAX_WAIT = 32
"""The longest wait before work is given back, in multiples of recover_seconds."""
WAITS_ON_A_BUSY_NODE = 10
IDLE = 0.35
"""The share of CPU in use below which unwatched streams are taken back after the shortest wait."""
AIM = 0.8
"""The share of CPU that taking unwatched streams back may bring a node to."""
SATURATED = 0.97
"""On a node this busy whose workers keep up, the CPU's use does not tell how much room there is."""
STARVED = 0.8
"""A worker that waits for a CPU for this share of its time is overloaded, even if it is too slow to notice."""
CHECKS_TO_THIN = 6
"""After so many overloaded checks in a row the last step follows, however many new streams keep coming."""


class OverloadSettings(Settings):
    enabled: bool = True
    behind_seconds: float = Field(default=1.5, gt=0, le=600)
    """A worker that is this late, and is not catching up, is overloaded. So is one that skips groups."""
    check_seconds: float = Field(default=4, ge=1, le=600)
    """The time between two steps."""
    recover_seconds: float = Field(default=30, ge=1, le=86400)
    """How long all must keep up before work is given back. It doubles each time that proves too soon."""


@dataclass(slots=True)
class Load:
    """How one worker has fared since the last check."""

    relief: Relief = Relief.NONE
    behind: float = 0.0
    behind_before: float = 0.0
    skipped: int = 0
    pixel_rate: float = 0.0
    """Pixels a second of the worker's streams, as a measure of its cost."""
    starved: float = 0.0
    light: bool = False
    """The streams' own profile is light, so only the last step saves anything."""
    started: bool = True
    """The worker reports on its streams."""
    alerting: bool = False
    must_stay: bool = False
    """The streams may not be left unwatched."""

    @property
    def watched(self) -> bool:
        return self.relief != Relief.UNWATCHED

    @property
    def can_thin(self) -> bool:
        return not self.light and self.relief < Relief.LIGHT

    def strained(self, settings: OverloadSettings) -> bool:
        catching_up = self.behind < self.behind_before - CATCHING_UP_SECONDS
        late = self.behind > settings.behind_seconds or self.skipped > SKIPS_TOLERATED or self.starved >= STARVED
        return late and not catching_up


class OverloadController:
    def __init__(self) -> None:
        self._calm_since = -math.inf
        self._gave_back_at = -math.inf
        self._wait = 1
        self._checks_overloaded = 0
        """Checks in a row at which the node was full, and some worker was strained."""
        self._last_step_is_due = False

    def steer(self, loads: Sequence[Load], busy: float | None, now: float, settings: OverloadSettings) -> None:
        """Change the loads' relief by at most one step. `busy` is the node's CPU use, where that is known."""
        watched = [load for load in loads if load.watched]
        strained = [load for load in watched if load.strained(settings)]
        # On a node with room, a worker that is late is too much for its one core, and the others are not to blame.
        node_is_full = 3 * len(strained) >= len(watched) if busy is None else busy >= FULL
        if not node_is_full and len(watched) < len(loads):  # and if nothing helps it, it keeps no other unwatched
            strained = [load for load in strained if load.can_thin]
        if not (strained and node_is_full):
            self._checks_overloaded, self._last_step_is_due = 0, False
        if not settings.enabled:
            for load in loads:
                load.relief = Relief.NONE
        elif strained:
            if now - self._gave_back_at < 2 * settings.recover_seconds:
                self._wait = min(2 * self._wait, MAX_WAIT)
            self._calm_since, self._gave_back_at = now, -math.inf
            if node_is_full:
                self._relieve_node(watched, settings)
            else:
                thin(strained)
        elif any(load.relief for load in loads):
            self._recover(loads, busy, now, settings)
        elif now - self._gave_back_at >= 2 * settings.recover_seconds:
            self._wait = 1
        for load in loads:
            load.behind_before, load.skipped = load.behind, 0

    def _relieve_node(self, watched: Sequence[Load], settings: OverloadSettings) -> None:
        self._checks_overloaded += 1
        if self._checks_overloaded <= CHECKS_TO_THIN and any(load.can_thin for load in watched):
            thin(watched)
            return
        for load in watched:
            if load.can_thin:
                load.relief = Relief.LIGHT
        # Each cut gets one check's time to show its effect, and a few late workers are no reason for one.
        running, strained = sum(load.started for load in watched), sum(load.strained(settings) for load in watched)
        if self._last_step_is_due and 10 * strained >= running:
            leave_unwatched(watched, 1 / 4 if 3 * strained >= running else 1 / 8, settings)
            self._last_step_is_due = False
        else:
            self._last_step_is_due = True

    def _recover(self, loads: Sequence[Load], busy: float | None, now: float, settings: OverloadSettings) -> None:
        all_watched = all(load.watched for load in loads)
        if busy is not None and busy < IDLE and not all_watched:
            self._wait = 1
        # The CPU may be full of work that would give way, so even a busy node is tried now and then.
        wait = self._wait * (1 if busy is None or busy < ROOMY else WAITS_ON_A_BUSY_NODE)
        rested = now - self._gave_back_at >= 2 * settings.check_seconds
        if not rested or now - self._calm_since < wait * settings.recover_seconds:
            return
        if all_watched:
            give_back(loads)
        elif count := room_for(sum(load.watched for load in loads), busy):
            watch_again(loads, count)
        else:
            return
        self._gave_back_at = now
        if busy is not None and busy >= ROOMY:
            self._calm_since = now


def thin(loads: Sequence[Load]) -> None:
    """Raises the least relieved workers one step. Only their costlier half moves to light, which skips most frames."""
    loads = [load for load in loads if load.can_thin]
    lowest = min((load.relief for load in loads), default=Relief.NONE)
    chosen = sorted((load for load in loads if load.relief == lowest), key=lambda load: -load.pixel_rate)
    if lowest + 1 == Relief.LIGHT:
        chosen = chosen[: math.ceil(len(chosen) / 2)]
    for load in chosen:
        load.relief = Relief(lowest + 1)


def give_back(loads: Sequence[Load]) -> None:
    highest = max(load.relief for load in loads)
    chosen = sorted((load for load in loads if load.relief == highest), key=lambda load: load.pixel_rate)
    if highest == Relief.LIGHT:
        chosen = chosen[: math.ceil(len(loads) / 10)]
    for load in chosen:
        load.relief = Relief(highest - 1)


def leave_unwatched(watched: Sequence[Load], share: float, settings: OverloadSettings) -> None:
    """Gives up the workers that have not started, and a share of the others: the late and costly first."""
    may_go = [load for load in watched if not load.must_stay]
    running = [load for load in may_go if load.started]
    running.sort(key=lambda load: (load.alerting, not load.strained(settings), -load.pixel_rate))
    chosen = [load for load in may_go if not load.started] + running[: math.ceil(share * len(running))]
    for load in chosen[: len(watched) - 1]:  # one stream is always watched
        load.relief = Relief.UNWATCHED


def room_for(watched: int, busy: float | None) -> int:
    """How many more workers to try on a node. One that is known to be nearly full is not pushed until it overflows."""
    if busy is None or busy >= SATURATED:
        return math.ceil(watched / 20) or 1
    fitting = int(watched * (AIM / max(busy, AIM / 2) - 1))
    return max(fitting, 1 if busy < ROOMY else 0)


def watch_again(loads: Sequence[Load], count: int) -> None:
    """Takes back so many unwatched loads, the cheapest first."""
    for load in sorted((load for load in loads if not load.watched), key=lambda load: load.pixel_rate)[:count]:
        watch(load)


def watch(load: Load) -> None:
    """Takes an unwatched load back, at the step before the last."""
    load.relief = Relief.NONE if load.light else Relief.LIGHT
