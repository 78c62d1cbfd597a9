"""Puts overload control's decisions into effect, and checks in turn on the streams that it leaves unwatched."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from monitor.clock import Clock
from monitor.ingest.sources.table import is_listener
from monitor.pipeline.records import Job, Reading, Relief
from monitor.service.alerts.engine import AlertEngine
from monitor.service.overload import Load, OverloadController, OverloadSettings, watch
from monitor.service.runners.cpu import CpuMeter
from monitor.service.runners.runner import Placement, Runner
from monitor.service.streams.spot_check import SpotCheck
from monitor.service.streams.stream import MonitoredStream

log = logging.getLogger(__name__)
OVERLOADED = "the monitor is overloaded, and only checks now and then that this stream is not down"
RETURNING = "the monitor's worker is starting"
UNWATCHED_FOR_EACH_CHECK = 12
"""A node runs one spot check at a time for every so many unwatched jobs. A check takes a few seconds."""
CHECK_GAP_SECONDS = 20
"""The least time between two spot checks of one job. Starting a worker costs as much as many seconds of watching."""


@dataclass(slots=True)
class Assignment:
    job: Job
    node: str | None = None
    """Where the job's worker runs. An unwatched job keeps the node that had no room for it."""
    load: Load = field(default_factory=Load)
    check: SpotCheck | None = None
    looked_at: float = -math.inf
    """Monotonic time at which an unwatched job's streams were last seen."""


class NodeLoad(NamedTuple):
    streams: int
    """How many streams the node watches."""
    relief: Relief
    """The highest step in force."""


