"""SRT against MediaMTX and FFmpeg."""

import select
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from urllib.parse import quote, urlsplit

import psutil
import pytest

import monitor
from monitor.errors import SourceError, UnusableSourceError
from monitor.ingest.network.urls import redact
from monitor.ingest.sources.srt import SrtOptions, srt_options
from monitor.ingest.sources.table import is_listener, source_for
from tests.support.children import children_running
from tests.support.needs import footage
from tests.support.publishers import encode_clip, encode_programmes, mediamtx, publish, push
from tests.support.service import serving
from tests.support.tools import eventually, free_port
from tests.support.watching import Events, error_of, read, reader_of, watching

SECRET = "it's a:b=c\\d &#+é"
NOTICE, RECOVERY = 10, 20


def send(clip, port, *options, loop=True):
    patient = ["-connect_timeout", 30_000]  # our helper may still be starting
    return publish(clip, "-map", 0, *options, *patient, "-f", "mpegts", f"srt://127.0.0.1:{port}", loop=loop)


def helpers():
    return children_running("-graph_file")


def once_published(url, seconds=2):
    def attempt():
        try:
            return read(url, seconds)
        except SourceError:
            return None

    return eventually(attempt, 60)


@pytest.fixture(scope="module")
def server(clip, tmp_path_factory):
    paths = {"locked": {"srtReadPassphrase": SECRET}}
    with mediamtx(tmp_path_factory.mktemp("mediamtx"), paths) as server, push(clip, server.rtmp("locked")):
        yield server


@pytest.mark.parametrize(
    ("url", "options"),
    [
        ("srt://h:1", SrtOptions(False, "", "", 120)),
        ("srt+listen://h:1?latency=2000&pbkeylen=32", SrtOptions(True, "", "", 2000)),
        ("srt://h:1?latency=200000&mode=listener", SrtOptions(True, "", "", 200)),
        (
            "srt://h:1?streamid=#!::r=a,m=request&passphrase=1234+567%268",
            SrtOptions(False, "#!::r=a,m=request", "1234+567&8", 120),
        ),
    ],
)
def test_options(url, options):
    assert (srt_options(urlsplit(url)), is_listener(url)) == (options, options.listens)
    assert "1234" not in redact(url)


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("passphrase=hunter2", "10 to 79"),
        ("passphrase=0123456789&hunter2", "only these options"),
        ("streamid=hunter2%0A", "control character"),
        ("streamid=" + "hunter2" * 80, "512"),
        ("latency=hunter2", "milliseconds"),
    ],
    ids=["short", "unknown", "newline", "long", "latency"],
)
def test_a_bad_option_is_refused_and_not_repeated(query, cause):
    with pytest.raises(UnusableSourceError, match=cause) as caught:
        source_for(f"srt://127.0.0.1:9000?{query}")
    assert "hunter2" not in str(caught.value)


def test_without_the_extra_the_refusal_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(UnusableSourceError, match=r"pip install .*\[srt\]"):
        source_for("srt://127.0.0.1:9000")


def test_a_caller_reads_with_its_streamid_and_passphrase(server):
    events = once_published(f"{server.srt('locked')}&passphrase={quote(SECRET)}&latency=300")
    assert (events.sizes, events.damage) == ([(192, 108)], [])
    assert len(events.pictures) == pytest.approx(50, abs=2)
    assert max(sound.level for sound in events.sounds) > -40
    for url in (f"{server.srt('locked')}&passphrase=0123456789", server.srt("absent")):
        assert "check the streamid and passphrase" in str(error_of(url))
    assert "does not answer" in str(error_of(f"srt://127.0.0.1:{free_port()}"))
    eventually(lambda: not helpers(), 30)


def test_a_listener_takes_only_its_own_encoder_and_shows_no_passphrase(clip, closed_port):
    reader = reader_of(f"srt://127.0.0.1:{closed_port}?mode=listener&streamid=studio&passphrase={quote(SECRET)}")
    with ThreadPoolExecutor() as pool:
        events = pool.submit(Events, reader, 1)
        try:
            (helper,) = eventually(helpers, 30)
            assert "a:b" not in str([helper.cmdline(), list(helper.environ().values())]).replace("\\", "")
            for name, passphrase, reason in [("studio", "0123456789", "passphrase"), ("other", SECRET, "streamid")]:
                with send(clip, closed_port, "-srt_streamid", name, "-passphrase", passphrase):
                    eventually(lambda reason=reason: reason in (reader.connection.facts.trouble or ""), 30)
            with send(clip, closed_port, "-srt_streamid", "studio", "-passphrase", SECRET):
                assert len(events.result(60).pictures) == 25
        finally:
            reader.stop()
    eventually(lambda: not helpers(), 30)


