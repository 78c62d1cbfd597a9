"""Keeps one process running for one job: it passes on commands, and replaces a worker that dies or hangs."""

import threading
from collections import deque
from collections.abc import Callable
from socket import gethostname

from monitor.pipeline.clips.records import ClipRequest
from monitor.pipeline.records import Job, Reading, Relief
from monitor.service.runners.local.process import Machinery, WorkerProcess
from monitor.service.runners.runner import MAX_CLIP_REQUESTS, Placement

NODE = gethostname()
STEADY_SECONDS = 30
"""A worker that lasted this long is not in a crash loop."""
MAX_PAUSE_SECONDS = 15


class JobKeeper:
    """Other threads than the runner's may use only cancel(), `job`, `relief` and `clip_requests`."""

    def __init__(
        self, key: str, job: Job, earlier: list["JobKeeper"], tell: Callable[[Reading | Placement], None]
    ) -> None:
        """The job's worker starts only once those of the `earlier` jobs are gone."""
        self.key, self.job = key, job
        self.relief = Relief.NONE
        self.clip_requests: deque[ClipRequest] = deque(maxlen=MAX_CLIP_REQUESTS)
        self.process: WorkerProcess | None = None
        self.starved = 0.0
        """The share of its time in which the worker waits for a CPU."""
        self.gone = False
        """The job was cancelled, and its worker and those before it have ended."""
        self._earlier, self._tell = earlier, tell
        self._cancelled = False
        self._telling = threading.Lock()
        self._sent_job: Job | None = None
        self._sent_relief = Relief.NONE
        self._placement: Placement | None = None
        self._began_at = self._pause = self._due_at = 0.0

    def cancel(self) -> None:
        """Marks the job as no longer wanted. No reading or placement of it is passed on after this returns."""
        with self._telling:
            self._cancelled = True

    def wants_process(self, now: float) -> bool:
        return not (self.process or self._cancelled or self._earlier) and now >= self._due_at

    def start_process(self, machinery: Machinery, now: float) -> None:
        self._began_at, self._sent_job, self._sent_relief = now, None, Relief.NONE
        try:
            self.process = WorkerProcess(machinery, self._take)
        except OSError as error:
            self._lose(f"could not be started: {error.strerror}", now)
            return
        self._place(Placement(NODE))
        self._send_commands(self.process)

    def step(self, now: float, seconds: float) -> None:
        """Does what is due, `seconds` after the last step."""
        self._earlier = [keeper for keeper in self._earlier if not keeper.gone]
        if self._placement is None:
            self._place(Placement(NODE))  # while it waits for its turn too, so that overload control counts it
        if process := self.process:
            if self._cancelled:
                process.dismiss()
            self._send_commands(process)
            process.step(seconds)
            if process.ending:
                self._lose(process.ending, now)
        self.gone = self._cancelled and not self.process and not self._earlier

    def _send_commands(self, process: WorkerProcess) -> None:
        if self._sent_job is not (job := self.job):
            self._sent_job = job
            process.send(job)
        if self._sent_relief != (relief := self.relief):
            self._sent_relief = relief
            process.send(relief)
        while self.clip_requests:
            process.send(self.clip_requests.popleft())

    def _lose(self, ending: str, now: float) -> None:
        """Reports a lost worker, and sets a pause so that a stream that keeps crashing does not take a whole core."""
        steady = now - self._began_at > STEADY_SECONDS
        self._pause = 0.0 if steady else min(2 * self._pause + 0.5, MAX_PAUSE_SECONDS)
        self.process, self.starved, self._due_at = None, 0.0, now + self._pause
        self._place(Placement(None, f"the monitor's worker {ending}; starting another", lost=True))

    def _place(self, placement: Placement) -> None:
        if placement.lost or placement != self._placement:
            self._placement = placement
            self._report(placement)

    def _take(self, reading: Reading) -> None:
        self.starved = reading.starved
        self._report(reading)

    def _report(self, record: Reading | Placement) -> None:
        with self._telling:
            if not self._cancelled:
                self._tell(record)
