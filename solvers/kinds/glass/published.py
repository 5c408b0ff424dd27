"""The variable neighbourhood search (VNS) of Kitisook (2016).

1. Build a nearest-neighbour sequence.
2. Descend by first-improvement 2-opt and 3-opt. Each move is judged by the whole objective.
3. Shake by reversing the best sequence, and descend again. Repeat for as long as that gains.
"""

import numpy as np

from replan.solvers.kinds.glass.encoding import GlassProblem
from replan.solvers.kinds.lines.descent import local_optimum
from replan.solvers.kinds.lines.kernel.data import LEAST_GAIN, ProblemData
from replan.solvers.kinds.lines.kernel.state import Solution
from replan.solvers.kinds.lines.start import running_only
from replan.solvers.model.settings import ShouldStop


def nearest_neighbour(problem: GlassProblem) -> Solution:
    """Always take the order with the least scrap next. If the ribbon is not known, begin with the first."""
    solution, changes = running_only(problem), problem.changeovers
    sequence, products = solution.sequences[0], np.array(changes.product_of, int)
    waiting = np.setdiff1d(np.arange(len(products)), sequence)
    while len(waiting):
        set_for = products[sequence[-1]] if sequence else changes.first_product[0]
        nearest = int(changes.cost[0, set_for, products[waiting]].argmin())
        sequence.append(int(waiting[nearest]))
        waiting = np.delete(waiting, nearest)
    return solution


def variable_neighbourhood_search(data: ProblemData, start: Solution, over: ShouldStop) -> Solution:
    """Steps 2 and 3, from `start`."""
    least, best = local_optimum(data, start, over)
    fixed = data.machines["fixed_count"][0]
    while not over():
        sequence, left_out = best.sequences
        shaken = Solution([sequence[:fixed] + sequence[fixed:][::-1], left_out], best.overtime)
        cost, found = local_optimum(data, shaken, over)
        if cost >= least - LEAST_GAIN * (1 + abs(least)):
            break
        least, best = cost, found
    return best
