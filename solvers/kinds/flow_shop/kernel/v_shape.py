"""Simulated annealing on a V-shaped partition, for one machine without setups and a common due date.

A best sequence is V-shaped: on either side of the due date, the jobs with the highest ratio of price to run
time stand nearest to it. So the search decides only which jobs are early and which are late.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.data import ProblemData, copy_row
from replan.solvers.kinds.flow_shop.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import Floats, Ints, inlined, kernel
from replan.solvers.search.kernel.rng import Rng, below, tolerated_delta, uniform


class Partition(NamedTuple):
    early_rank: Ints  # All the jobs, from the due date outwards, were they early.
    late_rank: Ints
    is_early: Ints  # By job.
    best: Ints
    costs: Floats  # Of the current partition and of the best.
    rng: Rng


@inlined
def _cost(data: ProblemData, partition: Partition) -> float:
    """The cost when the early jobs end on the due date, or when the first job starts at once if cheaper."""
    early_min = late_min = early_price = late_price = cost = 0.0
    for rank in range(len(partition.early_rank)):
        job, other = np.uint32(partition.early_rank[rank]), np.uint32(partition.late_rank[rank])
        early, late = float(partition.is_early[job]), float(1 - partition.is_early[other])
        late_min += late * data.run_min[other, 0]
        cost += early * data.jobs[job].early * early_min + late * data.jobs[other].late * late_min
        early_min += early * data.run_min[job, 0]
        early_price += early * data.jobs[job].early
        late_price += late * data.jobs[other].late
    spare_min = data.jobs[0].aim - data.machines[0].free - early_min
    if spare_min < 0 and early_min:
        return np.inf
    if late_price <= early_price:
        return cost / 60
    cost += spare_min * (early_price - late_price)
    for job in partition.late_rank:  # Starting at once may bring some of these in before the due date.
        if not partition.is_early[job]:
            spare_min -= data.run_min[job, 0]
            if spare_min <= 0:
                break
            cost += spare_min * (data.jobs[job].early + data.jobs[job].late)
    return float(cost / 60)


@kernel
def anneal_partition(data: ProblemData, partition: Partition, temperature: float, moves: int) -> None:
    count, rng, is_early = len(data.jobs), partition.rng, partition.is_early
    for _ in range(moves):
        job, other = below(rng, count), below(rng, count)
        swaps = int(is_early[job] != is_early[other] and uniform(rng) < TUNING.v_shape_swap_share)
        is_early[job] ^= 1
        is_early[other] ^= swaps
        cost = _cost(data, partition)
        if cost < np.inf and cost <= partition.costs[0] + tolerated_delta(rng, temperature):
            partition.costs[0] = cost
            if cost < partition.costs[1]:
                partition.costs[1] = cost
                copy_row(is_early, partition.best, count)
        else:
            is_early[job] ^= 1
            is_early[other] ^= swaps
