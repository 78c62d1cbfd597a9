import gc

from monitor.ingest.decode.decoder import Decoder
from monitor.pipeline.live import status
from monitor.pipeline.records import Score, Second
from tests.support.clock import FakeClock
from tests.support.origins import Origin
from tests.support.publishers import encode_clip
from tests.support.watching import watching


def decoders():
    return sum(type(each) is Decoder for each in gc.get_objects())


def test_lost_connections_leave_no_decoders_behind(tmp_path):
    piece = encode_clip(tmp_path / "clip.ts", size="192x108", seconds=2).read_bytes()

    def hang_up_after_a_piece(request):
        request.begin()
        request.wfile.write(piece)

    gc.collect()
    gc.disable()  # a quiet worker can go minutes without a full collection
    try:
        with Origin() as origin:
            origin.routes["live.ts"] = hang_up_after_a_piece
            before = decoders()
            with watching(origin.url("live.ts"), max_retry_seconds=1) as watch:
                reading = watch.until(lambda reading: reading.figures["reconnects"] >= 6, 120)
                assert reading.figures["frames_decoded"] > 100
                assert decoders() - before <= 2
    finally:
        gc.enable()


def test_a_score_expires_with_a_reason_and_the_next_one_replaces_it():
    clock, readings = FakeClock(), []
    live, second = status.LiveStatus("news", lambda each: each, readings.append, clock), Second(1, Score(80), None)
    live.change("live")
    live.add_second(second, clock.monotonic() - 1, 0)
    for _ in range(2):
        clock.advance(10)
        live.tick(15)
    live.add_second(second, clock.monotonic() - 1, 0)
    expired = (None, "no new score for more than 15 s")
    assert [(each.second, each.reason) for each in readings[-3:]] == [(second, None), expired, (second, None)]
