"""How soon deploy/mediamtx/switch.py moves a viewer to the backup feed when the main one is killed, and back.

python -m benchmarks.reliability.switching      about three minutes
"""

import time
from contextlib import ExitStack, suppress

import av

from benchmarks.serving import scratch
from tests.support.alerts import Mailbox
from tests.support.publishers import encode_clip, pan, push
from tests.support.service import serving
from tests.support.switching import SECRET, switching_mediamtx
from tests.support.tools import eventually

WIDTHS = {"main": 640, "backup": 576}
"""A viewer tells the feeds apart by their size."""
KILLS = 3


def width_seen(url):
    """The width of the first picture that a viewer who connects now decodes, or None."""
    with suppress(av.FFmpegError), av.open(url, options={"analyzeduration": "100000"}, timeout=3) as container:
        for frame in container.decode(video=0):
            return frame.width
    return None


def time_the_switch(rig, feed, event):
    start = time.monotonic()
    eventually(lambda: rig.source().endswith(feed), 90, f"the switch to {feed}")
    switched = time.monotonic() - start
    eventually(lambda: width_seen(rig.server.rtmp("programme")) == WIDTHS[feed], 60, f"a picture of {feed}")
    print(f"{event}: switched after {switched:.1f} s; a viewer had {feed} after {time.monotonic() - start:.1f} s")


def main(folder):
    source = pan(folder / "pan.mp4")
    clips = {
        feed: encode_clip(folder / f"{feed}.mp4", source, size=f"{width}x{width * 9 // 16}")
        for feed, width in WIDTHS.items()
    }
    with switching_mediamtx(folder) as rig, Mailbox() as chat, ExitStack() as stack:
        feeds = {feed: stack.enter_context(push(clips[feed], rig.server.rtmp(feed))) for feed in WIDTHS}
        receivers = {
            "switcher": {"webhook": rig.webhook, "secret": SECRET, "send": "switches"},
            "chat": {"apprise": f"json://{chat.address}", "send": "incidents"},
        }
        config = {
            "streams": {feed: rig.server.rtmp(feed) for feed in WIDTHS},
            "channels": {"news": {"stages": {"feeds": list(WIDTHS)}}},
            "notifications": {"receivers": receivers},
        }
        service = stack.enter_context(serving(folder, config))
        for feed in WIDTHS:
            service.scored(feed)
        time_the_switch(rig, "main", "at the start")
        for _ in range(KILLS):
            time.sleep(5)
            feeds["main"].kill()
            time_the_switch(rig, "backup", "main killed")
            time.sleep(12)
            feeds["main"] = stack.enter_context(push(clips["main"], rig.server.rtmp("main")))
            time_the_switch(rig, "main", "main started again")
    for message in chat.taken:
        print(f"\n{message.json['title']}\n{message.json['message']}")


if __name__ == "__main__":
    with scratch() as directory:
        main(directory)
