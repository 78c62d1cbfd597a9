"""No picture, however odd, gives a NaN or a crash."""

import math
from itertools import groupby, pairwise

import av
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.faults import observations
from monitor.faults.table import FaultSettings
from monitor.media.events import Picture
from monitor.media.planes import FlatPlane
from monitor.pipeline.analysis import Analysis
from monitor.pipeline.detectors import FaultDetectors
from monitor.pipeline.files.score import Scorer, settings_for

FORMATS = ["yuv420p", "yuv420p10le", "yuv444p", "gray", "nv12", "rgb24"]
SDR, PQ, HLG = 1, 16, 18
PATTERNS = {
    "noise": lambda y, x, random: random.integers(0, 256, y.shape),
    "faint noise": lambda y, x, random: 128 + random.integers(0, 2, y.shape),
    "salt": lambda y, x, random: 255 * (random.random(y.shape) < 0.02),
    "zeros": lambda y, x, random: 0 * y,
    "ones": lambda y, x, random: 0 * y + 255,
    "flat": lambda y, x, random: 0 * y + random.integers(256),
    "one dot": lambda y, x, random: 255 * ((y == y.max() // 2) & (x == x.max() // 2)),
    "one edge": lambda y, x, random: 255 * (x > x.max() // 2),
    "rows": lambda y, x, random: 255 * (y % 2),
    "columns": lambda y, x, random: 255 * (x % 2),
    "squares": lambda y, x, random: 255 * ((x // 8 + y // 8) % 2),
    "ramp": lambda y, x, random: (x + y) % 256,
    "a slit": lambda y, x, random: random.integers(0, 256, y.shape) * (abs(y - y.max() // 2) < 3),
}


@st.composite
def shots(draw, sides):
    """A few frames of one size and format. The patterns are of bytes, so deep samples go past their range."""
    width, height, name = draw(sides), draw(sides), draw(st.sampled_from(FORMATS))
    transfer, levels = draw(st.sampled_from([SDR, SDR, PQ, HLG])), draw(st.integers(0, 2))
    random, frames = np.random.default_rng(draw(st.integers(0, 99))), []
    for pattern in draw(st.lists(st.sampled_from(list(PATTERNS)), min_size=1, max_size=3)):
        for _ in range(draw(st.sampled_from([1, 5, 10]))):
            frame = av.VideoFrame(width, height, name)
            frame.color_trc, frame.color_range = transfer, levels
            for plane in frame.planes:
                samples = np.frombuffer(plane, np.uint8).reshape(plane.height, -1)
                samples[:] = PATTERNS[pattern](*np.indices(samples.shape), random)
            frames.append(frame)
    return frames


def videos(sides):
    return st.lists(shots(sides), min_size=1, max_size=3).map(lambda each: [frame for shot in each for frame in shot])


@given(videos(st.integers(1, 20) | st.integers(96, 200) | st.integers(96, 200)))
def test_any_pictures_get_a_score_in_range_or_a_reason(frames):
    seconds = []
    model = Scorer.named("default", "full", None).model
    analysis = Analysis(settings_for("clip.mp4", "full"), model, seconds.append, live=False)
    for index, frame in enumerate(frames):
        analysis.feed(Picture(frame, index / 5, 1 / 5, index == 0, index == 0))
    analysis.close()
    assert seconds
    for score in (second.score for second in seconds):
        if score.value is None:
            assert score.reason
        else:
            assert 0 <= score.value <= 100
            assert all(map(math.isfinite, (score.stddev, score.before_ceiling, score.newest or 0)))


@given(videos(st.integers(1, 100)), st.randoms())
def test_any_pictures_at_any_times_give_faults_in_order(frames, random):
    quick = {"seconds": 0.1}
    watch = FaultDetectors(FaultSettings(black=quick, freeze=quick, interlacing=quick, stutter={"hitches": 1}))
    time, faults = 0.0, []
    for index, frame in enumerate(frames):
        time += random.choice([1e-5, 0.04, 0.04, 0.2, 9])
        keyframe, after_gap = random.random() < 0.3, index == 0 or random.random() < 0.1
        watch.feed(Picture(frame, time, random.choice([0.001, 0.04, 1]), keyframe, after_gap))
        faults += [fault for fault in watch.take() if fault.end is not None]
    watch.close()
    for _, of_a_kind in groupby(sorted([*faults, *watch.take()], key=lambda each: each.kind), lambda each: each.kind):
        edges = [edge for fault in of_a_kind for edge in (fault.start, fault.end)]
        assert all(earlier <= later for earlier, later in pairwise([0, *edges, time + 1]))


@given(st.integers(16, 300), st.integers(8, 200), st.sampled_from([8, 10, 16]), st.booleans(), st.integers(0, 99))
def test_the_frame_summary_equals_its_definition(width, height, depth, full_range, seed):
    padded = np.random.default_rng(seed).integers(0, 2**depth, (height, width + 5), "u1" if depth == 8 else "u2")
    luma = padded[:, :width]
    tops = np.arange(observations.BANDS) * (height - 7) // (observations.BANDS - 1) // 2 * 2
    lefts = np.arange(observations.COLUMNS) * (width - 16) // (observations.COLUMNS - 1)
    patches = np.array([luma[y : y + 7, x : x + 16].T >> depth - 8 for y in tops for x in lefts], float)
    levels = patches * 219 / 255 if full_range else patches - 16
    rises = abs(np.diff(levels))
    most = np.minimum(rises[..., 1] + rises[..., 3], rises[..., 2] + rises[..., 4]) / 2
    cells, combs = observations.measure(FlatPlane(padded.ravel(), width + 5, height, width), depth, full_range)
    assert np.allclose(cells, (levels @ [1, 2, 2, 2, 2, 2, 1] / 12).mean(axis=1), atol=1e-3)
    assert np.allclose(combs, (levels @ [1, -4, 7, -8, 7, -4, 1] / 16).clip(-most, most).mean(axis=1), atol=1e-3)
