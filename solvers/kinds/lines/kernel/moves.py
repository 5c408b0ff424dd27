"""Proposes trades: mostly ones that put a cheap changeover into the plan, and some at random."""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.lines.kernel.shop import NONE, Indices, Shop, change_on
from replan.solvers.kinds.lines.kernel.trade import Block
from replan.solvers.kinds.lines.kernel.walk import Walk
from replan.solvers.search.kernel.jit import inlined
from replan.solvers.search.kernel.rng import below, uniform

LONGEST_SCAN = 64
WIDEST_WINDOW = 14


class Mix(NamedTuple):
    """Where each kind of move ends, on a scale from 0 to 1. Rebuilds take the rest."""

    follow: float
    shift: float
    turn: float
    regroup: float
    across: float
    overtime: float
    scan: float  # The share of `follow` moves that look for the best third cut,
    chain: float  # and where those end that take it from a second follower.
    tails: float  # The share of moves between machines that swap tails.
    turned: float  # The share of `regroup` moves that turn a block round.
    strings: int
    string_length: int


class Guide(NamedTuple):
    """What steers the proposals."""

    followers: Indices  # By table and product: the products that are cheapest to change to, cheapest first.
    members: Indices  # The orders, by product.
    first_member: Indices
    mix: Mix


@inlined
def mostly_low(walk: Walk, limit: int) -> int:
    draw = uniform(walk.rng)
    return int(draw * draw * limit)


@inlined
def _block_length(walk: Walk) -> int:
    """One for half the draws, two for a sixth, and so on up to sixteen."""
    return int(1 / (1 / 17 + uniform(walk.rng) * 16 / 17))


@inlined
def first_free(shop: Shop, machine: int) -> int:
    return int(shop.machines[machine].fixed_count) + 1


@inlined
def finish_of(walk: Walk, machine: int) -> int:
    return int(walk.loads[machine].length) + 1


@inlined
def good_follower(shop: Shop, guide: Guide, walk: Walk, machine: int, position: int) -> int:
    """An order that would be cheap to have at that position."""
    rank = mostly_low(walk, guide.followers.shape[2])
    product = guide.followers[shop.machines[machine].table, walk.slots[position - 1, machine].product, rank]
    first, count = guide.first_member[product], guide.first_member[product + 1] - guide.first_member[product]
    return int(guide.members[first + (below(walk.rng, count) if count > 1 else 0)])


@inlined
def good_machine(shop: Shop, walk: Walk, order: int) -> int:
    return int(shop.machines_of[order, mostly_low(walk, shop.orders[order].machine_count)])


@inlined
def _nothing() -> tuple[Block, Block]:
    return Block(NONE, 0, 0, False), Block(NONE, 0, 0, False)


@inlined
def _best_third_cut(shop: Shop, walk: Walk, machine: int, cut: int, second: int) -> int:
    minute_price = walk.status[0].minute_price
    loose_end, loose_start = walk.slots[second - 1, machine].product, walk.slots[cut, machine].product
    first, finish = first_free(shop, machine), finish_of(walk, machine)
    best, least, third = NONE, np.inf, second
    for _ in range(LONGEST_SCAN):
        third = third + 1 if third < finish else first
        if third == cut:
            break
        slot = walk.slots[third, machine]
        one = change_on(shop, machine, loose_end, slot.product)
        other = change_on(shop, machine, walk.slots[third - 1, machine].product, loose_start)
        cost = one.price + other.price - slot.change_price
        cost += minute_price * (one.minutes + other.minutes - slot.change_min)
        if cost < least:
            best, least = third, cost
    return best


@inlined
def _three_cuts(
    shop: Shop, guide: Guide, walk: Walk, machine: int, cut: int, second: int
) -> tuple[Block, Block]:
    """Join the order before `cut` to the one at `second`. A third cut closes the sequence again."""
    if cut == second:
        return _nothing()
    draw = uniform(walk.rng)
    if draw < guide.mix.scan:
        third = _best_third_cut(shop, walk, machine, cut, second)
    elif draw < guide.mix.chain:
        place = walk.places[good_follower(shop, guide, walk, machine, second)]
        third = place.position if place.machine == machine else finish_of(walk, machine)
    else:
        length = _block_length(walk)
        third = second + length if uniform(walk.rng) < 0.5 else cut - length
        third = max(first_free(shop, machine), min(third, finish_of(walk, machine)))
    if not (cut < second < third or second < third < cut or NONE < third < cut < second):
        return _nothing()
    low, high = min(cut, second, third), max(cut, second, third)
    middle = cut + second + third - low - high
    return Block(machine, low, middle, False), Block(machine, middle, high, False)


@inlined
def _between_machines(guide: Guide, walk: Walk, machine: int, cut: int, order: int) -> tuple[Block, Block]:
    """A block that begins with `order` goes to `cut`, in exchange for up to two orders or a whole tail."""
    other, start = walk.places[order].machine, walk.places[order].position
    stop, other_stop = finish_of(walk, machine), finish_of(walk, other)
    if uniform(walk.rng) >= guide.mix.tails:
        stop, other_stop = (
            min(stop, cut + mostly_low(walk, 3)),
            min(other_stop, start + 1 + mostly_low(walk, 3)),
        )
    return Block(machine, cut, stop, False), Block(other, start, other_stop, False)


