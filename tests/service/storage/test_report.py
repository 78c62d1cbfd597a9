"""From readings to the report, on a real database with the clock as an argument."""

import random
import shutil
from contextlib import closing, contextmanager

import numpy as np
import pytest

from monitor.faults.debouncer import Fault
from monitor.pipeline.records import Reading
from monitor.service.config.settings import Config
from monitor.service.labels import StreamLabels
from monitor.service.storage.database import Database
from monitor.service.storage.reports.streams import read_report
from monitor.service.storage.scores import DAY, HOUR, SHARDS, Retention, ScoreWriter
from monitor.service.storage.spans import read_outages
from monitor.service.streams.definitions import StreamResolver
from monitor.service.streams.stream import MonitoredStream
from tests.release.surface import FIXTURES
from tests.support.clock import FakeClock
from tests.support.simulated import reading

START = 20_000 * DAY
NEWS = StreamResolver(Config()).define("news", "api", {"url": "rtmp://localhost/live"})


class Run:
    def __init__(self, database, now):
        self.database, self.now, self.t = database, now, 0
        self.writer = ScoreWriter(database, Retention())
        self.stream = MonitoredStream(NEWS, self.writer, FakeClock())

    def live(self, seconds, *faults):
        began = self.t
        for left in reversed(range(seconds)):
            self.t += 1
            seen = [Fault(kind, began, None if left else self.t) for kind in faults if self.t - began > 2]
            self.take(reading("news", self.now + 1, self.t, faults=seen))

    def wait(self, seconds, state, reason=None, **more):
        self.t = 0
        for _ in range(seconds):
            self.take(Reading("news", self.now + 1, state, reason, **more))

    def take(self, each):
        self.now = each.at
        self.stream.take(each)
        self.flush()

    def flush(self, times=1):
        for _ in range(times):
            self.writer.flush(self.now)
            self.database.settle()

    def report(self, start=START, end=None):
        span = (start, end or self.now)
        return self.database.read(lambda db: read_report(db, {"news": StreamLabels()}, span, self.now, Retention()))[0]


@contextmanager
def running(folder, now=START):
    """It ends as a kill does, with its spans open."""
    with closing(Database(folder)) as database:
        yield Run(database, now)


def test_outages_faults_and_a_killed_monitor_are_counted_to_the_second(tmp_path):
    with running(tmp_path) as first:
        first.wait(3, "connecting")
        first.live(20)
        first.wait(5, "live")  # until the watchdog notices
        first.wait(2, "stalled", "no picture")
        first.live(10)
        first.live(8, "black", "silence")
        first.live(6, "stutter")
        first.wait(4, "failed", "refused")
    with running(tmp_path, first.now + 100) as second:
        second.live(10, "freeze")
        second.live(5)
        report, outages = second.report(), second.database.read(lambda db: read_outages(db, "news", (0, 2 * START)))
        part = second.report(START + 25, START + 45)
    assert (report.watched_seconds, report.not_watched_seconds, report.down_seconds) == (68, 105, 11)
    faults = {kind: seconds for kind, seconds in report.fault_seconds.items() if seconds}
    assert faults == {"black": 8, "silence": 8, "stutter": 6, "freeze": 10}
    assert report.availability == pytest.approx((68 - 11 - 8 - 9) / 68)
    assert [(each.started_at - START, each.ended_at - START, each.reason) for each in outages] == [
        (23, 30, "no picture"),
        (54, 58, "refused"),
    ]
    assert (part.watched_seconds, part.down_seconds, part.fault_seconds["black"], part.availability) == (20, 5, 5, 0.5)


def test_the_monitors_own_troubles_are_neither_up_nor_down(tmp_path):
    with running(tmp_path) as run:
        run.live(5)
        run.now += 600  # the machine slept
        run.live(5)
        run.wait(5, "stalled", "no picture", behind=9)
        run.live(5)
        run.stream.mark_unwatched("its worker died")
        run.now += 5
        run.live(5)
        run.wait(5, "ended")
        report = run.report(end=run.now + DAY)
    assert (report.watched_seconds, report.not_watched_seconds, report.availability) == (16, 619, 1)


def test_a_time_whose_faults_are_forgotten_is_not_watched(tmp_path):
    with running(tmp_path) as run:
        run.live(2)
        run.now = START + 100 * DAY
        run.flush(SHARDS)
        assert run.report().watched_seconds == 90 * DAY


def test_the_released_past_keeps_its_scores_faults_and_alerts_but_was_not_watched(tmp_path):
    shutil.copy(FIXTURES / "chipqa.db", tmp_path)
    with running(tmp_path, 1_798_100_000) as run:
        report = run.report(0)
    assert (report.watched_seconds, report.availability, report.alerts, report.fault_seconds["black"]) == (
        0,
        None,
        1,
        6,
    )
    assert report.mean_score == pytest.approx(33, abs=1)


@pytest.mark.parametrize(("span", "age"), [((0, 9000), 0), ((1234, 8000), 0), ((100, 200), 0), ((1200, 7800), 2 * DAY)])
def test_the_mean_and_the_worst_are_those_of_the_scores_themselves(tmp_path, span, age):
    chance = random.Random(1)
    scores = [round(chance.uniform(10, 40) if t % 12 == 0 else chance.uniform(70, 90), 2) for t in range(9000)]
    with running(tmp_path, START + 9000) as run:
        for t, score in enumerate(scores):
            run.writer.add_score("news", START + t, score)
            if t in (1000, 5000):
                run.flush(SHARDS)
        run.flush()  # the last are not yet filed away
        run.now += age
        run.flush(SHARDS * bool(age) * 2)
        report = run.report(START + span[0], START + span[1])
    assert report.mean_score == pytest.approx(np.mean(scores[slice(*span)]), abs=0.01)
    if age:  # at the ends only minutes are left, whose means hide their dips
        assert np.percentile(scores[HOUR : 2 * HOUR], 5) < report.worst_5_percent < 80
    else:
        assert report.worst_5_percent == pytest.approx(
            np.percentile(scores[slice(*span)], 5, method="inverted_cdf"), abs=0.5
        )
