"""Small cases with mixers whose plans can be worked out by hand, and seeded random ones."""

import random

from replan.solvers.documents import case_from
from tests.filling import cases as filling
from tests.filling.cases import NOW, at, machine

DAY_SHIFT = [{"name": "day", "start": "06:00", "end": "14:00"}]


def mixer(name, **more):
    """Makes 200 to 1,000 kg in 100 minutes."""
    return {"id": name, "batch_kg": 1000, "min_batch_kg": 200, "batch_min": 100, **more}


def tank(name, capacity_kg=1000, **more):
    return {"id": name, "capacity_kg": capacity_kg, **more}


def planned(name, start, kg=600, formula="F", mixer="M", **more):
    return {"id": name, "mixer": mixer, "formula": formula, "kg": kg, "start": at(start), **more}


def case(orders, tanks="TU", mixers="M", machines="A", plant=(), now=NOW, states=(), mixer_states=(), **more):
    """Paste is released exactly when it is needed, unless `plant` says otherwise."""
    plant = {
        "id": "p",
        "timezone": "Asia/Bangkok",
        "machines": [machine(m) if isinstance(m, str) else m for m in machines],
        "mixers": [mixer(m) if isinstance(m, str) else m for m in mixers],
        "mix_ahead_min": 0,
        **dict(plant),
    }
    tanks = [tank(t) if isinstance(t, str) else t for t in tanks]
    data = {
        "plant": plant,
        "orders": orders,
        "tanks": tanks,
        "machines": states,
        "mixers": mixer_states,
        **more,
    }
    return case_from({"kind": "filling", "now": now, **data}, "test")


def random_case(seed, count=None):
    """A random filling case with its calendar, crews, pins and stand limits, and a mixing room added."""
    data, draw = filling.random_case(seed, count).model_dump(), random.Random(-seed)
    plant, machines = data["plant"], [m["id"] for m in data["plant"]["machines"]]

    def sometimes(odds=0.25):
        return draw.random() < odds

    def some(names):
        return draw.sample(names, draw.randint(1, len(names)))

    def formula():
        return draw.choice("FGH")

    data["tanks"] = tanks = list(data["tanks"][: draw.randint(1, 8)])
    for row in tanks:
        row["kg"] *= sometimes(0.5)
        row["capacity_kg"] = None if sometimes(0.05) else draw.choice([700, 2000, 3000])
        row["feeds"] = some(machines) if sometimes() else ()
        row["wash_min"] = draw.choice([0, 70]) if sometimes() else None
        for key, latest in (("filled_at", 0), ("emptied_at", 0), ("released_at", 300)):
            row[key] = at(draw.randint(-200, latest)) if sometimes(0.15) else None
    names = ["X", "Y", "Z"][: draw.randint(1, 3)]
    plant["mixers"] = [
        mixer(
            name,
            batch_kg=draw.choice([1000, 2500]),
            min_batch_kg=draw.choice([None, 0, 400]),
            batch_min=draw.choice([45, 180]),
            wash_min=draw.choice([0, 30]),
            tanks=some([row["id"] for row in tanks]) if sometimes() else (),
            pump_kg_per_min=draw.choice([40, 200]) if sometimes() else None,
            shifts=DAY_SHIFT if sometimes(0.15) else (),
            may_pause=sometimes(),
        )
        for name in names
    ]
    plant |= {key: draw.choice([0, 40, 90]) for key in ("qc_hold_min", "tank_wash_min", "mix_ahead_min")}
    if sometimes():
        stop = {"machine": "X", "start": at(draw.randint(0, 300)), "end": at(draw.randint(301, 900))}
        plant["calendar"]["stops"] = [*plant["calendar"]["stops"], stop]
    if sometimes(0.4):
        plant["recipes"] = [
            {
                "formula": name,
                "family": draw.choice([None, "mint"]),
                "mixers": draw.sample(names, draw.randint(0, len(names))) if sometimes(0.5) else None,
                "batch_min": draw.choice([None, 20, 240]),
                "qc_hold_min": draw.choice([None, 0, 200]),
                "stand_hours": draw.choice([None, None, 3, 12]),
            }
            for name in some(list("FGH"))
        ]
        plant["wash_rules"] = [
            {"from_family": "mint", "to_family": "mint", "mixer_min": 0},
            {"from_family": draw.choice(["mint", "F"]), "mixer_min": 95, "tank_min": 55},
        ]
    data["mixes"] = [
        row | {"mixer": draw.choice([None, *names])} for row in data["mixes"][: draw.choice([0, 0, 1, 3])]
    ]
    data["mixers"] = [
        {
            "id": name,
            "formula": formula(),
            "down_until": at(draw.randint(-10, 500)) if sometimes(0.15) else None,
            "washing_since": at(-10) if sometimes(0.15) else None,
        }
        for name in names
    ]
    if sometimes():
        data["planned_batches"] = [
            planned(
                f"B{n}", draw.choice([-5, 10, 400]), 1000, formula(), draw.choice(names), pinned=sometimes()
            )
            for n in range(3)
        ]
    return case_from(data, "test")
