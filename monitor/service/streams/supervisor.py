"""Keeps the runner's jobs equal to the streams that are wanted, and passes each reading on."""

import itertools
import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from monitor.clock import Clock
from monitor.ingest.settings import HostPolicy
from monitor.pipeline.records import Job, Reading, Relief
from monitor.service.alerts.engine import AlertEngine
from monitor.service.alerts.rules.inputs import Subject
from monitor.service.overload import CpuMeter, Load, OverloadController, OverloadSettings
from monitor.service.runners.runner import Inbox, OnPlacement, OnReading, Placement, Runner
from monitor.service.storage.live_sources import LiveSources
from monitor.service.storage.scores import ScoreWriter
from monitor.service.streams.definitions import Definition
from monitor.service.streams.stream import MonitoredStream

log = logging.getLogger(__name__)
MakeRunner = Callable[[OnReading, OnPlacement], Runner]
SILENT_SECONDS = 5
"""Seconds without a reading after which a stream's last one is no longer shown."""
STARTING_SECONDS = 30


@dataclass(slots=True)
class Assignment:
    job: Job
    node: str | None = None
    load: Load = field(default_factory=Load)


class Supervisor:
    """Gives each stream a worker, and takes in its readings. Only the event loop's thread may use it."""

    def __init__(
        self,
        make_runner: MakeRunner,
        engine: AlertEngine,
        history: ScoreWriter,
        live_sources: LiveSources,
        on_change: Callable[[str], None],
        cpu: CpuMeter | None,
        clock: Clock,
    ) -> None:
        """`cpu` is given when the workers run on this machine."""
        self.streams: dict[str, MonitoredStream] = {}
        self.readings = 0
        self.inbox = Inbox(self._take_reading, self._take_placement)
        self.runner = make_runner(self.inbox.post_reading, self.inbox.post_placement)
        self._engine = engine
        self._history = history
        self._live_sources = live_sources
        self._on_change = on_change
        self._cpu = cpu
        self._clock = clock
        self._policy = HostPolicy()
        self._revisions = itertools.count(1)
        self._assignments: dict[str, Assignment] = {}
        self._controllers: dict[str, OverloadController] = {}

    @property
    def definitions(self) -> dict[str, Definition]:
        return {name: stream.definition for name, stream in self.streams.items()}

    def apply(self, wanted: Mapping[str, Definition], policy: HostPolicy) -> None:
        """Watches exactly the wanted streams. One whose settings are unchanged keeps its connection."""
        present = self.definitions
        changed = [name for name in present | dict(wanted) if differ(present.get(name), wanted.get(name))]
        keys = {side[name].job_key for name in changed for side in (present, wanted) if name in side}
        if policy != self._policy:
            keys |= self._assignments.keys()
        self._policy = policy
        jobs = make_jobs(wanted, keys, policy)
        outdated = [key for key in keys & self._assignments.keys() if self._assignments[key].job != jobs.get(key)]
        self.inbox.deliver()  # readings that are still waiting belong to the streams as they were
        for key in outdated:
            self._retire_changed_streams(key, jobs.get(key))
        for name in changed:
            self._redefine(name, present.get(name), wanted.get(name))
        for name, definition in wanted.items():
            self.streams[name].definition = definition  # also an equal one: comparing an object with itself is quick
        for key in sorted(jobs.keys() & outdated & self._assignments.keys()):
            self._update_job(key, jobs[key])
        for key in sorted(jobs.keys() - self._assignments.keys()):
            self._assignments[key] = Assignment(self._stamped(jobs[key]))
            self.runner.start(key, jobs[key])

    def tick(self) -> None:
        """Marks the streams whose workers have fallen silent. Call it once a second."""
        backlog = len(self.inbox) > len(self.streams)
        for stream in self.streams.values():
            if stream.second is None:
                stream.recent.append(None)
            if stream.trouble is None and not backlog:
                stream.silent_ticks += 1
                if stream.reading and stream.silent_ticks > SILENT_SECONDS:
                    self._mark_unwatched(stream, "the monitor's worker is not answering")
                elif stream.silent_ticks > STARTING_SECONDS:
                    self._mark_unwatched(stream, "the monitor's worker is still starting")

    def steer(self, settings: OverloadSettings) -> None:
        """Take one step of overload control on each node."""
        busy = self._cpu.busy() if self._cpu else None
        nodes: dict[str, dict[str, Assignment]] = defaultdict(dict)
        for key, assignment in self._assignments.items():
            if assignment.node:
                self._measure(assignment)
                nodes[assignment.node][key] = assignment
        self._controllers = {node: self._controllers.get(node) or OverloadController() for node in nodes}
        for node, assignments in nodes.items():
            loads = [assignment.load for assignment in assignments.values()]
            before = [load.relief for load in loads]
            self._controllers[node].steer(loads, busy, self._clock.monotonic(), settings)
            for (key, assignment), relief in zip(assignments.items(), before, strict=True):
                if assignment.load.relief != relief:
                    self._relieve(key, assignment)
            if (level := max(load.relief for load in loads)) != max(before):
                log.warning("the overload level of %s is now %d", node, level)

    def nodes(self) -> dict[str, tuple[int, Relief]]:
        """Each node's number of streams, and its highest relief."""
        found: dict[str, tuple[int, Relief]] = {}
        for assignment in self._assignments.values():
            if assignment.node:
                count, relief = found.get(assignment.node, (0, Relief.NONE))
                found[assignment.node] = (count + len(assignment.job.streams), max(relief, assignment.load.relief))
        return found

    def _retire_changed_streams(self, key: str, new: Job | None) -> None:
        """Ends what is known of the job's streams that change or leave. If none is left, its worker is stopped."""
        old = self._assignments[key].job
        kept = unchanged_streams(old, new) if new else set()
        if kept:
            for name in old.streams.keys() - kept:
                self._unassign(self.streams[name])
            self._assignments[key].job = replace(old, streams={name: old.streams[name] for name in kept})
        else:
            self._stop_job(key, old.streams)

    def _update_job(self, key: str, job: Job) -> None:
        assignment = self._assignments[key]
        if not self.runner.update(key, self._stamped(job)):
            self._stop_job(key, job.streams)
            return
        assignment.job = job
        for name in job.streams:
            self.streams[name].node, self.streams[name].relief = assignment.node, assignment.load.relief

    def _stop_job(self, key: str, names: Iterable[str]) -> None:
        self.runner.stop(key)
        del self._assignments[key]
        for name in names:
            self._unassign(self.streams[name])
        self.inbox.deliver()  # so that the old worker's placement is not taken for its successor's

    def _stamped(self, job: Job) -> Job:
        """Fills in, in the job itself, what the service knows of its streams' past."""
        job.seen_live.update(name for name, each in job.streams.items() if self._live_sources.has(name, each.url))
        job.revisions.update({name: self.streams[name].revision for name in job.streams})
        return job

    def _redefine(self, name: str, old: Definition | None, new: Definition | None) -> None:
        if new is None or (old and old.settings.url != new.settings.url):
            self._live_sources.forget(name)
        if new is None:
            self.streams.pop(name).mark_unwatched(None)
            self._engine.forget(name, self._clock.unix())
            return
        if old is None:
            self.streams[name] = MonitoredStream(new, self._history, self._clock)
            self.streams[name].revision = next(self._revisions)
        stream = self.streams[name]
        stream.definition = new
        subject = Subject.of(new.settings, new.model, new.labels)
        self._engine.watch(name, new.alerts, subject, new.labels, self._clock.unix())
        if new.refusal:
            log.error("%s is not watched: %s", name, new.refusal)
            self._mark_unwatched(stream, new.refusal)
        elif old and old.refusal:
            stream.mark_unwatched(None)

    def _take_reading(self, reading: Reading) -> None:
        stream = self.streams.get(reading.stream)
        if stream is None or reading.revision != stream.revision:
            return
        self.readings += 1
        last = stream.reading
        if last is None or last.state != reading.state or (reading.reason and not last.reason):
            log_state(stream.name, reading.state, reading.reason)
        if reading.state == "live" and not reading.recording:
            self._remember_live(stream)
        if skipped := stream.take(reading):
            self._assignments[stream.definition.job_key].load.skipped += skipped
        self._engine.observe(reading, self._clock.unix())
        self._on_change(stream.name)

    def _remember_live(self, stream: MonitoredStream) -> None:
        """Notes that the stream has been live: in the database, and in the Job that a replacement worker would get."""
        seen_live = self._assignments[stream.definition.job_key].job.seen_live
        if stream.name not in seen_live:
            seen_live.add(stream.name)
            self._live_sources.add(stream.name, stream.definition.settings.url)

    def _take_placement(self, key: str, placement: Placement) -> None:
        if not (assignment := self._assignments.get(key)):
            return
        assignment.node = placement.node
        if placement.lost:
            log.error("%s: %s", key, placement.reason)
        for name in assignment.job.streams:
            stream = self.streams[name]
            stream.node = placement.node
            if placement.lost:
                stream.restarts += 1
            if placement.node is None:
                self._mark_unwatched(stream, placement.reason or "the monitor has no worker for it yet")
        if placement.node and assignment.load.relief:
            self._relieve(key, assignment)

    def _unassign(self, stream: MonitoredStream) -> None:
        stream.mark_unwatched(None)
        stream.node, stream.relief, stream.revision = None, Relief.NONE, next(self._revisions)
        self._on_change(stream.name)

    def _mark_unwatched(self, stream: MonitoredStream, trouble: str) -> None:
        if stream.reading:
            log_state(stream.name, "unwatched", trouble)
        stream.mark_unwatched(trouble)
        self._engine.unwatched(stream.name, trouble, self._clock.unix())
        self._on_change(stream.name)

    def _measure(self, assignment: Assignment) -> None:
        load = assignment.load
        load.behind = load.pixel_rate = 0.0
        for name in assignment.job.streams:
            stream = self.streams[name]
            if stream.reading and stream.warm:
                load.behind = max(load.behind, stream.reading.behind)
            if stream.second:
                video = stream.second.video
                load.pixel_rate += video.width * video.height * (video.fps or 25)

    def _relieve(self, key: str, assignment: Assignment) -> None:
        self.runner.relieve(key, assignment.load.relief)
        for name in assignment.job.streams:
            self.streams[name].relief = assignment.load.relief


def log_state(name: str, state: str, reason: str | None) -> None:
    fields = {"event": "state", "stream": name, "state": state}
    log.info("%s is %s%s", name, state, f": {reason}" if reason else "", extra=fields)


def unchanged_streams(old: Job, new: Job) -> set[str]:
    """The streams that both jobs would read and score in the same way."""
    return {
        name
        for name, settings in old.streams.items()
        if old.policy == new.policy
        and settings == new.streams.get(name)
        and old.models[settings.model] == new.models[settings.model]
    }


def differ(old: Definition | None, new: Definition | None) -> bool:
    return old is not new and old != new


def make_jobs(definitions: Mapping[str, Definition], keys: set[str], policy: HostPolicy) -> dict[str, Job]:
    jobs: dict[str, Job] = {}
    for name, definition in definitions.items():
        if definition.job_key in keys and not definition.refusal:
            job = jobs.setdefault(definition.job_key, Job({}, {}, policy))
            job.streams[name] = definition.settings
            job.models[definition.settings.model] = definition.model
    return jobs
