"""Whether a silent language, a lost one and stopped captions each raise their own alert, over HLS, DASH and SRT.

python -m benchmarks.reliability.tracks      three minutes; exits with 1 if any alert is wrong
"""

import subprocess
import sys
import threading
import time
from datetime import UTC, datetime

from benchmarks.serving import scratch
from tests.support import captions
from tests.support.needs import footage
from tests.support.origins import Origin, transport_stream_pieces
from tests.support.service import serving
from tests.support.tools import FFMPEG, ffmpeg, free_port

SILENT_AT, GONE_AT, CAPTIONS_STOP_AT, SECONDS = 30, 60, 80, 126
CAPTIONS_HOLD_SECONDS = 30
SEGMENT_SECONDS, WINDOW = 2, 6
SPANISH_PID = 0x102
EXPECTED = {"silence": (SILENT_AT, "es"), "track_missing": (GONE_AT, "es"), "captions_missing": (CAPTIONS_STOP_AT, "")}
"""For each alert, the second at which its trouble begins, and the track that it must name if its source names one."""

MASTER = """#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="English",LANGUAGE="en",DEFAULT=YES,URI="en.m3u8"
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="Spanish",LANGUAGE="es",URI="es.m3u8"
#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="English",LANGUAGE="en",URI="text.m3u8"
#EXT-X-STREAM-INF:BANDWIDTH=900000,RESOLUTION=320x180,AUDIO="a",SUBTITLES="s"
video.m3u8
"""
ADAPTATION_SET = """<AdaptationSet mimeType="{}/mp4" lang="{}"><Representation id="{}" bandwidth="900000" codecs="{}">
<SegmentTemplate duration="2" startNumber="1" initialization="$RepresentationID$-init.mp4"
 media="$RepresentationID$-$Number$.m4s"/></Representation></AdaptationSet>"""
DASH_TRACKS = (
    ("video", "und", "video", "avc1.42c00c"),
    ("audio", "en", "en", "mp4a.40.2"),
    ("audio", "es", "es", "mp4a.40.2"),
    ("application", "en", "text", "stpp.ttml.im1t"),
)


def encode(folder):
    """Real footage with two languages, of which Spanish falls silent. Returns the transport stream."""
    ffmpeg("-i", footage("bear"), "-an", "-t", SEGMENT_SECONDS, "-vf", "fps=15,scale=320:180", "-g", 30,
           "-sc_threshold", 0, "-preset", "veryfast", "-crf", 20, folder / "loop.mp4")  # fmt: skip
    ffmpeg(
        "-stream_loop", -1, "-i", folder / "loop.mp4", "-f", "lavfi", "-i", "sine=440:r=16000",
        "-f", "lavfi", "-i", f"sine=660:r=16000:d={SILENT_AT},apad", "-map", "0", "-map", "1", "-map", "2",
        "-t", SECONDS + 10, "-c:v", "copy", "-c:a", "aac", "-b:a", "24k", "-pes_payload_size", 0,
        "-metadata:s:a:0", "language=eng", "-metadata:s:a:1", "language=spa", folder / "programme.ts",
    )  # fmt: skip
    return folder / "programme.ts"


