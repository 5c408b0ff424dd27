"""Starting solutions for restarts. Each keeps the orders on their machines, and changes their sequence."""

import numpy as np
from numpy.random import Generator

from replan.solvers.kinds.lines.annealing_schedule import Start
from replan.solvers.kinds.lines.kernel.data import Indices, ProblemData, changes_on
from replan.solvers.kinds.lines.kernel.state import Solution


def _greedy(data: ProblemData, machine: int, orders: Indices, minute_price: float, rng: Generator) -> Indices:
    """The nearest-neighbour sequence: from a random order, always take the cheapest changeover."""
    products = data.orders["product"][orders]
    changes = changes_on(data, machine, products, products)
    cost, path = changes["price"] + minute_price * changes["minutes"], [int(rng.integers(len(orders)))]
    while len(path) < len(orders):
        cost[:, path[-1]] = np.inf
        path.append(int(cost[path[-1]].argmin()))
    return orders[path]


def _shuffled(orders: Indices, rng: Generator) -> Indices:
    """Cut the sequence into three stretches, and join them in a random order and direction."""
    parts = np.split(orders, np.sort(rng.integers(0, len(orders) + 1, 2)))
    return np.concatenate([parts[n][:: rng.choice((1, -1))] for n in rng.permutation(len(parts))])


def restart_from(
    data: ProblemData, solution: Solution, start: Start, minute_price: float, rng: Generator
) -> Solution:
    """`solution`, with the orders that may move resequenced as `start` says."""
    sequences = list(solution.sequences)
    for machine, fixed in enumerate(data.machines["fixed_count"][:-1].tolist()):
        if start != "best" and len(sequences[machine]) > fixed + 3:
            free = np.array(sequences[machine][fixed:], np.int64)
            if start == "greedy":
                free = _greedy(data, machine, free, minute_price, rng)
            else:
                free = free[::-1] if start == "reversed" else _shuffled(free, rng)
            sequences[machine] = sequences[machine][:fixed] + free.tolist()
    return Solution(sequences, solution.overtime)
