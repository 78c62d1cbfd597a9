import psutil

from tests.support.children import command_of
from tests.support.cluster import listening_hosts, need_ray
from tests.support.publishers import encode_clip, push, wait_until_bound
from tests.support.service import serving
from tests.support.tools import eventually, free_port, is_alive


def test_a_private_cluster_keeps_to_loopback_takes_a_pushed_feed_and_ends_with_the_service(tmp_path):
    need_ray()
    clip, port = encode_clip(tmp_path / "clip.mp4", size="320x180"), free_port()
    with serving(tmp_path, {}, "--ray", "local", f"news=rtmp+listen://127.0.0.1:{port}/live") as service:
        service.wait_for("news", lambda stream: stream["node"], 90)
        wait_until_bound(port)
        with push(clip, f"rtmp://127.0.0.1:{port}/live/key"):
            service.scored("news")
        family = psutil.Process(service.process.pid).children(recursive=True)
        assert listening_hosts(family) == {"127.0.0.1"}
        commands = " ".join(map(command_of, family))
        assert "gcs_server" in commands
        assert "dashboard.py" not in commands, "Ray's API server queries the clouds' metadata addresses"
        service.process.terminate()
        service.process.wait(30)
    eventually(lambda: not any(map(is_alive, family)), 20, "Ray ending")
