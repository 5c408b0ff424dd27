"""Flow-shop cases for tests. Times are minutes from `NOW`."""

import random
from datetime import datetime, timedelta

from replan.solvers import engine
from replan.solvers.kinds.flow_shop.case import FlowCase
from replan.solvers.model.settings import Settings

NOW = datetime.fromisoformat("2030-01-07T06:00:00+00:00")  # A Monday.
DAY_SHIFT = {
    "shifts": [
        {"name": "day", "start": "06:00", "end": "14:00", "breaks": [{"start": "08:00", "end": "08:30"}]}
    ],
    "days": ["mon", "tue", "wed", "thu", "fri"],
}
WITH_OVERTIME = DAY_SHIFT | {
    "shifts": [
        {"name": "day", "start": "06:00", "end": "09:00"},
        {"name": "late", "start": "09:00", "end": "12:00", "overtime": True},
    ]
}

# Tables 1 and 2 of Chaimanee and Supithak (2015). Each surviving block of setups serves a whole stage.
PAPER_JOBS = [
    (60, 27, 29, 22, 21),
    (76, 30, 18, 25, 26),
    (78, 17, 26, 23, 20),
    (82, 16, 23, 17, 24),
    (54, 23, 28, 19, 15),
]
PAPER_SETUPS = {
    "AB": ["12311", "12322", "21322", "11221", "22111"],
    "CD": ["12112", "32122", "21221", "11212", "11212"],
}


def at(minute):
    return NOW + timedelta(minutes=minute)


def minute(instant):
    return (instant - NOW).total_seconds() / 60


def shop(stages, orders, states=(), now=0, **plant):
    """`stages` has a string of machine letters for each stage, and `orders` their fields by id."""
    machines = [
        {"id": name, "stage": stage, "changeover_min": plant.get("changeover_min", 0)}
        for stage, names in enumerate(stages)
        for name in names
    ]
    plant.pop("changeover_min", None)
    costs = {"early_per_hour": 60, "late_per_hour": 120} | plant.pop("costs", {})
    return FlowCase.model_validate(
        {
            "now": at(now),
            "plant": {"id": "p", "timezone": "UTC", "machines": machines, "costs": costs, **plant},
            "orders": [{"id": name, **fields} for name, fields in orders.items()],
            "machines": states,
        }
    )


def job(due=None, **fields):
    """Capital keys are machines, with the order's minutes there."""
    unit_min = {key: fields.pop(key) for key in list(fields) if key.isupper()}
    return {"unit_min": unit_min, "due": None if due is None else at(due), **fields}


def paper_case(transposed=False, **plant):
    matrices = [
        {
            "machines": list(machines),
            "products": list("12345"),
            "minutes": [list(map(int, row)) for row in (zip(*rows, strict=True) if transposed else rows)],
        }
        for machines, rows in PAPER_SETUPS.items()
    ]
    orders = {
        str(number): job(due, **dict(zip("ABCD", minutes, strict=True)))
        for number, (due, *minutes) in enumerate(PAPER_JOBS, 1)
    }
    costs = {"early_per_hour": 4 * 60, "late_per_hour": 5 * 60}
    return shop(["AB", "CD"], orders, changeover_matrices=matrices, costs=costs, **plant)


def solved(case, previous=None, **settings):
    return engine.solve(case, Settings(**{"iterations": 20_000, "threads": 1} | settings), previous)


def spans(plan, machine):
    return [(run.order, minute(run.start), minute(run.end)) for run in plan.runs if run.machine == machine]


def random_case(seed, most_orders=14, calendar=True, shifts=DAY_SHIFT):
    """With everything that a live plant brings."""
    rng = random.Random(seed)
    one_line = rng.random() < 0.25
    letters = iter("ABCDEFGHIJKL")
    stages = [
        "".join(next(letters) for _ in range(1 if one_line else rng.randint(1, 3)))
        for _ in range(rng.randint(1, 3))
    ]
    machines, orders = "".join(stages), {}
    for number in range(rng.randint(1, most_orders)):
        orders[str(number)] = job(
            rng.randint(-50, 600) if rng.random() < 0.9 else None,
            product=rng.choice("pqrs"),
            quantity=rng.choice([1, 1, 2, 0.5]),
            made=rng.choice([0, 0, 0, 0.25, 1]),
            stage=rng.choice([0, 0, rng.randrange(len(stages))]),
            release=at(rng.randint(-20, 200)) if rng.random() < 0.2 else None,
            late_per_hour=rng.choice([None, None, 0, 600]),
            rush=rng.random() < 0.1,
            pin_machine=rng.choice(machines) if rng.random() < 0.1 else None,
            pin_start=at(rng.randint(0, 400)) if rng.random() < 0.1 else None,
            **{name: rng.randint(5, 60) for name in machines if rng.random() < 0.93},
        )
    idle, states = list(orders), []
    for name in machines:
        state = {"id": name, "product": rng.choice([None, "p", "q", "other"])}
        if idle and rng.random() < 0.3:
            state |= {
                "order": idle.pop(rng.randrange(len(idle))),
                "changeover_left_min": rng.choice([None, None, 3]),
            }
        states.append(state | {"down_until": at(rng.randint(1, 200)) if rng.random() < 0.15 else None})
    matrices = [
        {
            "machines": rng.sample(machines, rng.randint(0, len(machines))),
            "products": list("pqr"),
            "minutes": [[rng.choice([None, 0, 4, 9, 25]) for _ in "pqr"] for _ in "pqr"],
            "first_min": rng.choice([None, [2, None, 6]]),
        }
        for _ in range(2)
    ]
    stop = {"machine": rng.choice(machines), "start": at(200), "end": at(245)}
    return shop(
        stages,
        orders,
        states,
        changeover_min=rng.choice([0, 5]),
        changeover_matrices=matrices,
        changeover_ahead=rng.random() < 0.5,
        same_sequence=one_line,
        margin_min=rng.choice([0, 0, 15]) * calendar,
        calendar=shifts | {"stops": [stop]}
        if calendar and (rng.random() < 0.5 or shifts != DAY_SHIFT)
        else {},
    )


def alike_shop(seed, stages, orders, draw=lambda rng: rng.randint(1, 99), **plant):
    rng = random.Random(seed)
    rows = [[draw(rng) for _ in stages] for _ in range(orders)]
    jobs = {
        str(n): job(**{m: t for ms, t in zip(stages, row, strict=True) for m in ms})
        for n, row in enumerate(rows)
    }
    return shop(stages, jobs, **plant)
