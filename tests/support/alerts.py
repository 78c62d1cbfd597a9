"""A receiver on loopback, and the alert engine on a real database with a clock that the test turns."""

import json
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from monitor.clock import REAL_CLOCK
from monitor.faults.debouncer import Fault
from monitor.media.events import VideoStats
from monitor.pipeline.records import Reading, Second, StreamSettings
from monitor.service.alerts.delivery.notifier import Notifier
from monitor.service.alerts.delivery.settings import NotificationSettings
from monitor.service.alerts.engine import AlertEngine
from monitor.service.alerts.rules.inputs import Subject
from monitor.service.alerts.rules.settings import AlertSettings
from monitor.service.labels import StreamLabels
from monitor.service.storage.alerts import AlertTables
from monitor.service.storage.database import Database
from tests.support.simulated import scored
from tests.support.tools import eventually

JPEG = b"\xff\xd8 a picture \xff\xd9"


@dataclass
class Received:
    headers: Message
    body: bytes
    path: str

    @property
    def json(self):
        return json.loads(self.body)


class Mailbox(ThreadingHTTPServer):
    """`answer` gives the status for a request, and may take its time. Those answered with 200 are kept in `taken`."""

    def __init__(self, answer=lambda request: 200, port=0, reply=None):
        super().__init__(("127.0.0.1", port), _Post)
        self.answer, self.reply, self.tried, self.taken = answer, reply, [], []
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.url = f"http://{self.address}/hook"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def wait_for(self, count):
        eventually(lambda: len(self.taken) >= count, 20, f"{count} messages arriving")
        return [request.json for request in self.taken]

    def handle_error(self, request, client_address):
        """Senders that have timed out hang up."""


class _Post(BaseHTTPRequestHandler):
    def do_POST(self):
        request = Received(self.headers, self.rfile.read(int(self.headers["Content-Length"])), self.path)
        self.server.tried.append(request)
        status = self.server.answer(request)
        if status == 200:
            self.server.taken.append(request)
        self.send_response(status)
        self.end_headers()
        self.wfile.write((self.server.reply or f"You asked for {self.path}").encode())

    def log_message(self, *_):
        pass


class Bench:
    """Plays readings of the stream `news` to an engine, a second at a time."""

    def __init__(self, store, notifier):
        self.store, self.notifier, self.changes = store, notifier, []
        self.engine = AlertEngine(store, notifier, self.changes.append)
        self.now, self.media_time = 4e9, 0.0  # never in the past, which would make its messages too old to retry

    def watch(self, stream="news", *, labels=None, **rules):
        labels = labels or StreamLabels()
        subject = Subject.of(StreamSettings(url="rtmp://origin/live"), b"", labels)
        self.engine.watch(stream, AlertSettings(**rules), subject, labels, self.now)

    def live(self, seconds, score=80, *, fault=None, **more):
        faults = (Fault(fault, self.media_time),) if fault else ()
        for _ in range(seconds):
            self.media_time += 1
            second = Second(self.media_time, scored(score), VideoStats("h264", 1280, 720), faults)
            self.read("live", 1, second=second, fresh=True, snapshot=JPEG, **more)

    def dead(self, seconds, state="connecting", reason="Connection refused", **more):
        self.media_time = 0.0
        for _ in range(seconds):
            self.read(state, 1, reason=reason, **more)

    def read(self, state, elapsed, stream="news", **fields):
        self.now += elapsed
        self.reading = Reading(stream, self.now, state, **fields)
        self.engine.observe(self.reading, self.now)
        self.engine.tick(self.now)


@contextmanager
def bench(folder, *, watch=True, **notifications):
    """One run of the service. Another on the same folder is a restart."""
    database = Database(folder)
    store = AlertTables(database)
    notifier = Notifier(
        store, NotificationSettings(**{"max_retry_seconds": 0.05, "group_seconds": 0.05, **notifications}), REAL_CLOCK
    )
    try:
        running = Bench(store, notifier)
        if watch:
            running.watch()
        yield running
    finally:
        notifier.close()
        for _ in range(2):  # the store starts its next batch when the last has been written
            database.write(lambda _: None).result()
        database.close()
