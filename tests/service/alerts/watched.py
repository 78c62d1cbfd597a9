"""Plays pictures through the real detectors to one stream's rules."""

from dataclasses import replace
from itertools import groupby

from monitor.faults.table import FaultSettings
from monitor.media.events import Picture, VideoStats
from monitor.pipeline.detectors import FaultDetectors
from monitor.pipeline.records import Reading, Score, Second
from monitor.service.alerts.driver import CLEARED, Fired, RuleDriver
from monitor.service.alerts.rules.inputs import Subject
from monitor.service.alerts.rules.settings import AlertSettings
from tests.support.simulated import scored

START = 1000.0
TRANSPORT = VideoStats("h264", 320, 180)


class Watched:
    def __init__(self, **rules):
        self.now, self.changes, self.faults = START, [], set()
        self.rules = RuleDriver()
        self.rules.configure(AlertSettings(**rules), Subject(picture=(), sound=(), reference=None, ladder=None))

    def connection(self, events, light_from=None, **faults):
        detectors, began = FaultDetectors(FaultSettings(**faults)), self.now
        for whole, of_second in groupby(sorted(events, key=lambda each: each.time), lambda each: int(each.time)):
            light = light_from is not None and whole >= light_from
            detectors.set_every_frame(not light)
            for index, event in enumerate(of_second):
                if not (light and isinstance(event, Picture)):
                    detectors.feed(event)
                elif whole % 4 == 0 and index < 6:
                    detectors.feed(replace(event, after_gap=index == 0))
            second = Second(whole + 1, Score(), TRANSPORT, detectors.take(), presence=detectors.take_presence())
            self.see(second, began + second.t, profile="light" if light else "default")
        return self

    def see(self, second, now, **fields):
        self.faults |= {fault.kind for fault in second.faults}
        self.read(Reading("news", now, "live", second=second, fresh=True, **fields))

    def read(self, reading):
        """Keeps each change as its kind, the Fired record or the resolution, and its time."""
        self.now = reading.at
        for change in self.rules.observe(reading, self.now):
            self.changes.append((change.kind, change if isinstance(change, Fired) else change.resolution, self.now))

    def scores(self, seconds, score, model, transport=TRANSPORT):
        for _ in range(seconds):
            self.see(Second(self.now + 1, scored(score), transport, model=model), self.now + 1)

    @property
    def story(self):
        words = {CLEARED: "cleared"}
        return [(kind, "fired" if isinstance(news, Fired) else words.get(news, news)) for kind, news, _ in self.changes]
