"""The one kind of simple move: two blocks of orders trade places, on one machine or on two.

With an empty block it is a relocation, with adjacent blocks an or-opt or 3-opt move, with two tails a tail
swap, and with one block turned round in place a 2-opt move.
"""

import math
from typing import NamedTuple

from replan.solvers.kinds.lines.kernel.estimate import (
    Splice,
    Tally,
    before,
    rise_of,
    then_order,
    then_rest,
    then_stretch,
    time_splice,
)
from replan.solvers.kinds.lines.kernel.ledger import keep_if_best, make_splice
from replan.solvers.kinds.lines.kernel.shop import Shop
from replan.solvers.kinds.lines.kernel.walk import Walk
from replan.solvers.search.kernel.jit import compiled, inlined


class Block(NamedTuple):
    """A machine's positions from `start` up to `stop`."""

    machine: int
    start: int
    stop: int
    backwards: bool


class Estimate(NamedTuple):
    rise: float
    one: Tally
    other: Tally


@inlined
def _order_at(walk: Walk, block: Block, index: int) -> int:
    position = block.stop - 1 - index if block.backwards else block.start + index
    return int(walk.slots[position, block.machine].order)


@inlined
def _then_block(shop: Shop, walk: Walk, machine: int, tally: Tally, block: Block) -> Tally:
    if block.machine == machine and not block.backwards:
        return then_stretch(shop, walk, machine, tally, block.start, block.stop)
    for index in range(block.stop - block.start):
        tally = then_order(shop, machine, tally, _order_at(walk, block, index))
    return tally


@inlined
def estimate_trade(shop: Shop, walk: Walk, one: Block, other: Block) -> Estimate:
    """On one machine, `one` must end before `other` begins."""
    tally = _then_block(shop, walk, one.machine, before(walk, one.machine, one.start), other)
    growth = (other.stop - other.start) - (one.stop - one.start)
    if one.machine == other.machine:
        rise, growth = 0.0, 0
        second = then_stretch(shop, walk, one.machine, tally, one.stop, other.start)
    else:
        tally = then_rest(shop, walk, one.machine, tally, one.stop)
        rise, second = (
            rise_of(shop, walk, one.machine, tally, growth),
            before(walk, other.machine, other.start),
        )
    second = then_rest(
        shop, walk, other.machine, _then_block(shop, walk, other.machine, second, one), other.stop
    )
    return Estimate(rise + rise_of(shop, walk, other.machine, second, -growth), tally, second)


@inlined
def may_beat_estimate(shop: Shop, walk: Walk, block: Block) -> bool:
    """Where changeovers can become free, an estimate is no bound."""
    return (
        shop.free_changes_until > 0
        and walk.slots[block.start - 1, block.machine].clock < shop.free_changes_until
    )


@inlined
def _set_aside(walk: Walk, block: Block, row: int, size: int) -> int:
    for index in range(block.stop - block.start):
        walk.spare[row, size + index] = _order_at(walk, block, index)
    return size + block.stop - block.start


@compiled
def try_trade(
    shop: Shop, walk: Walk, one: Block, other: Block, estimate: Estimate, tolerated: float
) -> float:
    """Make the trade if its exact rise is at most `tolerated`. Returns that rise, or else infinity."""
    rise, apart = estimate.rise, one.machine != other.machine
    if rise == math.inf:
        return rise
    if apart:
        first = Splice(one.machine, one.start, one.stop, 1, _set_aside(walk, other, 1, 0))
        second = Splice(other.machine, other.start, other.stop, 0, _set_aside(walk, one, 0, 0))
        if shop.machines[one.machine].timed:
            rise += time_splice(shop, walk, first, estimate.one, tolerated - rise)
    else:
        size = _set_aside(
            walk, Block(one.machine, one.stop, other.start, False), 0, _set_aside(walk, other, 0, 0)
        )
        first = second = Splice(one.machine, one.start, other.stop, 0, _set_aside(walk, one, 0, size))
    if shop.machines[other.machine].timed and rise < math.inf:
        rise += time_splice(shop, walk, second, estimate.other, tolerated - rise)
    if rise > tolerated:
        return math.inf
    if apart:
        make_splice(shop, walk, first)
    make_splice(shop, walk, second)
    keep_if_best(shop, walk)
    return rise
