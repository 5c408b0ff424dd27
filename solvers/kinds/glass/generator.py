"""Synthetic order books. The sheet sizes are those of Kitisook (2016); quantities and due dates are ours."""

import random
from datetime import datetime, timedelta
from typing import Literal

from pydantic import Field

from replan.solvers.kinds.glass.case import GlassCase, GlassLine, GlassOrder, GlassPlant
from replan.solvers.kinds.glass.ramps import ramp_between
from replan.solvers.kinds.glass.ribbon import makings
from replan.solvers.model.calendar import DAY_MIN
from replan.solvers.model.case import MOST_ORDERS
from replan.solvers.model.recipe import Recipe

Sizes = Literal["normal", "large", "small"]

NOW = datetime.fromisoformat("2030-01-07T06:00:00+07:00")
SIDES_IN = {
    "normal": ((40, 200), (30, 150)),
    "large": ((100, 300), (50, 200)),
    "small": ((20, 100), (10, 80)),
}
TIGHT_DUE_SHARES = (0.3, 1.2)


def random_order(rng: random.Random, name: str, now: datetime, sizes: Sizes = "normal") -> GlassOrder:
    """Sides in tens of inches, whole millimetres, 100 to 800 sheets, and due in 1 to 30 days."""
    width_in, length_in = (rng.randrange(least, most + 1, 10) for least, most in SIDES_IN[sizes])
    return GlassOrder(
        id=name,
        sheet_width_in=width_in,
        sheet_length_in=length_in,
        thickness_mm=rng.randint(2, 16),
        sheets=rng.randint(100, 800),
        due=now + timedelta(minutes=DAY_MIN * rng.randint(1, 30)),
    )


def _nearest_neighbour_min(case: GlassCase) -> float:
    """The makespan of going on, from the first order, always to the ribbon with the least scrap."""
    made = makings(case).values()
    ribbon, *others = dict.fromkeys(making.ribbon for making in made if making.ribbon)
    minutes = sum(making.run_min for making in made)
    while others:
        ramps = [ramp_between(case.plant.line, ribbon, other) for other in others]
        nearest = min(range(len(ramps)), key=lambda index: ramps[index].scrap_in3)
        minutes, ribbon = minutes + ramps[nearest].minutes, others.pop(nearest)
    return minutes


class GlassRecipe(Recipe):
    orders: int = Field(default=100, ge=1, le=MOST_ORDERS)
    sizes: Sizes = "normal"
    tight: bool = Field(default=False, description="Due at 0.3 to 1.2 times a good sequence's makespan.")

    def case(self, seed: int) -> GlassCase:
        rng = random.Random(seed)
        plant = GlassPlant(id="synthetic-glass", timezone="Asia/Bangkok", machines=(GlassLine(id="line"),))
        orders = tuple(random_order(rng, str(n + 1), NOW, self.sizes) for n in range(self.orders))
        case = GlassCase(now=NOW, plant=plant, orders=orders)
        if not self.tight:
            return case
        makespan_min = _nearest_neighbour_min(case)
        dues = (NOW + timedelta(minutes=round(makespan_min * rng.uniform(*TIGHT_DUE_SHARES))) for _ in orders)
        orders = tuple(order.model_copy(update={"due": due}) for order, due in zip(orders, dues, strict=True))
        return case.model_copy(update={"orders": orders})
