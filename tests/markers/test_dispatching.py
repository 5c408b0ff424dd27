"""Plans from a user's dispatching rule. `engine.solve` raises if the checker finds a fault in one."""

from itertools import groupby
from random import Random

import pytest

import replan
from replan.solvers.kinds.markers.limits import tables_for
from replan.solvers.model.errors import InputError
from tests.markers.cases import TABLE, hours, lays, paper_order, random_case, room, size, solve

SMALL = {"id": "T2", "area_cm2": 8000, "max_plies": 20}


def by_rule(case, **sequences):
    return replan.solve(case, method=lambda _: {table: list(orders) for table, orders in sequences.items()})


def order(name, hour=5, pieces=100, area_cm2=4000, **more):
    return {"id": name, "sizes": [size("S", pieces, area_cm2, hour)]} | more


def orders_on(plan, table, exempt=()):
    runs = (run for run in plan.runs if run.machine == table and run.order not in exempt)
    return [name for name, _ in groupby(run.order for run in runs)]


def test_the_markers_are_those_of_first_fit_for_the_given_table():
    case = room(paper_order(min_plies=1), tables=(TABLE, SMALL))
    plan = by_rule(case, T2="1")
    assert {run.machine for run in plan.runs} == {"T2"}
    assert lays(plan) == lays(solve(room(paper_order(min_plies=1), tables=(SMALL,)), "first-fit"))
    assert [run.base for run in plan.runs] == sorted(run.base for run in plan.runs)


def test_the_sequence_holds_against_the_sewing_times_and_runs_just_in_time():
    plan = by_rule(room(order("a", 5), order("b", 9)), T1="ba")
    assert orders_on(plan, "T1") == ["b", "a"]
    assert plan.runs[-1].end == hours(4.5)


@pytest.mark.parametrize(
    ("sequences", "message"),
    [
        ({"T1": "ab"}, "order c can be made, and is on no table"),
        ({"T1": "abc", "T2": "a"}, "order a is given to both machine T1 and machine T2"),
        ({"T1": "ac", "T2": "b"}, "order b is on table T2, which takes 8,000 cm², and size S needs 9,000"),
        ({"T1": "ab", "T2": "c"}, "order c is on table T2, which takes 20 plies, .* at least 30"),
    ],
)
def test_a_bad_answer_is_refused_with_its_cause(sequences, message):
    case = room(order("a"), order("b", area_cm2=9000), order("c", min_plies=30), tables=(TABLE, SMALL))
    with pytest.raises(InputError, match=message):
        by_rule(case, **sequences)


@pytest.mark.parametrize("sequence", ["a", "xda"])
def test_the_rule_may_omit_what_cannot_be_cut_or_is_cut_already(sequence):
    done = order("d", cut=[{"stacks": {"S": 2}, "plies": 50}])
    plan = by_rule(room(order("a"), order("x", area_cm2=30_000), done), T1=sequence)
    assert [(row.order, row.cause) for row in plan.unscheduled] == [("x", "machine")]
    assert orders_on(plan, "T1") == ["a"]


def test_a_running_marker_stays_first_and_pins_are_kept():
    begun = order("r", cut=[{"id": "m", "stacks": {"S": 1}, "plies": 50}])
    case = room(
        *(begun, order("a"), order("p", pin_start=hours(1.5)), order("t", pin_machine="T2")),
        tables=(TABLE, SMALL),
        machines=[{"id": "T1", "order": "r", "marker": "m"}],
    )
    plan = by_rule(case, T1="ptar")
    assert (orders_on(plan, "T1"), orders_on(plan, "T2")) == (["r", "a", "p", "r"], ["t"])
    assert next(run.start for run in plan.runs if run.order == "p") == hours(1.5)


@pytest.mark.parametrize(("hour", "has_overtime"), [(2, True), (80, False)])
def test_overtime_is_worked_only_where_sewing_would_wait(hour, has_overtime):
    local = room().plant.local
    clock = [local.of(hours(count)).strftime("%H:%M") for count in (0, 0.5, 3)]
    shifts = [
        {"name": "day", "start": clock[0], "end": clock[1]},
        {"name": "late", "start": clock[1], "end": clock[2], "overtime": True},
    ]
    kpis = by_rule(room(order("a", hour), calendar={"shifts": shifts}), T1="a").kpis
    assert (kpis.overtime_min > 0, kpis.late_orders) == (has_overtime, 0)


@pytest.mark.parametrize("seed", range(80))
def test_any_sequences_give_a_valid_plan_that_keeps_them(seed):
    case, rng = random_case(seed), Random(seed)
    sequences = {table.id: [] for table in case.plant.machines}
    for each in rng.sample(case.orders, len(case.orders)):
        sequences[rng.choice([*tables_for(each, case.plant)] or [*sequences])].append(each.id)
    plan = by_rule(case, **sequences)
    assert plan.unscheduled == solve(case, "first-fit").unscheduled
    plan = plan.model_copy(update={"runs": [run for run in plan.runs if not run.running]})
    pinned = {each.id for each in case.orders if each.pin_start or each.pin_machine}
    free = {run.order for run in plan.runs} - pinned
    for table, sequence in sequences.items():
        assert orders_on(plan, table, pinned) == [name for name in sequence if name in free]
