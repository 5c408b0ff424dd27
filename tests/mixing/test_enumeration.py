"""Tiny cases, whose shortest plan is proved by enumeration."""

import random

import pytest

from tests.filling.cases import machine, order, solve
from tests.mixing.cases import case, mixer, tank
from tests.mixing.enumeration import Tiny, fewest_steps

STEP_MIN, UNIT_KG = 10, 100


def random_tiny(seed):
    draw = random.Random(seed)
    return Tiny(
        orders=tuple((formula, draw.randint(1, 3)) for formula in ("F", "G", draw.choice("FG"))),
        fillers=draw.randint(1, 2),
        changeover=draw.randint(0, 2),
        batch_sizes=tuple(draw.randint(2, 3) for _ in range(draw.randint(1, 2))),
        mixing=draw.randint(2, 3),
        mixer_wash=draw.randint(0, 1),
        capacities=draw.choice([(3,), (3, 2), (3, 1), (2, 2)]),
        tank_wash=draw.randint(0, 1),
        qc_hold=draw.randint(0, 1),
    )


def as_case(tiny):
    changeover = dict.fromkeys(("size", "formula", "both"), STEP_MIN * tiny.changeover)
    times = {"batch_min": STEP_MIN * tiny.mixing, "wash_min": STEP_MIN * tiny.mixer_wash}
    return case(
        [order(f"O{n}", UNIT_KG * units, formula) for n, (formula, units) in enumerate(tiny.orders)],
        [tank(f"T{n}", UNIT_KG * units) for n, units in enumerate(tiny.capacities)],
        [
            mixer(f"M{n}", batch_kg=UNIT_KG * units, min_batch_kg=None, **times)
            for n, units in enumerate(tiny.batch_sizes)
        ],
        [machine(name, changeover_min=changeover) for name in "AB"[: tiny.fillers]],
        {"qc_hold_min": STEP_MIN * tiny.qc_hold, "tank_wash_min": STEP_MIN * tiny.tank_wash},
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_search_finds_the_shortest_plan_and_the_bound_is_below_it(seed):
    tiny = random_tiny(seed)
    kpis = solve(as_case(tiny), objective="makespan", iterations=5000, threads=1).kpis
    shortest_min = STEP_MIN * fewest_steps(tiny, at_most=round(kpis.makespan_min / STEP_MIN))
    assert kpis.lower_bound_min <= shortest_min == kpis.makespan_min


def test_the_enumeration_agrees_with_a_case_worked_out_by_hand():
    # Mix F (2), fill it (2), wash the one tank (1), hold G (1) and fill it (1), after F's hold (1).
    tiny = Tiny((("F", 2), ("G", 1)), 1, 0, (2,), 2, 0, (2,), 1, 1)
    assert (fewest_steps(tiny, at_most=7), fewest_steps(tiny, at_most=9)) == (None, 8)
