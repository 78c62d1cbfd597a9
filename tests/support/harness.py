"""A whole Service in the test's own thread, on a fake clock, with workers that report what the test scripts.

    with Harness(tmp_path, {"streams": {"news": URL}}) as service:
        service.run(20)
        service.script("news", state="stalled")
        service.run(15)
        assert service.stream("news")["alerts"] == ["down"]

The database, the alert engine and the API are the real ones. Time passes only in `run`.
"""

import asyncio
import itertools
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

import httpx

from monitor.errors import SourceError
from monitor.faults.debouncer import Fault
from monitor.pipeline.validation import validate
from monitor.service.api.app import make_app
from monitor.service.config.file import tidy
from monitor.service.config.settings import Config
from monitor.service.runners.runner import Placement
from monitor.service.service import Service
from monitor.service.storage.database import Database
from monitor.service.streams.definitions import StreamResolver
from tests.support.clock import FakeClock
from tests.support.service import ServiceClient
from tests.support.simulated import reading, visit

URL = "rtmp://localhost/live"
WORKER_IDS = itertools.count(1)


@dataclass(frozen=True)
class Feed:
    """What any worker finds on one stream."""

    state: str = "live"
    score: float | None = 80.0
    fault: str | None = None
    behind: float = 0.0
    """Seconds that the worker is late by."""
    silent: bool = False
    """The worker sends no readings."""
    fields: dict = field(default_factory=dict, hash=False)
    """More fields of each Reading."""


class ScriptedWorker:
    """One stream's share of a worker."""

    def __init__(self, name, settings, revision):
        self.revision = revision
        self.name, self.settings, self.seconds, self._fault = name, settings, 0, None
        self._id = next(WORKER_IDS)

    def next_reading(self, feed, now):
        self.seconds += feed.state == "live"
        if feed.fault != (self._fault and self._fault.kind):
            self._fault = feed.fault and Fault(feed.fault, self.seconds - 1)
        faults = [self._fault] if self._fault else []
        made = reading(self.name, now, self.seconds, feed.score, feed.state, faults, behind=feed.behind)
        return replace(
            made, **{"profile": self.settings.profile, "worker": self._id, "revision": self.revision} | feed.fields
        )


class ScriptedVisitor:
    """Answers each visit in the next second, with what the stream's Feed says. A silent Feed gets no answer."""

    def __init__(self, requests):
        self.is_ready, self.is_lost, self.is_closed = True, False, False
        self._requests, self._waiting = requests, []

    def visit(self, request):
        self._requests.append(request)
        self._waiting.append((request, Future()))
        return self._waiting[-1][1]

    def close(self):
        self.is_closed = True

    def report(self, feeds, now):
        for request, answer in self._waiting:
            if not (feed := feeds.get(request.stream, Feed())).silent:
                answer.set_result(visit(request, now, feed.score, feed.state, feed.fault, **feed.fields))
        self._waiting = [(request, answer) for request, answer in self._waiting if not answer.done()]


class ScriptedRunner:
    """A Runner with no thread and no process."""

    def __init__(self, on_reading, on_placement):
        self._on_reading, self._on_placement = on_reading, on_placement
        self.workers = {}
        """By job, then by stream."""
        self.started = []
        """The key of each job that was given a new worker, in order."""
        self.relief, self.clip_requests = {}, []
        self.visitors, self.visits = [], []
        """Every visitor that was started, and every request for a visit."""

    def start(self, key, job):
        self.workers[key] = {}
        self.update(key, job)
        self.started.append(key)
        self._on_placement(key, Placement("node"))

    def update(self, key, job):
        kept = {name: old for name, old in self.workers[key].items() if old.revision == job.revisions.get(name)}
        self.workers[key] = {
            name: kept.get(name) or ScriptedWorker(name, settings, job.revisions[name])
            for name, settings in job.streams.items()
        }
        return True

    def stop(self, key):
        self.workers.pop(key, None)
        self.relief.pop(key, None)

    def relieve(self, key, relief):
        self.relief[key] = relief

    def request_clip(self, key, request):
        self.clip_requests.append(request)

    def start_visitor(self):
        self.visitors.append(ScriptedVisitor(self.visits))
        return self.visitors[-1]

    def close(self):
        self.workers.clear()

    def crash(self, key):
        """The job's worker dies, and another takes its place."""
        self._on_placement(key, Placement(None, "the monitor's worker died; starting another", lost=True))
        self.workers[key] = {
            name: ScriptedWorker(name, old.settings, old.revision) for name, old in self.workers[key].items()
        }
        self._on_placement(key, Placement("node"))

    def report(self, feeds, now):
        for visitor in self.visitors:
            if not (visitor.is_closed or visitor.is_lost):
                visitor.report(feeds, now)
        for workers in self.workers.values():
            for name, worker in workers.items():
                if not (feed := feeds.get(name, Feed())).silent:
                    self._on_reading(worker.next_reading(feed, now))


