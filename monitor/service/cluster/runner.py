"""Keeps one Ray actor running for each job."""

import logging
import threading
import time
from contextlib import ExitStack, suppress
from functools import partial
from queue import Empty, SimpleQueue

from monitor.cluster import joined
from monitor.pipeline.records import Job, Reading, Relief
from monitor.service.cluster.fleet import Fleet
from monitor.service.cluster.post import Post
from monitor.service.runner import OnPlacement, OnReading, Placement

log = logging.getLogger(__name__)

ROUND_SECONDS = 0.25
CALLS_A_SECOND = 500
"""A call costs far more than a reading, so a large fleet is asked less often, for more readings at a time."""
LONGEST_REST_SECONDS = 3.0
CLOSING_SECONDS = 5.0


class RayRunner:
    """Make it on the main thread: Linux ends a private cluster when the thread that started it ends."""

    def __init__(self, address: str, on_reading: OnReading, on_placement: OnPlacement) -> None:
        self._on_reading, self._on_placement = on_reading, on_placement
        self._connection = ExitStack()
        self._fleet = Fleet(self._connection.enter_context(joined(address)))
        self._wanted: dict[str, Post] = {}
        self._latest: dict[str, Post] = {}
        """By stream: the post that has, or last had, it."""
        self._posts: set[Post] = set()
        """The thread's own: all that are not gone."""
        self._due: SimpleQueue[Post] = SimpleQueue()
        self._closing_at: float | None = None
        self._thread = threading.Thread(target=self._run, name="ray runner", daemon=True)
        self._thread.start()

    def start(self, key: str, job: Job) -> None:
        self.stop(key)
        post = self._wanted[key] = Post(job, self._fleet, partial(self._tell, key))
        for name in job.streams:
            if earlier := self._latest.get(name):
                post.predecessors.append(earlier)
            self._latest[name] = post
        self._due.put(post)

    def stop(self, key: str) -> None:
        if post := self._wanted.pop(key, None):
            post.dismiss()
            self._due.put(post)
        if len(self._latest) > 4 * len(self._wanted) + 100:
            self._latest = {name: post for name, post in self._latest.items() if not post.gone}

    def relieve(self, key: str, relief: Relief) -> None:
        if post := self._wanted.get(key):
            post.relief = relief

    def close(self) -> None:
        for key in list(self._wanted):
            self.stop(key)
        self._closing_at = time.monotonic()
        self._thread.join(2 * CLOSING_SECONDS)
        self._connection.close()

    def _tell(self, key: str, record: Reading | Placement) -> None:
        if isinstance(record, Reading):
            self._on_reading(record)
        else:
            self._on_placement(key, record)

    def _run(self) -> None:
        while not self._finished():
            round_ends = time.monotonic() + ROUND_SECONDS
            with suppress(Empty):
                while (left := round_ends - time.monotonic()) > 0:
                    self._step(self._due.get(timeout=left))
            for post in list(self._posts):
                self._step(post)

    def _finished(self) -> bool:
        if self._closing_at is None:
            return False
        return (not self._posts and self._due.empty()) or time.monotonic() - self._closing_at > CLOSING_SECONDS

    def _step(self, post: Post) -> None:
        rest = min(len(self._posts) / CALLS_A_SECOND, LONGEST_REST_SECONDS)
        try:
            if call := post.step(time.monotonic(), rest if rest > ROUND_SECONDS else 0):
                call.add_done_callback(lambda _: self._due.put(post))
        except Exception:  # one job's trouble must not stop the others' readings; the next round tries again
            log.exception("Ray could not run %s", ", ".join(post.job.streams))
        if post.gone:
            self._posts.discard(post)
        else:
            self._posts.add(post)
