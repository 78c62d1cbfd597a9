"""Plays pictures through the real detectors to one stream's rules."""

from dataclasses import replace
from itertools import groupby

from monitor.faults.table import FaultSettings
from monitor.ingest.events import Picture, Transport
from monitor.pipeline.detectors import FaultDetectors
from monitor.pipeline.records import Reading, Score, Second
from monitor.service.alerts.rules.rules import AlertRules, Finding
from monitor.service.alerts.rules.settings import AlertSettings

START = 1000.0
TRANSPORT = Transport("h264", 320, 180)


class Watched:
    def __init__(self, **rules):
        self.now, self.changes, self.faults = START, [], set()
        self.rules = AlertRules(AlertSettings(**rules), lambda *change: self.changes.append(change))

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
        self.now = now
        self.faults |= {fault.kind for fault in second.faults}
        self.rules.observe(Reading("news", now, "live", second=second, fresh=True, **fields), now)

    def scores(self, seconds, score, model, transport=TRANSPORT):
        for _ in range(seconds):
            self.see(Second(self.now + 1, Score(score, 1, score, score), transport, model=model), self.now + 1)

    @property
    def story(self):
        return [(kind, "fired" if isinstance(news, Finding) else news or "cleared") for kind, news, _ in self.changes]
