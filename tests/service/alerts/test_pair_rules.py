from dataclasses import replace

import pytest

from monitor.pipeline.records import Comparison
from tests.support.harness import URL

GOOD = Comparison(delay=2, onestep=80, onestep_r=80, gsti=0.1, frames_kept=1, sound_offset=0, colour_error=0.4)


@pytest.fixture
def output(news):
    news.configure(others={"source": URL}, reference="source", alerts={"quality_low": {"enabled": False}})
    return news


@pytest.mark.parametrize(
    ("offset", "frames_kept", "said"),
    [(0.18, 1, None), (-0.085, 1, None), (-0.1, 0.5, None), (0.19, 1, "190 ms late"), (-0.1, 1, "100 ms early")],
)
def test_lip_sync_bears_late_sound_longer_than_early_sound(output, offset, frames_kept, said):
    output.live(12, comparison=replace(GOOD, sound_offset=offset, frames_kept=frames_kept))
    assert output.told("kind", "summary") == (
        [("lip_sync", f"Against its source, the sound is {said}")] if said else []
    )


def test_only_sound_that_is_measured_well_within_the_limits_clears_lip_sync(output):
    output.live(12, comparison=replace(GOOD, sound_offset=0.3))
    output.live(12, comparison=replace(GOOD, sound_offset=None, sound_reason="the output's sound is silent"))
    output.live(12, comparison=replace(GOOD, sound_offset=0.18))
    assert output.firing == ["lip_sync"]
    output.live(12, comparison=GOOD)
    assert output.firing == []


@pytest.mark.parametrize(
    ("poor", "own_score", "cause"),
    [
        ({"onestep_r": 20, "reference_score": 85}, 30, "The transcoder is at fault: size aside, the source scores 85"),
        ({"onestep_r": 20, "reference_score": 33}, 30, "The source is at fault: size aside, the source scores 33"),
        ({"onestep_r": 20, "reference_score": 45}, 15, "The source is poor, and the transcoder makes it worse"),
        ({"onestep_r": 20}, 30, "one of the two has no score"),
        ({"colour_error": 12, "reference_score": 33}, 30, "The transcoder is at fault: check its pixel format"),
    ],
)
def test_pair_quality_says_which_side_is_at_fault(output, poor, own_score, cause):
    output.live(31, own_score, comparison=replace(GOOD, **poor))
    [(kind, said)] = output.told("kind", "cause")
    assert kind == "pair_quality" and cause in said
