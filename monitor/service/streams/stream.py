"""What the service knows of one stream now. Nothing here outlasts the reading or the visit that told of it."""

from collections import deque

from monitor.clock import Clock
from monitor.faults.table import FAULTS, FaultKind
from monitor.figures import GAUGES, FigureValues
from monitor.pipeline.records import Comparison, Health, Profile, Reading, Relief, Second, State
from monitor.service.storage.scores import ScoreWriter
from monitor.service.streams.breaks import BreakLog
from monitor.service.streams.definitions import Definition
from monitor.service.streams.presence import SignOffGuard
from monitor.service.streams.totals import CounterTotals
from monitor.service.streams.uptime import Uptime
from monitor.service.tracks.faults import TrackFaults

RECENT = 60


class MonitoredStream:
    def __init__(self, definition: Definition, history: ScoreWriter, clock: Clock) -> None:
        self._clock = clock
        self.name = definition.name
        self.definition = definition
        self.reading: Reading | None = None
        """The latest reading. None while the stream has no worker, or the worker is silent."""
        self.second: Second | None = None
        """The latest analysed second. None unless the stream is live and that second is recent."""
        self.trouble: str | None = None
        """Why the monitor is not watching the stream."""
        self.node: str | None = None
        self.relief = Relief.NONE
        self.revision = 0
        """The stream's number in its job's `revisions`. A reading with another predates a change of settings."""
        self.restarts = 0
        self.silent_ticks = 0
        self.updated_at = self._clock.unix()
        self.recent: deque[float | None] = deque(maxlen=RECENT)
        self.snapshot: bytes | None = None
        self.snapshot_at: float | None = None
        self.faults: dict[FaultKind, float] = {}
        """The active faults, each with its start in Unix time."""
        self.sign_off_guard = SignOffGuard()
        self._track_faults = TrackFaults(self.name, history)
        self._history = history
        self._second_at = 0.0
        self._checked_at: float | None = None
        self._back_on_air_at = 0.0
        """Unix time at which a fault that takes the stream off the air last ended."""
        self._uptime = Uptime(self.name, history)
        self._breaks = BreakLog(self.name, history)
        self._totals = CounterTotals()

    @property
    def state(self) -> State:
        return self.reading.state if self.reading else "failed" if self.definition.refusal else "connecting"

    @property
    def health(self) -> Health:
        """Unknown while no worker reports on the stream. A stream whose settings were refused is down."""
        return self.reading.health if self.reading else "down" if self.definition.refusal else "unknown"

    @property
    def profile(self) -> Profile:
        own = self.definition.settings.profile
        return self.reading.profile if self.reading and own != "patrol" else own

    @property
    def checked_at(self) -> float | None:
        """Unix time at which a patrolled stream was last seen."""
        return self._checked_at if self.definition.is_patrolled else None

    @property
    def score(self) -> float | None:
        return self.second.score.value if self.second else None

    @property
    def reason(self) -> str | None:
        if self.second:
            return self.second.score.reason
        if self.state == "live":
            return "no recent video has been analysed"
        if self.reading is None and self.trouble is None and self.definition.is_patrolled and self.node is None:
            return "waiting for a visit"
        return self.reading.reason if self.reading else self.trouble

    @property
    def fault_kinds(self) -> list[FaultKind]:
        """The kinds of fault that are active, in the stream or in any of its sound tracks."""
        return list(dict.fromkeys([*self.faults, *(fault.kind for fault in self._track_faults.active)]))

    @property
    def warm(self) -> bool:
        """Whether the worker has loaded or compiled the kernels. Being late until then is no sign of overload."""
        return self.reading is not None and self.reading.figures.get("groups_analysed", 0) > 0

    @property
    def figures(self) -> FigureValues:
        """The counters since the service started, and the gauges that have a value now."""
        values = (self.reading.figures if self.reading else {}) | self._totals.values()
        if second := self.second:
            values |= {gauge.name: value for gauge in GAUGES if (value := second.gauge(gauge.name)) is not None}
        return values

    @property
    def comparison(self) -> Comparison | None:
        if not self.definition.settings.reference:
            return None
        found = self.reading.comparison if self.reading and self.second else None
        return found or Comparison(reason="not aligned yet" if self.second else "the stream is not live")

    @property
    def on_air_since(self) -> float | None:
        """Unix time since which the stream has been live, with no fault that takes it off the air."""
        if self.health != "up" or any(FAULTS[kind].off_air for kind in self.faults):
            return None
        return max(self._uptime.since, self._back_on_air_at)

    @property
    def on_air_until(self) -> float:
        """Unix time of the last video that had no fault that takes the stream off the air."""
        return min((start for kind, start in self.faults.items() if FAULTS[kind].off_air), default=self._second_at)

    def take(self, reading: Reading) -> int:
        """Takes in a reading, and writes its history. Returns how many groups were skipped since the last one."""
        last, skipped = self.reading, 0.0
        if last and last.worker == reading.worker and self.warm:
            skipped = reading.figures.get("groups_skipped", 0) - last.figures.get("groups_skipped", 0)
        self._uptime.take(reading)
        self._show(reading)
        return int(skipped)

    def take_visit(self, reading: Reading, seconds: float) -> None:
        """Takes in the reading of a visit. The history gets the `seconds` that were seen, and no more."""
        self.faults.clear()  # look_away() has stored their ends
        self._uptime.take_visit(reading, seconds)
        self._show(reading)
        self.look_away()
        if self.second is None:
            self.recent.append(None)

    def look_away(self) -> None:
        """Ends the history's open spans and faults where the stream was last seen. What was seen is still shown."""
        self._uptime.stop()
        for kind, started_at in self.faults.items():
            self._history.add_fault(self.name, kind, started_at, max(started_at, self._second_at))

    def mark_unwatched(self, trouble: str | None) -> None:
        self._uptime.stop()
        self._end_picture(self.updated_at + 0.001)
        self.reading, self.trouble, self.silent_ticks, self.updated_at = None, trouble, 0, self._clock.unix()

    def _show(self, reading: Reading) -> None:
        self._totals.take(reading)
        if self.definition.is_patrolled and (reading.health != "unknown" or reading.state == "ended"):
            self._checked_at = reading.at
        if reading.state != "live":
            self._end_picture(reading.at)
        elif reading.second:
            self.second = reading.second
            if reading.fresh:
                self._second_at = reading.at
                self._record(reading.second, reading.at)
                self._history.figures.add(reading, reading.second)
        else:
            self._end_second(reading.at)
        if reading.snapshot and reading.state == "live":
            self.snapshot, self.snapshot_at = reading.snapshot, reading.at
        self.reading, self.trouble, self.silent_ticks, self.updated_at = reading, None, 0, reading.at

    def _record(self, second: Second, at: float) -> None:
        score = second.score.value
        self.recent.append(None if score is None else round(score, 1))
        self._history.add_score(self.name, at, score)
        self._breaks.take(second, at)
        self._track_faults.record(second, at)
        if not (second.faults or self.faults):
            return
        media_zero = at - second.t
        for fault in second.faults:
            if fault.end is not None:
                self.faults.setdefault(fault.kind, media_zero + fault.start)
                self._end_fault(fault.kind, media_zero + fault.end)
        active = {fault.kind: media_zero + fault.start for fault in second.faults if fault.end is None}
        for kind in self.faults.keys() - active.keys():
            self._end_fault(kind, at)
        for kind in active.keys() - self.faults.keys():
            self.faults[kind] = active[kind]
            self._history.add_fault(self.name, kind, active[kind], None)

    def _end_picture(self, at: float) -> None:
        self._end_second(at)
        self.snapshot = self.snapshot_at = None

    def _end_second(self, at: float) -> None:
        if self.second:
            self._history.add_score(self.name, at, None)
        self._track_faults.end_all(self._second_at)
        for kind in list(self.faults):
            self._end_fault(kind, self._second_at)  # nothing was seen of it since
        self._breaks.stop(self._second_at)
        self.second = None

    def _end_fault(self, kind: FaultKind, at: float) -> None:
        started_at = self.faults.pop(kind)
        self._history.add_fault(self.name, kind, started_at, max(started_at, at))
        if FAULTS[kind].off_air:
            self._back_on_air_at = max(self._back_on_air_at, at)
