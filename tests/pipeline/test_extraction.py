"""Sampling, skipping and the rolling score, on made-up pictures."""

import threading

import av
import numpy as np
import pytest

from monitor.media.events import Picture, VideoStats
from monitor.pipeline.analysis import RollingScore
from monitor.pipeline.extraction import Extraction, SecondFeatures
from monitor.pipeline.feature_sets.chipqa import RunFeatures
from monitor.pipeline.records import Relief, StreamSettings
from monitor.scoring.model import Model

FRAME = av.VideoFrame.from_ndarray(np.full((96, 64), 128, np.uint8), "yuv420p")
ITS_ONE_FEATURE = Model.model_validate(
    {
        "feature_set": "chipqa",
        "features": ["luma_chips.full.rms"],
        "scaling": {"quantiles": [[0, 100]], "levels": [0, 100]},
        "regressor": {"kind": "mlp", "layers": [{"weights": [[1]], "biases": [0]}]},
        "ceiling": {"short_sides": [360, 1080], "shares": [0.5, 1]},
    }
)


class FrameNumbers:
    """An extractor whose features are the numbers of its run's frames."""

    run_length = 5

    def __init__(self):
        self.may_work = threading.Event()
        self.may_work.set()

    def take(self, picture):
        return round(picture.time * 30)

    def measure(self, run):
        self.may_work.wait()
        return RunFeatures(np.array(run))

    def sample(self, run, turn):
        return self.measure(run)


def feed(extraction, numbers):
    previous = -1
    for number in numbers:
        extraction.feed(
            Picture(FRAME, time=number / 30, duration=1 / 30, keyframe=False, after_gap=number != previous + 1)
        )
        previous = number


def runs_of(numbers, profile="default", relief=Relief.NONE, **options):
    seconds = []
    extraction = Extraction(
        StreamSettings(url="a", profile=profile), FrameNumbers(), seconds.append, live=False, **options
    )
    extraction.relief = relief
    feed(extraction, numbers)
    extraction.close()
    return [one.values.tolist() for second in seconds for one in second.measurements]


def test_the_default_takes_a_group_a_second_all_over_the_gop():
    runs = runs_of(range(3000), dense_start=False)
    assert [run[-1] // 30 for run in runs] == list(range(100))
    assert len({run[-1] % 30 for run in runs}) >= 28


def test_a_short_file_is_sampled_more_densely():
    assert len(runs_of(range(60))) == 6


def test_full_takes_every_frame():
    assert np.concatenate(runs_of(range(100), "full")).tolist() == list(range(100))


def test_no_run_spans_a_gap():
    assert runs_of([0, 1, 2, 10, 11, 12, 13, 14], "full") == [[10, 11, 12, 13, 14]]


def test_light_starts_a_varying_few_frames_after_each_keyframe():
    runs = runs_of([key + step for key in range(0, 2400, 120) for step in range(11)], "light")
    starts = {run[0] % 120 for run in runs}
    assert len(runs) == 20
    assert len(starts) >= 3 and 0 not in starts


def test_relief_thins_the_groups_evenly():
    runs = runs_of(range(600), relief=Relief.QUARTER_OF_THE_GROUPS, dense_start=False)
    assert [run[-1] // 30 for run in runs] == [0, 4, 8, 12, 16]


def test_a_live_decoder_never_waits_for_the_analysis():
    extractor = FrameNumbers()
    extractor.may_work.clear()
    extraction = Extraction(StreamSettings(url="a", profile="full"), extractor, lambda second: None, live=True)
    feed(extraction, range(500))
    extractor.may_work.set()
    extraction.close()
    assert extraction.figures.values()["groups_skipped"] > 0
    assert extraction.figures.values()["groups_skipped"] + extraction.figures.values()["groups_analysed"] == 100


def second(t, value=None, side=1080, unjudgeable=None):
    measurements = () if value is None else (RunFeatures(np.array([value]), side),)
    return SecondFeatures(t, VideoStats("h264", 1920, side), (), False, unjudgeable, measurements)


def last_score(*seconds):
    rolling = RollingScore(ITS_ONE_FEATURE, window_seconds=2)
    return [rolling.update(each) for each in seconds][-1]


def test_the_score_pools_the_window_and_then_meets_the_ceiling():
    score = last_score(second(1, 10, 360), second(2, 60, 360), second(3, 80, 360))
    assert (score.value, score.stddev, score.before_ceiling, score.newest) == pytest.approx((35, 5, 70, 80))


def test_a_new_size_starts_the_window_afresh():
    assert last_score(second(1, 10, 360), second(2, 90)).value == pytest.approx(90)


def test_the_last_good_score_does_not_outlive_a_freeze_or_a_long_wait():
    frozen = last_score(second(1, 80), second(2, 80, unjudgeable="the picture is frozen"))
    assert (frozen.value, frozen.reason) == (None, "the picture is frozen")
    assert last_score(second(1, 80), second(30)).value is None
