import io
import zlib

import numpy as np
import pytest

from monitor.training.default import clips_of, network_scenes, read_footage, without_test_scenes
from monitor.training.network.distortions import DISTORTIONS, as_frames
from monitor.training.network.flaws import FLAWS
from monitor.training.network.labels import cell_labels, picture_labels
from monitor.training.network.samples import make_samples
from monitor.training.network.scenes import Scene, cut_run
from tests.support.needs import shared


@pytest.fixture(scope="module")
def run():
    random = np.random.default_rng(3)
    return cut_run(Scene("drawn").frames(random), (96, 128), random)


@pytest.mark.parametrize("kind", DISTORTIONS)
def test_each_distortion_keeps_the_frames_and_their_size(run, kind):
    damaged = DISTORTIONS[kind][1](as_frames(run), np.random.default_rng(0))
    assert [(frame.height, frame.width) for frame in damaged] == [run.shape[1:]] * len(run)


@pytest.mark.parametrize("kind", FLAWS)
def test_each_flaw_changes_the_run_and_is_labelled_as_itself_alone(run, kind):
    flawed = FLAWS[kind][1](run, np.random.default_rng(1))
    assert flawed.damaged.shape == flawed.reference.shape == run.shape
    assert np.abs(flawed.damaged.astype(int) - run).mean() > 0.5
    assert (flawed.noise > 0, flawed.band_step > 1) == (kind == "noisy", kind == "banded")


def test_labels_belong_to_the_right_picture_and_cell():
    clean = np.random.default_rng(0).integers(60, 200, (3, 2, 96, 128), np.uint8)
    damaged = clean.copy()
    damaged[0, 0] = damaged[1, 1, :, :64] = 128  # the first is only a picture before
    vmaf = picture_labels(clean, damaged)[:, 0]
    assert min(vmaf[0], vmaf[2]) > 95 > vmaf[1]
    error, kept, lost = np.moveaxis(cell_labels(clean[1, 1], damaged[1, 1])[..., :3], -1, 0)
    assert (error[:, :4] > 2).all() and (kept[:, :4] == 0).all() and (lost[:, :4] > 5).all()
    assert (error[:, 4:] == 0).all() and (lost[:, 4:] < 0.01).all()


def test_samples_are_seeded():
    content = make_samples(Scene("drawn"), 0, 0)
    assert zlib.crc32(content) == zlib.crc32(make_samples(Scene("drawn"), 0, 0))
    assert np.load(io.BytesIO(content))["terms"][:, 0].std() > 1


def test_a_network_for_testing_sees_nothing_that_it_is_tuned_or_tested_on():
    footage = read_footage(shared("data"))
    paths = {scene.path for scene in network_scenes(without_test_scenes(footage))}
    seen = [one for one in footage if one.path in paths]
    assert len(seen) > 150 and all(one.fold for one in seen)
    assert not {one.group for one in seen} & {one.group for one in clips_of(footage, (0, 1))}
