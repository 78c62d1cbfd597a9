import json
from dataclasses import asdict

import numpy as np
import pytest

from monitor.errors import MonitorError
from monitor.pipeline.pairs import plan
from monitor.pipeline.pairs.files import compare_files
from tests.support.command import chipqa_here
from tests.support.needs import footage
from tests.support.pairs import transcode, wandering
from tests.support.tools import ffmpeg


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("pairs")


@pytest.fixture(scope="module")
def source(folder):
    """Four seconds at 30 frames a second."""
    return transcode(footage("dog_walk"), folder / "source.mp4", "setpts=N/30/TB,scale=256:144", crf=14, options=RATE)


@pytest.fixture(scope="module")
def fast(folder):
    """Two seconds at 60."""
    return wandering(folder / "fast.mp4", "canyon", 2, fps=60, size=(256, 144))


@pytest.fixture(scope="module")
def long(folder):
    return wandering(folder / "long.mp4", "canyon", 80, fps=10, size=(128, 72))


RATE = ("-r", 30)
RESTART = "setpts=PTS-STARTPTS"


@pytest.fixture
def compared(tmp_path):
    def compare(reference, *filters, name="output.mp4", **settings):
        return compare_files(str(reference), str(transcode(reference, tmp_path / name, *filters, **settings)))

    return compare


@pytest.fixture(scope="module")
def plain(source, folder):
    return compare_files(str(source), str(transcode(source, folder / "plain.mp4")))


def test_a_file_against_itself_is_identical(source):
    report = compare_files(str(source), str(source))
    assert (report.offset_seconds, report.gsti, report.gti, report.gsi, report.fsim) == (0, 0, 0, 0, 1)
    assert (report.frames, report.frames_kept, report.notes) == (122, 1, ())
    assert [point.t for point in report.timeline] == pytest.approx([1, 2, 3, 4, 122 / 30])


def test_every_model_orders_the_ladder(source, compared):
    reports = [compared(source, "trim=end=2", crf=crf) for crf in (20, 32, 44)]
    for name, direction in (("onestep", -1), ("onestep_r", -1), ("fsim", -1), ("gsti", 1), ("gti", 1), ("gsi", 1)):
        assert (np.diff([getattr(report, name) for report in reports]) * direction > 0).all(), name


def test_gsti_rises_as_the_frame_rate_falls(fast, compared):
    reports = [compared(fast, f"fps={rate}", crf=20) for rate in (60, 50, 30, 25, 15)]
    assert [report.frames for report in reports] == [120, 100, 60, 50, 30]
    assert [60 * report.frames_kept for report in reports] == pytest.approx([60, 50, 30, 25, 15], abs=1)
    assert min(report.fsim for report in reports) > 0.98  # each frame met the very one that it was made from
    assert (np.diff([report.gsti for report in reports]) > 0).all()
    assert max(abs(report.offset_seconds) for report in reports) < 1.01 / 60


def test_repeated_frames_count_as_the_lower_rate(fast, compared):
    report = compared(fast, "fps=20,fps=60", crf=20)
    assert 40 <= report.frames <= 45  # where little moves, a repeat is not told apart
    assert report.frames_kept == pytest.approx(1 / 3, abs=0.05)


@pytest.mark.parametrize(
    ("filters", "first_frame"),
    [
        (f"trim=start_frame=37:end_frame=80,{RESTART},scale=192:108", 37),
        (f"trim=start_frame=100,{RESTART},scale=512:288", 100),
        (f"trim=start_frame=11:end_frame=70,{RESTART},fps=25,scale=180:144", 11),
        (f"trim=start_frame=50:end_frame=80,{RESTART},fps=60", 50),
        ("trim=end_frame=40,tpad=start=75", -75),
    ],
    ids=["smaller", "larger", "stretched-and-slower", "faster", "after-black"],
)
def test_the_offset_is_found_to_the_frame(source, compared, filters, first_frame):
    report = compared(source, filters, crf=30, name="output.ts")
    assert report.offset_seconds == pytest.approx(first_frame / 30, abs=1e-3)
    assert report.fsim > 0.9


def test_a_reference_may_be_a_part_of_the_output(source, tmp_path):
    part = transcode(source, tmp_path / "part.mp4", f"trim=start_frame=70:end_frame=100,{RESTART}", crf=14)
    report = compare_files(str(part), str(source))
    assert (report.offset_seconds, report.frames) == (pytest.approx(-70 / 30), 30)
    assert report.notes == (
        "the distorted video lasts 4.1 s, and the reference 1.0 s, so the figures cover only a part",
        "3.1 s of the distorted video were not found in the reference, and are left out",
    )


def test_an_excerpt_is_found_far_into_a_long_reference(long, compared):
    assert compared(long, f"trim=start=71.3:end=74,{RESTART}").offset_seconds == pytest.approx(71.3)


