import pytest

from monitor.pipeline.records import Reading


@pytest.mark.parametrize(
    ("state", "reason", "behind", "health"),
    [
        ("live", None, 0, "up"),
        ("live", "no new score for more than 15 s", 9, "up"),
        ("connecting", None, 0, "unknown"),
        ("connecting", "the connection was lost", 9, "down"),
        ("stalled", "no picture for 5 s", 1, "down"),
        ("stalled", "no picture for 5 s", 2, "unknown"),
        ("ended", None, 0, "unknown"),
        ("failed", "not a video", 0, "down"),
    ],
)
def test_a_reading_says_up_down_or_unknown(state, reason, behind, health):
    assert Reading("news", 0, state, reason, behind=behind).health == health
