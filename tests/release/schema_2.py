"""Opens a copy of the data folder that commit 9a35d33 wrote: a ladder of two rungs that both went black."""

import hashlib
import shutil
import sqlite3
from contextlib import closing

from tests.release import services
from tests.release.surface import SECOND_FIXTURES
from tests.support.tools import eventually

RUNGS = ("tv-180p", "tv-90p")
MASTER = """#EXTM3U
#EXT-X-STREAM-INF:BANDWIDTH=900000,RESOLUTION=320x180
high.m3u8
#EXT-X-STREAM-INF:BANDWIDTH=400000,RESOLUTION=160x90
low.m3u8
"""


def copy_data(folder, origin):
    """The copy is still schema 2, so it may be edited: its ladder moves to `origin`, which serves `folder`."""
    shutil.copytree(SECOND_FIXTURES / "data", folder / "data")
    (folder / "master.m3u8").write_text(MASTER)
    with closing(sqlite3.connect(folder / "data" / "chipqa.db")) as database, database:
        database.execute("UPDATE streams SET settings = json_set(settings, '$.url', ?)", (f"{origin}/master.m3u8",))


def keeping_everything(receiver):
    """A config under which the date makes no difference, with one receiver that takes grouped messages."""
    config = services.keeping_everything(receiver)
    config["notifications"]["receivers"] = {"chat": {"apprise": receiver.replace("http", "json"), "grouped": True}}
    config["notifications"]["group_seconds"] = 3
    return config


def stored_answers(service, span):
    """All that the API tells of the data folder, between span's `from` and `to`."""

    def digest(alert, file):
        return hashlib.sha256(
            service.http.get(f"/api/v1/alerts/{alert['id']}/{file}").raise_for_status().content
        ).hexdigest()

    def names():
        return {stream["name"] for stream in service.get("streams")["streams"]}

    eventually(lambda: names() == set(RUNGS), 60, "the ladder's rungs")
    alerts, silences = service.alerts(**span), service.get("silences")["silences"]
    stored = ("name", "title", "tags", "ladder", "origin", "editable", "settings")
    return {
        "streams": [{key: service.stream(name)[key] for key in stored} for name in RUNGS],
        "history": {
            f"{name} {step}": service.get(f"streams/{name}/history", step=step, **span)
            for name in RUNGS
            for step in (1, 60, 3600)
        },
        "report": service.get("report", **span),
        "alerts": alerts,
        "files": [{file: digest(alert, file) for file in ("snapshot.jpg", "clip.mp4")} for alert in alerts],
        "silences": [{key: value for key, value in each.items() if key != "active"} for each in silences],
    }