def test_it_follows_the_offset_across_a_cut(long, compared):
    report = compared(long, "trim=end=14,select='not(between(n,60,89))',setpts=N/10/TB", crf=20, options=("-r", 10))
    assert (report.offset_seconds, report.notes[1:]) == (0, ("the offset changes on the way, and ends at 3.000 s",))
    assert report.frames >= 90
    assert report.fsim > 0.97


def test_a_stretch_that_the_transcoder_spoilt_counts(long, compared):
    report = compared(long, "trim=end=10,drawbox=t=fill:enable='between(t,4,5.95)'", crf=20)
    scores = [point.onestep_r for point in report.timeline]
    assert report.frames == 100
    assert max(scores[4:6]) < min(scores[:4] + scores[7:]) - 20


@pytest.mark.parametrize(
    ("filters", "options"),
    [
        ("pad=iw:ih+48:0:24", ()),
        ("pad=iw+96:ih:48:0", ()),
        ("scale=out_range=pc", ("-color_range", "pc", "-crf", 25)),
        ("format=yuv420p10le", ()),
    ],
    ids=["letterbox", "pillarbox", "full-range", "ten-bit"],
)
def test_a_change_of_form_is_no_damage(source, compared, plain, filters, options):
    report = compared(source, filters, options=options)
    assert report.offset_seconds == 0
    assert report.fsim == pytest.approx(plain.fsim, abs=0.01)
    assert report.onestep_r == pytest.approx(plain.onestep_r, abs=6)


def test_a_phones_rotation_tag_is_followed(source, compared, plain, tmp_path):
    ffmpeg("-display_rotation", 90, "-i", source, "-c", "copy", tmp_path / "phone.mov")
    assert compared(tmp_path / "phone.mov").fsim == pytest.approx(plain.fsim, abs=0.01)


def test_a_loop_and_a_still_get_their_notes(source, compared, tmp_path):
    loop = transcode(source, tmp_path / "loop.mp4", "trim=end=1,loop=3:30,setpts=N/30/TB", crf=10, options=RATE)
    report = compared(loop, "trim=end=2")
    assert (report.offset_seconds, report.notes[1:]) == (0, (plan.REPEATS,))
    still = transcode(source, tmp_path / "still.mp4", "trim=end_frame=1,loop=29:1,setpts=N/30/TB", options=RATE)
    report = compared(still)
    assert (report.offset_seconds, report.notes) == (0, (plan.STILL,))


def test_a_few_frames_give_what_they_can(source, compared):
    report = compared(source, "trim=end_frame=6")
    assert (report.gsti, report.notes[1:]) == (None, ("GSTI needs 12 consecutive pictures",))
    assert report.fsim > 0.9


def test_unrelated_videos_are_refused(source, fast, long, tmp_path):
    early = transcode(long, tmp_path / "early.mp4", "trim=end=5")
    late = transcode(long, tmp_path / "late.mp4", f"trim=start=40:end=45,{RESTART}")
    boxed = [transcode(clip, tmp_path / clip.name, "pad=iw:ih+112:0:56") for clip in (source, fast)]
    for reference, other in ((source, fast), (early, late), boxed):
        with pytest.raises(MonitorError, match="unrelated"):
            compare_files(str(reference), str(other))


def test_bad_input_names_its_cause(source, compared, tmp_path):
    with pytest.raises(MonitorError, match=r"missing\.mp4: "):
        compare_files(str(source), str(tmp_path / "missing.mp4"))
    with pytest.raises(MonitorError, match="black or flat"):
        compared(source, "drawbox=t=fill")
    with pytest.raises(MonitorError, match="under 32 pixels"):
        compare_files(str(transcode(source, tmp_path / "tiny.mp4", "scale=32:18")), str(source))
    with pytest.raises(MonitorError, match="does not compare two videos"):
        compare_files(str(source), str(source), onestep="default")


def test_the_command_prints_the_report_or_one_line(source, fast, folder, plain):
    fields = json.loads(chipqa_here("compare", source, folder / "plain.mp4", "--json").stdout)
    for name in ("offset_seconds", "onestep", "onestep_r", "gsti", "gti", "gsi", "fsim"):
        assert fields[name] == pytest.approx(getattr(plain, name), abs=1e-5)
    assert fields["timeline"][1] == pytest.approx(asdict(plain.timeline[1]), abs=1e-5)
    table = chipqa_here("compare", source, folder / "plain.mp4", "--timeline")
    assert table.returncode == 0 and f"{plain.onestep_r:.1f}" in table.stdout
    refused = chipqa_here("compare", source, fast)
    assert (refused.returncode, refused.stdout, refused.stderr) == (1, "", f"chipqa: {plan.UNRELATED}\n")