def test_the_service_shows_the_passphrase_in_no_log_answer_or_process(clip, closed_port, tmp_path):
    secret = "Zebra-crossing-77"
    url = f"srt://127.0.0.1:{closed_port}?mode=listener&passphrase={secret}"
    config = {"streams": {"good": url}, "defaults": {"alerts": {"down": {"hold_seconds": 1}}}}
    with serving(tmp_path, config, "--log-level", "debug") as service:
        answers = [
            service.put("lost", url=f"srt://127.0.0.1:{free_port()}?passphrase={secret}"),
            service.put("bad", url=f"{url}&latency=soon"),
        ]
        assert [answer.is_success for answer in answers] == [True, False]
        service.wait_for("good", lambda stream: "waiting for an encoder" in (stream["reason"] or ""), 120)
        with send(clip, closed_port, "-passphrase", secret):
            service.scored("good")
            eventually(lambda: service.alerts(stream="lost"), 60)
            shown = []
            for process in service.processes():
                with suppress(psutil.NoSuchProcess):
                    shown += [*process.cmdline(), *process.environ().values()]
            assert "-graph_file" in shown
        paths = ("streams", "streams/good", "streams/lost", "alerts", "alerts.csv", "report")
        answers += [
            service.http.get(path).raise_for_status() for path in ("/metrics", *map("/api/v1/{}".format, paths))
        ]
    assert "Zebra" not in " ".join([*shown, service.log(), *(answer.text for answer in answers)])


def test_a_port_that_is_taken_is_told():
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        port = other.getsockname()[1]
        assert str(error_of(f"srt+listen://127.0.0.1:{port}")) == f"port {port} is already in use"


def test_a_programme_is_chosen(tmp_path, closed_port):
    programmes = ["-program", "program_num=10:st=0:st=1", "-program", "program_num=20:st=2:st=3:st=4"]
    with send(encode_programmes(tmp_path / "a.ts"), closed_port, *programmes):
        assert read(f"srt+listen://127.0.0.1:{closed_port}", 1, programme=10).sizes == [(192, 108)]


def test_a_clip_scores_as_its_file_does(tmp_path, closed_port):
    clip = encode_clip(tmp_path / "a.ts", footage("bear"), seconds=5, size="320x180")
    as_file = monitor.score(clip, duration=4)
    with send(clip, closed_port):
        over_srt = monitor.score(f"srt+listen://127.0.0.1:{closed_port}", duration=4)
    assert (over_srt.score, over_srt.frames) == (pytest.approx(as_file.score, abs=2), 100)
    assert over_srt.faults == as_file.faults == ()


@contextmanager
def lossy_relay(port, lost):
    """Yields a port. The data packets whose places are in `lost` never get through, however often they are resent."""
    done, places = threading.Event(), {}

    def relay():
        sender = None
        while not done.is_set():
            if select.select([middle], [], [], 0.1)[0]:
                data, source = middle.recvfrom(2048)
                if source[1] == port:
                    middle.sendto(data, sender)
                elif data[0] & 0x80 or places.setdefault(data[:4], len(places)) not in lost:
                    sender = source
                    middle.sendto(data, ("127.0.0.1", port))

    with socket.socket(type=socket.SOCK_DGRAM) as middle, ThreadPoolExecutor() as pool:
        middle.bind(("127.0.0.1", 0))
        pool.submit(relay)
        try:
            yield middle.getsockname()[1]
        finally:
            done.set()


def test_lost_packets_are_damage(clip, closed_port):
    with lossy_relay(closed_port, range(70, 73)) as port, send(clip, port):
        events = read(f"srt+listen://127.0.0.1:{closed_port}", 4)
    assert "packets were lost" in {each.cause for each in events.damage}
    assert 1 <= events.reader.figures.values()["srt_drops", "too_late"] <= 3


@pytest.mark.parametrize("mode", ["caller", "listener"])
def test_a_killed_source_is_down_and_comes_back_in_time(clip, server, closed_port, mode):
    def publisher():
        return (
            send(clip, closed_port)
            if mode == "listener"
            else publish(clip, "-f", "mpegts", server.srt("news", "publish"))
        )

    with watching(server.srt("news") if mode == "caller" else f"srt+listen://127.0.0.1:{closed_port}") as watch:
        with publisher():
            watch.scored(120)
        assert watch.down(NOTICE).second is None
        with publisher():
            watch.scored(RECOVERY)
