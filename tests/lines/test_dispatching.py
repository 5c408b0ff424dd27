"""Plans from a user's dispatching rule. `engine.solve` raises if the checker finds a fault in one."""

import random
import re
from collections import Counter

import pytest

import replan
from replan.solvers import engine
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import OBJECTIVES
from tests.filling.cases import at
from tests.lines.cases import ONE_SHIFT, RANDOM, glass, lines, lot, order, sheets, timed, tires

NO_Q_AFTER_P = [{"from_product": "P", "to_product": "Q", "forbidden": True}]


def follow(case, objective="cost", **sequences):
    """Orders have one-character ids here, so a string stands for a sequence."""
    given = {machine: list(orders) for machine, orders in sequences.items()}
    return replan.solve(case, method=lambda _: given, objective=objective)


def sequences_of(plan):
    sequences = {}
    for run in plan.runs:
        sequences.setdefault(run.machine, []).append(run.order)
    return sequences


def short(plan):
    return {machine: "".join(orders) for machine, orders in sequences_of(plan).items()}


def causes(plan):
    return {left.order: left.cause for left in plan.unscheduled}


def test_a_poor_sequence_is_kept_and_timed():
    machines = [{"id": "A", "changeover_min": 10}, "B"]
    plan = follow(lines([order("1"), order("2", "Q"), order("3")], machines), A="321")
    assert short(plan) == {"A": "321"}
    assert [run.end for run in plan.runs] == [at(60), at(130), at(200)]


def test_a_running_order_stays_first_on_its_machine():
    case = lines([order(n) for n in "123"], "AB", [{"id": "A", "order": "1"}])
    for given in ({"A": "21", "B": "3"}, {"A": "2", "B": "31"}, {"A": "2", "B": "3"}):
        assert short(follow(case, **given)) == {"A": "12", "B": "3"}


def test_an_order_pinned_to_a_time_starts_then_and_the_others_go_round_it():
    case = lines([order("1", pin_start=150), *(order(n) for n in "234")], "AB")
    plan = follow(case, A="1432")
    assert short(plan) == {"A": "4312"} and plan.runs[2].start == at(150) and not plan.warnings


def test_an_order_changes_machine_if_only_that_keeps_its_pinned_time():
    case = lines([order("1"), order("2", pin_start=10)], "AB", [{"id": "A", "order": "1"}])
    assert short(follow(case, A="12")) == {"A": "1", "B": "2"}


def test_an_order_pinned_to_a_machine_goes_there():
    case = lines([order("1", pin_machine="B"), order("2"), order("3")], "AB")
    assert short(follow(case, A="12", B="3")) == {"A": "2", "B": "31"}
    assert short(follow(case, A="2", B="13")) == {"A": "2", "B": "13"}


def test_a_pinned_order_still_bridges_a_forbidden_changeover():
    orders = [order("1"), order("2", "R", pin_start=500), order("3", "Q")]
    assert short(follow(lines(orders, changeover_rules=NO_Q_AFTER_P), A="123")) == {"A": "123"}


@pytest.mark.parametrize("given", ["1", "213", "12"])
def test_orders_that_cannot_be_made_are_unscheduled_whether_listed_or_not(given):
    case = lines([order("1"), order("2", "Q"), order("3", quantity=1e8)], [{"id": "A", "products": ["P"]}])
    plan = follow(case, A=given)
    assert short(plan) == {"A": "1"} and causes(plan) == {"2": "machine", "3": "too_long"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"A": "1"}, "order 2 can be made, and is on no machine"),
        ({"A": "1", "B": "2"}, "order 2 is on machine B, but machine B does not make Q"),
        ({"A": "12"}, "order 2 is on machine A, but Q may not follow P of order 1"),
        ({"A": "1", "C": "2"}, "order 2 is on machine C, but Q may not follow P, which the machine is set"),
        ({"A": "21", "B": "1"}, "order 1 is given to both machine A and machine B"),
        ({"A": "2", "D": "1"}, "order 1 is on machine D, where it would not end within"),
    ],
)
def test_a_bad_sequence_is_refused_with_the_order_the_machine_and_the_cause(given, message):
    machines = ["A", {"id": "B", "products": ["P"]}, "C", {"id": "D", "units_per_min": 1e-5}]
    states = [{"id": "C", "product": "P"}]
    case = lines([order("1"), order("2", "Q")], machines, states, changeover_rules=NO_Q_AFTER_P)
    with pytest.raises(InputError, match=message):
        follow(case, **given)


@pytest.mark.parametrize(
    ("due", "objective", "overtime_min"), [(3000, "cost", 0), (700, "cost", 150), (3000, "makespan", 150)]
)
def test_for_cost_overtime_is_worked_only_to_meet_a_due_date(due, objective, overtime_min):
    case = lines([order("1", quantity=600, due=due)], calendar=ONE_SHIFT)
    assert follow(case, objective, A="1").kpis.overtime_min == overtime_min


