"""Keeps the runner's jobs equal to the streams that are wanted, and passes each reading on."""

import itertools
import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from monitor.clock import Clock
from monitor.ingest.settings import HostPolicy
from monitor.pipeline.records import Job, Reading, Relief
from monitor.service.alerts.engine import AlertEngine
from monitor.service.alerts.rules.inputs import Subject
from monitor.service.runners.cpu import CpuMeter
from monitor.service.runners.runner import Inbox, OnPlacement, OnReading, Placement, Runner
from monitor.service.storage.live_sources import LiveSources
from monitor.service.storage.scores import ScoreWriter
from monitor.service.streams.definitions import Definition
from monitor.service.streams.jobs import add_stream, differ, make_jobs, unchanged_streams
from monitor.service.streams.presence import judged, why_it_ended
from monitor.service.streams.steering import Assignment, Steering
from monitor.service.streams.stream import MonitoredStream

log = logging.getLogger(__name__)
MakeRunner = Callable[[OnReading, OnPlacement], Runner]
SILENT_SECONDS = 5
"""Seconds without a reading after which a stream's last one is no longer shown."""
STARTING_SECONDS = 30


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
        self._clock = clock
        self.policy = HostPolicy()
        self._revisions = itertools.count(1)
        self._assignments: dict[str, Assignment] = {}
        self.steering = Steering(self._assignments, self.streams, self.runner, engine, self.mark_unwatched, cpu, clock)

    @property
    def definitions(self) -> dict[str, Definition]:
        return {name: stream.definition for name, stream in self.streams.items()}

    def apply(self, wanted: Mapping[str, Definition], policy: HostPolicy) -> None:
        """Watches exactly the wanted streams. One whose settings are unchanged keeps its connection."""
        present = self.definitions
        changed = [name for name in present | dict(wanted) if differ(present.get(name), wanted.get(name))]
        keys = {side[name].job_key for name in changed for side in (present, wanted) if name in side}
        if policy != self.policy:
            keys |= self._assignments.keys()
        self.policy = policy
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
            self._start_job(key, jobs[key])

    def has_job(self, name: str) -> bool:
        return self.streams[name].definition.job_key in self._assignments

    def start_watch(self, name: str) -> None:
        """Gives a patrolled stream a worker of its own, until end_watch() or a change of its settings."""
        self._unassign(self.streams[name])
        self._start_job(name, add_stream(Job({}, {}, self.policy), self.streams[name].definition))

    def end_watch(self, name: str) -> None:
        """The stream's last reading stands, as that of a visit does."""
        stream = self.streams.get(name)
        if stream and stream.definition.is_patrolled and self._assignments.pop(name, None):
            self.runner.stop(name)
            stream.node, stream.relief, stream.revision = None, Relief.NONE, next(self._revisions)
            stream.look_away()
            self.inbox.deliver()  # so that the old worker's placement is not taken for a later one's
            self._on_change(name)

    def was_live(self, name: str) -> bool:
        return self._live_sources.has(name, self.streams[name].definition.settings.url)

    def take_visit(self, stream: MonitoredStream, reading: Reading, seconds: float, scored_seconds: float) -> None:
        """Takes the reading of a visit that saw `seconds` of the stream. Its score stands for `scored_seconds`."""
        reading = stream.sign_off_guard.shown(reading, stream.definition.presence)
        log_change(stream, reading)
        has_live_pictures = reading.state == "live" and not (reading.recording or reading.sound_only)
        if has_live_pictures and not self.was_live(stream.name):
            self._live_sources.add(stream.name, stream.definition.settings.url)
        stream.take_visit(reading, seconds)
        self._engine.observe_visit(judged(reading, stream.definition.presence), scored_seconds, self._clock.unix())
        self._on_change(stream.name)

    def tick(self) -> None:
        """Marks the streams whose workers have fallen silent, and checks on unwatched ones. Call it once a second."""
        self.steering.tick()
        backlog = len(self.inbox) > len(self.streams)
        for name, stream in self.streams.items():
            if stream.definition.is_patrolled and name not in self._assignments:
                continue
            if stream.second is None:
                stream.recent.append(None)
            if stream.definition.signed_off:
                self._show_signed_off(stream)
            elif stream.trouble is None and not backlog:
                stream.silent_ticks += 1
                if stream.reading and stream.silent_ticks > SILENT_SECONDS:
                    self.mark_unwatched(stream, "the monitor's worker is not answering")
                elif stream.silent_ticks > STARTING_SECONDS:
                    self.mark_unwatched(stream, "the monitor's worker is still starting")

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

    def _start_job(self, key: str, job: Job) -> None:
        self._assignments[key] = Assignment(self._stamped(job))
        self.runner.start(key, job)

    def _update_job(self, key: str, job: Job) -> None:
        assignment = self._assignments[key]
        if not assignment.load.watched or not self.runner.update(key, self._stamped(job)):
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
        if old and old.signed_off != new.signed_off:  # the next spell on the air is not judged against the last
            self._engine.forget(name, self._clock.unix(), f"{why_it_ended(new.presence).capitalize()}.")
        subject = Subject.of(new.settings, new.model, new.labels)
        self._engine.watch(name, new.alerts, subject, new.labels, self._clock.unix())
        if new.refusal:
            log.error("%s is not watched: %s", name, new.refusal)
            self.mark_unwatched(stream, new.refusal)
        elif new.signed_off:
            log_state(name, "ended", why_it_ended(new.presence))
            self._show_signed_off(stream)
        elif old and (old.refusal or old.signed_off or (old.is_patrolled and old.settings != new.settings)):
            stream.mark_unwatched(None)

    def _show_signed_off(self, stream: MonitoredStream) -> None:
        """A stream that has signed off has no worker to report on it."""
        stream.take(Reading(stream.name, self._clock.unix(), "ended", why_it_ended(stream.definition.presence)))
        self._on_change(stream.name)

    def _take_reading(self, reading: Reading) -> None:
        stream = self.streams.get(reading.stream)
        if stream is None or reading.revision != stream.revision:
            return
        self.readings += 1
        reading = stream.sign_off_guard.shown(reading, stream.definition.presence)
        if not self.steering.admit(stream, reading):
            return
        if reading.monitor_fault and reading.reason:
            self.mark_unwatched(stream, reading.reason)
            return
        log_change(stream, reading)
        if reading.state == "live" and not (reading.recording or reading.sound_only):
            self._remember_live(stream)
        if skipped := stream.take(reading):
            self._assignments[stream.definition.job_key].load.skipped += skipped
        self._engine.observe(judged(reading, stream.definition.presence), self._clock.unix())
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
        if not assignment.load.watched:
            self.steering.place_check(key, placement)
            return
        assignment.node, assignment.load.starved = placement.node, 0.0
        if placement.lost:
            log.error("%s: %s", key, placement.reason)
        for name in assignment.job.streams:
            stream = self.streams[name]
            stream.node = placement.node
            if placement.lost:
                stream.restarts += 1
            if placement.node is None:
                self.mark_unwatched(stream, placement.reason or "the monitor has no worker for it yet")
        if placement.node and assignment.load.relief:
            self.steering.relieve(key)

    def _unassign(self, stream: MonitoredStream) -> None:
        stream.mark_unwatched(None)
        stream.node, stream.relief, stream.revision = None, Relief.NONE, next(self._revisions)
        self._on_change(stream.name)

    def mark_unwatched(self, stream: MonitoredStream, trouble: str) -> None:
        if stream.reading:
            log_state(stream.name, "unwatched", trouble)
        stream.mark_unwatched(trouble)
        self._engine.unwatched(stream.name, trouble, self._clock.unix())
        self._on_change(stream.name)


def log_change(stream: MonitoredStream, reading: Reading) -> None:
    last = stream.reading
    if last is None or last.state != reading.state or (reading.reason and not last.reason):
        log_state(stream.name, reading.state, reading.reason)


def log_state(name: str, state: str, reason: str | None) -> None:
    fields = {"event": "state", "stream": name, "state": state}
    log.info("%s is %s%s", name, state, f": {reason}" if reason else "", extra=fields)
