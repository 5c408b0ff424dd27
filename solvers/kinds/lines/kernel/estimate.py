"""Prices a new sequence for a machine, put together from pieces of the present ones.

A stretch of the machine's own sequence costs O(1), from the running sums. On a machine that is not `timed`
the result is exact. On one that is, it is a lower bound, and `time_splice` gives the rest.
"""

import math
from typing import NamedTuple

from replan.solvers.kinds.lines.kernel.pricing import (
    delay_cost,
    end_energy,
    product_on,
    resequencing,
    time_run,
)
from replan.solvers.kinds.lines.kernel.shop import Shop, change_on
from replan.solvers.kinds.lines.kernel.walk import Walk
from replan.solvers.search.kernel.jit import compiled, inlined


class Tally(NamedTuple):
    """The new sequence so far."""

    product: int
    clock: float
    price: float
    time_cost: float


class Splice(NamedTuple):
    """The machine's positions from `first` up to `resume` give way to `size` orders of `spare[row]`."""

    machine: int
    first: int
    resume: int
    row: int
    size: int


@inlined
def before(walk: Walk, machine: int, position: int) -> Tally:
    slot = walk.slots[position - 1, machine]
    return Tally(slot.product, slot.clock, slot.price, slot.time_cost)


@inlined
def then_order(shop: Shop, machine: int, tally: Tally, order: int) -> Tally:
    line, product, run = shop.machines[machine], product_on(shop, machine, order), shop.runs[order, machine]
    change = change_on(shop, machine, tally.product, product)
    clock, time_cost = tally.clock + change.minutes + run.minutes, tally.time_cost
    if line.timed:
        time_cost += delay_cost(shop, order, clock)[0]
    return Tally(product, clock, tally.price + change.price + run.price, time_cost)


@inlined
def then_stretch(shop: Shop, walk: Walk, machine: int, tally: Tally, start: int, stop: int) -> Tally:
    """The machine's own positions from `start` up to `stop`, in their order."""
    if start == stop:
        return tally
    ahead, first, last = (
        walk.slots[start - 1, machine],
        walk.slots[start, machine],
        walk.slots[stop - 1, machine],
    )
    change = change_on(shop, machine, tally.product, first.product)
    begins, time_cost = tally.clock + change.minutes - first.change_min, tally.time_cost
    if shop.steady:  # Delay cost is convex in a shift of the whole stretch, so its tangent is a bound.
        shift_cost = (begins - ahead.clock) * (last.delay_min_price - ahead.delay_min_price)
        time_cost += max(0.0, last.delay_cost - ahead.delay_cost + shift_cost)
    price = tally.price + (change.price - first.change_price) + (last.price - ahead.price)
    return Tally(last.product, begins + last.load_min - ahead.load_min, price, time_cost)


@inlined
def then_rest(shop: Shop, walk: Walk, machine: int, tally: Tally, start: int) -> Tally:
    return then_stretch(shop, walk, machine, tally, start, walk.loads[machine].length + 2)


@inlined
def rise_of(shop: Shop, walk: Walk, machine: int, tally: Tally, added_orders: int) -> float:
    """By how much the machine's energy would rise."""
    load = walk.loads[machine]
    ending = end_energy(shop, walk, machine, tally.clock, load.length + added_orders)
    return float(tally.price + tally.time_cost + ending - load.energy)


@compiled
def time_splice(shop: Shop, walk: Walk, splice: Splice, estimate: Tally, leeway: float) -> float:
    """What exact timing adds to the estimate's energy. Infinite as soon as that must exceed `leeway`."""
    machine, length = splice.machine, walk.loads[splice.machine].length
    slot, last = walk.slots[splice.first - 1, machine], walk.slots[length, machine]
    product, clock, cost = slot.product, slot.clock, slot.time_cost
    last_old_position = slot.last_old_position
    for step in range(splice.size + length + 1 - splice.resume):
        slot = walk.slots[splice.resume + max(0, step - splice.size), machine]
        order = walk.spare[splice.row, step] if step < splice.size else slot.order
        change = change_on(shop, machine, product, shop.orders[order].product)
        overtime = walk.places[order].overtime
        clock, run_cost = time_run(shop, machine, order, clock, change.minutes, change.price, overtime)
        moved_price, last_old_position = resequencing(shop, machine, order, last_old_position)
        cost += run_cost + moved_price + delay_cost(shop, order, clock)[0]
        product, still_to_come = shop.orders[order].product, 0.0
        if step >= splice.size and (shop.steady or clock >= slot.clock):
            shift_cost = shop.steady * (clock - slot.clock) * (last.delay_min_price - slot.delay_min_price)
            still_to_come = max(0.0, last.delay_cost - slot.delay_cost + shift_cost)
        if cost + still_to_come - estimate.time_cost > leeway and clock >= shop.free_changes_until:
            return math.inf
    length += splice.size - (splice.resume - splice.first)
    later = end_energy(shop, walk, machine, clock, length) - end_energy(
        shop, walk, machine, estimate.clock, length
    )
    return float(cost - estimate.time_cost + later)
