import sys

import pytest

from monitor.errors import MonitorError
from monitor.ray_cluster import joined
from tests.support.cluster import need_ray
from tests.support.tools import free_port


def test_without_ray_the_message_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(MonitorError, match=r'pip install "\.\[cluster\]"'), joined("auto"):
        pass


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        (f"127.0.0.1:{free_port()}", "Connection refused"),
        ("ray://127.0.0.1:10001", "Ray Client is not supported"),
        ("head", "HOST:PORT"),
        ("127.0.0.1:99999", "HOST:PORT"),
    ],
    ids=["nobody there", "client", "no port", "bad port"],
)
def test_a_bad_address_is_refused_at_once(address, cause):
    need_ray()
    with pytest.raises(MonitorError, match=cause), joined(address):
        pass
