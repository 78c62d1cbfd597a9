import json
import math

import numpy as np
import pytest

from monitor.errors import MonitorError
from monitor.faults.debouncer import Presence
from monitor.features.tiles.features import ESTIMATE, MOTION
from monitor.media.events import VideoStats
from monitor.pipeline.analysis import RollingScore
from monitor.pipeline.extraction import SecondFeatures
from monitor.pipeline.feature_sets.feature_set import RunFeatures
from monitor.pipeline.feature_sets.table import extractor_of
from monitor.scoring.catalogue import load_model, read_model
from monitor.scoring.model import Model


def scores(presences, model="default", fps=25, motion=5):
    """The rolling score after each second, of a good 1080p picture with those faults."""
    loaded = load_model(model)
    features = dict(zip(loaded.features, loaded.scaling.quantiles[:, 16], strict=True))
    features |= {ESTIMATE: 92, MOTION: math.log1p(motion)}
    run, rolling = RunFeatures(np.array(list(features.values())), 1080), RollingScore(loaded, 5)
    video = VideoStats("h264", 1920, 1080, fps)
    return [
        rolling.update(SecondFeatures(t, video, (), False, None, (run,), presence=presence))
        for t, presence in enumerate(presences, 1)
    ]


def broken(seconds, area):
    return {"breakup": Presence(present=seconds, absent=1 - seconds, broken=seconds * area)}


def test_breakup_costs_more_with_its_area_and_its_time_and_is_never_good_while_it_lasts():
    amounts = (0, 0), (0.05, 0.02), (0.3, 0.02), (1, 0.02), (1, 0.3), (1, 1)
    found = [scores([broken(*amount)] * 5)[-1] for amount in amounts]
    values = [score.value for score in found]
    assert values == sorted(set(values), reverse=True) and values[3] < 60
    assert [score.why[0].cause for score in found[1:]] == ["breakup"] * 5
    assert {score.before_faults for score in found} == {found[0].before_faults}


def test_a_fault_leaves_the_score_with_the_window():
    before, during, *_, last, after = scores([broken(0, 0), broken(1, 0.3), *[broken(0, 0)] * 5])
    assert during.value < last.value < before.value == pytest.approx(after.value)


def test_lost_motion_and_data_loss_are_named():
    stutter = scores([{"stutter": Presence(present=1, absent=0.5, moving=1, lost=0.4)}] * 5)[-1]
    corrupt = scores([{"corruption": Presence(present=1)}] * 5)[-1]
    assert (stutter.why[0].cause, corrupt.why[0].cause) == ("motion", "breakup")
    for score in (stutter, corrupt):
        assert score.value < 65 and sum(loss.points for loss in score.why) == pytest.approx(100 - score.value, abs=1)


def test_a_low_frame_rate_costs_points_only_if_the_picture_moves():
    def cost(motion):
        return scores([{}], fps=25, motion=motion)[0].value - scores([{}], fps=5, motion=motion)[0].value

    assert cost(motion=8) > 20 and cost(motion=0.2) == 0


def test_the_released_model_counts_no_fault():
    assert scores([broken(1, 1)], "tiles")[0].value == scores([{}], "tiles")[0].value


def test_a_penalty_on_an_unknown_measure_is_refused():
    fields = json.loads(read_model("default"))
    fields["penalties"][0]["measure"] = "ghosting.present"
    with pytest.raises(MonitorError, match=r"ghosting\.present"):
        extractor_of(Model.from_bytes(json.dumps(fields).encode()))
