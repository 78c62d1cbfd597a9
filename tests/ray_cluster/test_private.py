"""The whole service on the cluster that `--ray local` starts."""

import av
import pytest

from tests.support.children import command_of
from tests.support.cluster import listening_hosts, need_ray
from tests.support.ladders import encode_ladder, publish_ladder
from tests.support.origins import Origin
from tests.support.publishers import encode_clip, push, wait_until_bound
from tests.support.service import serving
from tests.support.tools import eventually, free_port, is_alive

PATIENCE = 120
FPS = 10


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    need_ray()
    with serving(tmp_path_factory.mktemp("private"), {}, "--ray", "local", "--log-level", "debug") as running:
        yield running


def test_each_rung_is_an_actor_a_missing_one_is_named_and_visits_run_beside_them(service, tmp_path):
    clip = encode_ladder(tmp_path / "clip.mp4", ["-f", "lavfi", "-i", "testsrc2"], [(144, 300), (108, 200)], fps=FPS)
    with Origin(tmp_path) as origin, publish_ladder(clip, tmp_path, 2):
        url, soon = origin.url("master.m3u8?token=hunter2"), {"ladder": {"hold_seconds": 2}}
        service.put("tv", url=url, variant="all", alerts=soon).raise_for_status()
        eventually(lambda: service.get("streams")["total"] == 2, PATIENCE)
        assert all(service.scored(name)["node"] for name in ("tv-144p", "tv-108p"))
        assert sum("StreamActor" in command_of(process) for process in service.processes()) == 2
        service.put("visited", url=origin.url("v1.m3u8"), profile="patrol").raise_for_status()
        assert service.scored("visited")["checked_at"]
        origin.routes["v0.m3u8"] = 404

        def summaries():
            return [alert["summary"] for alert in service.alerts(stream="tv-144p", kind="ladder")]

        eventually(lambda: "The 144p rung is missing" in summaries(), PATIENCE)
        for name in ("tv", "visited"):
            service.http.delete(f"/api/v1/streams/{name}").raise_for_status()
    assert "hunter2" not in service.log()


def test_it_keeps_to_loopback_takes_a_pushed_feed_and_ends_with_the_service_once_a_clip_is_saved(service, tmp_path):
    """It ends the service, so it comes last."""
    clip, port = encode_clip(tmp_path / "clip.mp4", size="192x108", fps=FPS), free_port()
    low = {"quality_low": {"floor": 100, "hold_seconds": 2}}
    service.put("news", url=f"rtmp+listen://127.0.0.1:{port}/live", alerts=low).raise_for_status()
    service.wait_for("news", lambda stream: stream["node"], PATIENCE)
    wait_until_bound(port)
    with push(clip, f"rtmp://127.0.0.1:{port}/live/key"):
        family = service.processes()
        assert listening_hosts(family) == {"127.0.0.1"}
        commands = " ".join(map(command_of, family))
        assert "gcs_server" in commands
        assert "dashboard.py" not in commands, "Ray's API server queries the clouds' metadata addresses"
        [alert] = eventually(lambda: service.alerts(stream="news", kind="quality_low"), PATIENCE, "an alert")
        service.process.terminate()
        assert service.process.wait(30) == 0
    eventually(lambda: not any(map(is_alive, family)), 20, "Ray ending")
    with av.open(service.data_dir / "clips" / f"{alert['id']}.mp4") as saved:
        assert sum(1 for _ in saved.decode(video=0)) >= 2 * FPS
