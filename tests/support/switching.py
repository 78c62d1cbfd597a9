"""MediaMTX with deploy/mediamtx/switch.py beside it, which points the path live/programme at a feed."""

import json
import os
import sys
from contextlib import contextmanager
from dataclasses import dataclass

import httpx

from tests.support.needs import program
from tests.support.publishers import MediaMtx, wait_until_bound
from tests.support.tools import ROOT, free_port, running

SECRET = "a-signing-key"


@dataclass(frozen=True)
class SwitchingRig:
    server: MediaMtx
    api: httpx.Client
    webhook: str

    def source(self):
        """The URL that the programme is pulled from."""
        return self.api.get("/v3/config/paths/get/live/programme").json()["source"]


@contextmanager
def switching_mediamtx(folder):
    """The script follows the stage `feeds` of the channel `news`. The programme starts on the feed `main`."""
    server, api_port, port = MediaMtx(free_port(), free_port()), free_port(), free_port()
    settings = {
        "logLevel": "error",
        **dict.fromkeys(("rtsp", "hls", "webrtc", "srt"), False),
        "rtmpAddress": f"127.0.0.1:{server.rtmp_port}",
        "api": True,
        "apiAddress": f"127.0.0.1:{api_port}",
        "paths": {"live/programme": {"source": server.rtmp("main")}, "all_others": {}},
    }
    (folder / "mediamtx.yml").write_text(json.dumps(settings))
    api = f"http://127.0.0.1:{api_port}"
    script = (sys.executable, ROOT / "deploy/mediamtx/switch.py", "--api", api, "--port", port)
    with (
        running(program("mediamtx"), folder / "mediamtx.yml", cwd=folder),
        running(
            *script,
            "news",
            "feeds",
            "live/programme",
            server.rtmp("{best}"),
            env=os.environ | {"SWITCH_SECRET": SECRET},
        ),
        httpx.Client(base_url=api) as client,
    ):
        wait_until_bound(api_port)
        wait_until_bound(port)
        yield SwitchingRig(server, client, f"http://127.0.0.1:{port}/")