class InlineLookup:
    """Answers its question at once, in the test's own thread."""

    def __init__(self, question):
        self._question = question

    def ask(self, deadline_seconds):
        answer = Future()
        try:
            answer.set_result(self._question())
        except SourceError as error:
            answer.set_exception(error)
        return answer

    def close(self):
        pass


class InlineLookups:
    open = InlineLookup

    def close(self):
        pass


class Harness(ServiceClient):
    """It answers the same questions as a RunningService. `service` is the Service itself."""

    _app = None
    """The routes, which all tests share, because making them takes far longer than starting a service."""

    def __init__(self, directory, config=None, clock=None):
        self.clock = clock or FakeClock()
        self.feeds = {}
        self.data_dir = directory / "data"
        self.http = httpx.Client(base_url="http://localhost", transport=httpx.MockTransport(self._answer))
        self._config, self._loop = config or {}, asyncio.Runner()
        self.service = None

    def __enter__(self):
        self._loop.run(self._start())
        return self

    def __exit__(self, *_):
        self._stop()
        self._loop.close()

    @property
    def runner(self):
        return self.service.supervisor.runner

    def script(self, name, **feed):
        """From now on the stream's worker finds this Feed. With no keyword, the stream is healthy again."""
        self.feeds[name] = Feed(**feed)

    def run(self, seconds):
        """Each second brings a reading of every stream, and then the service's chores."""
        self._loop.run(self._run(seconds))

    def reload(self, config):
        """Whether the new config was taken."""
        self._loop.run(self.service.reload(lambda: self._resolver(config)))
        if self.service.reload_error is None:
            self._config = config
        return self.service.reload_error is None

    def restart(self, after_seconds=0, config=None):
        """Stops the service, lets time pass, and starts another on the same data."""
        self._stop()
        self.clock.advance(after_seconds)
        self._config = self._config if config is None else config
        self._loop.run(self._start())

    def _resolver(self, config):
        usual = {"data_dir": str(self.data_dir), "overload": {"enabled": False}}
        return StreamResolver(validate(Config, tidy(usual | config)))

    async def _start(self):
        database = Database(self.data_dir)
        self.service = Service(self._resolver(self._config), database, ScriptedRunner, InlineLookups(), self.clock)
        self.service.start()

    def _stop(self):
        self.service.close()
        self.service.database.close()

    async def _run(self, seconds):
        for _ in range(seconds):
            self.clock.advance(1)
            self.runner.report(self.feeds, self.clock.unix())
            self.service.supervisor.inbox.deliver()
            self.service.tick()
            self.service.database.settle()
            await asyncio.sleep(0)

    def _answer(self, request):
        async def ask():
            answer = await httpx.ASGITransport(self._app).handle_async_request(request)
            return httpx.Response(answer.status_code, headers=answer.headers, content=await answer.aread())

        Harness._app = Harness._app or make_app(self.service)
        self._app.state.service = self.service
        self.service.database.settle()
        return self._loop.run(ask())
