"""The ladder rule, a second at a time."""

from dataclasses import replace

import pytest

from monitor.ingest.live_edge import Declaration, LiveEdge
from monitor.ingest.sources.segmented.progress.edges import EdgeMeter
from monitor.ingest.sources.segmented.records import Segment
from monitor.ingest.sources.segmented.variants import Variant
from monitor.media.events import VideoStats
from monitor.pipeline.records import Reading, Score, Second
from monitor.service.alerts.driver import Fired, RuleDriver
from monitor.service.alerts.rules.inputs import Subject
from monitor.service.alerts.rules.ladder import LadderJudge, RungState, RungUpdate
from monitor.service.alerts.rules.settings import AlertSettings


def rung(
    height, *, score=None, late=0, peak=1.0, state="live", reason=None, behind=0, codecs=("avc1.64001f",), **video
):
    variant = Variant((), height * 4000, height * 16 // 9, height, (*codecs, "mp4a.40.2"), label=f"{height}p")
    transport = replace(VideoStats("h264", variant.width, height), **video)
    second = Second(1, Score(score or 50 + height / 30), transport) if state == "live" else None
    edge = LiveEdge(100 - late, 0, 100 - late, 2, peak * variant.bandwidth)
    return RungState(variant.label, variant, True, Reading("", 0, state, reason, second, behind=behind, edge=edge))


def changes(*spells):
    """Each spell is its seconds, and the rungs that differ from a healthy ladder's."""
    found, judge, settings, now = [], LadderJudge(), AlertSettings(), 0
    healthy = {each.name: each for each in map(rung, (1080, 720, 540, 360))}
    rules = {name: RuleDriver() for name in healthy}
    for driver in rules.values():
        driver.configure(settings, Subject(picture=(), sound=(), reference=None, ladder="news"))
    for seconds, *rungs in spells:
        for _ in range(seconds):
            now += 1
            ladder = healthy | {each.name: each for each in rungs}
            for name, judgement in judge.judge(settings.ladder, list(ladder.values()), 1):
                for change in rules[name].judge(RungUpdate(judgement), 1, now):
                    found.append((now, name, change.finding.summary if isinstance(change, Fired) else None))
    return found


@pytest.mark.parametrize(
    ("faulty", "after", "words"),
    [
        (rung(720, state="connecting", reason="HTTP 404"), 15, "is missing"),
        (rung(720, late=6), 17, "trails the others by 6 s"),
        (rung(720, width=960), 15, "is 960x720, but declares 1280x720"),
        (rung(720, codec="hevc"), 15, "is hevc, but declares h264"),
        (rung(720, peak=1.3), 15, "peaks at 3744 kb/s, which is 130% of the 2880 that it declares"),
        (rung(720, score=55), 60, "scores 55, below the 68 of the lower rung 540p"),
    ],
)
def test_a_fault_fires_on_its_rung_alone_and_clears(faulty, after, words):
    assert changes((100, faulty), (30,)) == [(after, "720p", f"The 720p rung {words}"), (110, "720p", None)]


@pytest.mark.parametrize(
    "rungs",
    [
        [rung(720, late=4)],
        [rung(720, late=-60)],
        [rung(720, peak=1.24)],
        [rung(720, score=65)],
        [rung(720, score=40, codec="hevc", codecs=("hvc1.1",))],
        [rung(1080, width=1440, pixel_aspect=4 / 3)],
        [rung(720, codec="hevc", codecs=())],
        [rung(720, state="connecting")],
        [rung(720, state="stalled", reason="no picture", behind=5)],
        [replace(rung(720), reading=None)],
        [rung(height, state="connecting", reason="refused") for height in (1080, 720, 540, 360)],
    ],
)
def test_what_is_within_the_limits_or_not_the_ladders_doing_raises_nothing(rungs):
    assert changes((200, *rungs)) == []


def after_dash_segments(state, *segments):
    """The rung after segments of 2 s, each given by its declaration and its bits a second."""
    meter = EdgeMeter()
    for declared, rate in segments:
        edge = meter.after(Segment(0, "", "", 2, end=100, declared=declared), rate // 4, None, 2)
    return replace(state, reading=replace(state.reading, edge=edge))


SHOW = Declaration(1280, 720, ("avc1",), 1_000_000, buffer_seconds=10)
ADVERT = Declaration(960, 720, ("hvc1",), 5_000_000, buffer_seconds=10)


@pytest.mark.parametrize(
    ("video", "segments", "fault"),
    [
        ({}, ([(SHOW, 3_000_000)] + [(SHOW, 500_000)] * 4) * 10, None),
        ({}, [(SHOW, 2_100_000)] * 40, "needs 1800 kb/s with its buffer of 10 s, which is 180% of the 1000"),
        ({}, [(SHOW, 900_000), (ADVERT, 5_000_000)], None),
        ({}, [(ADVERT, 5_000_000)] * 20 + [(SHOW, 900_000)] * 2, None),
        ({"width": 960, "codec": "hevc"}, [(ADVERT, 5_000_000)] * 20, None),
        ({}, [(ADVERT, 5_000_000)] * 2, "is 1280x720, but declares 960x720"),
    ],
)
def test_a_dash_period_is_held_to_its_own_declaration_with_its_buffer(video, segments, fault):
    fired = changes((20, after_dash_segments(rung(720, **video), *segments)))
    assert [fault in summary for _, _, summary in fired] == ([True] if fault else [])


def test_hard_scenes_and_uneven_reports_do_not_add_up():
    assert changes(*[(30, rung(720, score=40)), (15,)] * 20) == []
    assert changes(*[(2, rung(720, late=6)), (2,)] * 100) == []


def test_it_stays_firing_while_the_rung_cannot_be_judged():
    assert len(changes((20, rung(720, width=960)), (100, replace(rung(720), reading=None)))) == 1
