"""Small cases that can be worked out by hand, and seeded random ones with every variation."""

import random

from replan.solvers.documents import case_from
from tests.filling.cases import NOW, at

ONE_SHIFT = {
    "shifts": [
        {"name": "day", "start": "06:00", "end": "14:00", "breaks": [{"start": "10:00", "end": "10:30"}]},
        {"name": "late", "start": "14:00", "end": "18:00", "overtime": True},
    ],
    "days": ["mon", "tue", "wed", "thu", "fri"],
}
NO_COSTS = dict.fromkeys(
    ("makespan_per_hour", "late_per_hour", "changeover_per_hour", "overtime_per_hour", "moved_order"), 0
)


def snapshot(kind, orders, states, plant, now=NOW, **more):
    machines = [{"id": m} if isinstance(m, str) else m for m in plant.pop("machines")]
    plant = {"id": "p", "timezone": "Asia/Bangkok", "machines": machines, **plant}
    return case_from(
        {"kind": kind, "now": now, "plant": plant, "orders": orders, "machines": states, **more}, "test"
    )


def timed(**fields):
    """With the times given in minutes from now."""
    times = ("due", "release", "pin_start", "down_until", "start", "end")
    return {key: at(value) if key in times and value is not None else value for key, value in fields.items()}


def order(name, product="P", quantity=60, **more):
    return timed(id=name, product=product, quantity=quantity, **more)


def lines(orders, machines="A", states=(), now=NOW, **plant):
    return snapshot("lines", orders, states, {"machines": machines, **plant}, now)


def sheets(name, thickness_mm=4, sheets=300, sides=(50, 100), **more):
    sizes = {"sheet_width_in": sides[0], "sheet_length_in": sides[1], "thickness_mm": thickness_mm}
    return timed(id=name, sheets=sheets, **sizes, **more)


def glass(orders, state=None, plant=None, **more):
    states = [timed(id="L", **state)] if state else []
    return snapshot("glass", orders, states, {"machines": "L", **(plant or {})}, **more)


TIRE_MODELS = [
    {"id": name, "rim_in": rim_in, "unit_min": 4}
    for name, rim_in in (("X", 22), ("Y", 22), ("Z", 22), ("BIG", 24))
]


def lot(name, model="X", tires=100, **more):
    return timed(id=name, model=model, tires=tires, **more)


def tires(lots, machines="A", states=(), now=NOW, **plant):
    rims = [{"from_rim_in": 22, "to_rim_in": 24, "minutes": 800}]
    plant = {"machines": machines, "models": TIRE_MODELS, "rim_changeovers": rims, **plant}
    return snapshot("tires", lots, states, plant, now)


class Draws(random.Random):
    def maybe(self, probability, value):
        return value if self.random() < probability else None

    def some(self, probability, **fields):
        return {key: value for key, value in fields.items() if self.random() < probability}

    def square(self, size, most):
        return [[self.maybe(0.8, round(self.uniform(0, most), 1)) for _ in range(size)] for _ in range(size)]

    def holds(self, machines, latest_min):
        """What may hold an order back, in about half the cases."""
        if not self.holding:
            return {}
        release, pin_start = (self.randint(-20, latest_min) for _ in range(2))
        return self.some(
            0.12, release=release, pin_start=pin_start, pin_machine=self.choice(machines), rush=True
        )

    def doings(self, machines, orders):
        running = self.sample([o["id"] for o in orders], min(len(orders), len(machines))) + [None] * len(
            machines
        )
        return [
            timed(
                id=name,
                **self.some(0.3, order=order, down_until=self.randint(-30, 400), changeover_left_min=7.5),
            )
            for name, order in zip(machines, running, strict=False)
        ]

    def stops(self, machines):
        starts = [self.randint(-60, 900) for _ in range(self.randint(1, 2))]
        return [
            timed(machine=self.maybe(0.7, self.choice(machines)), start=s, end=s + self.randint(5, 200))
            for s in starts
        ]


def _draws(seed):
    rng = Draws(seed)
    rng.holding = rng.random() < 0.5
    return rng


