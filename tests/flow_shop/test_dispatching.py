"""Plans from a user's dispatching rule. `engine.solve` raises if the checker finds a fault in one."""

import random

import pytest

import replan
from replan.solvers.kinds.flow_shop.rules import FlowRules
from replan.solvers.model.errors import InputError
from tests.flow_shop.cases import DAY_SHIFT, WITH_OVERTIME, at, job, random_case, shop, solved, spans

THREE = {name: job(A=10, B=10, C=10) for name in "123"}


def by_rule(case, objective="cost", **sequences):
    answer = {machine: list(orders) for machine, orders in sequences.items()}
    return replan.solve(case, method=lambda _: answer, objective=objective)


def orders_on(plan, machine):
    return "".join(order for order, _, _ in spans(plan, machine))


def test_each_machine_keeps_the_rules_sequence():
    plan = by_rule(shop(["AB", "C"], THREE), A="31", B="2", C="132")
    assert spans(plan, "A") == [("3", 0, 10), ("1", 10, 20)]
    assert spans(plan, "C") == [("1", 20, 30), ("3", 30, 40), ("2", 40, 50)]


def test_the_last_stage_runs_just_in_time_for_cost_only():
    case = shop("AB", {"1": job(100, A=10, B=10)})
    assert spans(by_rule(case, A="1", B="1"), "B") == [("1", 90, 100)]
    assert spans(by_rule(case, "makespan", A="1", B="1"), "B") == [("1", 10, 20)]


@pytest.mark.parametrize(
    ("sequences", "message"),
    [
        ({"A": "1234", "C": "124"}, "order 3 can be made, and is on no machine of stage 1"),
        ({"A": "1234", "B": "2", "C": "1234"}, "order 2 is given to both machine A and machine B"),
        ({"A": "123", "B": "4", "C": "1234"}, "order 4 is on machine B, which does not make 4"),
    ],
)
def test_a_bad_answer_is_refused_with_its_cause(sequences, message):
    with pytest.raises(InputError, match=message):
        by_rule(shop(["AB", "C"], THREE | {"4": job(A=5, C=5)}), **sequences)


def test_overtaking_is_refused_with_same_sequence():
    with pytest.raises(
        InputError, match="order 3 follows order 2 on machine B and overtakes it on machine C"
    ):
        by_rule(shop("ABC", THREE, same_sequence=True), A="123", B="123", C="132")


@pytest.mark.parametrize("listed", ["", "xy"])
def test_orders_that_cannot_be_made_are_unscheduled_whether_listed_or_not(listed):
    case = shop("AB", {"1": job(A=5, B=5), "x": job(A=5), "y": job(A=0.001, B=10**5, quantity=1000)})
    plan = by_rule(case, A=listed + "1", B=listed + "1")
    assert {row.order: row.cause for row in plan.unscheduled} == {"x": "machine", "y": "too_long"}
    assert spans(plan, "B") == [("1", 5, 10)]


def test_a_running_order_stays_first_and_a_pinned_one_goes_to_its_machine():
    orders = THREE | {"1": job(A=10, B=10, C=10, pin_machine="B")}
    plan = by_rule(shop(["AB", "C"], orders, [{"id": "B", "order": "3"}]), A="123", C="123")
    assert [orders_on(plan, machine) for machine in "ABC"] == ["2", "31", "123"]


def test_with_same_sequence_a_running_order_passes_only_those_behind_it():
    orders = THREE | {"1": job(A=10, B=10, C=10, stage=1)}
    case = shop("ABC", orders, [{"id": "A", "order": "3"}], same_sequence=True)
    plan = by_rule(case, A="123", B="123", C="123")
    assert [orders_on(plan, machine) for machine in "ABC"] == ["32", "132", "132"]


@pytest.mark.parametrize("same_sequence", [False, True])
@pytest.mark.parametrize("sequence", ["p123", "123p"])
def test_a_pinned_start_is_kept_and_holds_up_no_more_than_it_must(same_sequence, sequence):
    orders = {name: job(A=10, B=10) for name in "123"} | {"p": job(A=10, B=10, pin_start=at(35))}
    plan = by_rule(shop("AB", orders, same_sequence=same_sequence), A=sequence, B=sequence)
    assert ("p", 35, 45) in spans(plan, "B") and not plan.warnings
    assert orders_on(plan, "B") == ("1p23" if sequence == "p123" and not same_sequence else "12p3")


def test_two_orders_pinned_to_one_time_get_a_machine_each():
    plan = by_rule(shop(["AB"], {name: job(A=10, B=10, pin_start=at(5)) for name in "12"}), A="12")
    assert [run.start for run in plan.runs] == [at(5), at(5)]


@pytest.mark.parametrize(("due", "overtime_min"), [(240, 60), (3000, 0)])
def test_overtime_is_worked_only_where_an_order_would_be_late(due, overtime_min):
    plan = by_rule(shop("A", {"1": job(due, A=240)}, calendar=WITH_OVERTIME), A="1")
    assert (plan.kpis.overtime_min, plan.kpis.late_orders) == (overtime_min, 0)


def random_sequences(case, rng):
    rules, orders = FlowRules(case.plant), list(case.orders)
    sequences = {machine.id: [] for machine in case.plant.machines}
    for stage in range(case.plant.stage_count):
        if not stage or not case.plant.same_sequence:
            rng.shuffle(orders)
        for order in orders:
            if able := [name for name in rules.unit_min(order) if rules.stage_of[name] == stage]:
                sequences[rng.choice(able)].append(order.id)
    return sequences


@pytest.mark.parametrize("seed", range(80))
def test_any_sequences_give_a_valid_plan_that_keeps_them(seed):
    case = random_case(seed, shifts=WITH_OVERTIME if seed % 2 else DAY_SHIFT)
    sequences = random_sequences(case, random.Random(seed))
    plan = by_rule(case, "cost" if seed % 3 else "makespan", **sequences)
    assert plan.unscheduled == solved(case, method="edd").unscheduled
    exempt = {order.id for order in case.orders if order.pin_start or order.pin_machine}
    exempt |= {state.order for state in case.machines}
    steps = {(run.order, run.stage) for run in plan.runs if run.order not in exempt}
    for machine in case.plant.machines:
        planned = [run.order for run in plan.runs if run.machine == machine.id and run.order not in exempt]
        assert planned == [order for order in sequences[machine.id] if (order, machine.stage) in steps]
