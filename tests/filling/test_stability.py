"""Replanning: what stays, what moves, and how a planner is told."""

from itertools import permutations

from replan.solvers import engine
from replan.solvers.kinds.filling.case import FillingOrder
from replan.solvers.model.settings import Settings
from replan.solvers.options import options, trade_offs
from replan.solvers.quote import quote
from tests.filling.cases import at, case, order, runs, sequences, solve, tank

FOUR = [order(name, due=due) for name, due in (("1", 60), ("2", 60), ("3", 120), ("4", 120))]


def test_a_breakdown_moves_work_and_says_why():
    before = solve(case(FOUR, machines="AB"))
    down = case(FOUR, machines="AB", states=[{"id": "A", "down_until": at(5000)}])
    for after in (engine.repair(down, previous=before), solve(down, before)):
        moved = [change for change in after.changes if change.kind == "moved"]
        assert sorted(change.order for change in moved) == sorted(sequences(before)["A"])
        assert all(change.why.startswith("machine A is down until") for change in moved)


def test_the_frozen_window_holds_even_against_a_rush_order():
    before = solve(case([order("1", due=60), order("2")]))
    rushed = case([order("1", due=60), order("2"), order("rush", rush=True, due=60)])
    assert sequences(solve(rushed, before)) == {"A": ["1", "rush", "2"]}
    assert sequences(solve(rushed, before, frozen_min=0))["A"][0] == "rush"


def test_a_tiny_gain_moves_nothing_unless_changes_are_free():
    orders = [order("1"), order("2")]
    before = solve(case(orders))
    second_machine = case(orders, machines="AB")
    assert solve(second_machine, before).changes == ()
    assert [change.kind for change in solve(second_machine, before, change_price=0).changes] == ["moved"]


def test_short_work_goes_in_front_of_a_pinned_start():
    orders = [order("pinned", pin_start=at(100)), order("short"), order("long", 2000)]
    plan = solve(case(orders))
    assert sequences(plan) == {"A": ["short", "pinned", "long"]}
    assert runs(plan)["pinned"].start == at(100)


def test_a_pin_that_cannot_be_kept_is_reported():
    plan = solve(case([order("1", pin_start=at(10))], states=[{"id": "A", "down_until": at(50)}]))
    assert "pin_not_kept" in [warning.code for warning in plan.warnings]


def test_a_quote_gives_the_finish_and_what_it_displaces():
    snapshot = case([order("1", due=60), order("2", due=120)], [tank("T", 1800)])
    answer = quote(snapshot, FillingOrder(**order("new", rush=True)), Settings(iterations=5000))
    assert (answer.machine, answer.end, answer.newly_late) == ("A", at(120), ("2",))
    assert [(c.order, c.why) for c in answer.displaced] == [("2", "order new now goes before it")]
    too_large = quote(snapshot, FillingOrder(**order("new", 700)), Settings(iterations=100))
    assert (too_large.end, too_large.reason) == (None, "short of 100 kg of formula F")


def test_options_show_a_real_trade_off_and_none_is_dominated():
    orders = [order("1", due=60), order("2", formula="G", due=130), order("3")]
    found = options(case(orders, states=[{"id": "A", "formula": "F"}]), Settings(iterations=5000))
    assert {option.names: trade_offs(option.plan) for option in found} == {
        ("shortest", "fewest changeovers"): (190, 1, 1),
        ("fewest late",): (200, 0, 2),
    }
    for one, other in permutations([trade_offs(option.plan) for option in found], 2):
        assert any(mine < theirs for mine, theirs in zip(one, other, strict=True))
