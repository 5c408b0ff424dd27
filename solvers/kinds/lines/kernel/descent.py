"""First-improvement 2-opt and 3-opt on one machine, for the published method of `glass`."""

import math

from replan.solvers.kinds.lines.kernel.data import LEAST_GAIN, Indices, ProblemData
from replan.solvers.kinds.lines.kernel.exchange import (
    Block,
    estimate_exchange,
    may_beat_estimate,
    try_exchange,
)
from replan.solvers.kinds.lines.kernel.moves import finish_of, first_free
from replan.solvers.kinds.lines.kernel.state import SearchState
from replan.solvers.search.kernel.jit import compiled, kernel


@compiled
def _improve_between(data: ProblemData, state: SearchState, start: int, middle: int) -> bool:
    """Make the first improving move with those two cuts, if there is one.

    If they are the same cut, a block is reversed (2-opt). Otherwise two adjacent blocks are exchanged, and at
    most one of them is reversed (3-opt).
    """
    tolerated = -LEAST_GAIN * (1 + abs(state.loads[0].energy))
    for stop in range(middle + 1, finish_of(state, 0) + 1):
        for reversal in range(2 if start == middle else 0, 3):
            one, other = Block(0, start, middle, reversal == 1), Block(0, middle, stop, reversal == 2)
            estimate = estimate_exchange(data, state, one, other)
            hopeful = estimate.delta <= tolerated or may_beat_estimate(data, state, one)
            if hopeful and try_exchange(data, state, one, other, estimate, tolerated) < math.inf:
                return True
    return False


@kernel
def descend(data: ProblemData, state: SearchState, cursor: Indices, steps: int) -> bool:
    """Scan on for some steps; true once no move improves. `cursor` starts as two zeros.

    3-opt is scanned only when 2-opt is exhausted, and each improvement starts the scan afresh.
    """
    first, finish = first_free(data, 0), finish_of(state, 0)
    start, gap = max(first, cursor[0]), cursor[1]
    for _ in range(steps):
        if _improve_between(data, state, start, min(finish, start + gap)):
            start, gap = first, 0
        elif gap == 0:
            start, gap = (start + 1, 0) if start + 1 < finish else (first, 1)
        else:
            start, gap = (start, gap + 1) if start + gap + 1 < finish else (start + 1, 1)
            if start >= finish:
                return True
    cursor[0], cursor[1] = start, gap
    return False
