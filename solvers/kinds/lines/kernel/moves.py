"""Proposes CROSS exchanges. Most come from candidate lists, so that they create a cheap changeover.

A *cut* at position p lies between the orders at p - 1 and p. A *campaign* is a stretch of similar orders
between two dear changeovers.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.lines.kernel.data import NONE, Indices, ProblemData, change_on
from replan.solvers.kinds.lines.kernel.exchange import Block
from replan.solvers.kinds.lines.kernel.state import SearchState
from replan.solvers.kinds.lines.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import inlined
from replan.solvers.search.kernel.rng import below, uniform


class MoveMix(NamedTuple):
    """How often each kind of move is tried.

    The first six fields are cumulative probabilities. Ruin and recreate takes the rest.
    """

    candidate: float  # An order from a candidate list is brought in.
    shift: float
    two_opt: float
    campaign: float
    transfer: float  # An order goes to another machine.
    overtime: float
    scan: float  # The share of `candidate` moves that look for the best third cut,
    chain: float  # and, cumulative, of those that take it from a second candidate list.
    tails: float  # The share of moves between machines that swap tails.
    reversal: float  # The share of `campaign` moves that reverse a block.
    strings: int  # The most strings that a ruin removes,
    string_length: int  # and the most orders in each.


class Neighbourhood(NamedTuple):
    """The candidate lists and the mix of moves, from which moves are drawn."""

    candidates: Indices  # By table and product: the products that are cheapest to change to, cheapest first.
    members: Indices  # The orders, by product.
    first_member: Indices  # By product: where its orders begin in `members`.
    mix: MoveMix


@inlined
def mostly_low(state: SearchState, limit: int) -> int:
    """A random integer below `limit`. Small ones are likelier."""
    draw = uniform(state.rng)
    return int(draw * draw * limit)


@inlined
def _block_length(state: SearchState) -> int:
    """One for half the draws, two for a sixth, and so on up to sixteen."""
    return int(1 / (1 / 17 + uniform(state.rng) * 16 / 17))


@inlined
def first_free(data: ProblemData, machine: int) -> int:
    return int(data.machines[machine].fixed_count) + 1


@inlined
def finish_of(state: SearchState, machine: int) -> int:
    return int(state.loads[machine].length) + 1


@inlined
def candidate_successor(
    data: ProblemData, neighbourhood: Neighbourhood, state: SearchState, machine: int, position: int
) -> int:
    """An order from the candidate list of the product before `position`."""
    rank = mostly_low(state, neighbourhood.candidates.shape[2])
    product = neighbourhood.candidates[
        data.machines[machine].table, state.slots[position - 1, machine].product, rank
    ]
    first, count = (
        neighbourhood.first_member[product],
        neighbourhood.first_member[product + 1] - neighbourhood.first_member[product],
    )
    return int(neighbourhood.members[first + (below(state.rng, count) if count > 1 else 0)])


@inlined
def candidate_machine(data: ProblemData, state: SearchState, order: int) -> int:
    """A random machine that can make the order. Quick ones are likelier."""
    return int(data.machines_of[order, mostly_low(state, data.orders[order].machine_count)])


@inlined
def _nothing() -> tuple[Block, Block]:
    return Block(NONE, 0, 0, False), Block(NONE, 0, 0, False)


@inlined
def _best_third_cut(data: ProblemData, state: SearchState, machine: int, cut: int, second: int) -> int:
    """Scan for the cut that closes a 3-opt move most cheaply."""
    minute_price = state.status[0].minute_price
    loose_end, loose_start = state.slots[second - 1, machine].product, state.slots[cut, machine].product
    first, finish = first_free(data, machine), finish_of(state, machine)
    best, least, third = NONE, np.inf, second
    for _ in range(TUNING.max_scan):
        third = third + 1 if third < finish else first
        if third == cut:
            break
        slot = state.slots[third, machine]
        one = change_on(data, machine, loose_end, slot.product)
        other = change_on(data, machine, state.slots[third - 1, machine].product, loose_start)
        cost = one.price + other.price - slot.change_price
        cost += minute_price * (one.minutes + other.minutes - slot.change_min)
        if cost < least:
            best, least = third, cost
    return best


@inlined
def _three_cuts(
    data: ProblemData, neighbourhood: Neighbourhood, state: SearchState, machine: int, cut: int, second: int
) -> tuple[Block, Block]:
    """A 3-opt move that joins the order before `cut` to the one at `second`."""
    if cut == second:
        return _nothing()
    draw = uniform(state.rng)
    if draw < neighbourhood.mix.scan:
        third = _best_third_cut(data, state, machine, cut, second)
    elif draw < neighbourhood.mix.chain:
        place = state.places[candidate_successor(data, neighbourhood, state, machine, second)]
        third = place.position if place.machine == machine else finish_of(state, machine)
    else:
        length = _block_length(state)
        third = second + length if uniform(state.rng) < 0.5 else cut - length
        third = max(first_free(data, machine), min(third, finish_of(state, machine)))
    if not (cut < second < third or second < third < cut or NONE < third < cut < second):
        return _nothing()
    low, high = min(cut, second, third), max(cut, second, third)
    middle = cut + second + third - low - high
    return Block(machine, low, middle, False), Block(machine, middle, high, False)


@inlined
def _between_machines(
    neighbourhood: Neighbourhood, state: SearchState, machine: int, cut: int, order: int
) -> tuple[Block, Block]:
    """A block that begins with `order` goes to `cut`, in exchange for up to two orders or a whole tail."""
    other, start = state.places[order].machine, state.places[order].position
    stop, other_stop = finish_of(state, machine), finish_of(state, other)
    if uniform(state.rng) >= neighbourhood.mix.tails:
        stop, other_stop = (
            min(stop, cut + mostly_low(state, 3)),
            min(other_stop, start + 1 + mostly_low(state, 3)),
        )
    return Block(machine, cut, stop, False), Block(other, start, other_stop, False)


@inlined
def _shift(data: ProblemData, state: SearchState, machine: int, position: int) -> tuple[Block, Block]:
    """A short block moves along its machine, or swaps with another. Near places are likelier."""
    first, finish = first_free(data, machine), finish_of(state, machine)
    gap, draw = mostly_low(state, mostly_low(state, 2 * (finish - first)) + 2), uniform(state.rng)
    length, other_length = _block_length(state), _block_length(state)
    if draw < TUNING.shift_shares[0]:
        other_length, gap = 1 + gap, 0
    elif draw < TUNING.shift_shares[1]:
        position, length, other_length, gap = max(first, position - 1 - gap), 1 + gap, length, 0
    start = position + length + gap
    if start >= finish:
        return _nothing()
    one = Block(machine, position, position + length, False)
    return one, Block(machine, start, min(finish, start + other_length), False)


@inlined
def _two_opt(
    data: ProblemData, neighbourhood: Neighbourhood, state: SearchState, machine: int, cut: int
) -> tuple[Block, Block]:
    """Reverse a block, in place or while it is exchanged with its neighbour."""
    first, finish = first_free(data, machine), finish_of(state, machine)
    place = state.places[candidate_successor(data, neighbourhood, state, machine, cut)]
    second = place.position + 1 if place.machine == machine else first + below(state.rng, finish - first + 1)
    if second <= cut:
        second = finish if uniform(state.rng) < 0.5 else first
    low, high = min(cut, second), max(cut, second)
    middle = low if uniform(state.rng) < 0.5 else max(low, high - 1 - mostly_low(state, high - low))
    return Block(machine, low, middle, False), Block(machine, middle, high, True)


@inlined
def _dearest_cut(data: ProblemData, state: SearchState, machine: int, start: int) -> int:
    """The dearest changeover in a short window from `start`, or sometimes the finish if that is near."""
    stop, finish = start + 2 + below(state.rng, TUNING.campaign_window), finish_of(state, machine)
    if stop > finish + 1 and (start >= finish or uniform(state.rng) < 0.5):
        return finish
    best, dearest = start, -1.0
    for position in range(start, min(stop, finish)):
        slot = state.slots[position, machine]
        if slot.change_price + state.status[0].minute_price * slot.change_min > dearest:
            best, dearest = position, slot.change_price + state.status[0].minute_price * slot.change_min
    return best


@inlined
def _campaign_move(
    data: ProblemData, neighbourhood: Neighbourhood, state: SearchState, machine: int, position: int
) -> tuple[Block, Block]:
    """Move or reverse a whole campaign."""
    first, finish = first_free(data, machine), finish_of(state, machine)
    start = first if position <= first + 2 else _dearest_cut(data, state, machine, position)
    skipped = below(state.rng, finish - start) if uniform(state.rng) < TUNING.several_campaigns_share else 0
    stop, draw = _dearest_cut(data, state, machine, start + 1 + skipped), uniform(state.rng)
    if draw < neighbourhood.mix.reversal / 2:
        return Block(machine, start, start, False), Block(machine, start, stop, True)
    cut, reversal = (
        _dearest_cut(data, state, machine, first + below(state.rng, finish - first)),
        draw < neighbourhood.mix.reversal,
    )
    if start <= cut <= stop:
        cut = first
    if cut > stop:
        return Block(machine, start, stop, reversal), Block(machine, stop, cut, False)
    return Block(machine, cut, start, False), Block(machine, start, stop, reversal)


@inlined
def propose(
    data: ProblemData, neighbourhood: Neighbourhood, state: SearchState, order: int, draw: float
) -> tuple[Block, Block]:
    """An exchange at or beside `order`, of the kind that `draw` picks. Test it with `is_allowed`."""
    machine, position = state.places[order].machine, state.places[order].position
    if position < first_free(data, machine) - 1:
        return _nothing()
    if draw < neighbourhood.mix.candidate:
        cut = position + 1 if position > 1 or uniform(state.rng) < 0.5 else position
        order = candidate_successor(data, neighbourhood, state, machine, cut)
        if state.places[order].machine == machine:
            if min(cut, state.places[order].position) < first_free(data, machine):
                return _nothing()
            return _three_cuts(data, neighbourhood, state, machine, cut, state.places[order].position)
    elif draw < neighbourhood.mix.shift:
        return _shift(data, state, machine, position)
    elif draw < neighbourhood.mix.two_opt:
        return _two_opt(data, neighbourhood, state, machine, position)
    elif draw < neighbourhood.mix.campaign:
        return _campaign_move(data, neighbourhood, state, machine, position)
    else:
        other = candidate_machine(data, state, order)
        if other == machine:
            return _nothing()
        machine, first = other, first_free(data, other)
        cut = first + below(state.rng, finish_of(state, other) - first + 1)
    return _between_machines(neighbourhood, state, machine, cut, order)


@inlined
def is_allowed(data: ProblemData, one: Block, other: Block) -> bool:
    if one.machine == NONE:
        return False
    return one.start >= first_free(data, one.machine) and other.start >= first_free(data, other.machine)
