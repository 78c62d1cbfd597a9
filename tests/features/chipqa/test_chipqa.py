import json
import tracemalloc

import av
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import ndimage

import monitor
from monitor.features.chipqa.frames import BandSample
from monitor.features.chipqa.groups import ChipQA
from monitor.features.chipqa.names import BLOCKS, LUMA, NAMES, PER_FRAME, in_blocks
from monitor.features.chipqa.niqe import Pristine
from monitor.ingest.colour.planes import Pixels
from monitor.pipeline.feature_sets.chipqa import SAMPLE_PIXELS, ChipQAExtractor, shipped_pristine
from monitor.pipeline.files.score import file_features
from tests.support import chipqa_twin as twin
from tests.support.needs import shared
from tests.support.planes import packed_rgb

sides = st.integers(96, 210)


def textured_frames(height, width, seed=0):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(5, 3, height, width)), (1, 0, 1, 1))
    return [frame_of(planes) for planes in np.clip(128 + noise / noise.std() * 30, 0, 255)]


def frame_of(planes):
    return Pixels(av.VideoFrame.from_ndarray(planes.astype(np.uint8), "yuv444p"))


@pytest.mark.parametrize("clip", ["grass_720p", "road_360p", "cartoon_720p_crf36", "dusk_1080p"])
def test_golden_values(clip):
    golden = json.loads(shared("data/golden/chipqa.json").read_text())[f"{clip}.mp4"]
    ours = monitor.extract_features(shared(f"data/golden/{clip}.mp4"))
    rows = zip(ours.names, ours.values, golden["values"], golden["tolerance"], strict=True)
    errors = {name: abs(value - theirs) / tolerance for name, value, theirs, tolerance in rows if tolerance}
    assert len(errors) >= 184
    assert {name: error for name, error in errors.items() if not error <= 1} == {}


@settings(max_examples=6)
@example(361, 97, 0)  # its last band is one row
@given(sides, sides, st.integers(0, 1000))
def test_kernels_match_their_twin(height, width, seed):
    frames = textured_frames(height, width, seed)
    ours, expected = ChipQA(height, width)(frames).vector(), twin.group(np.array([*map(packed_rgb, frames)]))
    np.testing.assert_allclose(ours, expected, rtol=2e-3, atol=1.1e-3)  # shapes lie on a grid of 0.001


def test_bright_smooth_pictures_match_the_twin_too():
    """Rounding matters most where a plane's variance is small beside its mean."""
    noise = np.random.default_rng(0).integers(0, 2, (5, 3, 120, 150))
    ramps = np.stack(np.broadcast_arrays(np.linspace(150, 230, 150), np.linspace(100, 140, 120)[:, None], 128))
    frames = [frame_of(ramps + some) for some in noise]
    ours, expected = ChipQA(120, 150)(frames).vector(), twin.group(np.array([*map(packed_rgb, frames)]))
    columns = [NAMES.index(name) for name in PER_FRAME]
    np.testing.assert_allclose(ours[columns], expected[columns], rtol=2e-3, atol=1.1e-3)


def test_samples_over_every_phase_add_up_to_the_whole_picture():
    frames, chipqa = textured_frames(960, 192), ChipQA(960, 192, LUMA)
    whole = chipqa(frames).vector()
    samples = np.array([chipqa(frames, BandSample(1 / 8, (turn + 0.5) / 8)).vector() for turn in range(8)])
    squares = [NAMES.index(name) for name in LUMA if name.endswith("rms")]  # which are means over samples
    assert samples[:, squares].std(axis=0).min() > 1e-4
    np.testing.assert_allclose((samples**2).mean(axis=0)[squares], whole[squares] ** 2, rtol=1e-2)
    means = [NAMES.index(name) for name in LUMA if not name.endswith("stddev")]
    np.testing.assert_allclose(samples.mean(axis=0)[means], whole[means], rtol=0.05, atol=0.02)


@pytest.mark.parametrize("size", [(960, 540), (1920, 1080), (3840, 2160), (1080, 1920)])
def test_a_sample_reads_about_as_much_of_any_picture(size, monkeypatch):
    frame = av.VideoFrame(*size, "yuv420p")
    for plane in frame.planes:
        plane.update(np.random.default_rng(0).bytes(plane.buffer_size))
    pixels, luma = [], Pixels.luma
    monkeypatch.setattr(Pixels, "luma", lambda *given: (pixels.append(len(given[1]) * size[0]), luma(*given)))
    assert np.isfinite(ChipQAExtractor(LUMA).measure_bands([frame] * 5, turn=3).values).all()
    assert 5 * SAMPLE_PIXELS < sum(pixels) < 13 * SAMPLE_PIXELS  # with the rows around each band, and NIQE's own


@pytest.mark.parametrize("block", [block for block in BLOCKS if block != "niqe_distance"])
def test_a_block_alone_gives_the_same_values(block):
    frames, names = textured_frames(131, 173), in_blocks([block])
    columns = [NAMES.index(name) for name in names]
    alone, with_all = ChipQA(131, 173, names)(frames).vector(), ChipQA(131, 173)(frames).vector()
    np.testing.assert_array_equal(alone[columns], with_all[columns])


@pytest.mark.parametrize("height", [361, 401, 447, 479])
@pytest.mark.parametrize("sample", [BandSample(1, 0), BandSample(0.3, 0.1), BandSample(0.3, 0.99)])
def test_luma_chips_need_no_rows_but_their_own(height, sample):
    frames, names = textured_frames(height, 96), in_blocks(["luma_chips"])
    columns = [NAMES.index(name) for name in names]
    alone, with_all = (ChipQA(height, 96, wanted)(frames, sample).vector() for wanted in (names, LUMA))
    np.testing.assert_array_equal(alone[columns], with_all[columns])


@pytest.mark.parametrize("colour", [(16, 128, 128), (126, 128, 128), (235, 128, 128), (110, 90, 60)])
def test_flat_frames_give_finite_features_and_no_rounding_noise(colour):
    flat = frame_of(np.ones((3, 96, 120)) * np.reshape(colour, (3, 1, 1)))
    values = ChipQA(96, 120, pristine=shipped_pristine())([flat] * 5).vector()
    assert np.isfinite(values).all()
    assert values[NAMES.index("niqe.full.scale")] == 0


def test_niqe_distance_is_mahalanobis_under_the_mean_covariance():
    patches = np.array([[1.0, 0], [3, 0], [2, 1], [2, -1]])  # mean (2, 0), variances 2/3
    assert Pristine(np.zeros(2), np.eye(2) * 4 / 3).distance(patches) == pytest.approx(2)


def test_no_plane_is_allocated_for_a_frame():
    frames, chipqa = textured_frames(1200, 256), ChipQA(1200, 256)
    chipqa(frames)
    tracemalloc.start()
    chipqa(frames)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1200 * 256


def test_threads_do_not_change_the_features():
    clip = str(shared("data/golden/road_360p.mp4"))
    assert file_features(clip, "chipqa", threads=1) == file_features(clip, "chipqa", threads=3)
