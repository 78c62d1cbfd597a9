import asyncio
from itertools import pairwise
from unittest.mock import Mock

import pytest

from monitor.pipeline.records import Relief
from monitor.service.alerts.records import Alert
from monitor.service.config.settings import Config
from monitor.service.events import MAX_ALERTS, Events
from monitor.service.overload import Load, OverloadController, OverloadSettings
from monitor.service.runners import cpu, runner
from monitor.service.streams.definitions import StreamResolver
from monitor.service.streams.stream import MonitoredStream
from tests.support.clock import FakeClock
from tests.support.service import SIMULATED, serving
from tests.support.simulated import reading
from tests.support.tools import eventually

URL = "rtmp://localhost/live"
SETTINGS = OverloadSettings()
COSTS = {Relief.NONE: 1, Relief.HALF_THE_GROUPS: 0.85, Relief.QUARTER_OF_THE_GROUPS: 0.78, Relief.LIGHT: 0.2}
COSTS[Relief.UNWATCHED] = 0.01


class Node:
    """Workers that share some cores, and all fall behind when they ask for more than there is."""

    def __init__(self, streams, capacity, knows_its_cpu=True):
        self.loads = [Load(pixel_rate=1 + index) for index in range(streams)]
        self.capacity, self.now = capacity, 0.0
        self._governor, self._knows_its_cpu = OverloadController(), knows_its_cpu

    @property
    def demand(self):
        return sum(COSTS[load.relief] for load in self.loads) / self.capacity

    def run(self, seconds):
        """The demand and the reliefs at each check."""
        seen = []
        for _ in range(int(seconds / SETTINGS.check_seconds)):
            self.now += SETTINGS.check_seconds
            lost = SETTINGS.check_seconds * (1 - 1 / self.demand)
            for load in self.loads:
                load.behind = min(max(load.behind + lost, 0), 6)
            self._governor.steer(self.loads, min(self.demand, 1) if self._knows_its_cpu else None, self.now, SETTINGS)
            seen.append((self.demand, [load.relief for load in self.loads]))
        return seen


@pytest.mark.parametrize("knows_its_cpu", [True, False], ids=["one machine", "a cluster's node"])
def test_at_twice_the_capacity_it_thins_evenly_then_goes_light_settles_and_goes_back(knows_its_cpu):
    node = Node(streams=20, capacity=10, knows_its_cpu=knows_its_cpu)
    steps = [reliefs for _, reliefs in node.run(24)]
    assert steps[:3] == [[1] * 20, [2] * 20, [2] * 10 + [3] * 10], "the costlier half goes light first"
    assert node.demand < 1
    hour = node.run(3600)
    assert sum(demand > 1 for demand, _ in hour) < 0.1 * len(hour)
    changes = sum(before[1] != after[1] for before, after in pairwise(node.run(3600)))
    assert changes <= 20, "by the second hour it seldom tries for more"
    node.capacity = 40
    assert node.run(1200)[-1][1] == [Relief.NONE] * 20


@pytest.mark.parametrize("light", [True, False], ids=["light already", "default"])
def test_past_what_light_can_save_streams_are_left_unwatched_without_flapping(light):
    node = Node(streams=225, capacity=75 if light else 15)
    for load in node.loads:
        load.light = light
    assert node.run(72)[-1][0] < 1
    assert sum(load.watched for load in node.loads) >= 45
    node.run(3600)
    hour = node.run(3600)
    assert sum(before[1] != after[1] for before, after in pairwise(hour)) == 0
    node.capacity = 1000
    assert node.run(600)[-1][1] == [Relief.NONE] * 225


def test_streams_that_keep_being_added_do_not_hold_relief_at_its_first_step():
    node = Node(streams=100, capacity=10)
    for _ in range(10):
        node.loads.append(Load())
        node.run(4)
    assert Relief.UNWATCHED in {load.relief for load in node.loads}


def test_workers_too_starved_to_report_go_first_and_those_with_an_alert_last():
    loads = [Load(light=True, starved=0.9, pixel_rate=9, alerting=True), Load(light=True, started=False)]
    loads += [Load(light=True, pixel_rate=rate) for rate in (1, 2)]
    controller = OverloadController()
    for now in (0, 4):
        controller.steer(loads, 1.0, now, SETTINGS)
    assert [load.watched for load in loads] == [True, False, True, False]


