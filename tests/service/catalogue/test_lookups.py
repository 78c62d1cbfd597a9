"""A master playlist is read in a real process of its own, under a deadline."""

import psutil

from tests.support.ladders import master_playlist
from tests.support.origins import Origin
from tests.support.service import SIMULATED, serving
from tests.support.tools import eventually, is_alive

MASTER = master_playlist((720, 3000), (360, 800))


def trickle(request):
    request.begin(headers={"Content-Length": 10 * len(MASTER)})
    request.trickle(10 * MASTER.encode())


def lookup_processes(service):
    found = []
    for process in service.processes():
        try:
            if process.name() == "cq-lookup":
                found.append(process)
        except psutil.NoSuchProcess:
            continue
    return found


def test_a_master_playlist_that_trickles_is_given_up_on_with_a_reason_and_holds_up_no_other(tmp_path):
    with Origin() as origin:
        origin.routes |= {"slow.m3u8": trickle, "good.m3u8": MASTER}
        quick = {"variant": "all", "stall_seconds": 1, "max_retry_seconds": 0.5}
        streams = {name: {"url": origin.url(f"{name}.m3u8"), **quick} for name in ("slow", "good")}
        with serving(tmp_path, {"streams": streams}, command=SIMULATED) as service:
            reason = "the master playlist: it did not arrive whole within 3 s"
            assert service.wait_for("slow", lambda stream: stream["reason"] == reason)["health"] == "down"
            service.wait_for("good", lambda stream: stream["state"] == "live")

            origin.routes["slow.m3u8"] = MASTER
            service.wait_for("slow", lambda stream: stream["state"] == "live")
            for process in eventually(lambda: lookup_processes(service), 30):
                process.kill()
            origin.routes["good.m3u8"] = master_playlist((1080, 6000), (720, 3000), (360, 800))
            eventually(lambda: service.get("streams", q="good-1080p")["total"], 30, "the new rung")

            processes = lookup_processes(service)
            assert service.reload({"streams": {"other": "rtmp://localhost/live"}})
            eventually(lambda: not any(map(is_alive, processes)), 30, "the lookups' end")
    assert "Traceback" not in service.log()
