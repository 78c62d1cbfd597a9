"""The awkward files that ../shared/hard-inputs writes, through the real command."""

import json
import resource
import subprocess
import sys

import pytest

from tests.support.command import chipqa_here
from tests.support.needs import footage, shared
from tests.support.tools import chipqa, ffmpeg

CAUSES = {
    "audio_only.m4a": "no video",
    "past_size_limit.mkv": "8K",
    "no_index.mp4": "index",
    "empty.mp4": "empty",
    "error_page.mp4": "not video",
}
REASONS = {"black.mp4": "black", "flat_blue.mp4": "flat", "three_frames.mp4": "too few", "thumbnail.mp4": "pixels"}
SAME_BITS = ("wrapped.mkv", "wrapped.flv", "wrapped.ts", "fragmented.mp4", "clock_wraps.ts", "audio_first.mkv")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hard-inputs")
    source = folder / "source.mp4"  # the start of the script's own clip, whose length is no part of any case
    ffmpeg("-i", footage("dog_soccer"), "-frames:v", 54, "-c", "copy", source)
    subprocess.run([sys.executable, shared("hard-inputs"), folder, source], check=True)
    return folder


@pytest.fixture(scope="module")
def expected(folder):
    return json.loads((folder / "expected.json").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def run(folder, expected):
    return chipqa("score", "--json", *(name for name in expected if expected[name] != "error"), cwd=folder)


@pytest.fixture(scope="module")
def reports(run):
    return {report["source"]: report for report in map(json.loads, run.stdout.splitlines())}


@pytest.fixture(scope="module")
def refusals(folder):
    """The lines of one process, which has too little memory to decode the oversized picture."""

    def cap_memory():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))

    refused = chipqa("score", "--json", *CAUSES, cwd=folder, preexec_fn=cap_memory)
    assert (refused.returncode, refused.stdout, refused.stderr.count("\n")) == (1, "", len(CAUSES))
    return refused.stderr.splitlines()


def of(outcome, expected):
    return [name for name in expected if expected[name] == outcome]


def kinds(report):
    return {fault["kind"] for fault in report["faults"]}


def test_every_file_is_checked_here(expected):
    assert len(expected) == 39
    assert set(expected.values()) == {"same", "score", "no-score", "error"}
    assert (set(of("error", expected)), set(of("no-score", expected))) == (CAUSES.keys(), REASONS.keys())


def test_readable_files_give_a_report_each_and_no_noise(run, reports, expected):
    assert (run.returncode, run.stderr) == (0, "")
    assert reports.keys() == expected.keys() - CAUSES.keys()


def test_one_picture_gets_one_score_and_no_fault(reports, expected):
    clean = reports["clean.mp4"]["score"]
    same = of("same", expected)
    assert {name: reports[name]["score"] for name in same} == pytest.approx(dict.fromkeys(same, clean), abs=5)
    assert {name: kinds(reports[name]) for name in same if reports[name]["faults"]} == {}


@pytest.mark.parametrize("name", SAME_BITS)
def test_the_container_changes_nothing(reports, name):
    assert reports[name]["frames"] == reports["clean.mp4"]["frames"]
    assert reports[name]["score"] == pytest.approx(reports["clean.mp4"]["score"], abs=0.01)


def test_unusual_and_damaged_pictures_get_a_score(reports, expected):
    scores = {name: reports[name]["score"] for name in of("score", expected)}
    assert {name: score for name, score in scores.items() if score is None or not 0 <= score <= 100} == {}


@pytest.mark.parametrize(("name", "reason"), REASONS.items())
def test_what_cannot_be_judged_says_why(reports, name, reason):
    assert reports[name]["score"] is None
    assert reason in reports[name]["reason"]


@pytest.mark.parametrize(("name", "cause"), CAUSES.items())
def test_what_cannot_be_read_is_one_line_with_the_cause(folder, refusals, name, cause):
    [line] = (line for line in refusals if line.startswith(f"chipqa: {name}"))
    assert cause in line.removeprefix(f"chipqa: {name}")
    alone = chipqa_here("score", "--json", name, cwd=folder)
    assert (alone.returncode, alone.stdout, alone.stderr) == (1, "", f"{line}\n")


def test_hdr_is_mapped_and_says_so(reports):
    assert [name for name, report in reports.items() if report["hdr"]] == ["hdr_pq.mp4"]
    assert reports["hdr_pq.mp4"]["score"] == pytest.approx(reports["clean.mp4"]["score"], abs=5)


@pytest.mark.parametrize(
    ("name", "kind"), [("black.mp4", "black"), ("interlaced.ts", "interlacing"), ("lost_packets.ts", "corruption")]
)
def test_a_real_fault_is_named(reports, name, kind):
    assert kind in kinds(reports[name])


@pytest.mark.parametrize("name", ["five_fps.mp4", "hevc.mp4", "vp9.webm", "small_144p.mp4", "starts_mid_gop.ts"])
def test_unusual_is_not_faulty(reports, name):
    assert reports[name]["faults"] == []
