"""First-improvement 2-opt and 3-opt on one machine, for the published method of `glass`."""

import math

from replan.solvers.kinds.lines.kernel.moves import finish_of, first_free
from replan.solvers.kinds.lines.kernel.shop import LEAST_GAIN, Indices, Shop
from replan.solvers.kinds.lines.kernel.trade import Block, estimate_trade, may_beat_estimate, try_trade
from replan.solvers.kinds.lines.kernel.walk import Walk
from replan.solvers.search.kernel.jit import compiled, kernel


@compiled
def _improve_between(shop: Shop, walk: Walk, start: int, middle: int) -> bool:
    """Make the first improving move with those two cuts, if there is one.

    If they are the same cut, a block is turned round. Otherwise two adjacent blocks trade places, and at
    most one of them is turned round.
    """
    tolerated = -LEAST_GAIN * (1 + abs(walk.loads[0].energy))
    for stop in range(middle + 1, finish_of(walk, 0) + 1):
        for turned in range(2 if start == middle else 0, 3):
            one, other = Block(0, start, middle, turned == 1), Block(0, middle, stop, turned == 2)
            estimate = estimate_trade(shop, walk, one, other)
            hopeful = estimate.rise <= tolerated or may_beat_estimate(shop, walk, one)
            if hopeful and try_trade(shop, walk, one, other, estimate, tolerated) < math.inf:
                return True
    return False


@kernel
def descend(shop: Shop, walk: Walk, cursor: Indices, steps: int) -> bool:
    """Scan on for some steps; true once no move improves. `cursor` starts as two zeros.

    3-opt is scanned only when 2-opt is exhausted, and each improvement starts the scan afresh.
    """
    first, finish = first_free(shop, 0), finish_of(walk, 0)
    start, gap = max(first, cursor[0]), cursor[1]
    for _ in range(steps):
        if _improve_between(shop, walk, start, min(finish, start + gap)):
            start, gap = first, 0
        elif gap == 0:
            start, gap = (start + 1, 0) if start + 1 < finish else (first, 1)
        else:
            start, gap = (start, gap + 1) if start + gap + 1 < finish else (start + 1, 1)
            if start >= finish:
                return True
    cursor[0], cursor[1] = start, gap
    return False
