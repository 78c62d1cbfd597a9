import hashlib
import json

import numpy as np
import pytest

from monitor import MonitorError
from monitor.scoring.bands import band
from monitor.scoring.catalogue import read_model, shipped_models
from monitor.scoring.model import Model

VERSION_1 = {
    "format": "chipqa-model",
    "version": 1,
    "feature_set": "chipqa",
    "features": ["luma_chips.full.shape", "luma_chips.full.rms"],
    "scaling": {"quantiles": [[0, 2], [0, 4]], "levels": [-1, 1]},
    "projection": [[1], [1]],
    "regressor": {"kind": "svr", "gamma": 0.5, "intercept": 10, "coefficients": [50], "support_vectors": [[0]]},
    "ceiling": {"short_sides": [360, 1080], "shares": [0.5, 1]},
}


def load(**changes):
    return Model.from_bytes(json.dumps(VERSION_1 | changes).encode(), "m.json")


def test_a_version_1_file_keeps_its_meaning():
    model = load()
    np.testing.assert_allclose(model.predict([[1, 2], [2, 2], [99, 99]]), 10 + 50 * np.exp([0, -0.5, -2]))
    assert [model.ceiling(side) for side in (100, 720, 2160)] == [0.5, 0.75, 1]


def test_a_version_1_network_keeps_its_meaning():
    layers = [{"weights": [[1, -1]], "biases": [0, 0]}, {"weights": [[30], [200]], "biases": [5]}]
    assert load(regressor={"kind": "mlp", "layers": layers}).predict([[2, 2], [0, 2]]).tolist() == [35, 100]


def test_version_2_adds_the_regressor_to_a_base():
    assert load(version=2, base="luma_chips.full.rms").predict([1, 2]).tolist() == [62]


def test_a_model_on_tiles_nears_100_and_still_tells_sharp_pictures_apart():
    fields = json.loads(read_model("tiles"))
    fields["regressor"] |= {"intercept": 0, "coefficients": [0] * len(fields["regressor"]["coefficients"])}
    model = Model.from_bytes(json.dumps(fields).encode())
    estimates = np.array([-5, 60, 95, 100, 110, 140])
    scores = model.predict(np.tile(estimates[:, None], len(model.features)))
    assert scores == pytest.approx([0, 60, 95, 97.5, 98.75, 99.5])


def test_the_model_chipqa_is_the_first_releases_default():
    assert hashlib.sha256(read_model("chipqa")).hexdigest().startswith("0ce155790e0ba014")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": "other"}, "not a model file"),
        ({"version": 4}, "format version 4; this release reads up to 3"),
        ({"penalties": [{"cause": "noise", "measure": "x", "values": [0], "shares": [1]}]}, "before 3 have no"),
        ({"version": 3, "penalties": [{"cause": "noise", "measure": "x", "values": [0], "shares": []}]}, "a share for"),
        ({"version": 2, "feature_set": "tiles"}, "needs a network"),
        ({"version": 2, "base": "other"}, "one of its features"),
        ({"base": "luma_chips.full.rms"}, "version 1 has no network and no base"),
        ({"projection": [[1], [1], [1]]}, "sizes of its arrays"),
        ({"projection": [[float("nan")], [1]]}, "projection: .*finite"),
        ({"features": ["one"]}, "sizes of its arrays"),
        ({"ceiling": {"short_sides": [2, 1], "shares": [1, 1]}}, "rising sides"),
    ],
)
def test_a_damaged_model_is_refused(changes, message):
    with pytest.raises(MonitorError, match=message):
        load(**changes)


def test_a_pickle_is_refused():
    with pytest.raises(MonitorError, match="not JSON"):
        Model.from_bytes(b"\x80\x04\x95\x00")


@pytest.mark.parametrize("name", shipped_models())
def test_shipped_models_are_small_and_round_trip(name):
    content = read_model(name)
    assert len(content) < 5_000_000
    assert json.loads(Model.from_bytes(content).to_bytes()) == json.loads(content)


def test_bands():
    assert [band(score) for score in (0, 19.9, 20, 40, 60, 80)] == ["bad", "bad", "poor", "fair", "good", "excellent"]
