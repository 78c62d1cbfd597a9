import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter

from monitor.features.tiles.convolutions import Convolution, Convolutions
from monitor.features.tiles.features import NAMES, TILES, tile_features
from monitor.features.tiles.inputs import choose, network_inputs
from monitor.features.tiles.network import Network
from monitor.scoring.catalogue import shipped_network


def inputs_in_numpy(earlier, tiles):
    wide, narrow = (tiles - uniform_filter(tiles, (1, side, side), mode="nearest") for side in (15, 5))
    change = tiles - earlier
    return np.stack([wide / 16, 2 * narrow / (abs(narrow) + 2), 2 * change / (abs(change) + 8)], axis=-1)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(0, 255), st.integers(1, 256))
def test_the_kernel_matches_its_definition(seed, lowest, spread):
    pair = np.random.default_rng(seed).integers(lowest, min(lowest + spread, 256), (2, 3, 64, 64), np.uint8)
    np.testing.assert_allclose(network_inputs(*pair), inputs_in_numpy(*pair.astype(float)), atol=1e-4)


def test_most_tiles_go_where_there_is_something_to_see():
    contrasts = np.zeros(256)
    contrasts[100:130] = 40
    chosen = choose(contrasts, 40)
    assert 28 <= np.count_nonzero(contrasts[chosen]) < 40


class Counting(Network):
    tiles = 0

    def cells(self, inputs):
        self.tiles += len(inputs)
        return super().cells(inputs)


@pytest.mark.parametrize("size", [(96, 96), (97, 4000), (2160, 3840)])
def test_any_size_costs_the_same_tiles(size):
    network, picture = Counting(shipped_network("tiles")), np.random.default_rng(0).integers(0, 256, size, np.uint8)
    values = tile_features(network, [picture] * 5, turn=10**7)
    assert network.tiles == TILES and values.shape == (len(NAMES),) and np.isfinite(values).all()


def test_each_turn_has_its_own_tiles():
    network, run = Network(shipped_network("tiles")), np.random.default_rng(0).integers(0, 256, (5, 200, 300), np.uint8)
    first, again, second = (tile_features(network, list(run), turn).tolist() for turn in (0, 0, 1))
    assert first == again != second


@pytest.mark.parametrize(
    ("darkest", "brightest", "expected"), [(16, 235, 0), (16, 90, 0), (50, 235, 0), (60, 170, 44), (130, 235, 0)]
)
def test_levels_are_washed_out_when_both_blacks_and_whites_fall_short(darkest, brightest, expected):
    picture = np.random.default_rng(0).integers(darkest, brightest + 1, (200, 300), np.uint8)
    assert tile_features(Network(shipped_network("default")), [picture] * 5)[-2] == expected


@pytest.mark.parametrize("width", [1, 4, 16])
def test_the_width_of_edges_is_measured_in_pixels(width):
    stripes = np.interp(np.arange(640) % 64, [0, width, 32, 32 + width, 64], [40, 200, 200, 40, 40])
    picture = np.tile(stripes.astype(np.uint8), (360, 1))
    assert tile_features(Network(shipped_network("default")), [picture] * 5)[-1] == pytest.approx(width)


def convolutions_in_numpy(layers, maps):
    for weights, biases, stride, padding in layers:
        padded = np.pad(maps, ((0, 0), (padding, padding), (padding, padding), (0, 0)))
        windows = sliding_window_view(padded, weights.shape[:3], (1, 2, 3))[:, ::stride, ::stride, 0]
        maps = np.maximum(np.tensordot(windows, weights, 3) + biases, 0)
    return maps.reshape(len(maps), -1, maps.shape[-1])


@pytest.mark.parametrize("seed", range(6))
def test_convolutions_of_any_shape_match_their_twin(seed):
    random, layers, inputs = np.random.default_rng(seed), [], 3
    for rows, columns, outputs, stride, padding in random.integers((1, 1, 1, 1, 0), (5, 5, 40, 4, 2), (5, 5)):
        weights = random.normal(0, 0.2, (rows, columns, inputs, outputs))
        layers.append(Convolution(weights, random.normal(0.2, 0.2, outputs), stride if len(layers) < 2 else 1, padding))
        inputs = outputs
    tiles = random.normal(size=(3, 64, 64, 3))
    expected = convolutions_in_numpy(layers, tiles)
    assert expected.any()
    np.testing.assert_allclose(Convolutions(layers)(tiles), expected, atol=1e-5 * expected.max())


@pytest.mark.parametrize(("shape", "biases"), [((3, 3, 4, 8), 8), ((3, 3, 3, 8), 7), ((67, 3, 3, 8), 8), ((3, 8), 8)])
def test_a_layer_that_does_not_fit_never_reaches_the_kernel(shape, biases):
    with pytest.raises(ValueError):
        Convolutions([Convolution(np.ones(shape), np.ones(biases), 1, 1)])
