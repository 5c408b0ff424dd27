"""Each checker names each way of spoiling a valid plan, or of changing the case under it."""

import pytest

from replan.solvers import engine
from replan.solvers.model.plan import Unscheduled
from tests.filling.cases import at, solve
from tests.lines.cases import glass, lines, lot, order, sheets, timed, tires


def plant(first=None, second=None, state=None, **more):
    orders = [order("1", **(first or {})), order("2", "Q", **(second or {}))]
    states = [timed(id="A", product="P", **(state or {}))]
    return lines(orders, **{"machines": [{"id": "A", "changeover_min": 10}], "states": states, **more})


def line(second=None, **more):
    return glass(
        [sheets("1"), sheets("2", **{"thickness_mm": 5, **(second or {})})],
        {"ribbon_width_in": 350, "thickness_mm": 4},
        **more,
    )


def day(first=None, state=None, **more):
    return tires(
        [lot("1", **(first or {})), lot("2", "Y")],
        **{"states": [{"id": "A", "model": "X", **(state or {})}], **more},
    )


@pytest.mark.parametrize(
    ("make", "change", "rule"),
    [
        (plant, {"first": {"quantity": 61}}, "speed"),
        (plant, {"second": {"release": 71}}, "release"),
        (plant, {"second": {"pin_start": 20}}, "pin"),
        (plant, {"second": {"due": 20}}, "figures"),
        (plant, {"state": {"order": "2"}}, "running order"),
        (plant, {"state": {"down_until": 1}}, "machine time"),
        (plant, {"machines": [{"id": "A", "changeover_min": 11}]}, "changeover"),
        (plant, {"machines": [{"id": "A", "changeover_min": 10, "products": ["P"]}]}, "eligibility"),
        (plant, {"changeover_rules": [{"forbidden": True}]}, "changeover"),
        (plant, {"calendar": {"stops": [timed(start=5, end=6)]}}, "speed"),
        (plant, {"costs": {"crew": 1}}, "figures"),
        (line, {"second": {"thickness_mm": 6, "sheets": 9}}, "changeover"),
        (line, {"second": {"due": 1}}, "figures"),
        (line, {"outages": [timed(start=1, end=2)]}, "speed"),
        (day, {"first": {"alone": True}}, "full-day lot"),
        (day, {"state": {"built_full_day": True}}, "full-day lot"),
        (day, {"state": {"load_used_min": 374}}, "load cap"),
        (day, {"state": {"load_used_min": 218}}, "figures"),
        (day, {"machines": [{"id": "A", "rims_in": [24]}]}, "eligibility"),
        (day, {"changeover_min": 41}, "changeover"),
    ],
)
def test_a_plan_does_not_fit_a_changed_case(make, change, rule):
    assert {fault.rule for fault in engine.check(make(**change), solve(make(), iterations=2000))} == {rule}


@pytest.mark.parametrize("make", [plant, line, day])
def test_spoilt_plans(make):
    case, plan = make(), solve(make(), iterations=2000)
    first, second = plan.runs
    spoilt = {
        "orders": {"runs": (first,)},
        "machines": {"runs": (first, second.model_copy(update={"machine": "Z"}))},
        "machine time": {"runs": (first, second.model_copy(update={"start": at(1), "changeover": None}))},
        "coverage": {"runs": (first,), "unscheduled": (Unscheduled(order="2", reason="", cause="machine"),)},
        "figures": {"kpis": plan.kpis.model_copy(update={"objective": plan.kpis.objective - 50})},
    }
    for rule, update in spoilt.items():
        assert [fault.rule for fault in engine.check(case, plan.model_copy(update=update))] == [rule]
