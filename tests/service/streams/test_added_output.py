"""An output is added beside a source that a real encoder is pushing."""

from tests.support.pairs import wandering
from tests.support.publishers import push, wait_until_bound
from tests.support.service import serving
from tests.support.tools import free_port


def test_the_encoder_stays_connected_and_the_new_output_is_compared_with_it(tmp_path):
    clip, port = wandering(tmp_path / "clip.mp4", "dog_walk", 20), free_port()
    with serving(tmp_path, {"streams": {"studio": f"rtmp+listen://127.0.0.1:{port}/live"}}) as service:
        service.wait_for("studio", lambda stream: "waiting" in (stream["reason"] or ""), 120)
        with push(clip, f"rtmp://127.0.0.1:{port}/live") as encoder:
            service.scored("studio")
            port = free_port()
            service.put("output", url=f"rtmp+listen://127.0.0.1:{port}/live", reference="studio").raise_for_status()
            wait_until_bound(port)
            with push(clip, f"rtmp://127.0.0.1:{port}/live"):
                service.wait_for("output", lambda stream: stream["comparison"]["delay"] is not None, 120)
                service.http.delete("/api/v1/streams/output").raise_for_status()
            frames = service.stream("studio")["counters"]["frames_decoded"]
            studio = service.wait_for("studio", lambda stream: stream["counters"]["frames_decoded"] > frames + 60)
            assert (encoder.poll(), studio["counters"]["reconnects"]) == (None, 0)
    assert "Traceback" not in service.log()
