"""Annealing on which jobs end early, for one machine without setups and one due date for all.

The best order on either side of the due date is known: the jobs that lose most for each minute of their
length stand nearest to it. So only each job's side is searched.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.shop import Shop, copy_row
from replan.solvers.search.kernel.jit import Floats, Ints, inlined, kernel
from replan.solvers.search.kernel.rng import Rng, below, tolerated_delta, uniform


class Sides(NamedTuple):
    early_rank: Ints  # All the jobs, from the due date outwards, were they early.
    late_rank: Ints
    is_early: Ints  # By job.
    best: Ints
    costs: Floats  # Of the current sides and of the best.
    rng: Rng


@inlined
def _cost(shop: Shop, sides: Sides) -> float:
    """With the early jobs ending on the due date, or with the first starting at once."""
    early_min = late_min = early_price = late_price = cost = 0.0
    for rank in range(len(sides.early_rank)):
        job, other = np.uint32(sides.early_rank[rank]), np.uint32(sides.late_rank[rank])
        early, late = float(sides.is_early[job]), float(1 - sides.is_early[other])
        late_min += late * shop.run_min[other, 0]
        cost += early * shop.jobs[job].early * early_min + late * shop.jobs[other].late * late_min
        early_min += early * shop.run_min[job, 0]
        early_price += early * shop.jobs[job].early
        late_price += late * shop.jobs[other].late
    spare_min = shop.jobs[0].aim - shop.machines[0].free - early_min
    if spare_min < 0 and early_min:
        return np.inf
    if late_price <= early_price:
        return cost / 60
    cost += spare_min * (early_price - late_price)
    for job in sides.late_rank:  # Starting at once may bring some of these in before the due date.
        if not sides.is_early[job]:
            spare_min -= shop.run_min[job, 0]
            if spare_min <= 0:
                break
            cost += spare_min * (shop.jobs[job].early + shop.jobs[job].late)
    return float(cost / 60)


@kernel
def anneal_sides(shop: Shop, sides: Sides, temperature: float, moves: int) -> None:
    count, rng, is_early = len(shop.jobs), sides.rng, sides.is_early
    for _ in range(moves):
        job, other = below(rng, count), below(rng, count)
        swaps = int(is_early[job] != is_early[other] and uniform(rng) < 0.9)
        is_early[job] ^= 1
        is_early[other] ^= swaps
        cost = _cost(shop, sides)
        if cost < np.inf and cost <= sides.costs[0] + tolerated_delta(rng, temperature):
            sides.costs[0] = cost
            if cost < sides.costs[1]:
                sides.costs[1] = cost
                copy_row(is_early, sides.best, count)
        else:
            is_early[job] ^= 1
            is_early[other] ^= swaps
