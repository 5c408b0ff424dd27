"""The checker names each rule when a valid plan is held against a case that forbids it."""

import pytest

from replan.solvers import engine
from tests.filling.cases import at, case, machine, mix, order, solve, tank

ORDERS = [
    order("1", pin_machine="A", due=100),
    order("2", formula="G", pin_machine="A"),
    order("3", pin_machine="B"),
]
TANKS = [tank("T1", 600), tank("T2", 600, "G"), tank("T3", 600)]
STATES = [{"id": name, "formula": "H", "size_g": 100} for name in "AB"]


def changed(**changes):
    return case(**{"orders": ORDERS, "tanks": TANKS, "states": STATES, "machines": "AB", **changes})


@pytest.mark.parametrize(
    ("rule", "changes"),
    [
        ("orders", {"orders": ORDERS[:2]}),
        ("size", {"machines": [machine("A", [200]), "B"]}),
        ("speed", {"machines": [machine("A", tubes_per_min=99), "B"]}),
        ("speed", {"calendar": {"stops": [{"machine": "A", "start": at(20), "end": at(25)}]}}),
        ("changeover", {"states": [{"id": "A", "size_g": 200}]}),
        ("changeover", {"changeover_rules": [{"from_formula": "F", "forbidden": True}]}),
        ("changeover", {"changeover_rules": [{"to_formula": "G", "minutes": 11}]}),
        ("crew", {"changeover_crew": 1}),
        ("machine time", {"states": [{"id": "A", "down_until": at(5)}]}),
        ("running order", {"states": [{"id": "A", "order": "2"}]}),
        ("running order", {"states": [{"id": "A", "order": "1", "tank": "T3"}]}),
        ("tanks", {"tanks": [tank("T1", 599), *TANKS[1:]]}),
        ("tanks", {"tanks": [tank("T1", 600, "G"), *TANKS[1:]]}),
        ("unusable paste", {"tanks": [tank("T1", 600, hold=True), *TANKS[1:]]}),
        ("unusable paste", {"stand_limits": [{"hours": 2}]}),
        ("batch not ready", {"tanks": TANKS[1:], "mixes": [mix("T1", 600, 11)]}),
        ("quantity", {"orders": [{**ORDERS[0], "kg": 601}, *ORDERS[1:]]}),
        ("rush order", {"orders": [ORDERS[0], {**ORDERS[1], "rush": True}, ORDERS[2]]}),
        ("pin", {"orders": [{**ORDERS[0], "pin_machine": "B"}, *ORDERS[1:]]}),
        ("pin", {"orders": [{**ORDERS[0], "pin_start": at(30)}, *ORDERS[1:]]}),
        ("figures", {"now": at(-5)}),
    ],
)
def test_a_broken_rule_is_named(rule, changes):
    plan = solve(changed(), method="edd")
    assert {fault.rule for fault in engine.check(changed(**changes), plan)} == {rule}


def test_a_shared_tank_is_named():
    plan = solve(changed(), method="edd")
    shared = type(plan).model_validate_json(plan.model_dump_json().replace('"T3"', '"T1"'))
    faults = engine.check(changed(tanks=[tank("T1", 1200), TANKS[1]]), shared)
    assert [fault.rule for fault in faults] == ["tank sharing"]


def test_an_order_left_out_needlessly_is_named():
    plan = solve(changed(tanks=[TANKS[0], TANKS[2]]), method="edd")
    assert [fault.rule for fault in engine.check(changed(), plan)] == ["coverage"]
