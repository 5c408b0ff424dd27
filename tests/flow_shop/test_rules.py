"""Each rule on a case small enough to work out by hand."""

import pytest
from pydantic import ValidationError

from replan.solvers import engine
from replan.solvers.kinds.flow_shop.case import FlowOrder
from replan.solvers.model.settings import Settings
from replan.solvers.quote import quote
from tests.flow_shop.cases import DAY_SHIFT, at, job, minute, shop, solved, spans

TWO = {"1": job(100, A=10, B=20), "2": job(200, A=10, B=20)}


def test_only_the_last_stage_is_put_off():
    plan = solved(shop("AB", TWO))
    assert spans(plan, "B") == [("1", 80, 100), ("2", 180, 200)]
    assert max(end for _, _, end in spans(plan, "A")) == 20
    assert plan.runs[-1].reason == "put off by 1 h 20 min to end nearer its due time"
    assert [run.due for run in plan.runs[:2]] == [None, None]


def test_the_simple_rule_starts_at_once():
    assert spans(solved(shop("AB", TWO), method="edd"), "B") == [("1", 10, 30), ("2", 30, 50)]


def test_the_margin_is_aimed_at_but_not_priced_away():
    plan = solved(shop("AB", TWO, margin_min=15))
    assert [end for _, _, end in spans(plan, "B")] == [85, 185]
    assert plan.kpis.cost_parts == {"earliness": 30, "lateness": 0, "overtime": 0}


@pytest.mark.parametrize(("ahead", "makespan_min"), [(False, 45), (True, 30)])
def test_the_setup_switch(ahead, makespan_min):
    case = shop(
        "AB", {"1": job(A=20, B=10)}, [{"id": "B", "product": "x"}], changeover_min=15, changeover_ahead=ahead
    )
    plan = solved(case)
    assert (plan.objective, plan.kpis.objective) == ("makespan", makespan_min)


def test_one_product_needs_no_setup_and_takes_its_times_from_the_plant():
    orders = {"1": job(product="p", quantity=3), "2": job(product="q", A=1), "3": job(product="p")}
    plan = solved(shop("A", orders, changeover_min=15, products=[{"id": "p", "unit_min": {"A": 10}}]))
    assert (plan.kpis.makespan_min, plan.kpis.changeover_min) == (56, 15)


def test_the_dearer_order_goes_first():
    for dear in ({"late_per_hour": 500}, {"rush": True}):
        plan = solved(shop("A", {"1": job(0, A=10), "2": job(0, A=15, **dear)}))
        assert [order for order, _, _ in spans(plan, "A")] == ["2", "1"]


def test_orders_overtake_unless_the_plant_forbids_it():
    orders = {"1": job(A=4, B=1, C=1, D=4), "2": job(A=1, B=4, C=4, D=1)}
    assert [solved(shop("ABCD", orders, same_sequence=same)).kpis.makespan_min for same in (False, True)] == [
        12,
        14,
    ]


def test_a_live_floor():
    orders = {
        "1": job(0, A=30, B=10, C=10, made=0.6),
        "2": job(0, B=10, C=10, stage=1, release=at(5)),
        "3": job(0, A=5, B=5),
    }
    states = [{"id": "A", "order": "1"}, {"id": "B", "down_until": at(500)}]
    plan = solved(shop(["A", "BC"], orders, states))
    assert spans(plan, "A") == [("1", 0, 12), ("3", 12, 17)]
    assert spans(plan, "C") == [("2", 5, 15), ("1", 15, 25)]
    assert spans(plan, "B") == [("3", 500, 505)]
    assert [run.running for run in plan.runs] == [True, False, False, False, False]


def test_a_late_order_says_what_held_it_up():
    plan = solved(shop("AB", {"1": job(60, A=10, B=10)}, [{"id": "A", "down_until": at(90)}]))
    assert plan.runs[-1].reason == "50 min late: machine A is down until 07:30"


