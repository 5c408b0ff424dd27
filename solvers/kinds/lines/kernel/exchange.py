"""The CROSS exchange: two blocks of orders swap places, on one machine or on two.

The usual moves are special cases. With an empty block it is a relocation, with adjacent blocks an or-opt or
3-opt move, with two tails a 2-opt* move, and with one block reversed in place a 2-opt move.
"""

import math
from typing import NamedTuple

from replan.solvers.kinds.lines.kernel.data import ProblemData
from replan.solvers.kinds.lines.kernel.estimate import (
    Prefix,
    Splice,
    before,
    delta_of,
    then_order,
    then_rest,
    then_stretch,
    time_splice,
)
from replan.solvers.kinds.lines.kernel.state import SearchState
from replan.solvers.kinds.lines.kernel.update import keep_if_best, make_splice
from replan.solvers.search.kernel.jit import compiled, inlined


class Block(NamedTuple):
    """A machine's positions from `start` up to `stop`."""

    machine: int
    start: int
    stop: int
    backwards: bool


class Estimate(NamedTuple):
    delta: float
    one: Prefix
    other: Prefix


@inlined
def _order_at(state: SearchState, block: Block, index: int) -> int:
    position = block.stop - 1 - index if block.backwards else block.start + index
    return int(state.slots[position, block.machine].order)


@inlined
def _then_block(data: ProblemData, state: SearchState, machine: int, prefix: Prefix, block: Block) -> Prefix:
    if block.machine == machine and not block.backwards:
        return then_stretch(data, state, machine, prefix, block.start, block.stop)
    for index in range(block.stop - block.start):
        prefix = then_order(data, machine, prefix, _order_at(state, block, index))
    return prefix


@inlined
def estimate_exchange(data: ProblemData, state: SearchState, one: Block, other: Block) -> Estimate:
    """A lower bound on the delta. If both blocks are on one machine, `one` must end before `other` begins."""
    prefix = _then_block(data, state, one.machine, before(state, one.machine, one.start), other)
    growth = (other.stop - other.start) - (one.stop - one.start)
    if one.machine == other.machine:
        delta, growth = 0.0, 0
        second = then_stretch(data, state, one.machine, prefix, one.stop, other.start)
    else:
        prefix = then_rest(data, state, one.machine, prefix, one.stop)
        delta, second = (
            delta_of(data, state, one.machine, prefix, growth),
            before(state, other.machine, other.start),
        )
    second = then_rest(
        data, state, other.machine, _then_block(data, state, other.machine, second, one), other.stop
    )
    return Estimate(delta + delta_of(data, state, other.machine, second, -growth), prefix, second)


@inlined
def may_beat_estimate(data: ProblemData, state: SearchState, block: Block) -> bool:
    """Whether the estimate may be too high, because a changeover could move into a stop and be free."""
    return (
        data.free_changes_until > 0
        and state.slots[block.start - 1, block.machine].clock < data.free_changes_until
    )


@inlined
def _copy_to_workspace(state: SearchState, block: Block, row: int, size: int) -> int:
    for index in range(block.stop - block.start):
        state.workspace[row, size + index] = _order_at(state, block, index)
    return size + block.stop - block.start


@compiled
def try_exchange(
    data: ProblemData, state: SearchState, one: Block, other: Block, estimate: Estimate, tolerated: float
) -> float:
    """Make the exchange if its exact delta is at most `tolerated`. Returns the delta, or else infinity."""
    delta, apart = estimate.delta, one.machine != other.machine
    if delta == math.inf:
        return delta
    if apart:
        first = Splice(one.machine, one.start, one.stop, 1, _copy_to_workspace(state, other, 1, 0))
        second = Splice(other.machine, other.start, other.stop, 0, _copy_to_workspace(state, one, 0, 0))
        if data.machines[one.machine].timed:
            delta += time_splice(data, state, first, estimate.one, tolerated - delta)
    else:
        size = _copy_to_workspace(
            state, Block(one.machine, one.stop, other.start, False), 0, _copy_to_workspace(state, other, 0, 0)
        )
        first = second = Splice(
            one.machine, one.start, other.stop, 0, _copy_to_workspace(state, one, 0, size)
        )
    if data.machines[other.machine].timed and delta < math.inf:
        delta += time_splice(data, state, second, estimate.other, tolerated - delta)
    if delta > tolerated:
        return math.inf
    if apart:
        make_splice(data, state, first)
    make_splice(data, state, second)
    keep_if_best(data, state)
    return delta
