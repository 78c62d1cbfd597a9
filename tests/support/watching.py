"""Reading a source: as a Reader's events, or as a Worker's Readings."""

import re
import threading
from contextlib import closing, contextmanager

import pytest

from monitor.errors import SourceError
from monitor.ingest.reader import Reader
from monitor.ingest.settings import HostPolicy, SourceSettings
from monitor.media.events import BitstreamError, Picture, PictureGap, Skip, Sound, SoundDue, VideoStats
from monitor.pipeline.live.worker import Worker
from monitor.pipeline.records import Job, StreamSettings
from monitor.scoring.catalogue import read_model
from monitor.service.runners.local.runner import LocalRunner
from tests.support.tools import eventually


class Events:
    """A reader's events by kind, to the source's end or for `seconds` of video."""

    def __init__(self, reader, seconds=None):
        self.reader = reader
        kinds = {Picture: [], Sound: [], BitstreamError: [], VideoStats: [], PictureGap: [], Skip: [], SoundDue: []}
        self.pictures, self.sounds, self.damage, self.transports, self.gaps, self.skips, self.dues = kinds.values()
        with closing(iter(reader)) as events:
            for event in events:
                if seconds and isinstance(event, Picture) and event.time >= seconds - 1e-3:
                    break
                kinds.get(type(event), []).append(event)

    @property
    def times(self):
        return [picture.time for picture in self.pictures]

    @property
    def sizes(self):
        return list(dict.fromkeys((picture.frame.width, picture.frame.height) for picture in self.pictures))


def reader_of(url, allowed_hosts=(), run_frames=None, **settings):
    reader = Reader(SourceSettings(url=str(url), **settings), HostPolicy(allowed_hosts=allowed_hosts))
    reader.run_frames = run_frames
    return reader


def read(url, seconds=None, **settings):
    return Events(reader_of(url, **settings), seconds)


def error_of(url, **settings):
    with pytest.raises(SourceError) as caught:
        read(url, **settings)
    return caught.value


class Watch:
    """A stream's Readings. Each wait looks only at those that come after it began."""

    def __init__(self):
        self.readings = []

    def until(self, check, seconds):
        start = len(self.readings)
        try:
            return eventually(lambda: next(filter(check, self.readings[start:]), None), seconds)
        except AssertionError:
            raise AssertionError(f"not within {seconds} s: {self.story()}\n{self.readings[-1:]}") from None

    def scored(self, seconds, **video):
        """A new score, of video with those properties."""

        def check(reading):
            second = reading.second
            fits = reading.fresh and all(getattr(second.video, key) == value for key, value in video.items())
            return fits and second.score.value is not None

        return self.until(check, seconds)

    def down(self, seconds, because=""):
        """`because` is a regular expression."""
        return self.until(lambda reading: reading.state != "live" and re.search(because, reading.reason or ""), seconds)

    def story(self):
        """The states and reasons, without repeats."""
        steps = [(reading.state, reading.reason) for reading in self.readings]
        return [step for before, step in zip([None, *steps], steps, strict=False) if step != before]

    def faults(self):
        return {fault.kind for reading in self.readings if reading.second for fault in reading.second.faults}


def job_of(name, url, **settings):
    stream = StreamSettings(url=str(url), **settings)
    return Job({name: stream}, {stream.model: read_model(stream.model)})


class Workers:
    """A process for each stream, as in the service. Many streams in one process would queue for its interpreter."""

    def __init__(self):
        self._watches, self._lock = {}, threading.Lock()
        self._runner = LocalRunner(lambda one: self._watches[one.stream].readings.append(one), lambda *_: None)
        self.close = self._runner.close

    @contextmanager
    def watching(self, url, **settings):
        with self._lock:
            name = f"stream{len(self._watches)}"
            self._watches[name] = Watch()
            self._runner.start(name, job_of(name, url, **settings))
        try:
            eventually(lambda: self._watches[name].readings, 60, "the worker's start")
            yield self._watches[name]
        finally:
            with self._lock:
                self._runner.stop(name)


@contextmanager
def watching(url, **settings):
    """In this process."""
    watch = Watch()
    worker = Worker(job_of("stream", url, **settings), watch.readings.append)
    thread = threading.Thread(target=worker.run, daemon=True)
    thread.start()
    try:
        yield watch
    finally:
        worker.stop()
        thread.join()