def test_work_pauses_in_breaks_and_is_not_put_off_into_a_weekend():
    friday_ends = 4 * 1440 + 480
    orders = {"1": job(160, A=60)} | {name: job(friday_ends, A=60, early_per_hour=100) for name in "234"}
    plan = solved(shop("A", orders, calendar=DAY_SHIFT))
    assert spans(plan, "A")[0] == ("1", 70, 160)
    assert (plan.kpis.makespan_min, plan.kpis.late_orders) == (friday_ends, 0)


def test_a_pin_holds_at_its_machines_stage():
    orders = {"1": job(0, A=10, B=50, C=10, pin_machine="B", pin_start=at(30)), "2": job(0, B=40, C=10)}
    plan = solved(shop(["AB", "C"], orders))
    assert spans(plan, "B") == [("1", 30, 80), ("2", 80, 120)]
    assert not plan.warnings


def test_a_pin_that_cannot_hold_is_reported():
    plan = solved(shop("AB", {"1": job(A=60, B=10, pin_start=at(30))}))
    assert [warning.code for warning in plan.warnings] == ["pin_not_kept"]


def test_orders_that_cannot_be_made_are_named():
    orders = {"1": job(A=5), "2": job(product="new"), "3": job(A=1e7, B=1), "4": job(A=1, B=1)}
    plan = solved(shop("AB", orders))
    assert {left.order: left.reason for left in plan.unscheduled} == {
        "1": "no machine of stage 1 makes 1",
        "2": "the plant has no times for product new, and the order gives none",
        "3": "it would not be done within 730 days",
    }
    assert plan.kpis.makespan_min == 2


def test_work_about_to_begin_stays_when_a_rush_order_comes():
    orders = {"1": job(50, A=40, B=10), "2": job(90, A=40, B=10)}
    before, after = solved(shop("AB", orders)), shop("AB", orders | {"R": job(20, A=10, B=10, rush=True)})
    for plan in (solved(after, before), engine.repair(after, Settings(), before)):
        assert [order for order, _, _ in spans(plan, "A")] == ["1", "R", "2"]
        assert plan.runs[0].frozen
    assert spans(solved(after, before, frozen_min=0), "A")[0][0] == "R"


def test_a_small_gain_is_not_worth_a_change():
    before = solved(shop(["AB"], {"1": job(0, A=60, B=61)}))
    after = shop(["AB"], {"1": job(0, A=60, B=59)})
    assert solved(after, before, frozen_min=0).changes == ()
    (change,) = solved(after, before, frozen_min=0, change_price=0).changes
    assert (change.kind, change.step, change.step_label) == ("moved", 0, "stage 0")


def test_a_repair_moves_the_queue_of_a_broken_machine():
    orders = {name: job(0, A=10, B=30, C=5) for name in "12"}
    before = solved(shop(["AB", "C"], orders))
    plan = engine.repair(shop(["AB", "C"], orders, [{"id": "A", "down_until": at(600)}]), Settings(), before)
    assert (spans(plan, "A"), plan.kpis.makespan_min) == ([], 65)


def test_a_quote_gives_the_end_of_the_last_stage():
    order = FlowOrder(id="new", **job(300, A=10, B=20))
    answer = quote(shop("AB", TWO), order, Settings(iterations=5000, threads=1))
    assert (answer.machine, minute(answer.end), answer.added_cost) == ("B", 300, 0)


@pytest.mark.parametrize(
    ("arguments", "plant", "cause"),
    [
        ((["A", "", "B"], {}), {}, "stage 1 has no machine"),
        ((["AB"], {}), {"same_sequence": True}, "one machine in each stage"),
        (("A", {"1": job(Z=1)}), {}, "order 1 names machine Z"),
        (("A", {"1": job(A=1, stage=1)}), {}, "the last is 0"),
        (
            ("A", {}),
            {"changeover_matrices": [{"products": ["p"], "minutes": [[0]], "first_min": []}]},
            "first_min has 0",
        ),
    ],
)
def test_a_wrong_case_is_refused_with_its_cause(arguments, plant, cause):
    with pytest.raises(ValidationError, match=cause):
        shop(*arguments, **plant)
