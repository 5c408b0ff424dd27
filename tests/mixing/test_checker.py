"""The checker refuses a plan in which one thing about its batches is wrong."""

import copy

import pytest

from replan.solvers import engine
from replan.solvers.kinds.filling.plan import FillingPlan
from tests.filling.cases import at, order, solve
from tests.mixing.cases import DAY_SHIFT, case, mixer, planned, tank

ORDERS = [order("1", 600, due=200), order("2", 600, "G")]
ROOM = {
    "tanks": [tank("T", formula="X", kg=30)],
    "mixers": [mixer("M", wash_min=20)],
    "machines": "AB",
    "plant": {"qc_hold_min": 10, "tank_wash_min": 15},
}


@pytest.fixture(scope="module")
def written():
    return solve(case(ORDERS, **ROOM), iterations=500, threads=1).model_dump()


def broken_rules(snapshot, plan):
    return {fault.rule for fault in engine.check(snapshot, FillingPlan.model_validate(plan))}


def with_plant(**keys):
    return {"plant": ROOM["plant"] | keys}


@pytest.mark.parametrize(
    ("stricter", "rule"),
    [
        ({"mixers": [mixer("M", wash_min=21)]}, "mixer time"),
        ({"mixers": [mixer("M", wash_min=20, batch_min=101)]}, "mixer hours"),
        ({"mixers": [mixer("M", wash_min=20, batch_kg=599)]}, "batch size"),
        ({"mixers": [mixer("M", wash_min=20, min_batch_kg=601)]}, "batch size"),
        ({"mixers": [mixer("M", wash_min=20, tanks=["U"])]}, "piping"),
        ({"mixers": [mixer("M", wash_min=20, pump_kg_per_min=60)]}, "pumping"),
        ({"mixers": [mixer("M", wash_min=20, shifts=[DAY_SHIFT[0] | {"end": "09:00"}])]}, "mixer hours"),
        ({"mixer_states": [{"id": "M", "down_until": at(1)}]}, "mixer time"),
        ({"tanks": [tank("T", 599, formula="X", kg=30)]}, "tank capacity"),
        ({"tanks": [tank("T", formula="X", kg=31)]}, "blending"),
        ({"tanks": [tank("T", formula="X", kg=29)]}, "discards"),
        ({"tanks": [tank("T", formula="X", kg=30, hold=True)]}, "unusable paste"),
        ({"tanks": [tank("T", formula="X", kg=30, feeds=["C"])], "machines": "ABC"}, "piping"),
        (with_plant(tank_wash_min=16), "tank time"),
        (with_plant(qc_hold_min=11), "batch not ready"),
        (with_plant(recipes=[{"formula": "G", "mixers": []}]), "recipe"),
        (with_plant(recipes=[{"formula": "G", "stand_hours": 1}]), "unusable paste"),
        (with_plant(wash_rules=[{"from_family": "F", "mixer_min": 21}]), "mixer time"),
        (with_plant(calendar={"stops": [{"machine": "M", "start": at(50), "end": at(51)}]}), "mixer hours"),
        (with_plant(costs={"discard_per_kg": 41}), "figures"),
        ({"mixes": [{"id": "X", "formula": "F", "kg": 10, "ready": at(5)}]}, "firm batch"),
        ({"planned_batches": [planned("B2", 500, formula="G", pinned=True)]}, "pin"),
    ],
)
def test_a_plan_for_a_laxer_plant_is_refused(written, stricter, rule):
    assert broken_rules(case(ORDERS, **ROOM), written) == set()
    assert rule in broken_rules(case(ORDERS, **ROOM | stricter), written)


@pytest.mark.parametrize(
    ("path", "value", "rule"),
    [
        (("batches", 1, "id"), "B1", "batches"),
        (("batches", 0, "mixer"), "Q", "batches"),
        (("batches", 0, "kg"), 700, "pumping"),
        (("batches", 0, "formula"), "G", "tanks"),
        (("batches", 0, "released"), at(0), "figures"),
        (("batches", 0, "orders"), ["2"], "figures"),
        (("runs", 0, "draws", 0, "batch"), None, "tanks"),
        (("discards", 0, "at"), at(99), "tank time"),
        (("discards", 0, "batch"), "B9", "discards"),
        (("mixing", "standing_tonne_hours"), 1.0, "figures"),
        (("mixing", "washes"), 0, "figures"),
    ],
)
def test_a_false_entry_is_refused(written, path, value, rule):
    part = plan = copy.deepcopy(written)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    assert rule in broken_rules(case(ORDERS, **ROOM), plan)


@pytest.mark.parametrize("cause", ["paste", "no_tank", "stand_limit", "too_long", ""])
def test_an_order_that_a_mixer_can_supply_may_not_be_left_out(written, cause):
    plan = written | {"unscheduled": [{"order": "3", "cause": cause, "reason": ""}]}
    assert broken_rules(case([*ORDERS, order("3", formula="H")], **ROOM), plan) == {"coverage"}


def test_batches_are_refused_in_a_plant_with_no_mixers(written):
    assert broken_rules(case(ORDERS, mixers=()), written) == {"batches"}
