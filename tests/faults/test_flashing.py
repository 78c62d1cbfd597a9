import av
import numpy as np
import pytest

from monitor.faults import flashing
from monitor.faults.observations import BANDS, COLUMNS, MAX_CHROMA, WHITE
from monitor.media.events import Picture
from tests.faults.scenes import FPS, between_pans, faults_in, kinds_in, pan, pictures


def alternating(first, second, hertz, share=1.0, fps=30):
    """Two seconds in which a share of a grey picture swings between two colours."""
    events = []
    for index in range(2 * fps):
        rgb = np.full((72, 128, 3), 90, np.uint8)
        rgb[:, : round(128 * share)] = second if int(2 * hertz * index / fps + 1e-6) % 2 else first
        events.append(Picture(av.VideoFrame.from_ndarray(rgb, "rgb24"), index / fps, 1 / fps, not index, not index))
    return events


@pytest.mark.parametrize(
    ("first", "second", "hertz", "share", "flashes"),
    [
        (0, 255, 3.5, 1, True),
        (0, 255, 15, 1, True),
        (0, 255, 3, 1, False),
        (0, 255, 5, 0.35, True),
        (0, 255, 5, 0.15, False),
        (128, 160, 5, 1, True),  # 44 and 72 cd/m²
        (128, 144, 5, 1, False),  # 44 and 57
        (0, 70, 5, 1, False),  # 0 and 12
        (236, 255, 5, 1, False),  # the darker is over 160
        ((255, 0, 0), (54, 54, 54), 5, 1, True),  # the same luma
        ((0, 0, 255), (18, 18, 18), 5, 1, False),
    ],
)
def test_the_limits_of_bt_1702(first, second, hertz, share, flashes):
    assert ("flashing" in kinds_in(alternating(first, second, hertz, share))) == flashes


def test_a_burst_is_dated():
    burst = [plane + 70 * (index // 2 % 2) for index, plane in enumerate(pan(2))]
    [(kind, start, end)] = faults_in(pictures(between_pans(burst) + pan(1, seed=2, start=FPS)))
    assert (kind, start, end) == ("flashing", pytest.approx(1, abs=0.4), pytest.approx(3, abs=0.4))


def test_a_fast_pan_over_detail_is_no_flashing():
    assert "flashing" not in kinds_in(pictures(pan(3, speed=9)))


def test_the_light_kernel_agrees_with_its_twin():
    random = np.random.default_rng(0)
    cells = random.uniform(-10, 230, BANDS * COLUMNS).astype(np.float32)
    chroma = random.uniform(-112, 112, (2, cells.size)).astype(np.float32)
    luma, (cb, cr) = cells / WHITE, chroma / (2 * MAX_CHROMA)
    levels = [luma, luma + 1.5748 * cr, luma - 0.1873 * cb - 0.4681 * cr, luma + 1.8556 * cb]
    light, red, green, blue = np.clip(levels, 0, 1) ** 2.2
    found = np.empty((2, cells.size), np.float32)
    flashing._measure_light(cells, chroma, *found)
    twins = np.minimum(200 * light, 180), 320 * np.maximum(red - 4 * (green + blue), 0)
    for levels, twin, error in zip(found, twins, (1.5, 12), strict=True):
        np.testing.assert_allclose(levels, twin, atol=error)


def test_the_change_kernel_agrees_with_its_twin():
    walks = np.random.default_rng(0).integers(-12, 13, (40, BANDS * COLUMNS)).cumsum(axis=0).astype(np.float32)
    low, high, directions, ages = walks[0].copy(), walks[0].copy(), *np.zeros_like(walks[:2])
    state = [each.copy() for each in (low, high, directions, ages)]
    for levels in walks:
        low, high, ages = np.minimum(low, levels), np.maximum(high, levels), ages + 0.03
        rises, falls = (directions <= 0) & (levels - low >= 20), (directions >= 0) & (high - levels >= 20)
        directions[falls], directions[rises], ages[rises | falls] = -1, 1, 0
        low[rises | falls] = high[rises | falls] = levels[rises | falls]
        assert flashing._net_rising(levels, 0.03, *state) == directions[ages < 0.2].sum()
