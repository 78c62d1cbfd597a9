"""Codecs that MediaMTX sends only to a client that lists them."""

import pytest

from monitor.errors import SourceError
from tests.support.publishers import encode_clip, mediamtx, push
from tests.support.tools import eventually
from tests.support.watching import read

CODINGS = {
    "hevc": ["-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "log-level=error:pools=none:open-gop=0"],
    "av1": ["-c:v", "libaom-av1", "-usage", "realtime", "-cpu-used", 8, "-c:a", "libopus"],
}


@pytest.mark.parametrize("codec", CODINGS)
def test_picture_and_sound_come_through(tmp_path, codec):
    clip = encode_clip(tmp_path / "a.mp4", seconds=2, size="192x108", options=CODINGS[codec])

    def played():
        try:
            return read(server.rtmp("news"), 1.5)
        except SourceError:  # nothing is published yet
            return None

    with mediamtx(tmp_path) as server, push(clip, server.rtmp("news")):
        events = eventually(played, 60)
    assert (events.transports[0].codec, events.sizes, events.damage) == (codec, [(192, 108)], [])
    assert len(events.pictures) == pytest.approx(38, abs=2)
    assert max(sound.level for sound in events.sounds) > -40
