"""Real media servers that discovery can follow, on loopback. Each can be stopped, and started again on its ports.

with MediaMtxPlatform(tmp_path) as platform, push(clip, platform.rtmp("live/news")):
    config = {"discover": {"site": platform.section}}
    platform.stop(signal.SIGKILL)
    platform.start()
"""

import json
import os
import signal
import subprocess
from pathlib import Path

from tests.support.needs import missing, program
from tests.support.publishers import RTMP_MODULE, wait_until_bound
from tests.support.tools import free_port


class Platform:
    def __init__(self, folder):
        self.folder, self.rtmp_port, self.http_port = Path(folder), free_port(), free_port()
        self.folder.mkdir(parents=True, exist_ok=True)
        self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def rtmp(self, path):
        return f"rtmp://127.0.0.1:{self.rtmp_port}/{path}"

    def start(self):
        self._process = subprocess.Popen(self._command(), cwd=self.folder, stdout=subprocess.DEVNULL)
        wait_until_bound(self.rtmp_port)
        wait_until_bound(self.http_port)

    def stop(self, how=signal.SIGKILL):
        self._process.send_signal(how)
        self._process.wait(30)


class MediaMtxPlatform(Platform):
    """With RTMP, RTSP over TCP and the API. `settings` are laid over its config."""

    def __init__(self, folder, **settings):
        super().__init__(folder)
        self.section = {"mediamtx": f"http://127.0.0.1:{self.http_port}"}
        self.settings = {
            "logLevel": "error",
            **dict.fromkeys(("hls", "webrtc", "srt"), False),
            "api": True,
            "apiAddress": f"127.0.0.1:{self.http_port}",
            "rtmpAddress": f"127.0.0.1:{self.rtmp_port}",
            "rtspAddress": f"127.0.0.1:{free_port()}",
            "rtspTransports": ["tcp"],
            "paths": {"all_others": {}},
        } | settings

    def _command(self):
        (self.folder / "mediamtx.yml").write_text(json.dumps(self.settings))
        return [program("mediamtx"), self.folder / "mediamtx.yml"]


class NginxPlatform(Platform):
    """With the applications `live` and `out`, and statistics. `live` also writes HLS."""

    def __init__(self, folder):
        super().__init__(folder)
        self.section = {"nginx_rtmp": f"http://127.0.0.1:{self.http_port}/stat", "url": self.rtmp("{path}")}

    def hls(self, name):
        return f"http://127.0.0.1:{self.http_port}/hls/{name}.m3u8"

    def _command(self):
        binary, folder = program("nginx"), self.folder
        if not RTMP_MODULE.exists():
            missing("nginx's RTMP module (libnginx-mod-rtmp)")
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        (folder / "nginx.conf").write_text(f"""
            load_module {RTMP_MODULE};
            {"user root;" if os.geteuid() == 0 else ""}
            daemon off; master_process off; pid {folder}/nginx.pid; error_log {folder}/nginx.log;
            events {{ }}
            rtmp {{ access_log off; server {{
                listen 127.0.0.1:{self.rtmp_port};
                application live {{ live on; hls on; hls_path {folder}/hls; hls_fragment 2s; }}
                application out {{ live on; }}
            }} }}
            http {{ access_log off; {"".join(f"{kind}_temp_path {folder};" for kind in kinds)} server {{
                listen 127.0.0.1:{self.http_port}; root {folder};
                location /stat {{ rtmp_stat all; }}
            }} }}
        """)
        return [binary, "-e", folder / "nginx.log", "-p", folder, "-c", folder / "nginx.conf"]
