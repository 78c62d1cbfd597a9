import json

import pytest
from typer.testing import CliRunner

from monitor.cli.app import app
from monitor.errors import MonitorError
from tests.support.tools import ffmpeg


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gate")
    for name, source in ("clean", "testsrc2=s=192x108,noise=alls=8"), ("black", "color=black:s=192x108"):
        ffmpeg("-f", "lavfi", "-i", source, "-t", 3, "-pix_fmt", "yuv420p", folder / f"{name}.mp4")
    ffmpeg("-i", folder / "clean.mp4", "-f", "lavfi", "-i", "sine=d=1", "-c:v", "copy", "-t", 1, folder / "tone.mp4")
    return folder


def score(folder, flags, *names):
    return CliRunner().invoke(app, ["score", *flags.split(), *(str(folder / f"{name}.mp4") for name in names)])


@pytest.mark.parametrize(
    ("flags", "names", "status", "said"),
    [
        ("", ["black"], 0, ""),
        ("--min-score 0 --fail-on black,freeze", ["clean"], 0, ""),
        ("--min-score 100", ["clean"], 3, "under --min-score 100"),
        ("--min-score 0", ["black"], 3, "there is no score"),
        ("--fail-on silence", ["black"], 0, ""),
        ("--fail-on Freeze,black --fail-on silence", ["black", "clean"], 3, "black.mp4: black from 0.0 to 3.0 s"),
        ("--max-true-peak -20", ["tone"], 3, "over --max-true-peak -20"),
        ("--max-true-peak -12", ["tone", "black"], 0, ""),
        ("--fail-on any", ["black"], 3, "black from"),
        ("--fail-on any", ["missing", "black"], 1, "black from"),
    ],
)
def test_the_exit_status_and_what_missed(folder, flags, names, status, said):
    result = score(folder, f"--json {flags}", *names)
    assert result.exit_code == status
    assert said in result.stderr if said else not result.stderr
    assert len([json.loads(line) for line in result.stdout.splitlines()]) == len(set(names) - {"missing"})


def test_ignoring_size_gives_back_what_the_size_cost(folder):
    plain = json.loads(score(folder, "--json", "tone").stdout)
    result = score(folder, f"--json --ignore-size --min-score {plain['score'] + 5}", "tone")
    causes = [[loss["cause"] for loss in each["why"]] for each in (plain, json.loads(result.stdout))]
    assert (result.exit_code, "size" in causes[0], "size" in causes[1]) == (0, True, False)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--fail-on blak", "black, freeze"),
        ("--fail-on=", "takes any"),
        ("--min-score nan", "0 to 100"),
        ("--max-true-peak nan", "dBTP"),
    ],
)
def test_a_gate_that_could_never_close_is_refused(folder, flags, cause):
    error = score(folder, flags, "clean").exception
    assert isinstance(error, MonitorError) and cause in str(error)
