"""Other starts for the search. Each keeps the orders on their machines, in another sequence."""

import numpy as np
from numpy.random import Generator

from replan.solvers.kinds.lines.course import Start
from replan.solvers.kinds.lines.kernel.shop import Indices, Shop, changes_on
from replan.solvers.kinds.lines.kernel.walk import Choice


def _greedy(shop: Shop, machine: int, orders: Indices, minute_price: float, chance: Generator) -> Indices:
    """From a random order, always on by the cheapest changeover."""
    products = shop.orders["product"][orders]
    changes = changes_on(shop, machine, products, products)
    cost, path = changes["price"] + minute_price * changes["minutes"], [int(chance.integers(len(orders)))]
    while len(path) < len(orders):
        cost[:, path[-1]] = np.inf
        path.append(int(cost[path[-1]].argmin()))
    return orders[path]


def _shuffled(orders: Indices, chance: Generator) -> Indices:
    """Three stretches in a random order, each one way round or the other."""
    parts = np.split(orders, np.sort(chance.integers(0, len(orders) + 1, 2)))
    return np.concatenate([parts[n][:: chance.choice((1, -1))] for n in chance.permutation(len(parts))])


def shaken(shop: Shop, choice: Choice, start: Start, minute_price: float, chance: Generator) -> Choice:
    sequences = list(choice.sequences)
    for machine, fixed in enumerate(shop.machines["fixed_count"][:-1].tolist()):
        if start != "best" and len(sequences[machine]) > fixed + 3:
            free = np.array(sequences[machine][fixed:], np.int64)
            if start == "greedy":
                free = _greedy(shop, machine, free, minute_price, chance)
            else:
                free = free[::-1] if start == "turned" else _shuffled(free, chance)
            sequences[machine] = sequences[machine][:fixed] + free.tolist()
    return Choice(sequences, choice.overtime)
