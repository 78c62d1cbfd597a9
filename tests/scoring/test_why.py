import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.scoring.why import CAUSES, Loss, Share, in_words, losses, mean_losses, on_top_of, score_of

SHARES = st.lists(st.builds(Share, st.sampled_from(list(CAUSES)), st.floats(0, 1)), max_size=10)


@given(SHARES)
def test_the_points_sum_to_what_the_score_lacks_and_the_largest_comes_first(shares):
    points = [loss.points for loss in losses(shares)]
    assert sum(points) == pytest.approx(100 - score_of(shares), abs=2.5)
    assert points == sorted(points, reverse=True)


@given(st.floats(0.05, 1), st.floats(0.05, 1), st.floats(0.5, 0.99))
def test_a_fault_on_a_poor_picture_costs_less_and_more_of_either_still_scores_lower(picture, fault, worse):
    def score(picture, fault):
        base = [Share("compression", picture)]
        return score_of(base + on_top_of(base, [Share("breakup", fault)]))

    assert 100 * picture * fault - 1e-6 <= score(picture, fault) <= 100 * min(picture, fault) + 1e-6
    assert max(score(picture * worse, fault), score(picture, fault * worse)) < score(picture, fault)


def test_a_cause_is_listed_once_and_equal_shares_cost_the_same():
    why = losses([Share("size", 0.81), Share("motion", 0.9), Share("motion", 0.9), Share("noise", 1)])
    assert {loss.cause: loss.points for loss in why} == {"size": 17.2, "motion": 17.2}


def test_a_cause_that_comes_and_goes_counts_by_its_share_of_the_time():
    assert mean_losses([[Loss("size", 8)], [Loss("breakup", 40), Loss("size", 6)]]) == (
        Loss("breakup", 20),
        Loss("size", 7),
    )


@pytest.mark.parametrize(
    ("why", "words"),
    [
        ([Loss("compression", 4)], ""),
        ([Loss("size", 22.5)], "Only its size counts much: it costs 23 points."),
        ([Loss("size", 22), Loss("compression", 4)], "Only its size counts much: it costs 22 points."),
        (
            [Loss("size", 22), Loss("noise", 15), Loss("blur", 2)],
            f"It loses 22 points to its size, 15 to noise. {CAUSES['noise'].advice}",
        ),
    ],
)
def test_words_name_what_matters_and_advise_on_the_damage(why, words):
    assert in_words(why) == words
