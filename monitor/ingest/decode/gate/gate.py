"""The packet gate: which video packets go to the decoder, and where decoding starts.

A run is a stretch of consecutive pictures that is decoded from one starting point, usually a keyframe. The default
profile decodes one endless run. The light profile decodes a short run about every 5 s, and everything while the
packets make it suspect a fault.
"""

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from monitor.ingest.decode.gate.keyframes import KeyframeWatch
from monitor.ingest.decode.gate.suspicion import Suspicion
from monitor.ingest.decode.packets import VideoPacket
from monitor.ingest.decode.video_stats import VideoStatsMeter

RUN_INTERVAL = 5.0
"""The mean time between the starts of two short runs, in seconds."""
RUN_SLACK = 1.2
"""Seconds by which a short run may start late, where the keyframes allow it to be no later."""
_DUE_TOLERANCE = 0.02  # seconds; timestamps are rounded


class GateState(Enum):
    WAITING = auto()
    """Decoding starts at the next keyframe."""
    DECODING = auto()
    """A run is being decoded."""
    BETWEEN_RUNS = auto()
    """A short run is complete. Decoding starts at a keyframe when the next run is due."""


class Admission(NamedTuple):
    """A packet that the gate lets through, and how to decode it."""

    item: VideoPacket
    starts_run: bool
    """The decoder must be flushed first, because the packet does not follow on from the last one decoded."""
    run_frames: int | None
    """The number of pictures that completes the run. None if the run goes on."""
    leading: bool = False
    """The picture is shown before the run's keyframe. It may refer to an undecoded GOP, so errors are expected."""
    replayed: bool = False
    """The packet comes from the history, so its picture may have been given already."""


class PacketGate:
    """Chooses among one connection's video packets. It decodes nothing itself."""

    def __init__(self, meter: VideoStatsMeter, keyframes: KeyframeWatch | None = None) -> None:
        """`meter` tells the keyframe interval. `keyframes` may have counted the packets of earlier connections."""
        self.state = GateState.WAITING
        self._meter = meter
        self._keyframes = keyframes or KeyframeWatch()
        self._suspicion = Suspicion()
        self._run_start = 0.0
        self._run_due = -math.inf
        self._may_lead = False
        """No packet that is shown after the run's keyframe has come yet, so leading pictures may still come."""

    def admit(self, item: VideoPacket, run_frames: int | None, *, after_hole: bool = False) -> Admission | None:
        """Takes each packet in decoding order, and returns None for one that is to stay undecoded.

        `run_frames` is the length of a short run, None to decode everything, or 0 to decode nothing. `after_hole` says
        that the stream had no video for a while before this packet.
        """
        self._keyframes.count(item.keyframe)
        if run_frames == 0:
            self.state = GateState.BETWEEN_RUNS
            self._suspicion.history.clear()
            return None
        if run_frames is not None:
            self._suspicion.see(item)
        if run_frames is None or after_hole:
            self._suspicion.history.clear()
        if self._suspicion.raised:
            run_frames = None
        if item.after_drop and self.state is GateState.DECODING:
            self.state = GateState.WAITING

        starts_run = self._should_start(item, run_frames)
        if starts_run:
            self._start_run(item)
        leading = self._is_leading(item)
        if self.state is not GateState.DECODING:
            return None
        if leading and run_frames is not None and not item.packet.is_discard:
            return None
        return Admission(item, starts_run, run_frames, leading)

    def look_back(self) -> Iterator[Admission]:
        """If a fault is suspected between runs: the packets from a recent keyframe up to now. Else nothing."""
        if not self._must_look_back:
            return
        packets = [item for gop in self._suspicion.history.gops for item in gop.packets]
        self._start_run(packets[0])
        for item in packets:
            if not self._is_leading(item):
                yield Admission(item, starts_run=item is packets[0], run_frames=None, replayed=True)

    def suspect_damage(self) -> None:
        """Reports a decode error or lost packets, after which the light profile decodes everything for a while."""
        self._suspicion.suspect()

    def end_run(self, *, complete: bool) -> None:
        """Reports that the run is over. If it was not complete, another starts at the next keyframe."""
        self.state = GateState.BETWEEN_RUNS if complete else GateState.WAITING

    def new_track(self) -> None:
        """Reports that the next packet needs a new decoder, so that no earlier packet is of use."""
        self.state = GateState.WAITING
        self._keyframes = KeyframeWatch()
        self._suspicion.history.clear()

    @property
    def _must_look_back(self) -> bool:
        return self.state is GateState.BETWEEN_RUNS and self._suspicion.raised and bool(self._suspicion.history.gops)

    def _should_start(self, item: VideoPacket, run_frames: int | None) -> bool:
        if self.state is GateState.DECODING or self._must_look_back:
            return False
        if self.state is GateState.WAITING:
            # After a drop, the backlog resumes at a plain packet only if it gave up waiting for a keyframe.
            return item.keyframe or item.after_drop or self._keyframes.overdue
        due = run_frames is None or item.time > self._run_due - _DUE_TOLERANCE
        if not item.keyframe:
            return due and (self._keyframes.overdue or not self._keyframes.seen_any)
        next_keyframe = item.time + (self._meter.keyframe_interval or RUN_INTERVAL)
        return due or next_keyframe - self._run_start > RUN_INTERVAL + RUN_SLACK

    def _start_run(self, item: VideoPacket) -> None:
        self.state = GateState.DECODING
        self._run_start = item.time
        self._may_lead = True
        late = item.time - self._run_due
        made_up = min(late, RUN_SLACK) if 0 < late < RUN_INTERVAL else 0  # keeps the mean interval
        self._run_due = item.time + RUN_INTERVAL - made_up

    def _is_leading(self, item: VideoPacket) -> bool:
        """Whether the packet's picture is shown before the run's keyframe. Call it for each packet in order."""
        if item.time > self._run_start:
            self._may_lead = False
        return self._may_lead and item.time < self._run_start
