"""The kernels that find corners and tally them, against NumPy twins."""

import numpy as np
import pytest

from monitor.faults.breakup.corners import corners_of, find_corners
from monitor.faults.breakup.grid import LUMA_SLACK, grids, on_grid, tally
from monitor.media.planes import FlatPlane


def level_edges(plane, faintest):
    """The strength of the edge above each row, for each stretch of 8 columns."""
    plane = plane[:, : plane.shape[1] // 8 * 8].astype(int)
    steps = np.abs(np.diff(plane, axis=0, prepend=plane[:1])).reshape(len(plane), -1, 8).sum(axis=2)
    a, b, c, d, e = (steps[at : len(steps) - 4 + at] for at in range(5))
    strengths = c + np.abs(b - d) - 3 * np.maximum.reduce([a, e, np.minimum(b, d)])
    edges = np.where((c >= b) & (c > d) & (strengths >= 8 * faintest), np.minimum(strengths // 8, 255), 0)
    return np.pad(edges, ((2, 2), (0, 0)))


def twin_corners(plane, faintest):
    level, upright, found = level_edges(plane, faintest), level_edges(plane.T, faintest), {}
    for y, stretch in np.argwhere(level):
        bands = np.clip([(y - 3) // 8, (y + 2) // 8], 0, upright.shape[1] - 1)
        for x in range(max(8 * stretch - 2, 0), min(8 * stretch + 11, plane.shape[1])):
            if strength := min(upright[x, bands].max(), level[y, stretch]):
                found.setdefault((y, x), strength)
    return [[*place, strength] for place, strength in found.items()]


def padded(plane):
    return FlatPlane(np.pad(plane, ((0, 0), (0, 5))).ravel(), plane.shape[1] + 5, *plane.shape)


def boxes(seed):
    random = np.random.default_rng(seed)
    plane = np.full(random.integers(40, 150, 2), 100)
    for top, left, height, width, level in random.integers(0, (140, 140, 50, 50, 250), (30, 5)):
        plane[top : top + height, left : left + width] = level
    return (plane + random.integers(0, 3, plane.shape)).astype(np.uint8)[1:, 3:]


@pytest.mark.parametrize("seed", range(8))
def test_corners_match_their_twin(seed):
    plane = boxes(seed)
    assert find_corners(padded(plane), 8, 2).tolist() == twin_corners(plane, 2) != []


def test_a_deep_picture_has_the_same_corners():
    deep = boxes(0).astype(np.uint16) << 2 | 3
    assert np.array_equal(find_corners(padded(deep), 10, 2), find_corners(padded(boxes(0)), 8, 2))


def test_flatness_matches_its_twin():
    plane = boxes(1)
    rows = plane[:: len(plane) // 15 | 1].astype(int)
    assert corners_of(*[padded(plane)] * 3, 8).flatness == pytest.approx(np.sum(abs(np.diff(rows)) <= 1) / rows.size)


def test_the_tally_matches_its_twin():
    random = np.random.default_rng(0)
    corners, weights, periods = random.integers(0, 480, (5000, 3), np.int16), random.random(5000), grids(480, 852)
    on, on_halves = (np.array([on_grid(corners, one / part, LUMA_SLACK) for one in periods]) for part in (1, 2))
    twin = [on @ weights, (on_halves & ~on) @ weights, ~on_halves @ weights]
    np.testing.assert_allclose(tally(corners, weights, periods, LUMA_SLACK), twin, atol=3)  # ties at the slack


@pytest.mark.parametrize(("before", "after"), [((720, 1280), (480, 852)), ((576, 720), (720, 1280))])
def test_the_grid_of_a_scaled_picture_is_among_those_tried(before, after):
    assert np.isclose(grids(*after), 16 * np.divide(after, before)).all(axis=1).any()
