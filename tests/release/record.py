"""Wrote fixtures/ with the release, commit 83bb1c4. Never run it with later code: the fixtures are the promise.

Copy this folder into a checkout of that commit, and there run `python -m tests.release.record`.
"""

import json
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import yaml

import monitor
from tests.release import services, surface
from tests.release.surface import CLIP, FIXTURES
from tests.support.service import serving
from tests.support.tools import eventually, ffmpeg, free_port

EXAMPLE = Path(monitor.__file__).resolve().parents[1] / "config.example.yaml"


def save(name, value):
    (FIXTURES / name).write_text(json.dumps(value, indent=1, ensure_ascii=False) + "\n")


def record_model(folder):
    dark = "drawbox=c=black:t=fill:enable='gte(t,2)'"
    ffmpeg("-f", "lavfi", "-i", f"testsrc2=s=320x180:r=25:d=5,{dark}", "-crf", 30, CLIP)
    rows = ["file,rating"]
    for crf in range(16, 48, 3):
        ffmpeg("-f", "lavfi", "-i", "testsrc2=s=320x180:r=25:d=1", "-crf", crf, folder / f"{crf}.mp4")
        rows.append(f"{crf}.mp4,{50 - crf}")
    (folder / "ratings.csv").write_text("\n".join(rows))
    surface.output_of("train", "--rated", "ratings.csv", "--jobs", 1, "-o", FIXTURES / "model.json", cwd=folder)
    save("model-score.json", monitor.score(CLIP, model=FIXTURES / "model.json").score)


def record_features(_):
    found = monitor.extract_features(CLIP)
    save("features.json", dict(zip(found.names, found.values, strict=True)))


def record_surface(folder, fixtures=FIXTURES):
    (fixtures / "config.yaml").write_text(yaml.safe_dump(yaml.safe_load(EXAMPLE.read_text()), sort_keys=False))
    with services.live_service(folder) as seen:
        eventually(lambda: "metric chipqa_pair_gsti{stream}" in seen(), 60, "the pair's scores")
        time.sleep(3)
        live = seen()
    for name, facts in {
        "service": live,
        "python": surface.python_api(),
        "flags": surface.flags(),
        "json": surface.command_json(folder),
        "config": surface.config_defaults(EXAMPLE),
    }.items():
        (fixtures / f"{name}.txt").write_text("".join(f"{fact}\n" for fact in sorted(set(facts))))


def record_database(folder):
    services.write_hls(folder / "news.m3u8", 100, (6, 12))
    start, unreachable = time.time(), services.keeping_everything(f"http://127.0.0.1:{free_port()}")
    with services.web_server(folder) as web:
        with serving(folder / "first", unreachable) as service:
            only_black = {kind: {"enabled": False} for kind in ("quality_low", "quality_drop")} | services.QUICK_BLACK
            own = {"window_seconds": 3, "headers": {"X-Key": "key"}, "faults": {"freeze": {"seconds": 4}}}
            service.put("news", url=f"{web.url}/news.m3u8", alerts=only_black, **own).raise_for_status()
            silence = {"stream": "news", "kind": "freeze", "duration_seconds": 3600, "comment": "Test card, café"}
            service.http.post("/api/v1/silences", json=silence).raise_for_status()
            time.sleep(70)  # scores are rolled up once a minute
        span = {"from": start, "to": time.time()}
        shutil.copyfile(service.data_dir / "chipqa.db", FIXTURES / "chipqa.db")
        services.copy_database(folder)
        with closing(sqlite3.connect(folder / "data" / "chipqa.db")) as database:
            for (table,) in database.execute("SELECT name FROM sqlite_schema WHERE type = 'table'").fetchall():
                assert database.execute(f"SELECT * FROM {table}").fetchone(), f"{table} is empty"
        with serving(folder, services.keeping_everything(web.url)) as service:
            eventually(lambda: len(web.messages) == 2, 30, "the messages")
            messages = [
                {"id": headers["X-ChipQA-Delivery"], "body": json.loads(body)} for headers, body in web.messages
            ]
            save("database.json", {"span": span, "answers": services.stored_answers(service, span), "unsent": messages})


if __name__ == "__main__":
    FIXTURES.mkdir(exist_ok=True)
    for record in record_model, record_features, record_surface, record_database:
        with tempfile.TemporaryDirectory() as temporary:
            record(Path(temporary))
