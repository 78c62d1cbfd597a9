"""A live channel that has ended is down, whoever looks at it next."""

import pytest

from tests.support.origins import LivePlaylist, Origin, cut_segments, playlist
from tests.support.publishers import encode_clip
from tests.support.service import serving
from tests.support.tools import eventually

CONFIG = {"defaults": {"max_retry_seconds": 1, "alerts": {"down": {"hold_seconds": 1, "clear_seconds": 0}}}}


@pytest.fixture
def origin():
    with Origin() as origin:
        yield origin


def is_off_air(stream):
    return "the live stream has ended" in (stream["reason"] or "")


def test_it_stays_down_through_a_new_worker_and_a_restart_until_it_is_added_anew(origin, tmp_path):
    segments = cut_segments(encode_clip(tmp_path / "clip.mp4", size="192x108"), tmp_path / "hls")
    origin.routes |= {"0.ts": segments[0], "1.ts": segments[1], "film.m3u8": playlist("0.ts", "1.ts")}
    url = LivePlaylist(origin, segments, "tv.m3u8").url
    with serving(tmp_path, CONFIG) as service:
        service.put("tv", url=url).raise_for_status()
        service.put("film", url=origin.url("film.m3u8")).raise_for_status()
        service.scored("tv")
        origin.routes["tv.m3u8"] = origin.routes["film.m3u8"]
        service.wait_for("tv", is_off_air)
        [alert] = eventually(lambda: service.alerts(kind="down"), 60)
        service.wait_for("film", lambda stream: stream["state"] == "ended")

        service.worker("tv").kill()
        eventually(lambda: service.metric("chipqa_worker_restarts_total", stream="tv"), 60)
        service.wait_for("tv", is_off_air)
    with serving(tmp_path, CONFIG) as service:
        service.wait_for("tv", is_off_air)
        service.wait_for("film", lambda stream: stream["state"] == "ended")
        assert [(each["id"], each["ended_at"]) for each in service.alerts(kind="down")] == [(alert["id"], None)]

        service.http.delete("/api/v1/streams/tv").raise_for_status()
        service.put("tv", url=url).raise_for_status()
        service.wait_for("tv", lambda stream: stream["state"] == "ended")
