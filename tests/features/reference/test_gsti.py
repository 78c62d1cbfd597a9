import numpy as np
import pytest
from scipy import signal
from scipy.special import gamma

from monitor.features.reference.gsti import MIN_FRAMES, SUBBANDS, Gsti, coarse_shape
from tests.support.planes import drifting_texture, with_noise


def twin_entropies(band):
    """Equations 6 to 12."""
    rows, columns = band.shape[0] // 5, band.shape[1] // 5
    blocks = band[: rows * 5, : columns * 5].reshape(rows, 5, columns, 5)
    observed = np.mean(blocks**2)
    kurtosis = 3 + (np.mean(blocks**4) / observed**2 - 3) * (observed / (observed - 0.1)) ** 2
    shapes = np.arange(0.2, 10, 0.001)
    beta = shapes[np.argmin(abs(gamma(5 / shapes) * gamma(1 / shapes) / gamma(3 / shapes) ** 2 - kurtosis))]
    variance = np.maximum(np.mean(blocks**2, axis=(1, 3)) - 0.1, 1e-12)
    alpha = np.sqrt(variance * gamma(1 / beta) / gamma(3 / beta))
    return np.log(1 + variance) * (1 / beta - np.log(beta / (2 * alpha * gamma(1 / beta))))


def twin_pooled(video, taps):
    """Equations 2, 14 and 19: the temporal and spatial terms, each by the last frame that it reads."""
    window = np.outer(*[signal.windows.gaussian(15, 7 / 3)] * 2)
    temporal, spatial = {}, {}
    for t in range(7, len(video)):
        temporal[t] = twin_entropies(sum(taps[lag] * video[t - lag] for lag in range(8)))
        spatial[t] = twin_entropies(video[t] - signal.convolve2d(video[t], window / window.sum(), "same", "symm"))
    return [
        {t: np.mean([terms[t - lag] for lag in range(5)], axis=0) for t in range(11, len(video))}
        for terms in (temporal, spatial)
    ]


def twin(reference, distorted, kept, taps):
    """Equations 13, 18, 20 and 23."""
    reference, distorted = reference.astype(float), distorted.astype(float)
    (e_r, theta_r), (e_pr, _), (e_d, theta_d) = (twin_pooled(v, taps) for v in (reference, reference[kept], distorted))
    for t in e_d:
        stands_for = range(kept[t - 1] + 1, kept[t] + 1)
        ratio = (1 + np.mean([e_r[n] for n in stands_for], axis=0)) / (1 + e_pr[t])
        gti = np.mean(abs((1 + abs(e_d[t] - e_pr[t])) * ratio - 1))
        gsi = np.mean(abs(theta_d[t] - np.mean([theta_r[n] for n in stands_for], axis=0)))
        yield gti, gsi, gti * gsi


def streamed(reference, distorted, kept, subband=1):
    gsti, reference = Gsti(subband), reference.astype(np.float32)
    found = [
        gsti.add(reference[previous + 1 : index + 1], plane.astype(np.float32))
        for previous, index, plane in zip([-1, *kept], kept, distorted, strict=False)
    ]
    assert found[: MIN_FRAMES - 1] == [None] * (MIN_FRAMES - 1)
    return np.array(found[MIN_FRAMES - 1 :])


@pytest.mark.parametrize(("rate", "subband"), [(60, 1), (30, 1), (25, 1), (25, 4), (60, 7)])
def test_it_follows_the_papers_equations(rate, subband):
    reference = drifting_texture(rate, 48, 22, 41)
    kept = (np.arange(18) * 60 // rate).tolist()
    distorted = with_noise(reference[kept], 9)
    expected = list(twin(reference, distorted, kept, SUBBANDS[subband]))
    np.testing.assert_allclose(streamed(reference, distorted, kept, subband), expected, rtol=5e-3)


def test_the_subbands_are_haar_packets_by_rising_frequency():
    assert SUBBANDS[1].tolist() == [1, 1, 1, 1, -1, -1, -1, -1]
    assert SUBBANDS[7].tolist() == [1, -1] * 4
    np.testing.assert_array_equal(SUBBANDS @ SUBBANDS.T, 8 * np.eye(8))


@pytest.mark.parametrize("video", [drifting_texture(0, 14, 20, 30), np.full((14, 20, 30), 16)], ids=["moving", "flat"])
def test_identical_videos_give_0(video):
    assert not streamed(video, video, list(range(14))).any()


@pytest.mark.parametrize(("size", "expected"), [((1080, 1920), (67, 120)), ((48, 64), (5, 7))])
def test_the_coarse_plane_holds_a_block_at_any_size(size, expected):
    assert coarse_shape(*size) == expected
