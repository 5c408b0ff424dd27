"""The variable neighbourhood search of Kitisook (2016), which judges each move by the whole objective."""

import numpy as np

from replan.solvers.kinds.glass.posing import GlassProblem
from replan.solvers.kinds.lines.descent import descended
from replan.solvers.kinds.lines.kernel.shop import LEAST_GAIN, Shop
from replan.solvers.kinds.lines.kernel.walk import Choice
from replan.solvers.kinds.lines.start import running_only
from replan.solvers.model.settings import ShouldStop


def nearest_neighbour(problem: GlassProblem) -> Choice:
    """Always on to the order with the least scrap. A line whose ribbon is not known begins with the first."""
    choice, changes = running_only(problem), problem.changeovers
    sequence, products = choice.sequences[0], np.array(changes.product_of, int)
    waiting = np.setdiff1d(np.arange(len(products)), sequence)
    while len(waiting):
        set_for = products[sequence[-1]] if sequence else changes.first_product[0]
        nearest = int(changes.cost[0, set_for, products[waiting]].argmin())
        sequence.append(int(waiting[nearest]))
        waiting = np.delete(waiting, nearest)
    return choice


def variable_neighbourhood_search(shop: Shop, start: Choice, over: ShouldStop) -> Choice:
    """Descends, then shakes by turning the whole best sequence round, for as long as that gains."""
    least, best = descended(shop, start, over)
    fixed = shop.machines["fixed_count"][0]
    while not over():
        sequence, shelved = best.sequences
        shaken = Choice([sequence[:fixed] + sequence[fixed:][::-1], shelved], best.overtime)
        cost, found = descended(shop, shaken, over)
        if cost >= least - LEAST_GAIN * (1 + abs(least)):
            break
        least, best = cost, found
    return best
