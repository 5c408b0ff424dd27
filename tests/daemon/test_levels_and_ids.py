"""Noisy tank levels, held orders, orders with no due date, and ids as other systems spell them."""

import random

import pytest

from tests.daemon.story import Story, one_order
from tests.daemon.test_counters import Line
from tests.filling.cases import at, order, tank
from tests.lines import plants


@pytest.mark.parametrize("capacity", [{"capacity_kg": 1400}, {}])
def test_still_tanks_with_noisy_gauges_cause_no_revision(capacity):
    story, rng, levels = Story(), random.Random(1), [0, 40, 600, 1300] * 3
    story.send("tank", [tank(f"T{number}", kg, **capacity) for number, kg in enumerate(levels)])
    story.send("order", [order("1", 3000), order("2", 9000)])
    story.wait_until(1)
    for second in range(100):
        story.send("tank", [{"id": f"T{n}", "kg": kg + rng.gauss(0, 5)} for n, kg in enumerate(levels)])
        story.wait_until(1 + second / 60)
    assert story.core.plan.revision == 1 and not story.published("rejected")


@pytest.mark.parametrize(
    ("floor", "read", "believed"),
    [
        ({}, 1020, 1000),
        ({}, 1030, 1030),
        ({}, -0.4, 0),
        ({"level_deadband": 0}, 1001, 1001),
        ({"level_deadband_kg": 50}, 1040, 1000),
    ],
)
def test_a_level_counts_once_it_is_beyond_the_deadband(floor, read, believed):
    story = Story(floor=floor)
    story.send("tank", [tank("T", 1000, capacity_kg=1400), {"id": "T", "kg": read}])
    assert story.levels() == {"T": believed}


@pytest.mark.parametrize("read", [-900, 65_535])
def test_a_level_that_the_tank_cannot_have_is_told_of_and_the_rest_counts(read):
    story = Story()
    story.send("tank", [tank("T", 1000, capacity_kg=1400), {"id": "T", "kg": read, "hold": True}])
    story.wait_until(1)
    assert (story.levels(), story.case.tanks[0].hold) == ({"T": 1000}, True)
    assert story.alerts("implausible_level") == [("T", True)]


def test_a_little_more_paste_is_noticed_if_it_lets_an_order_be_planned():
    story = Story()
    story.send("tank", tank("T", 595))
    story.send("order", order("1", 600))
    story.wait_until(1)
    story.send("tank", {"id": "T", "kg": 600})
    story.wait_until(2)
    assert len(story.core.plan.runs) == 1


def test_a_held_order_leaves_the_plan_and_returns_with_its_progress():
    line = Line(quantity=1000)
    line.says(29, made=290, state="idle")
    line.send("order", {"id": "1", "status": "held"})
    line.wait_until(30)
    assert [(change.kind, change.why) for change in line.core.plan.changes] == [("removed", "held")]
    line.order("1", 1000)  # The ERP sends its list again.
    line.core.plant_state.tidy(at(60 * 24 * 30).timestamp())
    assert line.left() == {} and line.alerts("held_order") == [("1", True)]
    line.send("order", {"id": "1", "status": "open"})
    line.wait_until(31)
    assert [run.quantity for run in line.core.plan.runs] == [710] and not line.published("rejected")
    assert line.alerts("held_order")[-1] == ("1", False)


@pytest.mark.parametrize(("kind", "event"), [("glass", plants.sheets("1")), ("tires", plants.lot("1"))])
def test_an_order_may_come_as_held(kind, event):
    story = plants.story(kind)
    story.send("order", event | {"status": "held"})
    assert not story.case.orders
    story.send("order", {"id": "1", "status": "open"})
    story.wait_until(1)
    assert len(story.core.plan.runs) == 1


@pytest.mark.parametrize("never", ["9999-12-31", "9999-12-31T23:59:59Z", 99991231])
def test_the_last_day_of_time_means_no_due_date(never):
    story = one_order()
    story.send("order", [{"id": "1", "due": never}, order("2", 100) | {"due": never}])
    story.send("machine", {"id": "B/#", "state": "down", "until": never})
    story.wait_until(2)
    assert [(run.order, run.due) for run in story.core.plan.runs] == [("1", None), ("2", None)]
    assert story.case.machines[1].down_until == at(62) and not story.published("rejected")


@pytest.mark.parametrize(("ordered", "named"), [("000123", "123"), ("123", "000123"), ("0123", 123)])
@pytest.mark.parametrize("order_comes_first", [True, False])
def test_ids_match_across_leading_zeros(ordered, named, order_comes_first):
    line = Line(begin=False)
    steps = [lambda: line.order(ordered, 1000), lambda: line.runs("A", named, made=0)]
    for step in steps if order_comes_first else reversed(steps):
        step()
    line.says(30, made=300)
    assert line.left()[ordered] == 700 and line.case.machines[0].order == ordered
    line.send("order", {"id": named, "status": "done"})
    assert line.left() == {"1": 5000}


def test_ids_that_could_mean_two_orders_match_neither():
    line = Line(begin=False)
    line.order("01", 1000)
    line.runs("A", "001", made=300)
    line.wait_until(6)
    assert line.left() == {"01": 1000, "1": 5000}
    assert "could be 01 or 1" in line.published("alert")[-1]["message"]


def test_tanks_match_across_leading_zeros_too():
    story = Story()
    story.send("order", order("1"))
    story.send("tank", [tank("07", 500), tank("08", 900), {"id": 7, "kg": 800}])
    story.wait_until(10)
    story.runs("A", "1", tank=8, filled_kg=100)
    assert story.levels() == {"07": 800, "08": 800}
