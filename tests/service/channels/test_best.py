import pytest

from monitor.faults.debouncer import Fault, Presence
from monitor.ingest.live_edge import LiveEdge
from monitor.media.events import VideoStats
from monitor.pipeline.records import Second
from tests.support.chain import chain_config
from tests.support.harness import URL
from tests.support.simulated import scored

FEEDS = {"feeds": ["main", "backup"]}
NO_NEW_PICTURE = {"fresh": False, "figures": {"frames_decoded": 1}}


@pytest.fixture
def feeds(start):
    return start(chain_config(FEEDS))


def choices(service, seconds):
    """The member that is chosen after each second."""
    seen = []
    for _ in range(seconds):
        service.run(1)
        seen.append(service.service.channels.by_name["news"].stages[0].chooser.chosen.name)
    return seen


@pytest.mark.parametrize(
    ("trouble", "why"),
    [
        ({"state": "stalled"}, "main is not live"),
        ({"state": "ended"}, "main is not live"),
        *(({"fault": kind}, f"main has trouble ({kind})") for kind in ("black", "freeze", "slate", "corruption")),
        ({"fault": "silence"}, "main has trouble (no sound)"),
        ({"fault": "breakup", "score": 99}, "main has trouble (breakup)"),
    ],
)
def test_a_harmed_main_is_left_at_its_second_reading_and_taken_back_once_it_has_stayed_well(feeds, trouble, why):
    feeds.script("main", **trouble)
    assert choices(feeds, 2) == ["main", "backup"]
    assert feeds.stage()["why"] == f"{why}; backup is live with no fault."
    feeds.script("main")
    assert set(choices(feeds, 30)) == {"backup"}
    assert "has not yet been well for 30 s" in feeds.stage()["why"]
    assert choices(feeds, 4)[-1] == "main"


def test_pictures_that_stop_are_noticed_before_the_stall(feeds):
    feeds.script("main", fields=NO_NEW_PICTURE)
    assert choices(feeds, 4)[-1] == "backup"
    assert feeds.stream("main")["state"] == "live"


@pytest.mark.parametrize(
    "excuse",
    [{"behind": 3.0}, {"starved": 0.9}, {"edge": LiveEdge(0, 0, 0, target_duration=6, peak_bitrate=None)}],
    ids=str,
)
def test_no_pause_counts_that_a_late_worker_or_a_long_segment_explains(feeds, excuse):
    feeds.script("main", fields=NO_NEW_PICTURE | excuse)
    assert set(choices(feeds, 11)) == {"main"}


def test_video_that_always_comes_in_bursts_is_not_taken_for_dead(start):
    service = start(chain_config(FEEDS))
    service.restart()
    for _ in range(15):
        service.script("main", fields=NO_NEW_PICTURE)
        assert set(choices(service, 4)) == {"main"}
        service.script("main")
        service.run(1)


def test_one_broken_picture_changes_nothing(feeds):
    for t, present in enumerate((0.04, 0, 0), 11):
        faults, presence = (Fault("breakup", 10.5),), {"breakup": Presence(present, 1 - present)}
        second = Second(t, scored(80), VideoStats("h264", 640, 360), faults, presence=presence)
        feeds.script("main", fields={"second": second})
        assert choices(feeds, 1) == ["main"]


def test_a_fault_of_the_programme_that_both_feeds_show_changes_nothing(feeds):
    feeds.all(("main", "backup"), fault="black")
    seen = choices(feeds, 8)
    feeds.script("backup")
    seen += choices(feeds, 2)
    feeds.script("main")
    assert set(seen + choices(feeds, 8)) == {"main"}


def test_members_that_show_the_stage_befores_failure_moments_apart_stay_as_they_are(chain):
    for name in ("origin", "cdn-a", "cdn-b"):
        chain.script(name, fault="black")
        chain.run(5)
    for name in ("origin", "cdn-b", "cdn-a"):
        chain.script(name)
        chain.run(6)
    assert chain.stage("cdn")["best"] == "cdn-a"


