import numpy as np

from monitor.training.network import camera


def test_a_highlight_out_of_focus_is_a_disc_with_an_edge():
    run = np.zeros((1, 21, 21), np.uint8)
    run[0, 10, 10] = 255
    row = camera.defocused(run, 4)[0, 10]
    assert np.ptp(row[7:14]) < 0.1 and row[10] > 30 and row[15:].max() < 1


def test_a_grade_keeps_the_order_of_levels_and_the_limited_range():
    for seed in range(20):
        levels = camera.graded(np.arange(256), np.random.default_rng(seed))
        assert (np.diff(levels) >= 0).all() and 16 <= levels[0] < 100 < levels[-1] <= 235


def test_a_foreground_covers_a_part_of_its_background():
    front, back = np.full((3, 100, 140), 200, np.uint8), np.full((3, 100, 140), 50, np.uint8)
    for seed in range(5):
        mixed = camera.in_front_of(front, back, np.random.default_rng(seed))
        assert mixed.shape == front.shape and 0.1 < np.mean(mixed > 125) < 0.65
