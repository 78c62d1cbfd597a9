"""The parts of the service, joined, and the changes that can be made to it while it runs."""

import asyncio
import logging
from collections import ChainMap
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any, cast

from monitor.clock import Clock
from monitor.errors import MonitorError
from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.records import State
from monitor.pipeline.validation import SettingsError
from monitor.service.alerts.delivery.notifier import Notifier
from monitor.service.alerts.engine import AlertEngine
from monitor.service.alerts.records import Alert, Pictures
from monitor.service.alerts.switch import Switch
from monitor.service.broadcasts.recorder import BroadcastRecorder
from monitor.service.catalogue.catalogue import Catalogue
from monitor.service.catalogue.provider import ProviderContext
from monitor.service.channels.air_time import AirTime
from monitor.service.channels.lineup import Lineup
from monitor.service.chores import Chore, Chores
from monitor.service.clips.collector import ClipCollector
from monitor.service.clips.files import NoClipError
from monitor.service.config.channels import ladder_of
from monitor.service.config.settings import Config
from monitor.service.events import Events
from monitor.service.incidents.tracker import IncidentTracker
from monitor.service.labels import StreamLabels
from monitor.service.patrol.patrol import Patrol
from monitor.service.patrol.pool import VisitPool
from monitor.service.patrol.prober import Prober
from monitor.service.runners.cpu import CpuMeter
from monitor.service.runners.lookups import Lookups
from monitor.service.runners.runner import OnPlacement, OnReading, Runner
from monitor.service.storage.alerts import AlertTables
from monitor.service.storage.database import Database
from monitor.service.storage.incidents import IncidentTable
from monitor.service.storage.live_sources import LiveSources
from monitor.service.storage.scores import DAY, ScoreWriter
from monitor.service.streams.definitions import NO_PATROL_IN_CHANNELS, Definition, StreamResolver
from monitor.service.streams.ladders import Ladders
from monitor.service.streams.latency import latency_updates
from monitor.service.streams.references import check_reference, stranded_output
from monitor.service.streams.servers import Servers
from monitor.service.streams.stream import MonitoredStream
from monitor.service.streams.supervisor import MakeRunner, Supervisor

log = logging.getLogger(__name__)
VERSION = version("chipqa-monitor")
FIXED_AT_THE_START = ("host", "port", "data_dir", "ray")
EXPIRY_SECONDS = 60


class ConflictError(MonitorError):
    """A change that is sound in itself does not fit the other streams."""


