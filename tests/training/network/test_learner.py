import itertools
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import numpy as np
import pytest

from monitor.features.tiles.network import Network
from monitor.pipeline.files.batch import Workers
from monitor.scoring.catalogue import shipped_network
from monitor.training.data.cache import Cache
from monitor.training.network.batches import Batches
from monitor.training.network.scenes import Scene
from monitor.training.network.train import samples_place, train_network
from tests.support.needs import missing

SCENE, STEPS = Scene("drawn"), 6


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """Its samples, and its weights."""
    if not find_spec("torch"):
        missing("PyTorch: pip install '.[network]'")
    cache = Cache(tmp_path_factory.mktemp("cache"))
    with pytest.MonkeyPatch.context() as patch:
        for name, value in ("PICTURES", 8), ("TILES", 2), ("_WARM_STEPS", 1):
            patch.setattr(f"monitor.training.network.learner.{name}", value)
        with ThreadPoolExecutor(1) as executor:
            weights = train_network(shipped_network("tiles"), [SCENE], 1, STEPS, 0, cache, Workers(executor, 1))
        yield Batches([samples_place(SCENE, 0, 0, cache)]), weights


def test_a_run_that_resumes_ends_with_the_same_weights(trained, tmp_path, monkeypatch):
    from monitor.training.network import learner

    batches, weights = trained
    monkeypatch.setattr(learner, "CHECKPOINT_STEPS", 2)
    list(itertools.islice(learner.Learner(shipped_network("tiles"), tmp_path / "state", 0).train(batches, STEPS), 3))
    resumed = learner.Learner(shipped_network("tiles"), tmp_path / "state", 0)
    assert len(list(resumed.train(batches, STEPS))) == STEPS - 2
    list(resumed.settle(batches, 1))
    assert resumed.network.export().model_dump_json() == weights.model_dump_json()


def test_it_learns_and_numpy_gives_what_pytorch_does(trained, tmp_path):
    import torch

    from monitor.training.network import layers, learner

    batches, ours = trained[0], learner.Learner(shipped_network("tiles"), tmp_path / "state", 0)
    losses = list(itertools.islice(ours.train(batches, 1000), 60))
    assert np.mean(losses[-10:]) < 0.7 * np.mean(losses[:10])
    network, inputs = Network(ours.network.export()), batches.draw(np.array([0]), 6, np.random.default_rng(0))[0]
    outputs = network.judge(network.cells(inputs[0]))
    with torch.no_grad():
        terms, cells, flaws, _ = ours.network(torch.from_numpy(inputs))
    np.testing.assert_allclose(outputs.terms, terms[0] * layers.SPREADS + layers.CENTRES, rtol=5e-3)
    np.testing.assert_allclose(outputs.flaws, flaws[0], atol=5e-3)
    np.testing.assert_allclose(outputs.cell_labels, cells[0].mean(dim=0), atol=2e-3)


def test_training_starts_from_the_given_networks_own_estimates(trained):
    from monitor.training.network.layers import TileNetwork

    inputs = trained[0].draw(np.array([0]), 6, np.random.default_rng(0)).inputs[0]
    given, copy = Network(shipped_network("tiles")), Network(TileNetwork(shipped_network("tiles")).export())
    np.testing.assert_allclose(copy.judge(copy.cells(inputs)).terms, given.judge(given.cells(inputs)).terms, rtol=2e-3)