def test_glass_follows_the_rule_and_leaves_out_only_what_the_line_cannot_make():
    case = glass([sheets("1", 4), sheets("2", 12), sheets("3", 4), sheets("4", 40)])
    plan = follow(case, L="1234")
    assert short(plan) == {"L": "123"} and causes(plan) == {"4": "machine"}
    assert plan.kpis.scrap_in3 > follow(case, L="132").kpis.scrap_in3
    with pytest.raises(InputError, match="order 3 can be made, and is on no machine"):
        follow(case, L="12")


@pytest.mark.parametrize("given", ["321", "32"])
def test_a_lot_with_no_room_is_deferred_whether_listed_or_not(given):
    plan = follow(tires([lot(n, tires=120) for n in "123"]), A=given)
    assert short(plan) == {"A": "32"} and causes(plan) == {"1": "deferred"}


def test_a_lot_that_overruns_the_day_goes_to_a_machine_with_room_and_the_plan_says_so():
    plan = follow(tires([lot(n, tires=120) for n in "1234"], "AB"), A="321", B="4")
    assert short(plan) == {"A": "32", "B": "41"}
    assert [(notice.code, notice.subject) for notice in plan.warnings] == [("lot_moved", "1")]


def test_a_lot_pinned_to_a_time_is_built_and_one_of_the_rule_is_deferred():
    plan = follow(tires([lot("1", tires=120), lot("2", tires=120), lot("3", tires=120, pin_start=0)]), A="12")
    assert short(plan) == {"A": "31"} and causes(plan) == {"2": "deferred"}


def test_a_pinned_full_day_lot_is_an_error_beside_another_only_if_the_rule_lists_it():
    case = tires([lot("1"), lot("2", alone=True, pin_start=0)])
    assert causes(follow(case, A="1")) == {"2": "deferred"}
    with pytest.raises(InputError, match="order 1 is on machine A, but full-day lot 2 needs that machine"):
        follow(case, A="12")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"A": "2"}, "order 1 is on no machine, but fits on machine B for less than its deferral"),
        ({"A": "21"}, "order 1 is on machine A, but full-day lot 2 needs that machine to itself"),
        ({"A": "12"}, "order 2 is on machine A, but it is a full-day lot, and may not share .* with lot 1"),
        ({"B": "2"}, "order 2 is on machine B, but it is a full-day lot, and the machine has built other"),
        ({"C": "1"}, "order 1 is on machine C, but the machine has built a full-day lot today"),
        ({"D": "1"}, "order 1 is on machine D, but machine D does not build 22 inch"),
    ],
)
def test_a_bad_sequence_of_lots_is_refused(given, message):
    states = [timed(id="B", lots_built=1), timed(id="C", built_full_day=True)]
    case = tires([lot("1"), lot("2", alone=True)], [*"ABC", {"id": "D", "rims_in": [24]}], states)
    with pytest.raises(InputError, match=message):
        follow(case, **given)


@pytest.mark.parametrize("kind", RANDOM)
def test_the_sequences_of_a_plan_give_that_plan_again(kind):
    for seed in range(40):
        case = RANDOM[kind](seed)
        if not any(order.pin_start for order in case.orders):
            known = engine.repair(case)
            plan = follow(case, **sequences_of(known))
            assert sequences_of(plan) == sequences_of(known) and causes(plan) == causes(known), seed
            assert kind == "lines" or plan.kpis.cost == known.kpis.cost, seed


@pytest.mark.parametrize("kind", RANDOM)
def test_a_random_rule_gets_its_own_sequence_or_an_error_that_names_an_order_and_its_machine(kind):
    counts = Counter()
    for seed in range(120):
        case, rng = RANDOM[kind](seed, 8), random.Random(seed)
        given = {machine.id: [] for machine in case.plant.machines}
        for job in rng.sample(case.orders, len(case.orders)):
            given[rng.choice(list(given))].append(job.id)
        try:
            plan = follow(case, OBJECTIVES[seed % 4], **given)
        except InputError as error:
            for problem in error.problems:
                named = re.search(r": order (\d+) is on machine (\w), but ", problem)
                assert named and (named[1] in given[named[2]] or case.orders[int(named[1])].pin_machine), seed
            continue
        moved = {notice.subject for notice in plan.warnings if notice.code == "lot_moved"}
        free = [run for run in plan.runs if not (run.running or run.pinned or run.order in moved)]
        ids = {run.order for run in free}
        for machine, orders in given.items():
            assert [run.order for run in free if run.machine == machine] == [o for o in orders if o in ids]
        counts.update(plans=1, runs=len(free))
    assert counts["plans"] >= 30 and counts["runs"] >= 60
