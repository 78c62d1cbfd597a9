"""The service's timer."""

from unittest.mock import Mock

from monitor.service.chores import Chore, Chores
from tests.support.harness import URL, Harness


def test_a_chore_that_raises_starves_no_other_and_shows_in_the_status(tmp_path, monkeypatch, caplog):
    with Harness(tmp_path, {"streams": {"news": URL}}) as service:
        service.run(5)
        with monkeypatch.context() as patch:
            patch.setattr(service.service.history, "flush", Mock(side_effect=KeyError))
            service.script("news", silent=True)
            service.run(70)
            assert service.stream("news")["score"] is None
            assert [alert["kind"] for alert in service.alerts()] == ["unwatched"]
            assert "Storing the history fails with KeyError; see the log." in service.get("status")["problems"]
        assert caplog.text.count("storing the history failed") == 1
        service.script("news")
        service.run(1)
        assert service.get("status")["problems"] == []


def test_each_chore_keeps_its_own_interval():
    slow, eager = Mock(), Mock()
    chores = Chores(Chore("slow", slow, lambda: 4), Chore("eager", eager, lambda: 4, at_once=True))
    for _ in range(7):
        chores.run()
    assert (slow.call_count, eager.call_count) == (1, 2)
