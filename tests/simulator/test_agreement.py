"""With no randomness, the plant's own physics gives the solver's times."""

from random import Random

import pytest

from replan.solvers import engine
from replan.solvers.kinds.filling.case import FillingCase
from replan.solvers.model.settings import Settings
from tests.simulator.plants import NIGHT_IS_OVERTIME, START, Played, at, machine, order, scenario, tank


def random_floor(seed):
    dice, formulas = Random(seed), "CKM"
    machines = [machine(name, tubes_per_min=dice.uniform(40, 120)) for name in "ABD"]
    machines[0]["speeds"] = [{"size_g": 50, "tubes_per_min": dice.uniform(40, 120)}]
    plant = {"machines": machines}
    variations = {
        "calendar": NIGHT_IS_OVERTIME | {"stops": [{"machine": "B", "start": at(200), "end": at(333)}]},
        "changeover_crew": 1,
        "changeover_rules": [
            {"from_formula": "K", "to_formula": "C", "forbidden": True},
            {"from_formula": "M", "minutes": 47},
        ],
        "stand_limits": [{"formula": "K", "hours": 14}],
    }
    plant |= {key: value for key, value in variations.items() if dice.random() < 0.6}
    orders = [
        order(
            f"O{n}",
            dice.randint(200, 2500),
            dice.choice(formulas),
            dice.choice([50, 100]),
            dice.randint(300, 3000),
        )
        for n in range(dice.randint(4, 10))
    ]
    orders[1]["pin_start"] = at(dice.randint(100, 900)) if dice.random() < 0.3 else None
    tanks = [
        tank(f"T{n}", dice.randint(300, 1600), dice.choice(formulas), hold=dice.random() < 0.1)
        for n in range(10)
    ]
    tanks[0] |= {"formula": orders[0]["formula"], "hold": False}
    mixes = [
        {
            "id": f"M{n}",
            "formula": formulas[n % 3],
            "kg": dice.choice([2000, 3000]),
            "ready": at(dice.randint(30, 900)),
        }
        for n in range(6)
    ]
    states = [
        {
            "id": "A",
            "formula": orders[0]["formula"],
            "size_g": orders[0]["size_g"],
            "order": "O0",
            "tank": "T0",
        },
        {"id": "B", "formula": "M", "size_g": 50, "down_until": at(dice.choice([0, 90]))},
    ]
    return plant, {"orders": orders, "tanks": tanks, "mixes": mixes, "machines": states}


@pytest.mark.parametrize("method", ["edd", "swap-movex", "search"])
@pytest.mark.parametrize("seed", range(25))
def test_the_simulated_times_are_the_plans(seed, method):
    plant, state = random_floor(seed)
    floor = scenario(
        plant,
        days=6,
        tank_farm=[{"count": 18, "capacity_kg": 1400}],
        messages={"report_every_min": 600},
        **state,
    )
    case = FillingCase.model_validate({"now": START, "plant": floor.config.plant} | state)
    plan = engine.solve(case, Settings(method=method, iterations=1000, threads=1))
    if "O0" in [
        left.order for left in plan.unscheduled
    ]:  # Its operator would run it for as long as it could.
        floor = floor.model_copy(
            update={"machines": (floor.machines[0].model_copy(update={"order": None}), floor.machines[1])}
        )
    played = Played(floor, plan=plan.model_dump_json())
    planned = {run.order: (run.end - START).total_seconds() / 60 for run in plan.runs}
    assert played.ends == pytest.approx(planned, abs=0.05)
    assert played.deviations == {}
    assert played.kpis["overtime_min"] == pytest.approx(plan.kpis.overtime_min, abs=0.2)
    assert played.kpis["changeover_min"] == pytest.approx(plan.kpis.changeover_min, abs=0.2)