def package(programme, folder):
    for name, stream in (("video", "0:v"), ("en", "0:a:0"), ("es", "0:a:1")):
        source = ("-i", programme, "-map", stream, "-c", "copy")
        ffmpeg(*source, "-f", "hls", "-hls_time", SEGMENT_SECONDS, "-start_number", 1,
               "-hls_segment_filename", folder / f"{name}-%d.ts", folder / "unused.m3u8")  # fmt: skip
        ffmpeg(*source, "-bsf:a", "aac_adtstoasc", "-tag:v", "avc1", "-tag:a", "mp4a", "-f", "hls",
               "-hls_time", SEGMENT_SECONDS, "-start_number", 1, "-hls_segment_type", "fmp4",
               "-hls_fmp4_init_filename", f"{name}-init.mp4",
               "-hls_segment_filename", folder / f"{name}-%d.m4s", folder / "unused.m3u8")  # fmt: skip
    (folder / "text-init.mp4").write_bytes(captions.box(b"ftyp", b"iso6") + captions.box(b"moov"))
    for number in range(1, SECONDS // SEGMENT_SECONDS + 5):
        start = (number - 1) * SEGMENT_SECONDS
        has_text = start < CAPTIONS_STOP_AT
        paragraph = f'<div><p begin="{start}s" end="{start + SEGMENT_SECONDS}s">Words</p></div>'
        (folder / f"text-{number}.vtt").write_bytes(captions.webvtt("Words") if has_text else b"WEBVTT\n")
        (folder / f"text-{number}.m4s").write_bytes(captions.fragment(captions.ttml(paragraph * has_text)))


def go_live(origin, started_at):
    def playlist(name, suffix):
        def route(_request):
            newest = int(time.time() - started_at) // SEGMENT_SECONDS
            numbers = range(max(1, newest - WINDOW), newest + 1)
            head = f"#EXTM3U\n#EXT-X-TARGETDURATION:{SEGMENT_SECONDS}\n#EXT-X-MEDIA-SEQUENCE:{numbers.start}\n"
            return head + "".join(f"#EXTINF:{SEGMENT_SECONDS},\n{name}-{number}.{suffix}\n" for number in numbers)

        return route

    for name, suffix in (("video", "ts"), ("en", "ts"), ("es", "ts"), ("text", "vtt")):
        origin.routes[f"{name}.m3u8"] = playlist(name, suffix)
    origin.routes["master.m3u8"] = MASTER
    origin.routes["live.mpd"] = (
        f'<MPD type="dynamic" availabilityStartTime="{datetime.fromtimestamp(started_at, UTC).isoformat()}"'
        ' minimumUpdatePeriod="PT2S" timeShiftBufferDepth="PT12S"><Period start="PT0S">'
        f"{''.join(ADAPTATION_SET.format(*track) for track in DASH_TRACKS)}</Period></MPD>"
    )


def remove_spanish(origin, folder):
    origin.routes |= {path.name: 404 for path in folder.glob("es-*")} | {"es.m3u8": 404}


def cea608_at(seconds):
    has_text = seconds < CAPTIONS_STOP_AT and round(seconds * 15) % 15 == 0
    return captions.cea608(captions.ROLL_UP + b"Words") if has_text else captions.PADDING


def send_over_srt(pieces, port, started_at):
    """Sends the transport stream's own bytes, a tenth of a second at a time, so that a PID can simply stop."""
    raw = ["-f", "data", "-raw_packet_size", "1316", "-i", "pipe:0", "-map", "0", "-c", "copy", "-f", "data"]
    command = [FFMPEG, "-v", "error", *raw, f"srt://127.0.0.1:{port}?connect_timeout=30000&latency=500000"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0) as sender:
        for number, piece in enumerate(pieces):
            start = number * SEGMENT_SECONDS
            packets = [piece[at : at + 188] for at in range(0, len(piece), 188)]
            if start >= GONE_AT:
                packets = [each for each in packets if int.from_bytes(each[1:3]) & 0x1FFF != SPANISH_PID]
            for part in range(parts := 10 * SEGMENT_SECONDS):
                time.sleep(max(0, started_at + start + part / 10 - time.time()))
                sender.stdin.write(b"".join(packets[len(packets) * part // parts : len(packets) * (part + 1) // parts]))
        sender.kill()


def is_right(alert, started_at):
    begins, language = EXPECTED.get(alert["kind"], (SECONDS, None))
    named = alert["track"] in ("es", "spa") if language else any(
        name in alert["summary"] for name in ("English (webvtt", "en (ttml", "CC1 (cea608")
    )  # fmt: skip
    return named and alert["started_at"] >= started_at + begins


def main():
    with scratch() as folder, Origin(folder) as origin:
        programme, port = encode(folder), free_port()
        package(programme, folder)
        captioned = captions.insert_captions(programme, folder / "captioned.ts", cea608_at)
        pieces = transport_stream_pieces(captioned, folder / "pieces", "-map", 0)
        urls = {
            "hls": origin.url("master.m3u8"),
            "dash": origin.url("live.mpd"),
            "srt": f"srt+listen://127.0.0.1:{port}",
        }
        defaults = {"audio_tracks": "all", "captions": {"required": True}}
        defaults["alerts"] = {"captions_missing": {"hold_seconds": CAPTIONS_HOLD_SECONDS}}
        with serving(folder / "service", {"defaults": defaults}) as service:
            service.put("srt", url=urls["srt"]).raise_for_status()
            service.wait_for("srt", lambda stream: "waiting for an encoder" in (stream["reason"] or ""), 120)
            started_at = time.time()
            go_live(origin, started_at)
            sender = threading.Thread(target=send_over_srt, args=(pieces, port, started_at))
            sender.start()
            time.sleep(3 * SEGMENT_SECONDS)
            for name in ("hls", "dash"):
                service.put(name, url=urls[name]).raise_for_status()
            time.sleep(started_at + GONE_AT - time.time())
            remove_spanish(origin, folder)
            time.sleep(started_at + SECONDS - time.time())
            alerts = {name: sorted(service.alerts(stream=name), key=lambda each: each["started_at"]) for name in urls}
            for stream in map(service.stream, urls):  # a monitor that lacks CPU misses alerts, and these say so
                counts = {name: stream["counters"][name] for name in ("frames_decoded", "groups_skipped", "reconnects")}
                print(f"{stream['name']:5}{stream['state']}, {stream['behind']} s behind, {counts}")
                print("    ", stream["captions"])
            sender.join()
    all_right = True
    for name, raised in alerts.items():
        for alert in raised:
            late = alert["started_at"] - started_at - EXPECTED.get(alert["kind"], (0,))[0]
            print(f"{name:5}{alert['kind']:17}after {late:4.0f} s, track {alert['track']}: {alert['summary']}")
        all_right &= [each["kind"] for each in raised] == [*EXPECTED]
        all_right &= all(is_right(each, started_at) for each in raised)
    print("Each trouble raised its own alert, and nothing else did." if all_right else "The alerts were wrong.")
    return 0 if all_right else 1


if __name__ == "__main__":
    sys.exit(main())
