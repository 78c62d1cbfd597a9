"""Two real services: one that shows its live surface, and one that opens a copy of the released database."""

import hashlib
import json
import re
import shutil
import sqlite3
import threading
from contextlib import closing, contextmanager, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import httpx
import yaml

from tests.release import surface
from tests.release.surface import FIXTURES
from tests.support.service import serving
from tests.support.tools import eventually, ffmpeg, free_port

SECRET = "the-key-that-signs"
CENTURY_DAYS = 36500
QUICK_BLACK = {"black": {"hold_seconds": 0, "clear_seconds": 1}}


class Handler(SimpleHTTPRequestHandler):
    def do_POST(self):
        self.server.messages.append((self.headers, self.rfile.read(int(self.headers["Content-Length"]))))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def web_server(folder):
    """Serves the folder's files, and keeps what is posted to it."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        server.messages, server.url = [], f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def write_hls(playlist, seconds, black):
    """A tone, and a test pattern that is black between the two times."""
    picture = f"testsrc2=s=320x180:r=15:d={seconds},drawbox=c=black:t=fill:enable='between(t,{black[0]},{black[1]})'"
    encoding = ("-c:v", "libx264", "-preset", "ultrafast", "-g", 15)
    inputs = ("-f", "lavfi", "-i", picture, "-f", "lavfi", "-i", f"sine=d={seconds}", "-ac", 2)
    ffmpeg(*inputs, *encoding, "-hls_time", 1, "-hls_playlist_type", "vod", playlist)


@contextmanager
def live_service(folder):
    """Runs on the release's example config, with every key. Yields a function that gives all facts seen so far."""
    write_hls(folder / "clean.m3u8", 100, (200, 200))
    write_hls(folder / "dark.m3u8", 100, (4, 100))
    unfinished = re.sub("#EXT-X-(ENDLIST|PLAYLIST-TYPE).*\n", "", (folder / "clean.m3u8").read_text())
    (folder / "live.m3u8").write_text(unfinished)  # only a live playlist has an age
    with web_server(folder) as web:
        config = yaml.safe_load((FIXTURES / "config.yaml").read_text())
        config |= {"port": 0, "data_dir": str(folder / "data")}
        config["overload"]["enabled"] = False
        config["notifications"]["public_url"] = web.url
        config["notifications"]["receivers"] = {
            "pager": {"webhook": web.url, "secret": SECRET, "streams": ["dark"], "kinds": ["black"]},
            "chat": {"apprise": web.url.replace("http", "json"), "streams": ["no-such-stream"]},
        }
        clean = f"{web.url}/clean.m3u8"
        config["streams"] = {"source": clean, "output": {"url": clean, "reference": "source"}}
        config["streams"]["live"] = f"{web.url}/live.m3u8"
        with serving(folder, config) as service:
            facts = set(surface.routes(service.http.get("/openapi.json").json()))
            for method, path in (
                ("GET", "/"),
                ("HEAD", "/"),
                ("GET", "/docs"),
                ("HEAD", "/healthz"),
                ("HEAD", "/readyz"),
            ):
                facts.add(f"{method} {path} {service.http.request(method, path).status_code}")
            events = []
            threading.Thread(target=listen, args=(service.url, events), daemon=True).start()
            eventually(lambda: events, 60, "the first event")
            service.put("dark", url=f"{web.url}/dark.m3u8", alerts=QUICK_BLACK).raise_for_status()
            headers, body = eventually(lambda: web.messages, 120, "the webhook")[0]
            facts.update(field_names(json.loads(body), "webhook"))
            facts.update(f"webhook header {name.lower()}" for name in headers if name.lower().startswith("x-"))
            service.http.post("/api/v1/silences", json={"duration_seconds": 600}).raise_for_status()

            def seen():
                facts.update(f"metric {fact}" for fact in surface.metrics(service.http.get("/metrics").text))
                facts.update(field_names(service.get("streams"), "answer streams"))
                while events:
                    name, data = events.pop()
                    facts.update(field_names(data, f"event {name}"))
                return facts

            yield seen


def field_names(value, path):
    """With no types, because which fields are null depends on the moment. The routes' schemas give the types."""
    return (fact for fact in surface.fields(value, path) if ": " not in fact)


def listen(url, events):
    with suppress(httpx.HTTPError), httpx.stream("GET", f"{url}/api/v1/events", timeout=60, trust_env=False) as answer:
        name = None
        for line in answer.iter_lines():
            field, _, value = line.partition(": ")
            if field == "event":
                name = value
            elif field == "data":
                events.append((name, json.loads(value)))


def copy_database(folder):
    """The copy is still schema 1, so it may be edited: its silence outlasts us, and its stream gets a port of ours."""
    (folder / "data").mkdir()
    shutil.copy(FIXTURES / "chipqa.db", folder / "data")
    url = f"http://127.0.0.1:{free_port()}/news.m3u8"
    with closing(sqlite3.connect(folder / "data" / "chipqa.db")) as database, database:
        database.execute("UPDATE silences SET ends_at = ends_at + ?", (CENTURY_DAYS * 86400,))
        database.execute("UPDATE streams SET settings = json_set(settings, '$.url', ?)", (url,))
    return url


def keeping_everything(webhook):
    """A config under which the date makes no difference."""
    return {
        "defaults": {"alerts": {"down": {"enabled": False}}},
        "history": dict.fromkeys(("second_days", "minute_days", "hour_days", "event_days"), CENTURY_DAYS),
        "notifications": {
            "receivers": {"pager": {"webhook": webhook, "secret": SECRET, "kinds": ["black"]}},
            "give_up_seconds": CENTURY_DAYS * 86400,
        },
    }


def stored_answers(service, span):
    """All that the API tells of the database, between span's `from` and `to`."""
    stream, alerts = service.stream("news"), service.alerts(**span)
    snapshots = (service.http.get(f"/api/v1/alerts/{alert['id']}/snapshot.jpg").content for alert in alerts)
    return {
        "stream": {key: stream[key] for key in ("name", "origin", "editable", "settings", "header_names")},
        "history": {str(step): service.get("streams/news/history", step=step, **span) for step in (1, 60, 3600)},
        "csv": service.http.get("/api/v1/streams/news/history.csv", params=span | {"step": 60}).text,
        "alerts": alerts,
        "snapshots": [hashlib.sha256(snapshot).hexdigest() for snapshot in snapshots],
        "silences": service.get("silences")["silences"],
    }
