"""The whole path on `toothpaste-day`: in simulated time and through a real broker; and the demo."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from replan.simulator.plant.watcher import Watcher
from replan.simulator.studies.loading import load_scenario
from replan.simulator.studies.run import InProcess, run


def replan(*arguments):
    command = [Path(sys.executable).with_name("replan"), *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout


class Diary(Watcher):
    def __init__(self):
        self.plans, self.shifts, self.finished_on = [], [], {}

    def planned(self, now, plan):
        self.plans.append(plan)

    def heard(self, now, message):
        if message.topic.endswith("/out/shift"):
            self.shifts.append(json.loads(message.payload)["shift"])

    def finished(self, now, order, machine):
        self.finished_on[order.id] = machine


@pytest.fixture(scope="module")
def day():
    scenario, diary = load_scenario("toothpaste-day"), Diary()
    return run(scenario, InProcess(scenario, scenario.config.policy), 1, diary), diary


def test_the_breakdown_moves_work_and_each_shift_change_is_reported(day):
    _, diary = day
    changes = [
        change for plan in diary.plans if "machine E is down" in plan.reason for change in plan.changes
    ]
    moved = [change.order for change in changes if change.kind == "moved" and change.from_machine == "E"]
    assert any(diary.finished_on.get(order, "E") != "E" for order in moved)
    assert diary.shifts == ["afternoon", "night", "morning"]


def test_the_same_seed_gives_the_same_figures_in_another_process(day):
    again = json.loads(replan("simulate", "toothpaste-day", "--seed", "1", "--json"))
    assert again["kpis"] == day[0].kpis and again["kpis"]["orders_done"] > 0


def test_a_real_daemon_gives_the_figures_of_simulated_time(site, day):
    site.start("--clock", "simulated")
    live = json.loads(replan("simulate", "toothpaste-day", "--json", "--broker", f"127.0.0.1:{site.port}"))
    assert live["kpis"] == day[0].kpis


def test_the_demo_shows_each_event_with_its_plan():
    shown = replan("demo", "--seconds", "2")
    for text in (
        "new rush order",
        "is rejected",
        "mixer M2 is down",
        "machine E is down",
        "shift change: night",
    ):
        assert text in shown
    assert "M3: B" in shown and "Orders done" in shown and "Washes of tanks" in shown
