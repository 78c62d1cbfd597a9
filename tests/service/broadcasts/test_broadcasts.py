"""Broadcasts of `one_off` streams on the fake clock: their spans, their verdicts, and what is kept."""

from dataclasses import replace

import pytest

from monitor.faults.debouncer import Fault, Presence
from monitor.media.events import VideoStats
from monitor.pipeline.records import Comparison, Second
from monitor.scoring.why import Loss
from monitor.service.broadcasts.course import MAX_POINTS, Course
from tests.support.disk import full_disk
from tests.support.harness import URL, Harness
from tests.support.simulated import JPEG, scored

SHOW = {"url": URL, "one_off": True}
ALONE = {"streams": {"show": SHOW, "channel": URL}}
PAIRED = {"streams": {"show": SHOW, "out": SHOW | {"reference": "show"}}}
VIDEO = VideoStats("h264", 640, 360, 25, 64_000)


def listed(service, stream="show", **filters):
    return service.get("broadcasts", stream=stream, **filters)["broadcasts"]


def whole(service, stream="show"):
    [broadcast] = listed(service, stream)
    return service.get(f"broadcasts/{broadcast['id']}")


def play(service, seconds, **feeds):
    """Each keyword is a stream, with what its worker finds. The others are healthy."""
    service.feeds.clear()
    for name, feed in feeds.items():
        service.script(name, **feed)
    service.run(seconds)


def sign_off(service, seconds=25):
    play(service, seconds, show={"state": "ended"}, out={"state": "ended"})


