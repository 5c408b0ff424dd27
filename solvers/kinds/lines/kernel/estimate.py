"""Delta evaluation by concatenation: prices a new sequence that is made of pieces of the present ones.

A stretch of the machine's own sequence is priced in O(1), from the prefix sums. On a machine that is not
`timed` the result is exact. On one that is, it is a lower bound, and `time_splice` gives the rest.
"""

import math
from typing import NamedTuple

from replan.solvers.kinds.lines.kernel.data import ProblemData, change_on
from replan.solvers.kinds.lines.kernel.pricing import (
    delay_cost,
    end_energy,
    product_on,
    resequencing,
    time_run,
)
from replan.solvers.kinds.lines.kernel.state import SearchState
from replan.solvers.search.kernel.jit import compiled, inlined


class Prefix(NamedTuple):
    """The totals of a new sequence, as far as it has been put together."""

    product: int
    clock: float
    price: float
    time_cost: float


class Splice(NamedTuple):
    """Replaces a machine's positions from `first` up to `resume` by `size` orders of `workspace[row]`."""

    machine: int
    first: int
    resume: int
    row: int
    size: int


@inlined
def before(state: SearchState, machine: int, position: int) -> Prefix:
    """The machine's present sequence, up to but excluding `position`."""
    slot = state.slots[position - 1, machine]
    return Prefix(slot.product, slot.clock, slot.price, slot.time_cost)


@inlined
def then_order(data: ProblemData, machine: int, prefix: Prefix, order: int) -> Prefix:
    line, product, run = data.machines[machine], product_on(data, machine, order), data.runs[order, machine]
    change = change_on(data, machine, prefix.product, product)
    clock, time_cost = prefix.clock + change.minutes + run.minutes, prefix.time_cost
    if line.timed:
        time_cost += delay_cost(data, order, clock)[0]
    return Prefix(product, clock, prefix.price + change.price + run.price, time_cost)


@inlined
def then_stretch(
    data: ProblemData, state: SearchState, machine: int, prefix: Prefix, start: int, stop: int
) -> Prefix:
    """Append the machine's own positions from `start` up to `stop`, in their order."""
    if start == stop:
        return prefix
    ahead, first, last = (
        state.slots[start - 1, machine],
        state.slots[start, machine],
        state.slots[stop - 1, machine],
    )
    change = change_on(data, machine, prefix.product, first.product)
    begins, time_cost = prefix.clock + change.minutes - first.change_min, prefix.time_cost
    if data.no_waiting:  # Delay cost is convex in a shift of the whole stretch, so its tangent is a bound.
        shift_cost = (begins - ahead.clock) * (last.delay_min_price - ahead.delay_min_price)
        time_cost += max(0.0, last.delay_cost - ahead.delay_cost + shift_cost)
    price = prefix.price + (change.price - first.change_price) + (last.price - ahead.price)
    return Prefix(last.product, begins + last.load_min - ahead.load_min, price, time_cost)


@inlined
def then_rest(data: ProblemData, state: SearchState, machine: int, prefix: Prefix, start: int) -> Prefix:
    return then_stretch(data, state, machine, prefix, start, state.loads[machine].length + 2)


@inlined
def delta_of(data: ProblemData, state: SearchState, machine: int, prefix: Prefix, added_orders: int) -> float:
    """The change in the machine's energy, if its sequence became the one that `prefix` sums up."""
    load = state.loads[machine]
    ending = end_energy(data, state, machine, prefix.clock, load.length + added_orders)
    return float(prefix.price + prefix.time_cost + ending - load.energy)


@compiled
def time_splice(
    data: ProblemData, state: SearchState, splice: Splice, estimate: Prefix, leeway: float
) -> float:
    """What exact timing adds to the estimate's energy. Infinite as soon as that must exceed `leeway`."""
    machine, length = splice.machine, state.loads[splice.machine].length
    slot, last = state.slots[splice.first - 1, machine], state.slots[length, machine]
    product, clock, cost = slot.product, slot.clock, slot.time_cost
    last_old_position = slot.last_old_position
    for step in range(splice.size + length + 1 - splice.resume):
        slot = state.slots[splice.resume + max(0, step - splice.size), machine]
        order = state.workspace[splice.row, step] if step < splice.size else slot.order
        change = change_on(data, machine, product, data.orders[order].product)
        overtime = state.places[order].overtime
        clock, run_cost = time_run(data, machine, order, clock, change.minutes, change.price, overtime)
        moved_price, last_old_position = resequencing(data, machine, order, last_old_position)
        cost += run_cost + moved_price + delay_cost(data, order, clock)[0]
        product, still_to_come = data.orders[order].product, 0.0
        if step >= splice.size and (data.no_waiting or clock >= slot.clock):
            shift_cost = (
                data.no_waiting * (clock - slot.clock) * (last.delay_min_price - slot.delay_min_price)
            )
            still_to_come = max(0.0, last.delay_cost - slot.delay_cost + shift_cost)
        if cost + still_to_come - estimate.time_cost > leeway and clock >= data.free_changes_until:
            return math.inf
    length += splice.size - (splice.resume - splice.first)
    later = end_energy(data, state, machine, clock, length) - end_energy(
        data, state, machine, estimate.clock, length
    )
    return float(cost - estimate.time_cost + later)
