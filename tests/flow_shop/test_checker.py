"""The checker names the rule that a spoilt plan breaks."""

from datetime import timedelta

import pytest

from replan.solvers import engine
from replan.solvers.model.plan import Unscheduled
from tests.flow_shop.cases import at, job, shop, solved

ORDERS = {"1": job(40, A=10, B=20), "2": job(200, A=30, B=20)}
CASE = shop("AB", ORDERS, [{"id": "A", "order": "1"}], changeover_min=5)


def moved(run, minutes):
    by, setup = timedelta(minutes=minutes), run.changeover
    setup = setup and setup.model_copy(update={"start": setup.start + by, "end": setup.end + by})
    return run.model_copy(update={"start": run.start + by, "end": run.end + by, "changeover": setup})


def rules(case, plan, **changes):
    return {fault.rule for fault in engine.check(case, plan.model_copy(update=changes))}


@pytest.mark.parametrize(
    ("index", "spoil", "rule"),
    [
        (2, lambda run: moved(run, -15), "arrival"),
        (1, lambda run: moved(run, -3), "machine time"),
        (1, lambda run: moved(run, -5).model_copy(update={"changeover": None}), "changeover"),
        (1, lambda run: run.model_copy(update={"end": at(40)}), "speed"),
        (2, lambda run: run.model_copy(update={"start": at(12)}), "speed"),
        (0, lambda run: moved(run, 100), "running order"),
        (0, lambda run: run.model_copy(update={"machine": "B"}), "stages"),
        (0, lambda run: run.model_copy(update={"machine": "Z"}), "machines"),
        (0, lambda run: run.model_copy(update={"order": "9"}), "orders"),
        (2, lambda run: moved(run, 5), "figures"),
    ],
)
def test_a_spoilt_run(index, spoil, rule):
    plan = solved(CASE)
    assert rule in rules(
        CASE, plan, runs=(*plan.runs[:index], spoil(plan.runs[index]), *plan.runs[index + 1 :])
    )


def test_a_missing_stage_and_an_order_left_out_for_no_reason():
    plan = solved(CASE)
    assert rules(CASE, plan, runs=plan.runs[:3]) == {"stages"}
    assert "coverage" in rules(
        CASE, plan, runs=plan.runs[::2], unscheduled=(Unscheduled(order="2", reason="no"),)
    )


def test_a_plan_for_a_more_lenient_plant():
    states, orders = [{"id": "B", "product": "x"}], {"1": job(A=20, B=10)}
    ahead = solved(shop("AB", orders, states, changeover_min=15, changeover_ahead=True))
    assert rules(shop("AB", orders, states, changeover_min=15), ahead) == {"arrival"}
    orders = {"1": job(A=4, B=1, C=1, D=4), "2": job(A=1, B=4, C=4, D=1)}
    assert rules(shop("ABCD", orders, same_sequence=True), solved(shop("ABCD", orders))) == {"same sequence"}
    pinned = {"1": job(A=1, B=2, pin_machine="B")}
    assert rules(shop(["AB"], pinned), solved(shop(["AB"], {"1": job(A=1, B=2)}))) == {"pin"}