def play_slowly(service, name, seconds, **figures):
    """A second of video comes every two seconds."""
    for t in range(1, seconds // 2 + 1):
        second = Second(t, scored(90), VIDEO)
        for fresh in (True, False):
            play(service, 1, **{name: {"fields": {"second": second, "fresh": fresh, "figures": figures}}})


def test_broadcast_is_listed_on_the_air_and_outlives_its_stream_until_it_expires(tmp_path):
    with Harness(tmp_path, ALONE) as service:
        began_at = service.clock.unix()
        play(service, 30)
        [on_air] = listed(service, stream="")
        assert (on_air["stream"], on_air["ended_at"], on_air["verdict"]) == ("show", None, "fine")
        sign_off(service, 1)
        service.restart(3600, config={})
        service.run(2)
        kept = whole(service)
        assert (kept["id"], kept["began_at"], kept["ended_at"]) == (on_air["id"], began_at, began_at + 30)
        assert kept["summary"] == "No trouble was seen in 30 s of video, and the mean score was 80."
        assert [point["score"] for point in kept["points"]] == [80] * 30
        assert [kept["figures"][name]["points"][0]["mean"] for name in ("bitrate", "fps")] == [8e6, 30]
        service.restart(91 * 86400)
        service.run(2)
        assert service.http.get(f"/api/v1/broadcasts/{kept['id']}").status_code == 404


def test_short_reconnect_is_one_broadcast_with_a_gap_and_a_long_pause_makes_two(tmp_path):
    with Harness(tmp_path, ALONE) as service:
        play(service, 60)
        sign_off(service, 8)
        play(service, 60)
        assert whole(service)["summary"].endswith("the mean score was 80. Briefly, no video arrived for 8 s.")
        sign_off(service, 25)
        play(service, 5)
        assert [each["ended_at"] is None for each in listed(service)] == [True, False]


@pytest.mark.parametrize(("away", "count", "words"), [(40, 1, "missed 40 s"), (600, 2, "before it saw the end")])
def test_restart_of_the_monitor_is_nobodys_fault(tmp_path, away, count, words):
    with Harness(tmp_path, ALONE) as service:
        play(service, 20)
        service.restart(away)
        play(service, 20)
        found = listed(service)
        assert [each["verdict"] for each in found] == ["fine"] * count
        assert words in found[-1]["summary"]


def test_lost_worker_is_nobodys_fault(tmp_path):
    with Harness(tmp_path, ALONE) as service:
        play(service, 20)
        play(service, 90, show={"silent": True})
        service.runner.crash("show")
        play(service, 20)
        assert (whole(service)["flaws"], whole(service)["unwatched_seconds"]) == ([], 90)


def test_video_that_a_busy_monitor_skips_or_reads_late_is_no_flaw(tmp_path):
    with Harness(tmp_path, ALONE) as service:
        for t in [*range(1, 11), *[None] * 9, 15, *range(21, 31)]:
            play(service, 1, show={"fields": {"second": Second(t or 10, scored(90), VIDEO), "fresh": t is not None}})
        assert (whole(service)["flaws"], whole(service)["unwatched_seconds"]) == ([], 4)


def test_stream_that_a_swamped_worker_cannot_analyse_is_on_the_air_and_missed(tmp_path):
    with Harness(tmp_path, ALONE) as service:
        play(service, 5)
        play(service, 70, show={"behind": 4, "fields": {"fresh": False}})
        play(service, 3, show={"state": "connecting"})
        sign_off(service)
        show = whole(service)
        assert (show["verdict"], show["ended_at"] - show["began_at"], show["unwatched_seconds"]) == ("fine", 75, 70)


def test_starved_upload_is_the_sources_fault_on_its_output_too(tmp_path):
    with Harness(tmp_path, PAIRED) as service:
        play(service, 30, show={"score": 30, "fields": {"snapshot": JPEG}}, out={"score": 20})
        sign_off(service)
        show = whole(service)
        assert (show["verdict"], whole(service, "out")["verdict"]) == ("source", "source")
        assert show["summary"] == (
            "The upload was at fault: the picture was poor for 30 s "
            "(size aside, it scored 30 of 100; it lost most to compression, at 8,000 kbit/s)."
        )
        assert service.http.get(f"/api/v1/broadcasts/{show['id']}/poor_picture.jpg").content == JPEG
        assert service.http.get(f"/api/v1/broadcasts/{show['id']}/black.jpg").status_code == 404


@pytest.mark.parametrize(
    ("show", "out", "verdicts"),
    [
        ({"score": 40}, {"score": 65}, ["source", "source"]),
        ({}, {"score": 35}, ["fine", "transcoder"]),
        ({"score": 62}, {"score": 57}, ["fine", "fine"]),
        ({}, {"fault": "black", "score": None}, ["fine", "transcoder"]),
        ({"fault": "black", "score": None}, {"fault": "black", "score": None}, ["source", "source"]),
        ({"fault": "flashing"}, {"fault": "stutter"}, ["fine", "fine"]),
        ({}, {"state": "stalled"}, ["fine", "transcoder"]),
        ({"state": "stalled"}, {"state": "stalled"}, ["source", "source"]),
        ({}, {"fields": {"comparison": Comparison(colour_error=30)}}, ["fine", "transcoder"]),
        ({"state": "stalled", "behind": 5}, {"state": "stalled", "behind": 5}, ["fine", "fine"]),
        ({"state": "connecting", "fields": {"reason": "HTTP 503 Service Unavailable"}}, {}, ["platform", "fine"]),
    ],
)
def test_trouble_is_put_down_to_the_first_stage_that_has_it(tmp_path, show, out, verdicts):
    with Harness(tmp_path, PAIRED) as service:
        play(service, 10)
        play(service, 15, show=show, out=out)
        play(service, 10)
        assert [whole(service, name)["verdict"] for name in ("show", "out")] == verdicts


@pytest.mark.parametrize(("frames_kept", "verdict"), [(1, "fine"), (0.7, "transcoder")])
def test_an_output_of_a_cartoon_stutters_only_if_it_loses_frames(tmp_path, frames_kept, verdict):
    jerky = replace(scored(70), why=(Loss("motion", 15),))
    with Harness(tmp_path, PAIRED) as service:
        for t in range(1, 20):
            second, comparison = Second(t, jerky, VIDEO, (Fault("stutter", 0),)), Comparison(frames_kept=frames_kept)
            play(service, 1, show={"fault": "stutter"}, out={"fields": {"second": second, "comparison": comparison}})
        assert [whole(service, name)["verdict"] for name in ("show", "out")] == ["fine", verdict]


@pytest.mark.parametrize(("drifting_seconds", "verdict"), [(range(1, 30, 4), "fine"), ((1,), "source")])
def test_a_still_picture_that_gives_signs_of_life_is_no_freeze(tmp_path, drifting_seconds, verdict):
    with Harness(tmp_path, ALONE) as service:
        for t in range(1, 30):
            presence = {"freeze": Presence(present=1, moving=0.04 * (t in drifting_seconds))}
            second = Second(t, scored(80), VIDEO, (Fault("freeze", 0),), presence=presence)
            play(service, 1, show={"fields": {"second": second}})
        assert whole(service)["verdict"] == verdict


def test_small_picture_is_no_poor_picture(tmp_path):
    with Harness(tmp_path, ALONE) as service:
        for t in range(1, 20):
            play(service, 1, show={"fields": {"second": Second(t, scored(90, 0.4), replace(VIDEO, height=180))}})
        assert (whole(service)["verdict"], whole(service)["mean_score"]) == ("fine", 36)


@pytest.mark.parametrize(
    ("name", "figures", "verdict"),
    [("show", {}, "source"), ("out", {}, "transcoder"), ("show", {"delivery_share": 2}, "platform")],
)
def test_video_that_falls_behind_the_clock_is_slow(tmp_path, name, figures, verdict):
    with Harness(tmp_path, PAIRED) as service:
        play_slowly(service, name, 30, **figures)
        assert whole(service, name)["verdict"] == verdict
        assert "too slowly to be played for 9 s" in whole(service, name)["summary"]


@pytest.mark.parametrize(("fps", "kind"), [(25, "freeze"), (9, "slow")])
def test_freeze_in_which_pictures_do_not_come_is_slow_video(tmp_path, fps, kind):
    with Harness(tmp_path, ALONE) as service:
        play(service, 10)
        for t in range(11, 16):
            second = Second(t, scored(None), replace(VIDEO, fps=fps), (Fault("freeze", 10),))
            play(service, 1, show={"fields": {"second": second}})
        assert [(flaw["kind"], flaw["seconds"]) for flaw in whole(service)["flaws"]] == [(kind, 5)]


def test_upload_that_trickles_through_a_stall_stays_on_the_air(tmp_path):
    with Harness(tmp_path, ALONE) as service:
        play(service, 10)
        for frames in range(1000, 2000, 10):
            play(service, 1, show={"state": "stalled", "fields": {"figures": {"frames_decoded": frames}}})
        show = whole(service)
        assert (show["ended_at"], show["verdict"]) == (None, "source")
        assert [(flaw["kind"], flaw["seconds"]) for flaw in show["flaws"]] == [("slow", 100)]


def test_upload_that_stops_without_signing_off_has_broken_off(tmp_path):
    with Harness(tmp_path, ALONE) as service:
        play(service, 10)
        play(service, 65, show={"state": "stalled"})
        show = whole(service)
        assert (show["how_it_ended"], show["verdict"]) == ("broke_off", "source")
        assert show["ended_at"] - show["began_at"] == 10


def test_pages_hold_each_broadcast_once_whether_it_is_stored_or_on_the_air(tmp_path):
    with Harness(tmp_path, ALONE) as service:
        for _ in range(4):
            play(service, 2)
            sign_off(service)
        play(service, 2)
        starts = [each["began_at"] for offset in (0, 2, 4) for each in listed(service, limit=2, offset=offset)]
        assert starts == [service.clock.unix() - 2 - 27 * before for before in range(5)]
        assert [each["began_at"] for each in listed(service, **{"from": starts[2], "to": starts[1]})] == starts[1:3]
        assert listed(service, "channel") == []


def test_broadcast_that_ends_while_the_disk_is_full_is_listed_and_stored_later(tmp_path):
    with Harness(tmp_path, ALONE) as service:
        with full_disk():
            play(service, 10, show={"score": 30, "fields": {"snapshot": JPEG}})
            sign_off(service)
            assert service.service.database.problem
            assert len(listed(service)) == 1
        service.run(15)
        service.restart()
        assert service.http.get(f"/api/v1/broadcasts/{whole(service)['id']}/poor_picture.jpg").content == JPEG


def test_long_course_keeps_its_extremes_and_its_gap_in_few_points():
    course = Course()
    for t in [*range(5000), *range(6000, 10_000)]:
        course.add(t, score=10 if t == 777 else 80)
    points = list(course.points("score", began_at=0))
    assert MAX_POINTS / 3 < len(points) <= MAX_POINTS
    assert [point.t for point in points if point.min == 10] == [768]
    assert [point.t for point in points if point.mean is None] == [5056]
