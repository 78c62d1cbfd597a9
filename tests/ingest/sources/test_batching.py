import random
from types import SimpleNamespace

import pytest

from monitor.ingest.decode.packets import VideoPacket
from monitor.ingest.sources import byte_stream as batching
from monitor.media.stamps import Stamp

STEP = 1 / 30


def simulate(delay_of_a_read):
    """Two minutes of a live stream on a made-up clock. Returns the pauses a second, and the worst lateness."""
    now, pauses, worst = 0.0, 0, 0.0

    def pause(seconds):
        nonlocal now, pauses
        now, pauses = now + seconds, pauses + 1

    def packets():
        nonlocal now, worst
        for count in range(3600):
            now = max(now, count * STEP) + delay_of_a_read()
            worst = max(worst, now - count * STEP)
            yield VideoPacket(None, None, None, Stamp(count * STEP), STEP, keyframe=False, jumped=False)

    connection = SimpleNamespace(gather_seconds=0.5, wait=pause, clock=SimpleNamespace(monotonic=lambda: now))
    assert len(list(batching.in_batches(packets(), connection))) == 3600
    return pauses / 120, worst


def test_a_quiet_machine_reads_in_batches():
    pauses, worst = simulate(lambda: 0.0002)
    assert pauses == pytest.approx(2, abs=0.3)
    assert worst < 0.6


def test_a_busy_machine_does_not_fall_behind():
    chance = random.Random(1)
    _, worst = simulate(lambda: chance.choice([0.0002, 0.02]))
    assert worst < 1
