"""Stops of unknown length, and what the daemon learns of its machines."""

import pytest

from replan.daemon.core.learned import learned_of
from tests.daemon.story import config
from tests.daemon.test_counters import Line
from tests.filling.cases import THESIS_CALENDAR, at
from tests.lines import plants


def out_until(line):
    until = line.case.machines[0].down_until
    return until and round((until - at(0)).total_seconds() / 60)


def stop(line, minute, minutes, state="stopped"):
    line.says(minute, state=state)
    line.says(minute + minutes, state="running")


def test_a_stop_changes_nothing_during_its_grace_time_but_nothing_is_made():
    line = Line()
    line.says(10, state="stopped")
    line.wait_until(14.9)
    assert (out_until(line), line.left(), line.case.machines[0].order) == (None, {"1": 4900}, "1")
    line.says(14.9, state="running")
    line.wait_until(20)
    assert line.core.plan.revision == 1


def test_the_expected_end_of_a_stop_grows_with_its_age():
    line, ends = Line(), []
    line.says(10, state="stopped", reason="jam at the capper")
    for minute in (15, 20, 40, 400):
        line.wait_until(minute)
        ends.append(out_until(line))
    assert ends == [25, 40, 100, 595] and line.case.machines[0].order is None
    assert line.reasons()[1] == "machine A has been stopped since 06:10 (jam at the capper)"
    assert len(line.reasons()) < 20
    line.says(400, state="running")
    line.wait_until(401)
    assert line.reasons()[-1] == "machine A has taken up order 1" and line.core.plan.runs[0].running


def test_a_machines_own_stops_say_how_long_the_next_will_last():
    line = Line(quantity=50_000)
    for number in range(6):
        stop(line, 100 * number, 45)
    line.says(600, state="stopped")
    line.wait_until(606)
    assert out_until(line) == 645


def test_a_night_adds_nothing_to_the_age_of_a_stop():
    story = plants.story("lines", calendar=THESIS_CALENDAR | {"shifts": THESIS_CALENDAR["shifts"][:1]})
    story.send("order", {"id": "1", "product": "red", "quantity": 9000})
    story.runs("A", "1")
    story.wait_until(478)
    story.send("machine", {"id": "A", "state": "stopped"})
    story.wait_until(1441)
    assert story.case.machines[0].down_until is None


def test_a_stop_pauses_a_changeover():
    line = Line(begin=False)
    line.says(0, state="changeover", order="1", product="Q", changeover_left_min=20)
    line.says(5, state="stopped")
    line.says(9, state="changeover")
    line.wait_until(12)
    assert line.case.machines[0].changeover_left_min == 12


def test_an_order_can_end_in_a_stop():
    line = Line(quantity=300)
    line.says(30, state="stopped")
    line.says(32, state="idle")
    assert line.left() == {}


@pytest.mark.parametrize(
    ("minutes", "learn", "is_breakdown"), [(1, True, False), (30, True, True), (1, False, True)]
)
def test_down_is_a_breakdown_unless_the_machines_downs_are_mostly_short(minutes, learn, is_breakdown):
    line = Line(quantity=50_000, learn=learn)
    for number in range(8):
        stop(line, 40 * number, minutes, "down")
    line.says(400, state="down")
    assert out_until(line) == (460 if is_breakdown else None)
    line.says(401, until=at(500))
    assert out_until(line) == 500


def test_a_planner_who_marks_a_machine_down_is_believed():
    line = Line()
    for number in range(8):
        stop(line, 3 * number, 1, "down")
    line.says(40, state="down", source="http")
    assert out_until(line) == 100


def work(line, hours, per_min=8, start=0, made=0):
    """Each half hour has 24 minutes of running, and a stop of 6 in two parts."""
    for minute in range(start, start + 60 * hours, 15):
        line.says(minute + 12, state="stopped", count=(made := made + 12 * per_min))
        line.says(minute + 15, state="running")
    return made


def run_min(line):
    line.send("command", {"command": "replan"})
    line.wait_until((line.now - at(0)).total_seconds() / 60 + 0.02)
    (run,) = line.core.plan.runs
    return (run.end - run.start).total_seconds() / 60, run.quantity


@pytest.mark.parametrize(("learn", "per_min"), [(True, 6.4), (False, 10)])
def test_plans_use_the_speed_that_the_machine_really_has(learn, per_min):
    line = Line(quantity=20_000, learn=learn)
    line.says(0, count=0)
    work(line, hours=20)
    minutes, quantity = run_min(line)
    assert quantity / minutes == pytest.approx(per_min, rel=0.02)
    rates = learned_of(line.config, line.core.plant_state.timeline.ledger().experience).machines[0].rates[-1]
    assert (rates.configured_efficiency, rates.efficiency) == (1, pytest.approx(per_min / 10, rel=0.02))


def test_products_are_told_apart_and_an_odd_hour_counts_for_little():
    line = Line(quantity=10**5)
    line.order("2", 10**5, "Q")
    line.says(0, count=0)
    made = work(line, hours=10)
    made = work(line, hours=1, per_min=1, start=600, made=made)
    line.says(660, order="2")
    work(line, hours=10, per_min=10, start=660, made=made)
    machine = line.case.plant.machines[0]
    assert [machine.efficiency_for(product) for product in "PQ"] == pytest.approx([0.64, 0.8], rel=0.04)


def test_what_is_learned_stays_within_bounds_and_nothing_is_learned_from_a_fast_program():
    slow, fast = Line(quantity=10**5), Line(quantity=10**5)
    for minute in range(0, 1200, 30):
        slow.says(minute, made=minute)
        fast.says(minute, made=50 * minute)
    assert [line.case.plant.machines[0].efficiency_for("P") for line in (slow, fast)] == [0.25, 1]


def test_changeover_times_are_learned():
    line = Line(begin=False)
    line.send("order", {"id": "1", "status": "cancelled"})
    line.send("machine", [{"id": "A", "product": "Q"}, {"id": "B", "state": "down", "until": at(9000)}])
    for number in range(12):
        line.order(name := f"O{number}", 100, "PQ"[number % 2])
        line.says(50 * number + 1, state="changeover", order=name)
        line.says(50 * number + 31, state="running")
        line.says(50 * number + 41, state="idle", order=None, made=100)
    line.order("last", 100)
    line.wait_until(600)
    assert line.core.plan.runs[0].changeover.minutes == pytest.approx(30, abs=0.5)


def test_what_was_learned_outlasts_a_restart_unless_the_machine_has_changed():
    line = Line(quantity=20_000)
    line.says(0, count=0)
    work(line, hours=5)
    learned, plant = line.case.plant.machines[0].efficiency, line.config.plant.model_dump()
    line.core, _ = line.core.restarted(line.config, line.now, repeatable=True)
    assert line.case.plant.machines[0].efficiency == learned < 0.7
    plant["machines"][0]["efficiency"] = 0.9
    line.core, _ = line.core.restarted(config(kind="lines", plant=plant), line.now, repeatable=True)
    assert line.case.plant.machines[0].efficiency == 0.9
