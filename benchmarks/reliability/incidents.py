"""Scripted incidents on real streams: how many messages they cause, and how right the report is about them.

python -m benchmarks.reliability.incidents messages|report      about two minutes each
"""

import sys
import time
from contextlib import ExitStack, contextmanager
from subprocess import DEVNULL

from benchmarks.serving import scratch
from tests.support.alerts import Mailbox
from tests.support.publishers import encode_clip, publish_hls, push, wait_until_bound
from tests.support.service import serving
from tests.support.tools import eventually, ffmpeg, free_port, running

STREAMS = 30
SEGMENT_SECONDS = 2
FAULTS = {"black": (6, 14), "freeze": (19, 26), "silence": (31, 40)}


@contextmanager
def origin(folder, port):
    command = (sys.executable, "-m", "http.server", port, "--bind", "127.0.0.1", "--directory", folder)
    with running(*command, stdout=DEVNULL, stderr=DEVNULL) as process:
        wait_until_bound(port)
        yield
        process.kill()


def all_live(service, *names):
    def live():
        return all(s["score"] is not None for s in service.get("streams")["streams"] if not names or s["name"] in names)

    try:
        eventually(live, 400, "every stream having a score")
    except AssertionError:
        sys.exit(service.log())


def messages(folder, clip, port):
    """One origin of many streams is killed and comes back, under the default settings."""
    stream = {"url": f"http://127.0.0.1:{port}/index.m3u8", "profile": "light", "tags": ["sport"]}
    with Mailbox() as chat, Mailbox() as hook, ExitStack() as first_origin:
        receivers = {"chat": {"apprise": f"json://{chat.address}"}, "hook": {"webhook": hook.url}}
        streams = {f"sport-{number:02}": stream for number in range(STREAMS)}
        first_origin.enter_context(origin(folder, port))
        with serving(folder, {"streams": streams, "notifications": {"receivers": receivers}}) as service:
            all_live(service)
            first_origin.close()
            killed_at = time.time()
            eventually(lambda: chat.taken, 90, "the first message")
            print(f"the first message came {time.time() - killed_at:.0f} s after the kill")
            time.sleep(10)
            with origin(folder, port):
                eventually(lambda: len(hook.taken) >= 2 * STREAMS, 90, "every alert resolving")
                time.sleep(15)
    print(f"{STREAMS} streams: {len(chat.taken)} chat messages, {len(hook.taken)} webhook messages")
    for message in chat.taken:
        print(f"\n{message.json['title']}\n{message.json['message']}")


def faulty_clip(path):
    black, silence = (f"enable='between(t,{FAULTS[kind][0]},{FAULTS[kind][1]})'" for kind in ("black", "silence"))
    first, last = (25 * seconds for seconds in FAULTS["freeze"])
    picture = (
        f"testsrc2=s=320x180:r=25,split[a][b];[a][b]freezeframes={first}:{last}:{first},drawbox=c=black:t=fill:{black}"
    )
    sources = ("-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", f"sine=r=48000,volume=0:{silence}")
    ffmpeg(*sources, "-t", 46, "-c:v", "libx264", "-preset", "ultrafast", "-g", 25, "-c:a", "aac", path)
    return path


def report(folder, clip, port):
    """A pushed stream has three faults and two outages. Then an HLS origin is killed, and then the monitor."""
    hls, ingest = f"http://127.0.0.1:{port}/index.m3u8", f"127.0.0.1:{free_port()}/live/key"
    streams = {"pushed": f"rtmp+listen://{ingest}", "hls": hls}
    faulty, events = faulty_clip(folder / "faulty.mp4"), []

    def outage(name, seconds, restart):
        start = time.time()
        time.sleep(seconds)
        stack.enter_context(restart)
        events.append((name, "down", start - 4, time.time() + 12, time.time() - start))
        time.sleep(17)

    with ExitStack() as stack, ExitStack() as first_origin:
        first_origin.enter_context(origin(folder, port))
        with serving(folder, {"streams": streams}) as service:
            all_live(service, "hls")
            start = time.time()
            with push(faulty, f"rtmp://{ingest}"):
                time.sleep(45)
            events += [("pushed", kind, start, time.time(), end - began) for kind, (began, end) in FAULTS.items()]
            for seconds in (4, 15):
                outage("pushed", seconds, push(clip, f"rtmp://{ingest}"))
                stack.close()
            first_origin.close()
            outage("hls", 20, origin(folder, port))
            service.process.kill()
            killed_at = time.time()
        time.sleep(10)
        with serving(folder, {"streams": streams}) as service:
            service.wait_for("hls", lambda stream: stream["state"] == "live")
            events.append(("hls", "not_watched", killed_at - 4, time.time() + 4, time.time() - killed_at))
            time.sleep(8)
            print(f"{'stream':14}{'event':14}{'scripted':>9}{'reported':>9}{'error':>7}")
            for name, event, start, end, seconds in events:
                rows = service.get("report", **{"from": start, "to": end})["streams"]
                [row] = [row for row in rows if row["name"] == name]
                found = row["fault_seconds"][event] if event in FAULTS else row[f"{event}_seconds"]
                print(f"{name:14}{event:14}{seconds:9.1f}{found:9.1f}{found - seconds:+7.1f}")


def main():
    script = {"messages": messages, "report": report}[sys.argv[1]]
    with scratch() as folder:
        clip = encode_clip(folder / "clip.mp4", size="320x180", fps=25 if script is report else 10)
        with publish_hls(clip, folder, segment_seconds=SEGMENT_SECONDS):
            script(folder, clip, free_port())


if __name__ == "__main__":
    main()
