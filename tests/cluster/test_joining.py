import os
import sys
import time
from concurrent.futures import wait

import pytest

from monitor.cluster import joined, ray_executor
from monitor.errors import MonitorError, SourceError
from tests.support.cluster import need_ray, ray_cluster
from tests.support.tools import free_port


def test_the_executor_returns_results_and_errors_and_cancels_what_is_left():
    def measure(content):
        if not content:
            raise SourceError("the file is empty")
        return len(content), os.getpid()

    with ray_cluster(head_cpus=1) as cluster, ray_executor(cluster.address) as executor:
        lengths, processes = zip(*executor.map(measure, [b"a", b"b" * 1_000_000]), strict=True)
        assert lengths == (1, 1_000_000)
        assert os.getpid() not in processes
        with pytest.raises(SourceError, match=r"^the file is empty$"):
            executor.submit(measure, content=b"").result()
        with pytest.raises(ZeroDivisionError):
            executor.submit(divmod, 1, 0).result()
        endless = executor.submit(time.sleep, 1000)
    assert endless.cancelled()
    assert wait([endless], timeout=0).done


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