class Service:
    """The running monitor: its streams, alerts and history. Only the event loop's thread may use it."""

    def __init__(
        self,
        resolver: StreamResolver,
        database: Database,
        make_runner: MakeRunner,
        lookups: Lookups,
        clock: Clock,
        cpu: CpuMeter | None = None,
    ) -> None:
        """`cpu` measures this machine, and is given when the workers run on it."""
        self.clock = clock
        self.resolver = resolver
        self.database = database
        self.reload_error: str | None = None
        self.changing = asyncio.Lock()
        """A lock for changes to the streams: held from checking one until it is stored and in force."""
        self.events = Events()
        self.history = ScoreWriter(database, self.config.history)
        self.alert_tables = AlertTables(database)
        self.notifier = Notifier(self.alert_tables, self.config.notifications, clock)
        self.engine = AlertEngine(self.alert_tables, self.notifier, self._alert_changed, self._place_alert)
        self.clips = ClipCollector(self.config.data_dir, self.config.history, self._ask_for_clip, clock)
        self._lookups = lookups

        def with_clips(on_reading: OnReading, on_placement: OnPlacement) -> Runner:
            return make_runner(lambda reading: on_reading(self.clips.take(reading)), on_placement)

        live_sources, on_change = LiveSources(database), self._stream_changed
        self.supervisor = Supervisor(with_clips, self.engine, self.history, live_sources, on_change, cpu, clock)
        self.visits = VisitPool(self.supervisor.runner.start_visitor, lambda: self.config.patrol_limits.workers, clock)
        self.patrol = Patrol(self.supervisor, self.visits, self.engine, clock)
        self.broadcasts = BroadcastRecorder(database, self.supervisor.streams, self.engine.firing, clock)
        self.prober = Prober(self.visits, clock)
        self.ladders = Ladders(self.supervisor.streams, self.engine, self.history, on_change, clock)
        self.servers = Servers(self.engine, self.history, self.events, clock)
        troubled = cast(list[dict[str, MonitoredStream]], [self.servers.troubled, self.ladders.troubled])
        self.streams: Mapping[str, MonitoredStream] = ChainMap(*troubled, self.supervisor.streams)
        """What the API lists: every stream, and each server or ladder that has trouble of its own."""
        incident_table = IncidentTable(database, self.alert_tables)
        self.channels = Lineup(incident_table.best_streams(), self._switched, clock)
        self._air_time = AirTime(self.streams, self.engine, self.history)
        self.incidents = IncidentTracker(incident_table, self.engine, self.notifier, self.channels, self.streams)
        context = ProviderContext(clock, database, lookups, self._state_of, self._is_playing)
        self.catalogue = Catalogue(context, alerting={alert.stream for alert in self.engine.alerts()})
        self._chores = self._list_chores()

    @property
    def config(self) -> Config:
        return self.resolver.config

    def start(self) -> None:
        self._apply_catalogue()
        self.incidents.adopt_alerts()

    async def run_timer(self) -> None:
        """The service's only timer: calls tick() on each whole second."""
        while True:
            await asyncio.sleep(1 - self.clock.monotonic() % 1)
            self.tick()

    def tick(self) -> None:
        """Does one second's chores."""
        self._chores.run()

    def close(self) -> None:
        self.catalogue.close()
        self._lookups.close()
        self.visits.close()
        self.supervisor.runner.close()
        self.supervisor.inbox.deliver()
        for stream in self.supervisor.streams.values():
            stream.mark_unwatched(None)
        self.ladders.close()
        self._air_time.close()
        self.broadcasts.close()
        self.history.flush(self.clock.unix(), last=True)
        self.incidents.flush(self.clock.unix())
        self.notifier.close()
        self.clips.close()
        self.alert_tables.flush()

    async def put_stream(self, name: str, own: dict[str, Any]) -> None:
        definition = self.resolver.define(name, "api", own)
        wanted = self.catalogue.declared | {name: definition}
        old = self.catalogue.declared.get(name)
        more = self.config.places(definition.settings.profile) - (
            self.config.places(old.settings.profile) if old else 0
        )
        if more > 0 and self.catalogue.places_taken(self.config) + more > self.config.stream_limit:
            raise ConflictError(f"the limit of {self.config.stream_limit} streams is reached; raise max_streams")
        if name in self.resolver.sections:
            raise ConflictError(f"{name} is the name of a section of discover; choose another")
        check_reference(definition, wanted)
        self._check_strands_no_output(wanted)
        if definition.is_patrolled and self.channels.places(name):
            raise ConflictError(f"{name} {NO_PATROL_IN_CHANNELS}")
        if not definition.is_ladder:
            self._check_is_in_no_stage(name, as_whole=False)
        await self.catalogue.api.save(name, own)
        self._apply_catalogue()

    async def delete_stream(self, name: str) -> None:
        self._check_strands_no_output({other: each for other, each in self.catalogue.declared.items() if other != name})
        self._check_is_in_no_stage(name, as_whole=True)
        await self.catalogue.api.delete(name)
        self._apply_catalogue()

    async def reload(self, load: Callable[[], StreamResolver]) -> None:
        """Takes up the config that `load` gives. If any of it is wrong, the old config stays whole."""
        async with self.changing:
            try:
                resolver = await asyncio.to_thread(load)
                for key in FIXED_AT_THE_START:
                    if getattr(resolver.config, key) != getattr(self.config, key):
                        raise SettingsError(f"{key}: changing it takes a restart")
                if self.config.security.needs_token and not resolver.config.security.needs_token:
                    raise SettingsError("security: it has no token, and turning authentication off takes a restart")
                # Checking thousands of streams is slow. While these are held, the resolver will not do it again.
                _checked = await asyncio.to_thread(self.catalogue.api.definitions, resolver)
            except Exception as error:  # whatever is in the file, it must not stop the running service
                expected = isinstance(error, MonitorError)
                cause = error if expected else "see the log"
                self.reload_error = f"the config was not reloaded, and the old one stays in force: {cause}"
                log.error(self.reload_error, exc_info=not expected)
                return
            if resolver.config.security != self.config.security:
                self.events.close()  # a listener's token may have been withdrawn
            self.resolver, self.reload_error = resolver, None
            self.history.retention = self.clips.retention = self.config.history
            self.notifier.configure(self.config.notifications)
            self._apply_catalogue()
            log.info("the config was reloaded")

    def labels(self) -> dict[str, StreamLabels]:
        """The labels of every stream, ladder and channel, by the name of its history."""
        watched = {**self.supervisor.streams, **self.ladders.by_name}
        labels = {name: stream.definition.labels for name, stream in watched.items()}
        return labels | self._air_time.labels(self.channels.by_name)

    def problems(self) -> list[str]:
        """What is wrong with the monitor itself."""
        found = [self.database.problem, self.database.notice, self.reload_error]
        found += [*self._chores.problems(), *self.catalogue.problems()]
        if overloaded := [node for node, (_, relief) in self.supervisor.steering.nodes().items() if relief]:
            found.append(f"overloaded, so analysing less: {', '.join(sorted(overloaded)[:10])}")
        if unwatched := self.count_unwatched():
            found.append(f"{unwatched} of {len(self.streams)} streams are not being watched, for want of a worker")
        return [problem[0].upper() + problem[1:] + "." for problem in found if problem] + self.notifier.problems()

    def count_unwatched(self) -> int:
        return sum(stream.trouble is not None for stream in self.streams.values())

    def _list_chores(self) -> Chores:
        now = self.clock.unix
        return Chores(
            Chore("storing the history", lambda: self.history.flush(now())),
            Chore("checking on the workers", lambda: self.supervisor.tick()),
            Chore("checking on the visits", lambda: self.visits.tick()),
            Chore("patrolling", lambda: self.patrol.tick(self.config.patrol_limits)),
            Chore("polling the providers of streams", self._poll_catalogue),
            Chore("judging the servers", lambda: self.servers.tick(self.catalogue.discovery.statuses())),
            Chore("judging the ladders", lambda: self.ladders.tick()),
            Chore("judging latency", self._judge_latency),
            Chore("timing alerts and silences", lambda: self.engine.tick(now())),
            Chore("judging the channels", lambda: self.channels.tick()),
            Chore("timing the channels", lambda: self._air_time.tick(self.channels.by_name, now())),
            Chore("announcing incidents", lambda: self.incidents.tick(now())),
            Chore("keeping the broadcasts", lambda: self.broadcasts.tick()),
            Chore("storing alerts", lambda: self.alert_tables.flush()),
            Chore("collecting clips", self._tend_clips),
            Chore(
                "overload control",
                lambda: self.supervisor.steering.steer(self.config.overload),
                every_seconds=lambda: self.config.overload.check_seconds,
            ),
            Chore("deleting old alerts", self._expire_alerts, every_seconds=lambda: EXPIRY_SECONDS, at_once=True),
        )

    def _judge_latency(self) -> None:
        now = self.clock.unix()
        for name, update in latency_updates(self.supervisor.streams, self.channels.stage_streams()):
            self.engine.judge(name, update, 1, now)

    def _tend_clips(self) -> None:
        self.clips.tick(self.clock.unix(), self.engine.troubles(), disk_full="full" in (self.database.problem or ""))

    def _expire_alerts(self) -> None:
        now = self.clock.unix()
        ended_before = now - self.config.history.event_days * DAY
        self.incidents.expire(ended_before)
        self.broadcasts.expire(ended_before)
        self.alert_tables.expire(ended_before, now)

    def _stream_changed(self, name: str) -> None:
        self.events.stream_changed(name)
        self.channels.stream_changed(name)
        self.broadcasts.stream_changed(name)

    def _place_alert(self, alert: Alert, pictures: Pictures) -> Alert:
        return self.incidents.grouping.place(alert, pictures)

    def _switched(self, switch: Switch) -> None:
        self.incidents.switched(switch)

    def _alert_changed(self, alert: Alert) -> None:
        self.incidents.grouping.update(alert)
        self.events.alert_changed(alert)
        self.clips.alert_changed(alert)

    def _ask_for_clip(self, request: ClipRequest) -> None:
        stream = self.streams.get(request.stream)
        if stream is None or stream.reading is None:
            raise NoClipError("the stream had no worker")
        if stream.definition.is_patrolled and not self.supervisor.has_job(stream.name):
            raise NoClipError("the stream was only visited")
        if not (stream.definition.settings.clips.enabled and self.config.history.clip_megabytes):
            raise NoClipError("clips are turned off")
        self.supervisor.runner.request_clip(stream.definition.job_key, request)

    def _check_strands_no_output(self, wanted: Mapping[str, Definition]) -> None:
        if output := stranded_output(self.catalogue.declared, wanted):
            reference = output.settings.reference
            raise ConflictError(f"{reference} is the reference of {output.name}; change or remove that stream first")

    def _check_is_in_no_stage(self, name: str, as_whole: bool) -> None:
        """Refuses a change that would leave a stage naming one of the stream's rungs, or `as_whole` the stream."""
        for channel, settings in self.config.channels.items():
            for member in settings.members:
                is_its_rung = member not in self.catalogue.declared and ladder_of(member, [name]) is not None
                if is_its_rung or (as_whole and member == name):
                    raise ConflictError(f"{member} is in the channel {channel}; remove it there first, in the config")

    def _state_of(self, name: str) -> State | None:
        stream = self.supervisor.streams.get(name)
        return stream.state if stream else None

    def _is_playing(self, name: str) -> bool:
        return any(self._state_of(member) == "live" for member in self.catalogue.members(name))

    def _poll_catalogue(self) -> None:
        if self.catalogue.poll(self.resolver):
            self._apply_catalogue()

    def _apply_catalogue(self) -> None:
        """Merges the providers' offers, and watches exactly what they come to."""
        self.catalogue.merge(self.resolver)
        servers = self.catalogue.discovery.statuses()
        self.servers.release(servers)
        self.ladders.release(self.catalogue.ladders, self.catalogue.streams)
        self.supervisor.apply(self.catalogue.streams, self.config.security.policy)
        self.patrol.configure()
        self.ladders.adopt(self.catalogue.ladders)
        self.servers.adopt(servers)
        self.channels.configure(self.config.channels, self.streams, self.catalogue.members)
        self.incidents.configure()
        self.history.describe(self.labels())
        self.events.list_changed()
