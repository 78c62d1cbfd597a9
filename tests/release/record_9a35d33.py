"""Wrote fixtures/9a35d33 with that release. Never run it with later code: the fixtures are the promise.

Copy this folder into a checkout of that commit, and there run `python -m tests.release.record_9a35d33`.
"""

import json
import shutil
import tempfile
import time
from pathlib import Path

import monitor
from tests.release import record, schema_2, services, surface
from tests.release.surface import CLIP, SECOND_FIXTURES
from tests.support.service import serving
from tests.support.tools import eventually, ffmpeg, free_port


def save(name, value):
    (SECOND_FIXTURES / name).write_text(json.dumps(value, indent=1, ensure_ascii=False) + "\n")


def record_model(folder):
    rows, model = ["file,rating"], SECOND_FIXTURES / "model.json"
    for crf in range(16, 48, 3):
        ffmpeg("-f", "lavfi", "-i", "testsrc2=s=320x180:r=25:d=1", "-crf", crf, folder / f"{crf}.mp4")
        rows.append(f"{crf}.mp4,{50 - crf}")
    (folder / "ratings.csv").write_text("\n".join(rows))
    surface.output_of("train", "--set", "tiles", "--rated", "ratings.csv", "--jobs", 1, "-o", model, cwd=folder)
    assert json.loads(model.read_text())["version"] == 2
    save("model-score.json", monitor.score(CLIP, model=model).score)


def record_surface(folder):
    record.record_surface(folder, SECOND_FIXTURES)


def record_database(folder):
    services.write_hls(folder / "high.m3u8", 100, (6, 12))
    ffmpeg(
        "-i",
        folder / "high.m3u8",
        "-s",
        "160x90",
        "-g",
        15,
        "-hls_time",
        1,
        "-hls_playlist_type",
        "vod",
        folder / "low.m3u8",
    )
    (folder / "master.m3u8").write_text(schema_2.MASTER)
    start, unreachable = time.time(), schema_2.keeping_everything(f"http://127.0.0.1:{free_port()}")
    with services.web_server(folder) as web, serving(folder / "first", unreachable) as service:
        others = {
            kind: {"enabled": False} for kind in ("quality_low", "quality_drop", "ladder", "stutter", "corruption")
        }
        own = {"variant": "all", "title": "Télé 1", "tags": ["news"], "alerts": others | services.QUICK_BLACK}
        service.put("tv", url=f"{web.url}/master.m3u8", **own).raise_for_status()
        nightly = {"start": "01:00", "end": "05:30", "timezone": "Europe/London", "days": ["mon", "sat"]}
        silence = {"tags": ["news"], "kind": "freeze", "repeat": nightly, "comment": "Closedown"}
        service.http.post("/api/v1/silences", json=silence).raise_for_status()
        time.sleep(70)  # scores are rolled up once a minute
    span = {"from": start, "to": time.time()}
    shutil.copytree(service.data_dir / "clips", SECOND_FIXTURES / "data" / "clips")
    shutil.copyfile(service.data_dir / "chipqa.db", SECOND_FIXTURES / "data" / "chipqa.db")
    (again := folder / "again").mkdir()
    with services.web_server(again) as web:
        schema_2.copy_data(again, web.url)
        with serving(again, schema_2.keeping_everything(web.url)) as service:
            answers = schema_2.stored_answers(service, span)
            eventually(lambda: service.metric("chipqa_notifications_pending") == 0, 60, "an empty outbox")
    save("database.json", {"span": span, "answers": answers, "unsent": [json.loads(body) for _, body in web.messages]})


if __name__ == "__main__":
    SECOND_FIXTURES.mkdir(exist_ok=True)
    for step in record_model, record_surface, record_database:
        with tempfile.TemporaryDirectory() as temporary:
            step(Path(temporary))
