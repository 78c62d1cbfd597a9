import gc

from monitor.ingest.decode.decoder import Decoder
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
                reading = watch.until(lambda reading: reading.counters.reconnects >= 6, 120)
                assert reading.counters.frames_decoded > 100
                assert decoders() - before <= 2
    finally:
        gc.enable()
