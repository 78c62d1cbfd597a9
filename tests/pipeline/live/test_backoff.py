from random import Random

from monitor.pipeline.live.backoff import Backoff


def test_a_stream_that_never_worked_is_tried_ever_less_often_up_to_the_limit():
    backoff = Backoff(8, Random(0))
    for now, most in enumerate([1, 2, 4, 8, 8, 8]):
        assert most / 2 <= backoff.after(0, False, now) <= most
    assert backoff.after(30, False, 40) <= 0.5


def test_one_that_was_steady_is_tried_each_second_for_two_minutes():
    backoff = Backoff(8, Random(0))
    assert backoff.after(600, True, 1000) <= 0.5
    assert max(backoff.after(0, False, now) for now in range(1001, 1120)) <= 1
    assert [backoff.after(0, False, now) for now in range(1120, 1125)][-1] >= 4
