"""Watches each ladder as a group: its own outages, and how each rung compares with the others."""

from collections.abc import Callable, Mapping

from monitor.clock import Clock
from monitor.pipeline.records import Health, Reading
from monitor.service.alerts.engine import AlertEngine
from monitor.service.alerts.rules.inputs import Subject
from monitor.service.alerts.rules.ladder import LadderJudge, RungState, RungUpdate
from monitor.service.storage.scores import ScoreWriter
from monitor.service.streams.definitions import LadderGroup
from monitor.service.streams.presence import is_listed, judged
from monitor.service.streams.stream import MonitoredStream
from monitor.service.streams.supervisor import log_state


class MonitoredLadder(MonitoredStream):
    """A ladder under its own name. It has no worker and no score, and its `reading` is that of its master playlist."""

    def __init__(self, group: LadderGroup, history: ScoreWriter, clock: Clock) -> None:
        super().__init__(group.definition, history, clock)
        self.group = group
        self.judge = LadderJudge()

    def update(self, rungs: list[MonitoredStream], now: float) -> None:
        """Records one second. The ladder is down while it has trouble of its own, or while every rung is down."""
        trouble, self.updated_at = self.group.trouble, now
        self.reading = self.trouble = None
        if trouble:
            self.reading = Reading(self.name, now, trouble.state, trouble.reason, monitor_fault=trouble.monitor_fault)
            self.trouble = trouble.reason if trouble.monitor_fault else None
            self.reading = self.sign_off_guard.shown(self.reading, self.definition.presence)
        if self.health == "down":
            self._uptime.take_health(now, "down", self.reason)
        else:
            self._uptime.take_health(now, best_health(rungs), "every rung is down")


def best_health(streams: list[MonitoredStream]) -> Health:
    """Up if any of the streams is up, and down if all of them are down."""
    healths = {stream.health for stream in streams}
    return "up" if "up" in healths else "down" if healths == {"down"} else "unknown"


class Ladders:
    """All the ladders of the catalogue. For the event loop's thread."""

    def __init__(
        self,
        streams: Mapping[str, MonitoredStream],
        engine: AlertEngine,
        history: ScoreWriter,
        on_change: Callable[[str], None],
        clock: Clock,
    ) -> None:
        """`streams` is the supervisor's, in which the rungs are found."""
        self.by_name: dict[str, MonitoredLadder] = {}
        self.troubled: dict[str, MonitoredLadder] = {}
        """The ladders with trouble of their own. They are listed as streams and have alerts, so none vanishes."""
        self._streams, self._engine, self._history = streams, engine, history
        self._on_change, self._clock = on_change, clock

    def release(self, groups: Mapping[str, LadderGroup], streams: Mapping[str, object]) -> None:
        """Lets go of what is not in the next catalogue. Call it before the supervisor takes up `streams`."""
        now = self._clock.unix()
        for name, ladder in list(self.by_name.items()):
            group = groups.get(name)
            if group is None:
                self.by_name.pop(name).mark_unwatched(None)
            if group or name in streams:
                for rung in ladder.group.rungs:
                    if rung.name not in streams:
                        self._engine.forget(rung.name, now, "The ladder no longer has this rung.")
            if name in self.troubled and not (group and group.trouble):
                del self.troubled[name]
                if group:
                    self._engine.forget(name, now, "Its rungs are being watched.")
                elif name not in streams:  # if it has become a plain stream, its alerts go on
                    self._engine.forget(name, now)

    def adopt(self, groups: Mapping[str, LadderGroup]) -> None:
        """Takes up the catalogue's ladders. Call it once the supervisor has their rungs."""
        now = self._clock.unix()
        for name, group in groups.items():
            if name not in self.by_name:
                self.by_name[name] = MonitoredLadder(group, self._history, self._clock)
            ladder, whole = self.by_name[name], group.definition
            if group.trouble and group.trouble != ladder.group.trouble:
                log_state(name, group.trouble.state, group.trouble.reason)
            ladder.group, ladder.definition = group, whole
            ladder.update(self._rungs_of(ladder), now)
            if group.trouble:
                self.troubled[name] = ladder
                subject = Subject.of(whole.settings, whole.model, whole.labels)
                self._engine.watch(name, whole.alerts, subject, whole.labels, now)

    def tick(self) -> None:
        """Records each ladder's health, and judges its rungs. Call it once a second."""
        now = self._clock.unix()
        for name, ladder in self.by_name.items():
            ladder.update(self._rungs_of(ladder), now)
            if ladder.reading:
                self._engine.observe(judged(ladder.reading, ladder.definition.presence), now)
                self._on_change(name)
            if is_listed(ladder.definition.presence):
                self._judge_rungs(ladder, now)

    def close(self) -> None:
        """Ends each ladder's open span in the history."""
        for ladder in self.by_name.values():
            ladder.mark_unwatched(None)

    def _rungs_of(self, ladder: MonitoredLadder) -> list[MonitoredStream]:
        return [self._streams[rung.name] for rung in ladder.group.rungs]

    def _judge_rungs(self, ladder: MonitoredLadder, now: float) -> None:
        states = [
            RungState(rung.name, rung.definition.rung, rung.name not in ladder.group.unlisted, rung.reading)
            for rung in self._rungs_of(ladder)
            if rung.definition.rung
        ]
        for name, judgement in ladder.judge.judge(ladder.definition.alerts.ladder, states, seconds=1):
            self._engine.judge(name, RungUpdate(judgement), 1, now)
