import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import monitor
from monitor.features.chipqa.groups import ChipQA
from monitor.features.chipqa.names import BLOCKS, NAMES, in_blocks
from monitor.features.chipqa.niqe import Pristine
from monitor.pipeline.feature_sets.chipqa import shipped_pristine
from monitor.pipeline.files.score import file_features
from tests.support import chipqa_twin as twin
from tests.support.needs import shared

sides = st.integers(96, 210)


def textured_frames(height, width, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(3, 5, height, width)), (0, 1, 1, 1))
    red, green, blue = np.clip(128 + noise / noise.std() * 40, 0, 255).astype(np.uint32)
    return red << 16 | green << 8 | blue


@pytest.mark.parametrize("clip", ["grass_720p", "road_360p", "cartoon_720p_crf36", "dusk_1080p"])
def test_golden_values(clip):
    golden = json.loads(shared("data/golden/chipqa.json").read_text())[f"{clip}.mp4"]
    ours = monitor.extract_features(shared(f"data/golden/{clip}.mp4"))
    rows = zip(ours.names, ours.values, golden["values"], golden["tolerance"], strict=True)
    errors = {name: abs(value - theirs) / tolerance for name, value, theirs, tolerance in rows if tolerance}
    assert len(errors) >= 184
    assert {name: error for name, error in errors.items() if not error <= 1} == {}


@settings(max_examples=6)
@given(sides, sides, st.integers(0, 1000))
def test_kernels_match_their_twin(height, width, seed):
    frames = textured_frames(height, width, seed)
    ours, expected = ChipQA(height, width)(frames).vector(), twin.group(frames)
    np.testing.assert_allclose(ours, expected, rtol=2e-3, atol=1.1e-3)  # shapes lie on a grid of 0.001


def test_a_cropped_view_gives_what_its_copy_gives():
    view = textured_frames(150, 200)[:, 7:130, 11:180]
    chipqa = ChipQA(*view.shape[1:])
    np.testing.assert_array_equal(chipqa(view).vector(), chipqa(view.copy()).vector())


@pytest.mark.parametrize("block", [block for block in BLOCKS if block != "niqe_distance"])
def test_a_block_alone_gives_the_same_values(block):
    frames, names = textured_frames(131, 173), in_blocks([block])
    columns = [NAMES.index(name) for name in names]
    alone, with_all = ChipQA(131, 173, names)(frames).vector(), ChipQA(131, 173)(frames).vector()
    np.testing.assert_array_equal(alone[columns], with_all[columns])


@pytest.mark.parametrize("colour", [0, 0x808080, 0xFFFFFF, 0x12AB34])
def test_flat_frames_give_finite_features_and_no_rounding_noise(colour):
    values = ChipQA(96, 120, pristine=shipped_pristine())(np.full((5, 96, 120), colour, np.uint32)).vector()
    assert np.isfinite(values).all()
    assert values[NAMES.index("niqe.full.scale")] == 0


def test_niqe_distance_is_mahalanobis_under_the_mean_covariance():
    patches = np.array([[1.0, 0], [3, 0], [2, 1], [2, -1]])  # mean (2, 0), variances 2/3
    assert Pristine(np.zeros(2), np.eye(2) * 4 / 3).distance(patches) == pytest.approx(2)


def test_no_plane_is_allocated_for_a_frame():
    frames, chipqa = textured_frames(480, 640), ChipQA(480, 640)
    chipqa(frames)
    tracemalloc.start()
    chipqa(frames)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 480 * 640 / 4


def test_threads_do_not_change_the_features():
    clip = str(shared("data/golden/road_360p.mp4"))
    assert file_features(clip, "chipqa", threads=1) == file_features(clip, "chipqa", threads=3)