def test_thinning_is_all_that_a_slight_overload_gets():
    assert max(max(reliefs) for _, reliefs in Node(streams=11, capacity=10).run(600)) in (1, 2)


def test_one_heavy_stream_on_a_roomy_machine_costs_the_others_nothing():
    loads = [Load(skipped=4), Load(), Load()]
    OverloadController().steer(loads, 0.4, 0, SETTINGS)
    assert [load.relief for load in loads] == [1, 0, 0]


def test_a_worker_that_is_catching_up_is_left_to_it():
    loads = [Load(behind=4, behind_before=6)]
    OverloadController().steer(loads, 1.0, 0, SETTINGS)
    assert loads[0].relief == Relief.NONE


def test_groups_skipped_while_the_kernels_compile_are_no_sign_of_overload():
    stream = MonitoredStream(StreamResolver(Config()).define("news", "api", {"url": URL}), Mock(), FakeClock())
    counts = [(0, 0), (0, 20), (1, 30), (2, 33)]
    readings = ({"groups_analysed": analysed, "groups_skipped": skipped} for analysed, skipped in counts)
    assert [stream.take(reading("news", 0, state="connecting", figures=each)) for each in readings] == [0, 0, 0, 3]


def test_a_containers_quota_counts_as_the_whole_machine(tmp_path, monkeypatch):
    clock = FakeClock()
    monkeypatch.setattr(cpu, "idle_seconds", iter((0, 9)).__next__)
    (tmp_path / "cpu.max").write_text("50000 100000\n")
    (tmp_path / "cpu.stat").write_text("usage_usec 0\n")
    meter = cpu.CpuMeter(clock, tmp_path)
    clock.advance(10)
    (tmp_path / "cpu.stat").write_text("usage_usec 4500000\n")
    assert meter.busy() == pytest.approx(0.9)


def test_readings_wait_in_a_bounded_queue_and_a_bad_one_holds_up_no_other():
    taken = []

    async def flood():
        box = runner.Inbox(lambda number: taken.append(1 / number), None)
        for number in range(runner.MAX_WAITING + 7):
            box.post_reading(number)
        while len(box):
            await asyncio.sleep(0)
        return box.dropped

    assert (asyncio.run(flood()), len(taken)) == (7, runner.MAX_WAITING - 1)


def test_a_listener_that_never_reads_holds_a_bounded_amount():
    events = Events()
    with events.listen(None) as listener:
        for _ in range(2 * MAX_ALERTS):
            events.alert_changed(Alert("id", "news", "down", 0))
        assert (listener.changed, len(listener.alerts), listener.must_refetch) == ({"news"}, MAX_ALERTS, True)


def test_the_service_says_when_it_is_overloaded_or_blind_and_never_blames_the_stream(tmp_path):
    config = {
        "overload": {"check_seconds": 1},
        "defaults": {"alerts": {"down": {"hold_seconds": 0.5}}},
        "streams": {"heavy": f"{URL}?needs=3", "mute": f"{URL}?lasts=2"},
    }
    with serving(tmp_path, config, command=SIMULATED) as service:
        heavy = service.wait_for("heavy", lambda stream: stream["relief"] == 3 and stream["behind"] == 0)
        assert (heavy["state"], heavy["faults"]) == ("live", [])
        assert service.metric("chipqa_overload_level", node="node-0") == 3
        assert "Overloaded" in service.get("status")["problems"][0]

        mute = service.wait_for("mute", lambda stream: stream["monitor_fault"])
        assert (mute["score"], mute["reason"]) == (None, "the monitor's worker is not answering")
        assert [service.metric(f"chipqa_{name}", stream="mute") for name in ("worker_up", "quality_score")] == [0, None]

        assert service.reload(config | {"overload": {"enabled": False, "check_seconds": 1}})
        eventually(lambda: service.metric("chipqa_overload_level") == 0, 30, "the relief ending")
        assert service.alerts() == []
