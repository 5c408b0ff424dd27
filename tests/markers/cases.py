"""The paper's example, and random cases."""

from datetime import timedelta
from random import Random

from replan.solvers import engine
from replan.solvers.documents import case_from
from replan.solvers.model.settings import Settings
from tests.filling.cases import NOW

START_PLAN = [
    {"stacks": {"S": 1, "L": 4}, "plies": 40},
    {"stacks": {"S": 3, "M": 2}, "plies": 50},
    {"stacks": {"S": 2, "L": 3}, "plies": 45},
]
TABLE = {"id": "T1", "area_cm2": 20_000, "max_plies": 50}


def hours(count):
    return NOW + timedelta(hours=count)


def size(name, quantity, area_cm2, hour, **more):
    return {"id": name, "quantity": quantity, "area_cm2": area_cm2, "sewing": hours(hour)} | more


def paper_order(**changes):
    sizes = [size("S", 280, 3000, 3), size("M", 100, 3500, 5), size("L", 290, 4000, 8)]
    return {"id": "1", "sizes": sizes, "min_plies": 40, "max_markers": 3, "max_surplus": 5} | changes


def room(*orders, tables=(TABLE,), machines=(), now=NOW, **plant):
    plant = {"id": "room", "timezone": "Asia/Bangkok", "machines": tables} | plant
    return case_from(
        {"kind": "markers", "now": now, "plant": plant, "orders": orders, "machines": machines}, "case"
    )


def solve(case, method="search", previous=None, iterations=150_000, **settings):
    return engine.solve(case, Settings(method=method, iterations=iterations, threads=1, **settings), previous)


def lays(plan):
    return sorted((sorted(run.stacks.items()), run.plies) for run in plan.runs)


def random_case(seed):
    """Several orders and tables, with all that can be said of them."""
    dice = Random(seed)
    tables = [
        {
            "id": f"T{n}",
            "area_cm2": dice.choice([20_000, 33_000, 40_000]),
            "max_plies": dice.choice([12, 30, 40]),
        }
        for n in range(dice.randint(1, 3))
    ]
    orders, states = [], {table["id"]: {"id": table["id"]} for table in tables}
    for number in range(dice.randint(1, 4)):
        sizes = [
            size(
                f"s{n}",
                dice.choice([0, 3, 40, 150]),
                dice.randrange(3000, 21_001, 1500),
                dice.uniform(-2, 60),
            )
            | {"defects": dice.choice([0, 0, 4])}
            for n in range(dice.randint(1, 5))
        ]
        order = {"id": f"o{number}", "sizes": sizes, "rush": dice.random() < 0.2}
        options = {
            "max_markers": dice.randint(0, 12),
            "max_surplus": dice.randint(0, 30),
            "min_plies": dice.randint(1, 14),
            "max_plies": dice.randint(10, 35),
            "pin_machine": dice.choice(tables)["id"],
            "pin_start": hours(dice.uniform(-1, 9)),
            "start_plan": [{"stacks": {"s0": dice.randint(1, 3)}, "plies": dice.randint(1, 45)}] * 2,
            "cut": [{"id": "c", "stacks": {dice.choice(sizes)["id"]: 2}, "plies": dice.randint(1, 25)}],
        }
        order |= {key: value for key, value in options.items() if dice.random() < 0.3}
        if "cut" in order and dice.random() < 0.6:
            on_table = {"order": order["id"], "marker": "c", "left_min": dice.choice([None, 0, 7.5])}
            states[dice.choice(tables)["id"]] |= on_table
        orders.append(order)
    if dice.random() < 0.4:
        states["T0"]["down_until"] = hours(dice.uniform(-1, 30))
    shifts = [
        {"name": "day", "start": "07:00", "end": "16:00", "breaks": [{"start": "12:00", "end": "12:45"}]},
        {"name": "late", "start": "16:00", "end": "19:00", "overtime": True},
    ]
    calendar = {"calendar": {"shifts": shifts}} if dice.random() < 0.6 else {}
    now = NOW + timedelta(seconds=dice.uniform(0, 9000))
    return room(*orders, tables=tables, machines=list(states.values()), now=now, **calendar)
