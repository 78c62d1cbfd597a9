import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from monitor.features.common.pooling import RollingMoments, RunningMoments


def summary_of(values):
    summary = RunningMoments(1)
    for value in values:
        summary.add(np.array([value]))
    return summary


@given(st.lists(st.lists(st.floats(-1e3, 1e3), min_size=1, max_size=4), min_size=1, max_size=20), st.integers(1, 6))
def test_the_window_pools_its_last_seconds(seconds, length):
    window = RollingMoments(1, length)
    for time, values in enumerate(seconds):
        window.add(time, summary_of(values))
    inside, pooled = np.concatenate(seconds[-length:]), window.pooled()
    np.testing.assert_allclose([pooled.mean[0], pooled.stddev[0]], [inside.mean(), inside.std()], atol=1e-6)


def test_a_large_offset_costs_no_precision():
    np.testing.assert_allclose(summary_of(1e9 + np.tile([0.0, 1.0], 500)).stddev, 0.5, rtol=1e-6)
