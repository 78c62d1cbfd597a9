import av
import numpy as np
import pytest

from monitor.ingest.colour.planes import coded_luma
from monitor.pipeline.pairs.fidelity import CodingError, FidelityMeter, coding_error, first_spell
from monitor.pipeline.pairs.meter import PairStep
from tests.support.needs import footage


@pytest.fixture(scope="module")
def luma():
    with av.open(str(footage("dog_walk"))) as container:
        return coded_luma(next(container.decode(video=0)).reformat(320, 180, "yuv420p")).astype(float)


def frame_of(luma):
    chroma = np.full((len(luma) // 2, luma.shape[1]), 128)
    return av.VideoFrame.from_ndarray(np.clip(np.vstack([luma, chroma]), 0, 255).astype(np.uint8), "yuv420p")


def with_logo(luma):
    marked = luma.copy()
    marked[10:26, 270:300] = 235
    return marked


def grainy(luma):
    return luma + np.random.default_rng(1).normal(0, 8, luma.shape)


def blocky(luma):
    return luma + np.kron(np.random.default_rng(1).uniform(-8, 8, (9, 16)), np.ones((20, 20)))


@pytest.mark.parametrize(
    ("change", "is_damage"),
    [
        (grainy, False),
        (with_logo, False),
        (lambda luma: 0.86 * luma + 16, False),
        (lambda luma: np.pad(luma, ((30, 30), (0, 0)), constant_values=16), False),
        (blocky, True),
    ],
    ids=["grain", "logo", "levels", "letterbox", "blocks"],
)
def test_only_coarse_coding_makes_a_large_error(luma, change, is_damage):
    error = coding_error(frame_of(change(luma)), frame_of(luma))
    assert error > 2 if is_damage else error < 1.5


def test_black_does_not_count_towards_the_usual_error(luma):
    meter, black, scene = FidelityMeter(), frame_of(np.full_like(luma, 16)), frame_of(luma)
    for number, frame in enumerate([black] * 4 + [scene] * 4):
        meter.add(PairStep(number / 10, frame, [frame]))
    assert meter.take() == [(0.4, 0), (0.6, 0)]


@pytest.mark.parametrize(
    ("levels", "span"),
    [
        ([0.5] * 10 + [3] * 10 + [0.5] * 10, (2, 4)),
        ([0.5] * 10 + [3] * 10, (2, 4)),
        ([3, 3, 1, 3, 3] + [0.5] * 10, (0, 1)),
        (([0.5] * 7 + [3] * 3) * 3, None),
        ([0.1] * 20 + [1.5] * 10, None),
        ([2] * 20 + [4] * 10, None),
        ([], None),
    ],
    ids=["starved", "half-the-file", "fair-keyframe", "after-each-cut", "hard-scene", "low-rung", "no-pictures"],
)
def test_a_spell_is_long_and_large_and_unusual(levels, span):
    spell = first_spell([CodingError(number / 5, each) for number, each in enumerate(levels)])
    assert (spell and (round(spell.start, 3), round(spell.end, 3))) == span