def random_lines(seed, most_orders=12):
    rng = _draws(seed)
    names, products = list("ABCD"[: rng.randint(1, 4)]), list("PQRSTU")
    named = [*products, "light", "*", "*"]
    machines = [
        {"id": name, "units_per_min": rng.choice([0.5, 1, 2.5])}
        | rng.some(0.5, changeover_min=rng.randint(0, 40), changeover_cost=rng.randint(0, 30))
        | rng.some(0.2, products=["light", "R", "S"], crew_cost=35, final_product="P")
        | rng.some(
            0.3, speeds=[{"product": "P", "units_per_min": 3}, {"product": "light", "units_per_min": 0.7}]
        )
        for name in names
    ]
    rules = [
        {"from_product": rng.choice(named), "to_product": rng.choice(named)}
        | rng.some(0.3, machines=[rng.choice(names)])
        | rng.choice(
            [{"minutes": rng.randint(0, 90)}, {"cost": 50}, {"minutes": 5, "cost": 2}, {"forbidden": True}]
        )
        for _ in range(rng.choice([0, 0, 2, 5]))
    ]
    matrices = [
        {"products": rng.sample(products, 4), "minutes": rng.square(4, 60)}
        | rng.some(0.5, machines=[rng.choice(names)], cost=rng.square(4, 80))
        for _ in range(rng.randint(0, 2))
    ]
    with_dues = rng.random() < 0.7
    orders = [
        order(str(n), rng.choice(products), round(rng.uniform(5, 200), 1), **rng.holds(names, 600))
        | timed(**rng.some(0.8 * with_dues, due=rng.randint(-50, 900), weight=rng.randint(0, 4)))
        | rng.some(0.1, machines=rng.sample(names, 1), unit_min={rng.choice(names): 0.8, names[0]: 1.5})
        for n in range(rng.randint(0, most_orders))
    ]
    states = [s | rng.some(0.5, product=rng.choice(products), crewed=True) for s in rng.doings(names, orders)]
    calendar = rng.choice([{}, {}, ONE_SHIFT]) | rng.some(0.25, stops=rng.stops(names))
    return lines(
        orders,
        machines,
        states,
        products=[{"id": name, "family": "light"} for name in "PQ"],
        changeover_rules=rules,
        changeover_matrices=matrices,
        calendar=calendar,
        costs=rng.some(
            0.4, crew=100, late_order=40, makespan_per_hour=0, changeover_factor=2, overtime_per_hour=9
        ),
    )


def random_glass(seed, most_orders=12):
    rng = _draws(seed)
    orders = [
        sheets(str(n), rng.randint(2, 17), rng.randint(20, 800), (rng.randint(30, 370), rng.randint(30, 370)))
        | timed(**rng.holds(["L"], 900), **rng.some(0.7, due=rng.randint(-50, 2000)))
        | rng.some(0.15, weight=rng.randint(0, 3000), ribbon_width_in=300, unit_min=0.2)
        for n in range(rng.randint(0, most_orders))
    ]
    [state] = rng.doings(["L"], orders)
    state |= rng.choice([{}, {"ribbon_width_in": 300, "thickness_mm": 6}]) | rng.some(
        0.3, pull_share=0.8, last_order="1"
    )
    ramps = {"orders": list("0123"), "minutes": rng.square(4, 100), "scrap_in3": rng.square(4, 1e6)}
    plant = {"machines": "L", **rng.some(0.15, calendar=ONE_SHIFT)}
    return snapshot("glass", orders, [state], plant, **rng.some(0.3, outages=rng.stops(["L"]), ramps=ramps))


def random_tires(seed, most_orders=12):
    rng = _draws(seed)
    names, models = list("ABCD"[: rng.randint(1, 4)]), [model["id"] for model in TIRE_MODELS]
    lots = [
        lot(str(n), rng.choice([*models * 4, "UNKNOWN"]), rng.choice([rng.randint(10, 130)] * 5 + [240]))
        | timed(**rng.holds(names, 1500), **rng.some(0.1, due=rng.randint(-50, 1500), days_deferred=1))
        for n in range(rng.randint(0, most_orders))
    ]
    states = [
        state
        | rng.some(0.7, model=rng.choice([*models, "OLD"]))
        | rng.some(
            0.1,
            load_used_min=rng.randint(0, 1300),
            crewed=True,
            overtime_hours=1,
            lots_built=1,
            built_full_day=True,
        )
        for state in rng.doings(names, lots)
    ]
    return tires(
        lots,
        [{"id": name, **rng.some(0.5, rims_in=[22])} for name in names],
        states,
        now=at(rng.choice([0, 0, rng.uniform(0, 1400)])),
        calendar=rng.choice([{}, {}, ONE_SHIFT]) | rng.some(0.25, stops=rng.stops(names)),
        **rng.some(0.5, changeover_matrix={"models": list("XYZ"), "minutes": rng.square(3, 45)}),
    )


RANDOM = {"lines": random_lines, "glass": random_glass, "tires": random_tires}
