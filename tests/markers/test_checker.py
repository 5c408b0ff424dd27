"""Each rule of the checker can fail."""

from datetime import timedelta

import pytest

from replan.solvers import engine
from replan.solvers.kinds.markers.plan import PatternLine
from tests.markers.cases import START_PLAN, TABLE, hours, paper_order, room

CASE = room(paper_order(start_plan=START_PLAN))


def rules(case, plan):
    return {fault.rule for fault in engine.check(case, plan)}


@pytest.mark.parametrize(
    ("rule", "change"),
    [
        ("demand", lambda run: {"plies": run.plies - 1}),
        ("plies", lambda run: {"plies": 51}),
        ("plies", lambda run: {"plies": 39}),
        ("area", lambda run: {"pattern": (PatternLine(size="S", stacks=7),)}),
        ("sizes", lambda run: {"pattern": (PatternLine(size="XL", stacks=1),)}),
        ("sizes", lambda run: {"pattern": run.pattern * 2}),
        ("orders", lambda run: {"order": "2"}),
        ("machines", lambda run: {"machine": "T9"}),
        ("duration", lambda run: {"end": run.end - timedelta(minutes=1)}),
        ("overlap", lambda run: {"end": run.end + timedelta(minutes=1)}),
        ("start", lambda run: {"start": hours(-1)}),
        ("late", lambda run: {"late_min": 5}),
        ("base", lambda run: {"base": hours(8)}),
        ("figures", lambda run: {"holding_piece_hours": 1}),
    ],
)
def test_a_spoilt_marker_is_found(rule, change):
    plan = engine.repair(CASE)
    spoilt = (plan.runs[0].model_copy(update=change(plan.runs[0])), *plan.runs[1:])
    assert rule in rules(CASE, plan.model_copy(update={"runs": spoilt}))


@pytest.mark.parametrize(
    ("rule", "order", "more"),
    [
        ("marker_cap", {"max_markers": 2}, {}),
        ("surplus_cap", {"max_surplus": 4}, {}),
        ("pin", {"pin_start": hours(2)}, {}),
        ("pin", {"pin_machine": "T2"}, {"tables": [TABLE, TABLE | {"id": "T2"}]}),
        ("start", {}, {"machines": [{"id": "T1", "down_until": hours(2)}]}),
        (
            "frozen",
            {"cut": [START_PLAN[0] | {"id": "c"}]},
            {"machines": [{"id": "T1", "order": "1", "marker": "c"}]},
        ),
    ],
)
def test_a_plan_for_another_case_is_found_out(rule, order, more):
    assert rule in rules(room(paper_order(**order), **more), engine.repair(CASE))


def test_a_marker_counts_once():
    plan = engine.repair(CASE)
    assert rules(CASE, plan.model_copy(update={"runs": plan.runs * 2})) == {"markers"}
    assert "frozen" in rules(room(paper_order(cut=[START_PLAN[0] | {"id": plan.runs[0].marker}])), plan)
