import numpy as np
import pytest

import monitor
from monitor.features.slices.features import NAMES, cut, slice_features
from monitor.pipeline.feature_sets.slices import SliceExtractor
from tests.support.needs import footage
from tests.support.pairs import transcode
from tests.support.planes import lumas
from tests.support.watching import read, watching


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return transcode(footage("bear"), tmp_path_factory.mktemp("slices") / "bear.mp4", "trim=end_frame=50", crf=20)


def measured(path):
    extractor = SliceExtractor()
    return extractor.measure([extractor.take(picture) for picture in read(path).pictures[:24]])


def test_a_files_features_are_the_mean_over_its_runs(clip):
    rows = np.array([cut(luma) for luma in lumas(clip)])
    found = monitor.extract_features(clip, feature_set="sts")
    assert (found.names, len(found.values)) == (NAMES, 73)
    np.testing.assert_allclose(found.values, (slice_features(rows[:24]) + slice_features(rows[24:48])) / 2)


def test_a_short_file_is_refused(clip, tmp_path):
    with pytest.raises(monitor.MonitorError, match="24 consecutive pictures"):
        monitor.extract_features(transcode(clip, tmp_path / "short.mp4", "trim=end_frame=23"), feature_set="sts")


def test_black_bars_are_left_out_and_a_black_picture_is_not_judged(clip, tmp_path):
    boxed = measured(transcode(clip, tmp_path / "boxed.mp4", "trim=end=1,pad=iw:ih+256:0:128", crf=12))
    assert boxed.short_side == pytest.approx(480, abs=8)
    assert boxed.values[0] == pytest.approx(measured(clip).values[0], abs=2)
    black = transcode(clip, tmp_path / "black.mp4", "trim=end=1,drawbox=t=fill")
    assert measured(black).reason == "the picture is black"


@pytest.mark.parametrize("model", ["sts-svr", "sts-mlp"])
def test_both_models_tell_a_starved_copy_from_a_good_one(clip, tmp_path, model):
    starved = transcode(clip, tmp_path / "starved.mp4", crf=44)
    assert monitor.score(clip, model=model).score > monitor.score(starved, model=model).score + 15


def test_a_stream_may_use_one(clip):
    expected = monitor.score(clip, model="sts-svr").score
    with watching(clip, model="sts-svr") as watch:
        assert watch.scored(120).second.score.value == pytest.approx(expected, abs=10)