def test_damage_upstream_excuses_a_members_breakup_but_not_its_death(chain):
    chain.script("main", fault="corruption")
    chain.script("cdn-a", fault="breakup")
    chain.run(6)
    assert chain.stage("cdn")["best"] == "cdn-a"
    chain.script("cdn-a", state="stalled")
    chain.run(2)
    assert chain.stage("cdn")["best"] == "cdn-b"


@pytest.mark.parametrize("late", [{"edge": LiveEdge(0, 0, 0, target_duration=2, peak_bitrate=None)}, {"behind": 2.0}])
def test_a_rival_that_is_seen_later_gets_the_time_to_show_the_same(feeds, late):
    feeds.script("backup", fields=late)
    feeds.script("main", fault="black")
    assert choices(feeds, 3) == ["main", "main", "backup"]


def test_a_graver_fault_decides_between_two_faulty_feeds(feeds):
    feeds.script("backup", fault="silence")
    feeds.script("main", fault="breakup")
    assert set(choices(feeds, 5)) == {"main"}
    feeds.script("main", fault="black")
    assert choices(feeds, 2)[-1] == "backup"


def test_a_small_flaw_must_last(feeds):
    feeds.script("main", fault="stutter")
    assert choices(feeds, 11) == ["main"] * 10 + ["backup"]


def test_scores_decide_only_by_a_wide_and_lasting_margin(feeds):
    for main, backup in [(70, 84), (84, 70), (50, 90), (80, 80)] * 2:
        feeds.script("main", score=main)
        feeds.script("backup", score=backup)
        assert set(choices(feeds, 8)) == {"main"}
    feeds.script("main", score=60)
    assert choices(feeds, 11)[-1] == "backup"
    assert feeds.stage()["why"] == "backup scores 80, and main only 60."
    feeds.script("main", score=70)
    assert set(choices(feeds, 40)) == {"backup"}


def test_a_main_that_keeps_failing_is_left_once(feeds):
    seen = []
    for _ in range(4):
        feeds.script("main", fault="black")
        seen += choices(feeds, 3)
        feeds.script("main")
        seen += choices(feeds, 15)
    assert set(seen[1:]) == {"backup"}


def test_with_no_return_the_backup_stays_also_through_a_reload_and_a_restart(start):
    service = start(chain_config(FEEDS, return_seconds=None))
    service.script("main", state="stalled")
    service.run(3)
    service.script("main")
    assert service.reload(chain_config(FEEDS, return_seconds=None, margin_points=20))
    assert set(choices(service, 40)) == {"backup"}
    service.restart()
    assert set(choices(service, 3)) == {"backup"}
    assert service.metric("chipqa_stage_best", channel="news", stage="feeds", stream="backup") == 1
    assert service.metric("chipqa_stage_best", stream="main") == 0


def test_losing_a_worker_is_no_reason_to_switch_until_it_has_lasted(feeds):
    feeds.script("main", silent=True)
    assert set(choices(feeds, 30)) == {"main"}
    assert feeds.stage()["why"] == "The monitor cannot see main, which was the best when last seen."
    assert choices(feeds, 8)[-1] == "backup"


def test_no_dead_stream_is_ever_the_best(feeds):
    feeds.all(("main", "backup"), state="stalled")
    feeds.run(3)
    stage = feeds.stage()
    assert (stage["best"], stage["healthy"], stage["why"]) == (None, False, "No stream of this stage is live.")
    feeds.script("backup")
    feeds.run(5)
    assert (feeds.stage()["best"], feeds.stage()["healthy"]) == ("backup", True)


def test_of_several_backups_the_first_is_taken_unless_it_is_far_worse(start):
    service = start(chain_config({"feeds": ["main", "poor", "fair", "good"]}))
    for name, score in (("poor", 40), ("fair", 75), ("good", 82)):
        service.script(name, score=score)
    service.script("main", state="stalled")
    assert choices(service, 2)[-1] == "fair"


def test_a_reload_that_removes_the_best_chooses_a_well_one(start):
    service = start(chain_config({"feeds": ["main", "backup", "spare"]}))
    service.script("backup", state="stalled")
    service.run(2)
    assert service.reload(chain_config({"feeds": ["backup", "spare"]}, streams={"main": URL}))
    assert service.stage()["best"] == "spare"
