"""Plays a channel with an advert break each minute over UDP, SRT, HLS and DASH, and counts its breaks and alerts.

python -m benchmarks.detection.breaks [MINUTES]      ten by default

The adverts are softer than the programme. The HLS output shows other adverts than its reference, the UDP feed.
The footage has two faults that must raise no alert: the dancer repeats frames, and the harbour briefly looks combed.
"""

import socket
import sys
import threading
import time
from contextlib import ExitStack
from datetime import UTC, datetime

from benchmarks.serving import scratch
from tests.support import cues
from tests.support.needs import SHARED
from tests.support.origins import Origin
from tests.support.service import serving
from tests.support.tools import FFMPEG, ffmpeg, free_port, running

FPS, SEGMENT, START, LENGTH, PRE_ROLL = 15, 2, 36, 20, 4
"""In each minute a break of LENGTH seconds begins at the second START."""
PROGRAMME = ("presenter_garden", "dog_walk", "harbour", "tennis")
ALERTS = {"pair_unaligned": {"enabled": True, "hold_seconds": 15}}


def encode_minute(path, advert):
    soft = ",gblur=sigma=1.2"
    shots = [(name, START // 3, "") for name in PROGRAMME[:3]]
    shots += [(advert, LENGTH, soft), (PROGRAMME[3], 60 - START - LENGTH, "")]
    inputs, graph = [], ""
    for place, (name, seconds, more) in enumerate(shots):
        inputs += ["-i", SHARED / f"data/sources/{name}.mp4"]
        graph += (
            f"[{place}:v]scale=320:180,setsar=1{more},setpts=N/{FPS}/TB,fps={FPS},split[a{place}][b{place}];"
            f"[b{place}]reverse[r{place}];[a{place}][r{place}]concat,loop=-1:2000,setpts=N/{FPS}/TB,"
            f"trim=end_frame={seconds * FPS}[s{place}];"
        )
    graph += "".join(f"[s{place}]" for place in range(len(shots))) + f"concat={len(shots)},setpts=N/{FPS}/TB"
    coding = ("-pix_fmt", "yuv420p", "-preset", "veryfast", "-crf", 20, "-g", FPS * SEGMENT, "-sc_threshold", 0)
    ffmpeg(*inputs, "-filter_complex", graph, "-r", FPS, "-an", *coding, path)
    return path


def inserts(at, event):
    out = cues.splice_insert(at, LENGTH, event=event, auto_return=True)
    return [(-PRE_ROLL, out), (-PRE_ROLL / 2, out), (LENGTH / 2, cues.HEARTBEAT)]


def signals(at, event):
    """A placement opportunity that holds two adverts."""
    half, first, second = LENGTH / 2, 100 + event, 200 + event
    descriptors = {
        0: (cues.segmentation(0x30, half, event=first), cues.segmentation(0x34, LENGTH, event=event)),
        half: (cues.segmentation(0x31, event=first), cues.segmentation(0x30, half, event=second)),
        LENGTH: (cues.segmentation(0x31, event=second), cues.segmentation(0x35, event=event)),
    }
    return [(after - PRE_ROLL, cues.time_signal(at + after, *each)) for after, each in descriptors.items()]


def send(stream, sections_of, port, began, minutes):
    """Sends a transport stream at its own pace, with the sections that `sections_of` gives for each break."""
    first, starts = cues.first_picture_time(stream), range(START, 60 * minutes, 60)
    timed = [(at + after, data) for at in starts for after, data in sections_of(first + at, at // 60)]
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        packets = cues.packets_in(cues.with_cues(stream, timed))
        for at in range(0, len(packets), 7):
            if times := list(filter(None, map(cues.picture_time, packets[at : at + 7]))):
                time.sleep(max(0, began + times[0] - first - time.time()))
            sender.sendto(b"".join(packets[at : at + 7]), ("127.0.0.1", port))


def playlist(now):
    made = int(now // SEGMENT)
    lines = ["#EXTM3U", f"#EXT-X-TARGETDURATION:{SEGMENT}", f"#EXT-X-MEDIA-SEQUENCE:{max(0, made - 6)}"]
    for number in range(max(0, made - 6), made):
        gone = number * SEGMENT % 60 - START
        if 0 < gone < LENGTH:
            lines.append(f"#EXT-X-CUE-OUT-CONT:ElapsedTime={gone},Duration={LENGTH}")
        lines += {0: [f"#EXT-X-CUE-OUT:{LENGTH}"], LENGTH: ["#EXT-X-CUE-IN"]}.get(gone, [])
        lines += [f"#EXTINF:{SEGMENT},", f"hls{number}.ts"]
    return "\n".join(lines)


def manifest(now, began):
    events = "".join(
        f'<Event presentationTime="{at}" duration="{LENGTH}" id="{at}"><SpliceInfoSection>'
        f'<SpliceInsert spliceEventId="{at}" outOfNetworkIndicator="true">'
        f'<BreakDuration autoReturn="true" duration="{cues.ticks(LENGTH)}"/></SpliceInsert></SpliceInfoSection></Event>'
        for at in range(START, int(now) + PRE_ROLL, 60)
    )
    return (
        f'<MPD type="dynamic" availabilityStartTime="{datetime.fromtimestamp(began, UTC).isoformat()}" '
        'minimumUpdatePeriod="PT2S" timeShiftBufferDepth="PT30S"><Period start="PT0S">'
        f'<EventStream schemeIdUri="urn:scte:scte35:2013:xml">{events}</EventStream>'
        '<AdaptationSet contentType="video"><Representation id="v" bandwidth="500000">'
        f'<SegmentTemplate initialization="init.mp4" media="dash$Number$.m4s" startNumber="0" duration="{SEGMENT}"/>'
        "</Representation></AdaptationSet></Period></MPD>"
    )


def package(folder, minutes):
    """Writes the HLS and DASH segments, and returns the transport stream."""
    national, local = encode_minute(folder / "a.mp4", "dancer"), encode_minute(folder / "b.mp4", "street")
    loop, cut = ("-stream_loop", minutes, "-i"), ("-c", "copy", "-f", "hls", "-hls_time", SEGMENT)
    ffmpeg(*loop, national, "-c", "copy", folder / "feed.ts")
    ffmpeg(*loop, local, *cut, folder / "hls.m3u8")
    ffmpeg(*loop, national, *cut, "-hls_segment_type", "fmp4", folder / "dash.m3u8")
    return (folder / "feed.ts").read_bytes()


def report(service, name, began):
    markers = service.get(f"streams/{name}/history", **{"from": began})["markers"]
    starts = [marker["t"] - began for marker in markers if marker["kind"] == "break_start"]
    late = [start - START - 60 * round((start - START) / 60) for start in starts] or [0]
    errors = [abs(each["duration"] - LENGTH) for each in markers if each["kind"] == "break_end" and each["duration"]]
    alerts = [f"{alert['kind']} at {alert['began_at'] - began:.0f} s" for alert in service.alerts(stream=name)]
    decoded = service.stream(name)["counters"]["frames_decoded"] / FPS
    print(
        f"{name:5} {decoded:.0f} s decoded, {len(starts)} starts, {len(errors)} ends, "
        f"lengths off by at most {max(errors, default=0):.3f} s, "
        f"dated {min(late):.1f} to {max(late):.1f} s after their time; alerts: {', '.join(alerts) or 'none'}"
    )


def main(minutes=10):
    minutes = int(minutes)
    with scratch() as folder, ExitStack() as stack:
        stream, origin = package(folder, minutes), stack.enter_context(Origin(folder))
        udp, relay, srt = free_port(), free_port(), free_port()
        streams = {
            "udp": {"url": f"udp://127.0.0.1:{udp}"},
            "srt": {"url": f"srt://127.0.0.1:{srt}"},
            "hls": {"url": origin.url("live.m3u8"), "reference": "udp"},
            "dash": {"url": origin.url("live.mpd")},
        }
        service = stack.enter_context(serving(folder / "service"))
        raw = (
            "-f",
            "data",
            "-i",
            f"udp://127.0.0.1:{relay}?localaddr=127.0.0.1",
            "-map",
            0,
            "-c",
            "copy",
            "-f",
            "data",
        )
        stack.enter_context(running(FFMPEG, "-v", "error", *raw, f"srt://127.0.0.1:{srt}?mode=listener"))
        began = time.time()
        origin.routes["live.m3u8"] = lambda _: playlist(time.time() - began)
        origin.routes["live.mpd"] = lambda _: manifest(time.time() - began, began)
        for sections_of, port in ((inserts, udp), (signals, relay)):
            threading.Thread(target=send, args=(stream, sections_of, port, began, minutes), daemon=True).start()
        time.sleep(3 * SEGMENT)
        assert service.reload({"defaults": {"alerts": ALERTS}, "streams": streams})
        print(f"watching at {service.url}", flush=True)
        time.sleep(began + 60 * minutes + 10 - time.time())
        for name in streams:
            report(service, name, began)


if __name__ == "__main__":
    main(*sys.argv[1:])
