"""Runs the compiled 2-opt and 3-opt descent in slices, so that it can be stopped."""

import numpy as np

from replan.solvers.kinds.lines.kernel.data import ProblemData
from replan.solvers.kinds.lines.kernel.descent import descend
from replan.solvers.kinds.lines.kernel.state import (
    Solution,
    current_solution,
    load_solution,
    new_search_state,
)
from replan.solvers.kinds.lines.kernel.update import recount
from replan.solvers.model.settings import ShouldStop
from replan.solvers.search.kernel.rng import new_rng

ORDERS_PRICED_IN_A_SLICE = 2_000_000


def local_optimum(data: ProblemData, solution: Solution, over: ShouldStop) -> tuple[float, Solution]:
    """Descend from `solution` by 2-opt and 3-opt. Returns the cost and the local optimum."""
    state, cursor = new_search_state(data, new_rng(0, 0)), np.zeros(2, np.int64)
    load_solution(state, solution)
    recount(data, state, False)
    steps = 1 + ORDERS_PRICED_IN_A_SLICE // (1 + len(data.orders) ** 2)
    while not (over() or descend(data, state, cursor, steps)):
        pass
    return float(state.loads["energy"][0]), current_solution(state)
