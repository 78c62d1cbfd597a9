import io
import time
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image

from monitor.ingest.sources.mjpeg import ArrivalClock
from tests.support.watching import read


def placed(arrivals):
    clock = ArrivalClock()
    return np.array([clock.place(1000 + arrival) for arrival in arrivals])


@pytest.mark.parametrize("rate", [0.5, 5, 12, 30])
def test_jitter_is_evened_out_and_real_time_is_kept(rate):
    due = np.arange(600) / rate
    times = placed(np.sort(due + np.random.default_rng(1).uniform(0, min(0.06, 1 / rate), 600)))
    assert times == pytest.approx(due, abs=0.15)
    assert np.diff(times)[10:] == pytest.approx(1 / rate, rel=0.25)


def test_a_pause_shows_and_a_new_rate_is_followed():
    arrivals = np.cumsum([0] + [0.1] * 50 + [4] + [0.1] * 50 + [0.25] * 200)
    times = placed(arrivals)
    assert times[51] - times[50] == pytest.approx(4)
    assert times[-1] == pytest.approx(arrivals[-1], abs=0.1)
    assert all(earlier < later for earlier, later in pairwise(times))


@pytest.mark.parametrize("multipart", [True, False])
def test_a_camera_is_timed_by_the_clock(origin, multipart):
    jpeg = io.BytesIO()
    Image.effect_noise((160, 90), 50).save(jpeg, "JPEG")

    def camera(request):
        request.begin()
        while not origin.closing.wait(0.2 - time.monotonic() % 0.2):
            header = b"--next\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % jpeg.tell()
            request.wfile.write(header + jpeg.getvalue() + b"\r\n" if multipart else jpeg.getvalue())

    origin.routes["camera"] = camera
    events = read(origin.url("camera"), 4)
    assert len(events.pictures) == pytest.approx(20, abs=4)
    assert events.transports[-1].fps == pytest.approx(5, rel=0.3)
