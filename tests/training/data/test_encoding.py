import numpy as np

from monitor.training.data.damage import flicker, x264
from monitor.training.data.encoding import encode
from monitor.training.network.distortions import as_frames
from monitor.training.network.scenes import Scene, cut_run


def test_x264_gives_the_same_bytes_each_time_and_keeps_its_own_parameters(tmp_path):
    def encoded(luma, how):
        encode(as_frames(luma), how, tmp_path / "clip.mp4")
        return (tmp_path / "clip.mp4").read_bytes()

    for seed in range(6):
        random = np.random.default_rng(seed)
        luma = cut_run(Scene("drawn").frames(random), (272, 400), random)
        assert len({encoded(luma, x264(30)) for _ in range(3)}) == 1
    assert b"bframes=0" in encoded(luma, flicker(38, 3, len(luma)))
