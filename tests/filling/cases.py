"""Small cases whose plans can be worked out by hand, and seeded random ones with every variation."""

import random
import tomllib
from datetime import datetime, timedelta

from replan.configs import EXAMPLES
from replan.solvers import engine
from replan.solvers.documents import case_from
from replan.solvers.model.settings import Settings

NOW = datetime.fromisoformat("2026-03-23T06:00:00+07:00")  # A Monday.
TOOTHPASTE = tomllib.loads((EXAMPLES / "toothpaste/plant.toml").read_text())["plant"]
THESIS_CALENDAR = TOOTHPASTE["calendar"]


def at(minutes):
    return NOW + timedelta(minutes=minutes)


def machine(name, sizes=(100, 200), **more):
    """Fills 10 kg a minute of 100 g tubes."""
    changeover = {"size": 30, "formula": 10, "both": 40}
    return {"id": name, "tubes_per_min": 100, "sizes_g": sizes, "changeover_min": changeover, **more}


def order(name, kg=600, formula="F", size_g=100, due=10_000, **more):
    return {"id": name, "formula": formula, "size_g": size_g, "kg": kg, "due": at(due), **more}


def tank(name, kg, formula="F", **more):
    return {"id": name, "formula": formula, "kg": kg, **more}


def mix(name, kg, ready, formula="F"):
    return {"id": name, "formula": formula, "kg": kg, "ready": at(ready)}


def case(orders, tanks=None, mixes=(), states=(), machines="A", now=NOW, **plant):
    """Unless tanks are given, each order has one of its own."""
    if tanks is None:
        tanks = [tank(f"T{o['id']}", o["kg"], o["formula"]) for o in orders]
    machines = [machine(m) if isinstance(m, str) else m for m in machines]
    plant = {"id": "p", "timezone": "Asia/Bangkok", "machines": machines, **plant}
    data = {"plant": plant, "orders": orders, "tanks": tanks, "mixes": mixes, "machines": states}
    return case_from({"kind": "filling", "now": now, **data}, "test")


def solve(snapshot, previous=None, **settings):
    """With no iterations, `exact` has time for its proof however busy the machine is."""
    is_proof = settings.get("method") == "exact" and settings.get("iterations", 0) is None
    budget = {"seconds": 3600} if is_proof else {"iterations": 20_000}
    return engine.solve(snapshot, Settings(**budget | settings), previous)


def runs(plan):
    return {run.order: run for run in plan.runs}


def sequences(plan):
    return {
        name: [r.order for r in plan.runs if r.machine == name] for name in {r.machine for r in plan.runs}
    }


def random_case(seed, count=None, variations=True):
    draw = random.Random(seed)

    def sometimes(odds=0.3):
        return variations and draw.random() < odds

    def formula():
        return draw.choice("FGH")

    names = "ABC"[: draw.randint(1, 3)]
    machines = [machine(name, draw.choice([(100, 200), (100,), (50, 100, 200)])) for name in names]
    for line in machines:
        line["tubes_per_min"] = draw.choice([70, 80, 160])
        if sometimes():
            line["speeds"] = [{"size_g": 100, "tubes_per_min": 55}]
    orders = [
        order(
            f"O{n}",
            draw.uniform(50, 3000),
            formula(),
            draw.choice([50, 100, 100, 200]),
            draw.randint(-60, 2500),
        )
        for n in range(draw.randint(0, 12) if count is None else count)
    ]
    for row in orders:
        row["rush"] = sometimes(0.2)
        row["pin_machine"] = draw.choice(names) if sometimes(0.1) else None
        row["pin_start"] = at(draw.randint(-30, 900)) if sometimes(0.1) else None
    tanks = [
        tank(f"T{n}", draw.uniform(0, 2000), formula(), hold=sometimes(0.1)) for n in range(len(orders) + 3)
    ]
    mixes = [
        mix(f"M{n}", draw.choice([1000, 3000]), draw.randint(-20, 900), formula()) for n in range(len(orders))
    ]
    states = [{"id": name, "formula": formula(), "size_g": 100} for name in names]
    for state, row, mounted in zip(states, orders, tanks, strict=False):
        if draw.random() < 0.5:
            state.update(order=row["id"], tank=mounted["id"], changeover_left_min=7 if sometimes() else None)
        state["down_until"] = at(draw.randint(-10, 400)) if sometimes() else None
    plant = {}
    if sometimes(0.6):
        stop = {"machine": "A", "start": at(draw.randint(0, 300)), "end": at(draw.randint(301, 1500))}
        plant["calendar"] = {
            **THESIS_CALENDAR,
            "days": ["mon", "wed"],
            "overtime_days": ["thu"],
            "stops": [stop],
        }
    if sometimes():
        plant["changeover_crew"] = draw.randint(1, 2)
    if sometimes():
        plant["stand_limits"] = [{"formula": formula(), "hours": draw.uniform(2, 30)}]
    if sometimes():
        plant["changeover_rules"] = [
            {"from_formula": formula(), "to_formula": formula(), "forbidden": True},
            {"from_formula": formula(), "machines": ["A"], "minutes": draw.choice([0, 95])},
        ]
    return case(orders, tanks, mixes, states, machines, NOW + timedelta(seconds=draw.uniform(0, 60)), **plant)
