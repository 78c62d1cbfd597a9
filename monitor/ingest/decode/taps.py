"""Taps: small readers of the streams in a container that are neither video nor sound, such as subtitles."""

from collections.abc import Callable, Iterable
from typing import Protocol

import av
from av.stream import Stream

from monitor.ingest.decode.subtitle_streams import SubtitleTap
from monitor.media.markers import Marker


class Tap(Protocol):
    """Turns the packets of some streams into markers. One tap serves all the containers of a connection."""

    def choose(self, streams: list[Stream]) -> Iterable[Stream]:
        """The streams to read, among those of a new container's programme."""

    def read(self, packet: av.Packet, time: float) -> Iterable[Marker]:
        """The markers in a packet. `time` is the media time of the newest video. Bad data must raise nothing."""


TAPS: tuple[Callable[[], Tap], ...] = (SubtitleTap,)
"""What makes each tap."""
