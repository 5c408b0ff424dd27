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
    rng = Random(seed)
    tables = [
        {
            "id": f"T{n}",
            "area_cm2": rng.choice([20_000, 33_000, 40_000]),
            "max_plies": rng.choice([12, 30, 40]),
        }
        for n in range(rng.randint(1, 3))
    ]
    orders, states = [], {table["id"]: {"id": table["id"]} for table in tables}
    for number in range(rng.randint(1, 4)):
        sizes = [
            size(
                f"s{n}",
                rng.choice([0, 3, 40, 150]),
                rng.randrange(3000, 21_001, 1500),
                rng.uniform(-2, 60),
            )
            | {"defects": rng.choice([0, 0, 4])}
            for n in range(rng.randint(1, 5))
        ]
        order = {"id": f"o{number}", "sizes": sizes, "rush": rng.random() < 0.2}
        options = {
            "max_markers": rng.randint(0, 12),
            "max_surplus": rng.randint(0, 30),
            "min_plies": rng.randint(1, 14),
            "max_plies": rng.randint(10, 35),
            "pin_machine": rng.choice(tables)["id"],
            "pin_start": hours(rng.uniform(-1, 9)),
            "start_plan": [{"stacks": {"s0": rng.randint(1, 3)}, "plies": rng.randint(1, 45)}] * 2,
            "cut": [{"id": "c", "stacks": {rng.choice(sizes)["id"]: 2}, "plies": rng.randint(1, 25)}],
        }
        order |= {key: value for key, value in options.items() if rng.random() < 0.3}
        if "cut" in order and rng.random() < 0.6:
            on_table = {"order": order["id"], "marker": "c", "left_min": rng.choice([None, 0, 7.5])}
            states[rng.choice(tables)["id"]] |= on_table
        orders.append(order)
    if rng.random() < 0.4:
        states["T0"]["down_until"] = hours(rng.uniform(-1, 30))
    shifts = [
        {"name": "day", "start": "07:00", "end": "16:00", "breaks": [{"start": "12:00", "end": "12:45"}]},
        {"name": "late", "start": "16:00", "end": "19:00", "overtime": True},
    ]
    calendar = {"calendar": {"shifts": shifts}} if rng.random() < 0.6 else {}
    now = NOW + timedelta(seconds=rng.uniform(0, 9000))
    return room(*orders, tables=tables, machines=list(states.values()), now=now, **calendar)
