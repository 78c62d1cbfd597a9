"""What the service makes of one stream's readings."""

from contextlib import closing

from monitor.faults.debouncer import Fault
from monitor.pipeline.records import Reading
from monitor.service.config.settings import Config
from monitor.service.storage.database import Database
from monitor.service.storage.scores import Retention, ScoreWriter
from monitor.service.streams.definitions import StreamResolver
from monitor.service.streams.stream import MonitoredStream
from tests.support.clock import FakeClock
from tests.support.simulated import reading


def test_a_score_expires_when_a_live_stream_brings_no_new_second(tmp_path):
    with closing(Database(tmp_path)) as database:
        definition = StreamResolver(Config()).define("news", "api", {"url": "rtmp://localhost/live"})
        stream = MonitoredStream(definition, ScoreWriter(database, Retention()), FakeClock())
        stream.take(reading("news", 100, score=80, faults=[Fault("stutter", 0.5)]))
        assert (stream.score, list(stream.faults)) == (80, ["stutter"])
        stream.take(Reading("news", 110, "live"))
        assert (stream.state, stream.score, stream.second, stream.faults) == ("live", None, None, {})
        assert stream.reason == "no recent video has been analysed"
        stream.take(reading("news", 111, score=70))
        assert (stream.score, stream.reason) == (70, None)