class Steering:
    """The supervisor's overload control. It reads the supervisor's own `assignments` and `streams`."""

    def __init__(
        self,
        assignments: Mapping[str, Assignment],
        streams: Mapping[str, MonitoredStream],
        runner: Runner,
        engine: AlertEngine,
        mark_unwatched: Callable[[MonitoredStream, str], None],
        cpu: CpuMeter | None,
        clock: Clock,
    ) -> None:
        self._assignments, self._streams, self._runner, self._engine = assignments, streams, runner, engine
        self._mark_unwatched, self._cpu, self._clock = mark_unwatched, cpu, clock
        self._controllers: dict[str, OverloadController] = {}

    def steer(self, settings: OverloadSettings) -> None:
        """Takes one step of overload control on each node."""
        busy, nodes = self._cpu.busy() if self._cpu else None, self._by_node()
        self._controllers = {node: self._controllers.get(node) or OverloadController() for node in nodes}
        for node, assignments in nodes.items():
            loads = [self._measured(assignment) for assignment in assignments.values()]
            before = [load.relief for load in loads]
            self._controllers[node].steer(loads, busy, self._clock.monotonic(), settings)
            for key, load, relief in zip(assignments, loads, before, strict=True):
                if load.relief != relief:
                    self._apply(key, was_watched=relief != Relief.UNWATCHED)
            if (level := max(load.relief for load in loads)) != max(before):
                log.warning("the overload level of %s is now %d", node, level)

    def tick(self) -> None:
        """Ends the spot checks that take too long, and begins others. Call it once a second."""
        if all(assignment.load.watched for assignment in self._assignments.values()):
            return
        now = self._clock.monotonic()
        for assignments in self._by_node().values():
            unwatched = {key: each for key, each in assignments.items() if not each.load.watched}
            for key, assignment in unwatched.items():
                if assignment.check and assignment.check.has_expired(now):
                    self._stop(key)
            running = sum(each.check is not None for each in unwatched.values())
            waiting = [
                key for key, each in unwatched.items() if not each.check and now - each.looked_at >= CHECK_GAP_SECONDS
            ]
            most = checks_at_once(len(unwatched), watched=len(assignments) - len(unwatched))
            for key in sorted(waiting, key=lambda key: unwatched[key].looked_at)[: max(most - running, 0)]:
                unwatched[key].check = SpotCheck(unwatched[key].job.streams, now)
                self._runner.start(key, unwatched[key].job)
                self._runner.relieve(key, Relief.LIGHT)

    def admit(self, stream: MonitoredStream, reading: Reading) -> bool:
        """Whether a reading counts. Those of a spot check do not, unless they show that the stream needs watching."""
        key = stream.definition.job_key
        assignment = self._assignments[key]
        if assignment.load.watched:
            is_compiling = stream.second is not None and not stream.warm
            assignment.load.starved = 0.0 if is_compiling else reading.starved
            return True
        if assignment.check is None:
            return False
        if reading.health == "down" or reading.state == "ended":  # neither costs much to watch
            watch(assignment.load)
            assignment.load.must_stay = True
            self._apply(key, was_watched=False)
            return True
        assignment.check.take(reading, self._clock.monotonic())
        if assignment.check.has_passed:
            self._stop(key)
        return False

    def place_check(self, key: str, placement: Placement) -> None:
        """Takes the placement of an unwatched job's worker."""
        assignment = self._assignments[key]
        if assignment.check and placement.lost:
            log.error("%s: %s", key, placement.reason)
            self._stop(key)
        elif assignment.check and placement.node:
            assignment.node = placement.node

    def relieve(self, key: str) -> None:
        """Tells a job's worker, and its streams, the relief in force."""
        assignment = self._assignments[key]
        self._runner.relieve(key, assignment.load.relief)
        for name in assignment.job.streams:
            self._streams[name].relief = assignment.load.relief

    def nodes(self) -> dict[str, NodeLoad]:
        return {
            node: NodeLoad(
                sum(len(each.job.streams) for each in assignments.values() if each.load.watched),
                max(each.load.relief for each in assignments.values()),
            )
            for node, assignments in self._by_node().items()
        }

    def _by_node(self) -> dict[str, dict[str, Assignment]]:
        nodes: dict[str, dict[str, Assignment]] = defaultdict(dict)
        for key, assignment in self._assignments.items():
            if assignment.node:
                nodes[assignment.node][key] = assignment
        return nodes

    def _apply(self, key: str, was_watched: bool) -> None:
        assignment = self._assignments[key]
        streams = [self._streams[name] for name in assignment.job.streams]
        if not assignment.load.watched:
            self._stop(key)
            for stream in streams:
                stream.node, stream.relief = None, Relief.UNWATCHED
                self._mark_unwatched(stream, OVERLOADED)
            return
        if not was_watched:
            if not assignment.check:  # a check's worker simply stays
                self._runner.start(key, assignment.job)
            assignment.check = None
            for stream in streams:
                stream.node = assignment.node
                self._mark_unwatched(stream, RETURNING)
        self.relieve(key)

    def _stop(self, key: str) -> None:
        """Ends an unwatched job's worker. The job then waits for all the others to have their check."""
        assignment = self._assignments[key]
        self._runner.stop(key)
        assignment.check, assignment.looked_at, assignment.load.starved = None, self._clock.monotonic(), 0.0

    def _measured(self, assignment: Assignment) -> Load:
        load, streams = assignment.load, [self._streams[name] for name in assignment.job.streams]
        alerts = {kind for stream in streams for kind in self._engine.firing(stream.name)} - {"unwatched"}
        readings = [stream.reading for stream in streams if stream.reading and stream.warm]
        load.behind = max((reading.behind for reading in readings if reading.state != "connecting"), default=0.0)
        if videos := [stream.second.video for stream in streams if stream.second]:
            load.pixel_rate = sum(video.width * video.height * (video.fps or 25) for video in videos)
        load.light = all(settings.profile in ("light", "patrol") for settings in assignment.job.streams.values())
        load.started = any(stream.reading for stream in streams)
        load.alerting = bool(alerts)
        load.must_stay = "down" in alerts or any(map(_must_stay_watched, streams))
        return load


def checks_at_once(unwatched: int, watched: int) -> int:
    """A running check costs about as much as a watched job, and all of them may take a third of a node."""
    return min(math.ceil(unwatched / UNWATCHED_FOR_EACH_CHECK), max(watched // 2, 2))


def _must_stay_watched(stream: MonitoredStream) -> bool:
    """An outage must be followed to its end, and an encoder that is hung up on may not call again."""
    return stream.health == "down" or stream.state == "ended" or is_listener(stream.definition.settings.url)
