from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.ingest.decode.clock import MAX_GAP, PacketClock, PictureClock

TS_WRAP = 2**33 / 90_000
STEP = 0.04
DECODING_ORDER = (0, 3, 1, 2, 6, 4, 5, 7)
STAMPS = st.none() | st.floats(-1e12, 1e12) | st.floats(0, 20)


def play_gop(clock, start, wrap=1e9):
    """The times of its pictures in display order, and whether it began with a jump."""
    placed = [
        clock.place((start + shown * STEP) % wrap, (start + (place - 1) * STEP) % wrap, shown == 0, STEP)
        for place, shown in enumerate(DECODING_ORDER)
    ]
    return sorted(time for time, _ in placed), [jumped for _, jumped in placed]


@given(st.floats(0, 1), st.sampled_from([TS_WRAP, 2**31 / 1000]))
def test_a_wrap_at_any_point_of_a_gop_is_no_jump(before_wrap, wrap):
    clock, times = PacketClock(), []
    clock.wrap = wrap
    for gop in range(5):
        shown, jumps = play_gop(clock, wrap - before_wrap + gop * 8 * STEP, wrap)
        assert not any(jumps)
        times += shown
    assert times == pytest.approx([count * STEP for count in range(40)], abs=1e-6)


@given(st.lists(st.floats(-1e5, -0.4) | st.floats(MAX_GAP + 1, 1e5), max_size=6))
def test_jumps_either_way_are_joined_up_and_reported(leaps):
    clock, start = PacketClock(), 1e6
    times, _ = play_gop(clock, start)
    for leap in leaps:
        start += 8 * STEP + leap
        shown, jumps = play_gop(clock, start)
        assert jumps == [True] + [False] * 7
        times += shown
    assert times == pytest.approx([count * STEP for count in range(len(times))], abs=1e-6)


@given(st.floats(0.1, MAX_GAP - 1))
def test_a_short_leap_is_time_without_pictures(gap):
    clock = PacketClock()
    play_gop(clock, 1)
    shown, jumps = play_gop(clock, 1 + 8 * STEP + gap)
    assert shown[0] == pytest.approx(8 * STEP + gap)
    assert not any(jumps)


@given(st.lists(st.tuples(STAMPS, STAMPS, st.booleans()), max_size=40), st.sampled_from([TS_WRAP, float("inf")]))
def test_whatever_the_timestamps_media_time_runs_forwards_in_bounded_steps(packets, wrap):
    packet_clock, picture_clock = PacketClock(), PictureClock(STEP)
    packet_clock.wrap = wrap
    times = []
    for pts, dts, keyframe in packets:
        before = packet_clock.latest
        times.append(picture_clock.place(packet_clock.place(pts, dts, keyframe, STEP)[0], follows_on=True))
        assert 0 <= packet_clock.latest - before <= MAX_GAP + 1e-3
    assert times[:1] in ([], [0])
    assert all(earlier < later for earlier, later in pairwise(times))


@given(st.sampled_from([23.976, 25, 29.97, 50, 59.94]), st.sets(st.integers(1, 118), max_size=8))
def test_the_frame_rate_is_learnt_from_rounded_timestamps_with_gaps(rate, lost):
    clock = PictureClock(1 / 10)
    for count in sorted(set(range(120)) - lost):
        clock.place(round(count / rate, 3), follows_on=True)
    assert 1 / clock.usual == pytest.approx(rate, rel=0.005)
