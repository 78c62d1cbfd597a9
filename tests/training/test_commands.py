import json
import os

import numpy as np
import psutil
import pytest
from PIL import Image

import monitor
from monitor.pipeline.files.batch import local_workers
from monitor.training.ceiling import ceiling_for
from monitor.training.data.cache import Cache
from monitor.training.data.corpus import damage_and_label
from monitor.training.data.damage import DAMAGE_SETS
from tests.support.command import chipqa_here
from tests.support.needs import footage, shared
from tests.support.tools import chipqa, ffmpeg


def small_clip(name, path, *options, frames=10):
    ffmpeg("-i", footage(name), "-frames:v", frames, "-vf", "scale=256:192", "-crf", 12, *options, path)
    return path


def test_train_builds_resumes_and_gives_a_model_that_scores(tmp_path):
    (tmp_path / "clean").mkdir()
    for name in ("dog_walk", "canyon", "butterfly"):
        small_clip(name, tmp_path / "clean" / f"{name}.mp4")
    small_clip("palm", tmp_path / "good.mp4")
    small_clip("palm", tmp_path / "bad.mp4", "-crf", 45)
    ffmpeg("-f", "lavfi", "-i", "color=black", "-t", 1, tmp_path / "black.mp4")
    (tmp_path / "ratings.csv").write_text("file;rating;scene\ngood.mp4;4,5;palm\nbad.mp4;1,5;palm\nblack.mp4;3;none\n")
    command = ["train", "--clean", "clean", "--damage", "ladder", "--rated", "ratings.csv", "--jobs", 1]

    first = chipqa(*command, cwd=tmp_path)
    assert "Measuring features: 27 of 27" in first.stderr and "Left out black.mp4" in first.stderr, first.stderr
    good, bad = (monitor.score(tmp_path / f"{name}.mp4", model=tmp_path / "model.json") for name in ("good", "bad"))
    assert good.score > bad.score + 10

    next((tmp_path / "chipqa-cache").rglob("canyon-whole-crf32-*.json")).unlink()
    again = chipqa_here(*command, "--output", "again.json", cwd=tmp_path)
    assert "Damaging and labelling: 1 of 1" in again.stderr and "Measuring" not in again.stderr
    assert (tmp_path / "again.json").read_bytes() == (tmp_path / "model.json").read_bytes()


def test_every_damage_lowers_vmaf_and_no_harmless_change_does(tmp_path):
    clip = small_clip("dog_walk", tmp_path / "clip.mp4", frames=30)
    damages = {damage.step: damage for damage in DAMAGE_SETS["all"]}
    labels = {step: damage_and_label(clip, [damage])[0][1] for step, damage in damages.items()}
    for ladder in (["crf18", "crf32", "crf44"], ["hevc22", "hevc34", "hevc42"], ["av1-24", "av1-52", "av1-63"]):
        assert labels[ladder[0]] > labels[ladder[1]] > labels[ladder[2]]
    for step in ("reencoded", "quarter", "blurred", "vp9-58", "cbr", "aliased", "flicker38", "flicker44"):
        assert labels[step] < labels["plain"] - 2, step
    for step in ("monochrome", "graded", "flipped", "ten-bit"):
        assert labels[step] == pytest.approx(labels["plain"], abs=2), step


def test_the_av1_encoder_leaves_no_thread_real_time(tmp_path):
    damage = next(damage for damage in DAMAGE_SETS["all"] if damage.kind == "av1")
    damage_and_label(small_clip("dog_walk", tmp_path / "clip.mp4"), [damage])
    assert {os.sched_getscheduler(thread.id) for thread in psutil.Process().threads()} == {os.SCHED_OTHER}


def test_the_ceiling_rises_with_size(tmp_path):
    ffmpeg("-i", footage("presenter_garden"), "-frames:v", 1, "-vf", "crop=1080:1080", "-qp", 0, tmp_path / "clip.mp4")
    with local_workers(1) as workers:
        ceiling = ceiling_for("chipqa", [tmp_path / "clip.mp4"], Cache(tmp_path), workers)
    assert ceiling(144) < ceiling(360) < ceiling(720) < ceiling(1080) == ceiling(2160) == 1


def test_evaluate_on_the_live_table(tmp_path):
    result = chipqa("evaluate", "--table", shared("data/live-livestream.csv"), "--splits", 7, "--json", cwd=tmp_path)
    rows = {row["kind"]: row for row in map(json.loads, result.stdout.splitlines())}
    assert rows["all"]["videos"] == 309 and rows["all"]["srocc"] > 0.75 and rows["all"]["lcc"] > 0.75
    assert {"aliasing", "flicker", "judder"} < rows.keys()
    assert np.array(Image.open(tmp_path / "evaluation.png")).std() > 10


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "nothing to learn from"),
        (["--clean", "."], "holds no video"),
        (["--rated", "none.csv"], "No such file"),
        (["--table", "t.csv", "--table-scale", "5"], "WORST:BEST"),
        (["--table", "t.csv", "--blocks", "colour"], "no block of features 'colour'"),
        (["--table", "t.csv", "--output", "no/model.json"], "folder is missing"),
    ],
)
def test_a_mistake_gets_one_line(tmp_path, arguments, cause):
    result = chipqa_here("train", *arguments, cwd=tmp_path)
    assert result.returncode == 1 and cause in result.stderr and result.stderr.count("\n") == 1
