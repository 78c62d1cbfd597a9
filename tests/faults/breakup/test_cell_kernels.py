"""The kernels that look at every picture's cells, against NumPy twins."""

import numpy as np
import pytest

from monitor.faults.breakup.fills import _mark_greens, _mark_repeats
from monitor.faults.breakup.schedule import _has_jolt
from monitor.faults.observations import BANDS, COLUMNS, count_between

pytestmark = pytest.mark.parametrize("seed", range(4))


def test_cells_are_counted_with_both_limits(seed):
    cells = np.random.default_rng(seed).integers(0, 20, 999).astype(np.float32)
    assert count_between(cells, 5.0, 9.0) == np.count_nonzero((cells >= 5) & (cells <= 9))


def test_greens_match_their_twin(seed):
    luma, cb, cr = np.random.default_rng(seed).uniform(-128, 128, (3, BANDS, COLUMNS)).astype(np.float32)
    impossible, shade = np.empty((2, BANDS, COLUMNS), bool)
    assert _mark_greens(luma, cb, cr, impossible, shade) == impossible.sum() > 0
    np.testing.assert_array_equal(impossible, (cb < -100) & (cr < -100))
    only_green = (cb < -15) & (cr < -15) & (luma + 1.45 * cr < 16) & (luma + 1.77 * cb < 16)
    np.testing.assert_array_equal(shade, only_green & (luma > 25) & (luma < 100))


def test_repeats_match_their_twin(seed):
    random = np.random.default_rng(seed)
    noise = random.normal(size=(BANDS, COLUMNS)) * random.uniform(0, 0.3, (BANDS, 1))
    luma = (random.normal(0, 0.5 + seed**2, COLUMNS) + noise).astype(np.float32)
    down, across = abs(np.diff(luma, axis=0)).mean(axis=1), abs(np.diff(luma[1:]))
    twin = (down < np.minimum(0.05 + 0.12 * across.mean(axis=1), 0.7)) & ((across > 0.25).mean(axis=1) > 0.41)
    repeats = np.empty(BANDS - 1, bool)
    assert _mark_repeats(luma, repeats) == max(map(len, twin.tobytes().split(b"\0")))
    np.testing.assert_array_equal(repeats, twin)


def test_jolts_match_their_twin(seed):
    random, recent, answers = np.random.default_rng(seed), np.zeros(BANDS, np.float32), set()
    for size in random.uniform(0, 9, 30):
        cells, previous = random.normal(0, size, (2, BANDS * COLUMNS)).astype(np.float32)
        changes = abs(cells - previous).reshape(BANDS, -1).mean(axis=1)
        jolt, faded = (changes > 1.5 * recent + 0.7).any(), np.maximum(changes, 0.9 * recent)
        assert _has_jolt(cells, previous, 1.0, recent) == jolt
        np.testing.assert_allclose(recent, faded, rtol=1e-5)
        answers.add(jolt)
    assert answers == {True, False}
