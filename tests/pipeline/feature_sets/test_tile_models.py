import json

import pytest

import monitor
from monitor.features.tiles.features import NAMES
from monitor.scoring.catalogue import read_model
from tests.support.command import chipqa_here
from tests.support.needs import footage
from tests.support.tools import ffmpeg

ENCODERS = {
    "hevc": (["libx265", "-preset", "ultrafast", "-x265-params", "pools=none"], (20, 32, 44)),
    "vp9": (["libvpx-vp9", "-b:v", 0, "-deadline", "realtime", "-cpu-used", 8], (20, 45, 63)),
}


def encoded(path, *options):
    ffmpeg("-i", footage("dog_walk"), "-frames:v", 12, "-vf", "scale=480:270", *options, path)
    return path


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return encoded(tmp_path_factory.mktemp("tiles") / "clip.mp4", "-preset", "ultrafast", "-crf", 35)


def changed_default(path, change):
    fields = json.loads(read_model("default"))
    change(fields["network"]["layers"])
    path.write_text(json.dumps(fields))
    return path


@pytest.mark.parametrize("codec", ENCODERS)
def test_a_codecs_rungs_are_in_order(tmp_path, codec):
    options, crfs = ENCODERS[codec]
    clips = (encoded(tmp_path / f"{crf}.mkv", "-c:v", *options, "-crf", crf) for crf in crfs)
    best, middle, worst = (monitor.score(clip).score for clip in clips)
    assert best > middle > worst and best > worst + 10


def test_a_model_is_scored_by_its_own_weights_not_the_releases(tmp_path, clip):
    def lower(layers):
        layers[-1]["biases"][0] -= 30

    own = changed_default(tmp_path / "own.json", lower)
    assert monitor.score(clip, model=own).score < monitor.score(clip).score - 5


@pytest.mark.parametrize("damage", [list.pop, lambda layers: layers[0]["biases"].pop(), list.reverse, list.clear])
def test_a_damaged_network_is_refused(tmp_path, clip, damage):
    with pytest.raises(monitor.MonitorError, match="damaged"):
        monitor.score(clip, model=changed_default(tmp_path / "own.json", damage))


def test_the_features_command_prints_them(clip):
    found = json.loads(chipqa_here("features", "--set", "tiles", "--json", clip).stdout)
    assert found["names"] == list(NAMES) and len(found["values"]) == len(NAMES)


FLAWS = {
    "noise": ("noise=alls=20:allf=t", "noise=alls=60:allf=t"),
    "banding": ("lutyuv=y='trunc(val/16)*16+8'", "lutyuv=y='trunc(val/40)*40+20'"),
    "levels": ("lutyuv=y=60+(val-16)*0.5", "lutyuv=y=90+(val-16)*0.3"),
    "blur": ("gblur=sigma=2", "gblur=sigma=8"),
}


@pytest.mark.parametrize("cause", FLAWS)
def test_more_of_a_flaw_scores_lower_and_is_named(tmp_path, cause):
    clean, some, more = (
        monitor.score(
            encoded(tmp_path / f"{at}.mp4", "-vf", f"scale=480:270,{graph}", "-preset", "veryfast", "-crf", 18)
        )
        for at, graph in enumerate(("null", *FLAWS[cause]))
    )
    assert clean.score - 10 > some.score > more.score
    assert clean.why[0].cause == "size"
    assert next(loss.cause for loss in some.why if loss.cause != "size") == cause


def test_the_command_says_why_in_json_and_in_words(clip):
    found = json.loads(chipqa_here("score", "--json", clip).stdout)
    assert {loss["cause"] for loss in found["why"][:2]} == {"size", "compression"}
    assert sum(loss["points"] for loss in found["why"]) == pytest.approx(100 - found["score"], abs=1.5)
    assert "bitrate" in chipqa_here("score", clip).stdout


def test_the_set_flaws_adds_five_features(clip):
    added = monitor.extract_features(clip, feature_set="flaws").names[len(NAMES) :]
    assert added == ("tiles.noise", "tiles.banding", "tiles.blur_share", "tiles.washed_out", "tiles.edge_width")
