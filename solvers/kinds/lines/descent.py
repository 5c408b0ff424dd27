"""Runs the compiled 2-opt and 3-opt descent in slices, so that it can be stopped."""

import numpy as np

from replan.solvers.kinds.lines.kernel.descent import descend
from replan.solvers.kinds.lines.kernel.ledger import recount
from replan.solvers.kinds.lines.kernel.shop import Shop
from replan.solvers.kinds.lines.kernel.walk import Choice, current_choice, new_walk, write_choice
from replan.solvers.model.settings import ShouldStop
from replan.solvers.search.kernel.rng import new_rng

ORDERS_PRICED_IN_A_SLICE = 2_000_000


def descended(shop: Shop, choice: Choice, over: ShouldStop) -> tuple[float, Choice]:
    """The local optimum of 2-opt and 3-opt that `choice` leads to, and its cost."""
    walk, cursor = new_walk(shop, new_rng(0, 0)), np.zeros(2, np.int64)
    write_choice(walk, choice)
    recount(shop, walk, False)
    steps = 1 + ORDERS_PRICED_IN_A_SLICE // (1 + len(shop.orders) ** 2)
    while not (over() or descend(shop, walk, cursor, steps)):
        pass
    return float(walk.loads["energy"][0]), current_choice(walk)
