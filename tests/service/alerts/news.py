"""Plays one stream, `news`, a second at a time to a whole service on the fake clock."""

from contextlib import contextmanager

from monitor.faults.debouncer import Fault
from monitor.media.events import VideoStats
from monitor.pipeline.records import Second
from tests.support.alerts import JPEG
from tests.support.harness import URL, Harness
from tests.support.simulated import scored


class News:
    def __init__(self, harness, config):
        self.harness, self._config, self.media_time = harness, config, 0.0

    def configure(self, *, others=None, **settings):
        """Reloads the config, with these settings for the stream, and these other streams."""
        assert self.harness.reload(self._config | {"streams": {"news": {"url": URL} | settings} | (others or {})})

    def live(self, seconds, score=80, *, cut=False, fault=None, quantiser=25, bitrate=3e6, ceiling=1, **more):
        """`score` may be a function that gives each second's. `more`: gauges, kept_by_faults or a Reading's fields."""
        transport = VideoStats("h264", 1280, 720, 25, bitrate, quantiser=quantiser)
        faults = (Fault(fault, self.media_time),) if fault else ()
        gauges, kept_by_faults = more.pop("gauges", {}), more.pop("kept_by_faults", 1)
        for index in range(seconds):
            self.media_time += 1
            value = score() if callable(score) else score
            second = Second(
                self.media_time, scored(value, ceiling, kept_by_faults), transport, faults, cut and index == 0, gauges
            )
            self.harness.script("news", fields={"second": second, "snapshot": JPEG} | more)
            self.harness.run(1)

    def dead(self, seconds, state="connecting", reason="Connection refused", behind=0):
        self.media_time = 0.0
        self.harness.script("news", state=state, behind=behind, fields={"reason": reason})
        self.harness.run(seconds)

    def no_worker(self, seconds):
        self.harness.script("news", silent=True)
        self.harness.runner.crash("news")
        self.harness.run(seconds)

    @property
    def now(self):
        return self.harness.clock.unix()

    @property
    def firing(self):
        return self.harness.service.engine.firing("news")

    @property
    def alerts(self):
        """All that the stream has had, as the API gives them, oldest first."""
        return sorted(self.harness.alerts(stream="news"), key=lambda alert: alert["started_at"])

    def told(self, *fields):
        return [tuple(alert[field] for field in fields) for alert in self.alerts]


@contextmanager
def playing(folder, **config):
    with Harness(folder, config | {"streams": {"news": URL}}) as harness:
        yield News(harness, config)
