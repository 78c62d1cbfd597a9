import json

import pytest

from tests.support.command import chipqa_here
from tests.support.pairs import wandering, with_sound
from tests.support.tools import ffmpeg

LIMITS = ("--min-score", 55, "--min-second", 48, "--fail-on", "any")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gate")
    return with_sound(wandering(folder / "mute.mp4", "pumpkin", 10, fps=8, size=(128, 72)), folder / "source.mp4")


def compare(source, options, *flags, name="copy.mp4"):
    ffmpeg("-i", source, "-threads", 1, "-preset", "veryfast", "-crf", 18, *options.split(), source.with_name(name))
    result = chipqa_here("compare", source, source.with_name(name), "--json", *flags)
    return result, json.loads(result.stdout)


def test_a_good_copy_in_another_form_passes(source):
    options = "-c:v libx264 -c:a mp2 -ar 16000 -ac 1 -af volume=-20dB"
    result, report = compare(source, options, *LIMITS, name="copy.ts")
    assert (result.returncode, result.stderr, report["mismatches"], report["notes"]) == (0, "", [], [])
    assert report["sound_offset"] == pytest.approx(0, abs=0.01)
    assert report["colour_error"] < 1


@pytest.mark.parametrize(
    ("options", "kind", "said"),
    [
        ("-t 5", "duration", "lasts 5.0 s, and the reference 10.0 s"),
        ("-vf select='not(between(t,4,5.9))' -fps_mode vfr", "duration", "no pictures from 3.9 to 6.0 s"),
        ("-an", "tracks", "has none"),
        ("-af volume=0:enable='between(t,3,5)'", "tracks", "of the reference's sound are silent"),
        ("-af areverse", "tracks", "not the reference's"),
        ("-af adelay=300:all=1", "lip_sync", "300 ms late"),
        ("-af atrim=0.12,asetpts=PTS-STARTPTS", "lip_sync", "120 ms early"),
        ("-af aselect='not(between(t,6,6.3))',asetpts=N/SR/TB", "lip_sync", "early at 6.0 s"),
        ("-vf shuffleplanes=0:2:1", "colour", "the colour error is"),
    ],
)
def test_each_broken_copy_is_stopped_for_its_own_fault(source, options, kind, said):
    result, report = compare(source, options, "--fail-on", "any")
    assert (result.returncode, [each["kind"] for each in report["mismatches"]]) == (3, [kind])
    assert said in result.stderr
    assert any(said in note for note in report["notes"]) == (kind == "duration")


def test_late_sound_is_borne_longer_than_early_sound_and_only_named_kinds_count(source):
    result, report = compare(source, "-af adelay=150:all=1 -t 4", "--fail-on", "lip_sync,colour", "--fail-on", "tracks")
    assert (result.returncode, report["sound_offset"]) == (0, pytest.approx(0.15, abs=0.01))


def test_two_starved_seconds_miss_fidelity_and_the_worst_second_and_not_the_mean(source):
    result, _ = compare(source, "-x264-params zones=32,47,q=51", *LIMITS[:4], "--fail-on", "fidelity")
    assert result.returncode == 3
    assert "fidelity: the picture is damaged from 4." in result.stderr
    assert "under --min-second 48" in result.stderr and "--min-score" not in result.stderr
    assert "under --min-score 99" in compare(source, "-t 2", "--min-score", 99)[0].stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--fail-on black", "duration, tracks, colour, lip_sync"), ("--min-second 101", "--min-second must be from 0")],
)
def test_bad_flags_are_refused_before_any_file_is_read(flags, cause):
    result = chipqa_here("compare", "missing.mp4", "missing.mp4", *flags.split())
    assert result.returncode == 1 and cause in result.stderr
