"""Each fault of a ladder, made on purpose in what FFmpeg's packager publishes."""

import re

from tests.support.ladders import encode_ladder, publish_ladder
from tests.support.needs import footage
from tests.support.origins import Origin
from tests.support.service import serving
from tests.support.tools import eventually

RUNGS = (234, 25), (216, 400), (198, 380), (180, 360), (162, 340), (144, 320)
"""The first is starved, though it will declare the most."""


def test_each_fault_names_its_rung_and_shared_audio_is_fetched_once(tmp_path):
    clip = encode_ladder(tmp_path / "clip.mp4", ["-i", footage("dog_walk")], RUNGS, seconds=2, fps=15)
    with Origin(tmp_path) as origin, publish_ladder(clip, tmp_path, len(RUNGS)):
        master = re.sub(r"BANDWIDTH=\d+", "BANDWIDTH=900000", (tmp_path / "master.m3u8").read_text())
        master = re.sub(r"(?<=:BANDWIDTH=)\d+(?=.*x162)", "200000", master).replace("320x180", "640x180")
        origin.routes["master.m3u8"] = master
        origin.routes["v2.m3u8"] = lambda _: "#EXTINF".join((tmp_path / "v2.m3u8").read_text().split("#EXTINF")[:-4])
        eventually(lambda: (tmp_path / "v2.m3u8").read_text().count("#EXTINF") > 4, 60)
        rule = {"hold_seconds": 4, "score_seconds": 8, "min_points": 3}
        stream = {"url": origin.url("master.m3u8"), "variant": "all", "alerts": {"ladder": rule}}
        with serving(tmp_path / "service", {"streams": {"tv": stream}}) as service:
            eventually(lambda: service.get("streams")["total"] == len(RUNGS), 60)
            service.scored("tv-216p")
            origin.routes["v1.m3u8"] = 404

            def summaries():
                return {alert["stream"]: alert["summary"] for alert in service.alerts(kind="ladder")}

            expected = {
                "tv-234p": r"The 234p rung scores \d+, below the \d+ of the lower rung",
                "tv-216p": "The 216p rung is missing",
                "tv-198p": r"The 198p rung trails the others by \d+ s",
                "tv-180p": "The 180p rung is 320x180, but declares 640x180",
                "tv-162p": r"The 162p rung peaks at \d+ kb/s",
            }
            eventually(lambda: summaries().keys() >= expected.keys(), 120, "five alerts")
            assert summaries().keys() == expected.keys()
            for name, pattern in expected.items():
                assert re.match(pattern, summaries()[name])
            service.wait_for("tv-144p", lambda stream: stream["loudness"] is not None)
            assert -26 < service.metric("chipqa_audio_loudness_lufs", stream="tv-144p") < -18
    audio = [path for path, _ in origin.asked_for("vsound") if path.endswith(".ts")]
    assert len(audio) == len(set(audio)) > 0
