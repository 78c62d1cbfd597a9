"""SCTE-35 sections, and the breaks that a run of them gives."""

import base64

import pytest

from monitor.ingest.decode.cues.scte35 import parse_section
from monitor.media.cues import Cue
from tests.support.breaks import breaks_of
from tests.support.cues import HEARTBEAT, WRAP, segmentation, splice_insert, time_signal


def timed(*sections):
    """Each section comes 4 s before its splice time. An immediate one is given with the second at which it comes."""
    for each in sections:
        arrival, data = each if isinstance(each, tuple) else (None, each)
        splice = parse_section(data)
        time = arrival if splice.pts is None else splice.pts
        for cue in splice.cues:
            fields = (cue.action, cue.family, cue.event, cue.duration, cue.auto_return)
            yield time - 4 if arrival is None else arrival, Cue(*fields, time)


def test_sections_from_real_encoders():
    insert = bytes.fromhex("fc30250000000000000000001405000000ff7feffe000fbf40fe001b774003e8000000004844f085")
    assert parse_section(insert) == ((Cue("start", "splice_insert", 255, 20, True),), 1_032_000 / 90_000)
    signal = base64.b64decode("/DAuAAAAAAAAAP/wBQb/Ldjb7wAYAhZDVUVJCiuBsH/DAADN/lIMAgEANAAADbYGAw==")
    [cue], pts = parse_section(signal)
    assert (cue.action, cue.family, pts) == ("start", "provider_opportunity", 0x12DD8DBEF / 90_000)
    assert cue.duration == pytest.approx(150, abs=0.001)


def test_pts_adjustment_is_added_and_wraps():
    assert parse_section(splice_insert(WRAP / 90_000 - 1, adjustment=3)).pts == pytest.approx(2)


def test_no_cut_and_no_flipped_bit_passes():
    data = time_signal(5, segmentation(0x34, 30, upid=b"abc"))
    flipped = [(int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]
    for damaged in [data[:size] for size in range(len(data))] + flipped:
        with pytest.raises(ValueError, match="cue"):
            parse_section(damaged)


OUT, IN = splice_insert(10, 20), splice_insert(30, out=False)
CASES = {
    "out and in": ([OUT, IN], [(10, 20, 30)]),
    "repeats, early and late": ([OUT, (8, OUT), (12, OUT), IN, (31, IN), (32, OUT)], [(10, 20, 30)]),
    "auto-return": ([splice_insert(10, 20, auto_return=True)], [(10, 20, 30)]),
    "early return": ([splice_insert(10, 20, auto_return=True), (15, splice_insert(out=False))], [(10, 20, 15)]),
    "late return with another id": ([OUT, splice_insert(50, out=False, event=2)], [(10, 20, 50)]),
    "immediate, repeated": ([(10, splice_insert()), (13, splice_insert()), IN], [(10, None, 30)]),
    "cancelled": ([OUT, (8, splice_insert(cancel=True))], []),
    "another event is cancelled": ([OUT, (8, splice_insert(cancel=True, event=2)), IN], [(10, 20, 30)]),
    "corrected": ([OUT, (8, splice_insert(12, 18)), IN], [(12, 18, 30)]),
    "no end, and none expected next time": ([OUT, splice_insert(400, 20)], [(10, 20, 330), (400, 20, 420)]),
    "no end and no length": ([splice_insert(10)], [(10, None, 610)]),
    "one lost end": (
        [OUT, IN, splice_insert(60, 20), splice_insert(120, 20), splice_insert(170, out=False)],
        [(10, 20, 30), (60, 20, 120), (120, 20, 170)],
    ),
    "no breaks": ([(1, HEARTBEAT), IN, time_signal(40, segmentation(0x10, 1800), segmentation(0x20))], []),
    "nested": (
        [
            time_signal(10, segmentation(0x30, 10, event=2), segmentation(0x34, 30)),
            time_signal(20, segmentation(0x31, event=2), segmentation(0x34, 10, event=3)),
            time_signal(30, segmentation(0x35, event=3), segmentation(0x30, 10, event=4)),
            time_signal(40, segmentation(0x35)),
        ],
        [(10, 30, 40)],
    ),
    "nested with no lengths": (
        [
            time_signal(10, segmentation(0x30, event=2), segmentation(0x22)),
            time_signal(20, segmentation(0x31, event=2)),
            time_signal(40, segmentation(0x23)),
        ],
        [(10, None, 40)],
    ),
    "back to back": (
        [
            time_signal(10, segmentation(0x34, 20)),
            time_signal(30, segmentation(0x34, 15, event=2), segmentation(0x35)),
            (31, time_signal(30, segmentation(0x34, 15, event=2), segmentation(0x35))),
            time_signal(45, segmentation(0x35, event=2)),
        ],
        [(10, 20, 30), (30, 15, 45)],
    ),
    "a cancelled segment": (
        [time_signal(10, segmentation(0x34)), (8, time_signal(None, segmentation(0, cancel=True)))],
        [],
    ),
    "told two ways": (
        [OUT, time_signal(10, segmentation(0x34, 20)), time_signal(30, segmentation(0x35))],
        [(10, 20, 30)],
    ),
}


@pytest.mark.parametrize(("sections", "breaks"), CASES.values(), ids=CASES)
def test_the_breaks_of_a_run_of_sections(sections, breaks):
    assert breaks_of(timed(*sections)) == breaks


def test_a_break_whose_end_the_monitor_may_have_skipped_ends_at_its_stated_length():
    assert breaks_of(timed(OUT), skips_at=15) == [(10, 20, 30)]
