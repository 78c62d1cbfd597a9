import json
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

import monitor
from monitor.features.tiles.features import ESTIMATE
from monitor.pipeline.files.batch import local_workers
from monitor.scoring.catalogue import load_model, shipped_network
from monitor.scoring.model import Ceiling, NetworkWeights
from monitor.training.ceiling import without_gain
from monitor.training.data import corpus
from monitor.training.data.cache import Cache
from tests.support.command import chipqa_here
from tests.support.tools import ffmpeg


def clip(path, source="testsrc2", crf=20):
    ffmpeg("-f", "lavfi", "-i", f"{source}=size=256x192", "-frames:v", 8, "-pix_fmt", "yuv420p", "-crf", crf, path)
    return path


@pytest.mark.parametrize(("feature_set", "shipped"), [("tiles", "tiles"), ("flaws", "default")])
def test_ratings_train_a_model_on_tiles_with_no_pytorch(tmp_path, feature_set, shipped):
    rows = ["file,rating,scene"]
    for source in ("testsrc2", "mandelbrot", "testsrc"):
        for crf, rating in (20, 3), (48, 1):
            rows.append(f"{clip(tmp_path / f'{source}{crf}.mp4', source, crf).name},{rating},{source}")
    (tmp_path / "ratings.csv").write_text("\n".join(rows))
    (tmp_path / "torch.py").write_text("raise ImportError")
    options = "--set", feature_set, "--rated", "ratings.csv", "--rated-scale", "1:5", "--jobs", "1"
    command = [sys.executable, "-c", "from monitor.cli.app import main; main()", "train", *options]
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, check=True)

    model = tmp_path / "model.json"
    trained, original = load_model(str(model)), load_model(shipped)
    assert trained.network.model_dump_json() == original.network.model_dump_json()
    assert (trained.version, trained.penalties) == (original.version, original.penalties)
    good, bad = (monitor.score(tmp_path / f"testsrc2{crf}.mp4", model=model).score for crf in (20, 48))
    assert bad < good < monitor.score(tmp_path / "testsrc220.mp4", model=shipped).score


def test_cached_features_serve_only_the_weights_and_version_that_made_them(tmp_path, monkeypatch):
    video, cache = clip(tmp_path / "clip.mp4"), Cache(tmp_path)
    fields = json.loads(shipped_network("tiles").model_dump_json())
    fields["layers"][-1]["biases"][0] += 5
    with local_workers(1) as workers:

        def measure(network):
            return corpus.measure_videos([video], "tiles", [ESTIMATE], network, cache, workers)[0]

        shipped = measure(shipped_network("tiles"))
        [place] = cache.folder.iterdir()
        np.save(place, shipped * 0)
        assert not measure(shipped_network("tiles")).any()
        np.testing.assert_allclose(measure(NetworkWeights(**fields)), shipped + 5, atol=1e-3)
        monkeypatch.setattr(corpus, "FEATURES_VERSION", corpus.FEATURES_VERSION + 1)
        np.testing.assert_array_equal(measure(shipped_network("tiles")), shipped)


def test_the_ceiling_takes_off_what_shrinking_gains_and_gives_nothing_back():
    ceiling, model = Ceiling(short_sides=(360, 720, 1080), shares=(0.8, 0.9, 1)), SimpleNamespace(predict=np.ravel)
    assert without_gain(ceiling, model, np.array([[[80], [96], [40]]])).shares == pytest.approx((0.8, 0.75, 1))


def test_the_default_models_data_is_checked_first(tmp_path):
    (tmp_path / "sources").mkdir()
    (tmp_path / "sources" / "sources.csv").write_text("file,fold\na.mp4,first\n")
    result = chipqa_here("train-default", ".", cwd=tmp_path)
    assert result.returncode == 1 and "sources.csv: each row needs" in result.stderr