@inlined
def _shift(shop: Shop, walk: Walk, machine: int, position: int) -> tuple[Block, Block]:
    """A short block moves along its machine, or swaps with another. Near places are likelier."""
    first, finish = first_free(shop, machine), finish_of(walk, machine)
    gap, draw = mostly_low(walk, mostly_low(walk, 2 * (finish - first)) + 2), uniform(walk.rng)
    length, other_length = _block_length(walk), _block_length(walk)
    if draw < 0.35:
        other_length, gap = 1 + gap, 0
    elif draw < 0.7:
        position, length, other_length, gap = max(first, position - 1 - gap), 1 + gap, length, 0
    start = position + length + gap
    if start >= finish:
        return _nothing()
    one = Block(machine, position, position + length, False)
    return one, Block(machine, start, min(finish, start + other_length), False)


@inlined
def _turn(shop: Shop, guide: Guide, walk: Walk, machine: int, cut: int) -> tuple[Block, Block]:
    """A block is turned round, in place or as it trades with its neighbour."""
    first, finish = first_free(shop, machine), finish_of(walk, machine)
    place = walk.places[good_follower(shop, guide, walk, machine, cut)]
    second = place.position + 1 if place.machine == machine else first + below(walk.rng, finish - first + 1)
    if second <= cut:
        second = finish if uniform(walk.rng) < 0.5 else first
    low, high = min(cut, second), max(cut, second)
    middle = low if uniform(walk.rng) < 0.5 else max(low, high - 1 - mostly_low(walk, high - low))
    return Block(machine, low, middle, False), Block(machine, middle, high, True)


@inlined
def _dearest_cut(shop: Shop, walk: Walk, machine: int, start: int) -> int:
    """Of a few positions from `start` on, that with the dearest changeover; or a finish that is near."""
    stop, finish = start + 2 + below(walk.rng, WIDEST_WINDOW), finish_of(walk, machine)
    if stop > finish + 1 and (start >= finish or uniform(walk.rng) < 0.5):
        return finish
    best, dearest = start, -1.0
    for position in range(start, min(stop, finish)):
        slot = walk.slots[position, machine]
        if slot.change_price + walk.status[0].minute_price * slot.change_min > dearest:
            best, dearest = position, slot.change_price + walk.status[0].minute_price * slot.change_min
    return best


@inlined
def _regroup(shop: Shop, guide: Guide, walk: Walk, machine: int, position: int) -> tuple[Block, Block]:
    """Cut at dear changeovers, so that a whole campaign of like orders turns round or moves."""
    first, finish = first_free(shop, machine), finish_of(walk, machine)
    start = first if position <= first + 2 else _dearest_cut(shop, walk, machine, position)
    skipped = below(walk.rng, finish - start) if uniform(walk.rng) < 0.3 else 0
    stop, draw = _dearest_cut(shop, walk, machine, start + 1 + skipped), uniform(walk.rng)
    if draw < guide.mix.turned / 2:
        return Block(machine, start, start, False), Block(machine, start, stop, True)
    cut, turned = (
        _dearest_cut(shop, walk, machine, first + below(walk.rng, finish - first)),
        draw < guide.mix.turned,
    )
    if start <= cut <= stop:
        cut = first
    if cut > stop:
        return Block(machine, start, stop, turned), Block(machine, stop, cut, False)
    return Block(machine, cut, start, False), Block(machine, start, stop, turned)


@inlined
def propose(shop: Shop, guide: Guide, walk: Walk, order: int, draw: float) -> tuple[Block, Block]:
    """A trade at or beside `order`. `is_allowed` says whether it can be made."""
    machine, position = walk.places[order].machine, walk.places[order].position
    if position < first_free(shop, machine) - 1:
        return _nothing()
    if draw < guide.mix.follow:
        cut = position + 1 if position > 1 or uniform(walk.rng) < 0.5 else position
        order = good_follower(shop, guide, walk, machine, cut)
        if walk.places[order].machine == machine:
            if min(cut, walk.places[order].position) < first_free(shop, machine):
                return _nothing()
            return _three_cuts(shop, guide, walk, machine, cut, walk.places[order].position)
    elif draw < guide.mix.shift:
        return _shift(shop, walk, machine, position)
    elif draw < guide.mix.turn:
        return _turn(shop, guide, walk, machine, position)
    elif draw < guide.mix.regroup:
        return _regroup(shop, guide, walk, machine, position)
    else:
        other = good_machine(shop, walk, order)
        if other == machine:
            return _nothing()
        machine, first = other, first_free(shop, other)
        cut = first + below(walk.rng, finish_of(walk, other) - first + 1)
    return _between_machines(guide, walk, machine, cut, order)


@inlined
def is_allowed(shop: Shop, one: Block, other: Block) -> bool:
    if one.machine == NONE:
        return False
    return one.start >= first_free(shop, one.machine) and other.start >= first_free(shop, other.machine)
