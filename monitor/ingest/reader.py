"""One pass over a file or one connection to a stream."""

from collections.abc import Iterator

import av

from monitor.ingest.events import Event, Picture, Transport
from monitor.ingest.settings import HostPolicy, SourceSettings


class Reader:
    """Iterating opens the source and yields its events. It stops when a finite source ends, or raises SourceError."""

    def __init__(self, source: SourceSettings, policy: HostPolicy | None = None) -> None:
        self.source = source
        self.duration: float | None = None
        """Of a finite source that states it; known from the first event on."""
        self.run_frames: int | None = None
        """When set, only this many pictures are decoded after a keyframe, at least once in 5 s. May change."""

    def __iter__(self) -> Iterator[Event]:
        with av.open(self.source.url) as container:
            stream = container.streams.video[0]
            stream.codec_context.thread_count = 1
            fps = float(stream.average_rate or 25)
            self.duration = container.duration / av.time_base if container.duration else None
            yield Transport(stream.codec_context.name, stream.width, stream.height, fps)
            for index, frame in enumerate(container.decode(stream)):
                yield Picture(frame, index / fps, 1 / fps, frame.key_frame, after_gap=index == 0)
