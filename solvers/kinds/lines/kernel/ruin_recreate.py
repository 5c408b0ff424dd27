"""Cheapest insertion, and the ruin and recreate move that is built on it.

The ruin removes strings of consecutive orders. That idea is from Christiaens and Vanden Berghe, "Slack
Induction by String Removals for Vehicle Routing Problems", as the documentation of the vrp-core library
describes it. The orders are then inserted again, in random order or the longest first.
"""

import math

from replan.solvers.kinds.lines.kernel.data import NONE, Indices, ProblemData, change_on
from replan.solvers.kinds.lines.kernel.estimate import (
    Splice,
    before,
    delta_of,
    then_order,
    then_rest,
    time_splice,
)
from replan.solvers.kinds.lines.kernel.moves import (
    Neighbourhood,
    candidate_machine,
    candidate_successor,
    finish_of,
    first_free,
)
from replan.solvers.kinds.lines.kernel.pricing import delay_cost, end_energy, product_on
from replan.solvers.kinds.lines.kernel.state import SearchState
from replan.solvers.kinds.lines.kernel.tuning import TUNING
from replan.solvers.kinds.lines.kernel.update import count_again, keep_if_best, make_splice, retarget
from replan.solvers.search.kernel.jit import compiled, inlined, kernel
from replan.solvers.search.kernel.rng import below, uniform

REMOVED = 2  # The row of `SearchState.workspace`.


@inlined
def _cheapest_gap(data: ProblemData, state: SearchState, machine: int, order: int) -> int:
    """The best position by an estimate: changeovers, and the delay to later orders at its present rate."""
    line, product = data.machines[machine], product_on(data, machine, order)
    best, least, finish = first_free(data, machine), math.inf, finish_of(state, machine)
    minute_price = (
        data.prices.makespan_min / (len(state.loads) - 1) if line.timed else state.status[0].minute_price
    )
    run_min, all_delay_min_price = (
        data.runs[order, machine].minutes,
        state.slots[finish, machine].delay_min_price,
    )
    for position in range(best, finish + 1):
        ahead, slot = state.slots[position - 1, machine], state.slots[position, machine]
        into, out_of = (
            change_on(data, machine, ahead.product, product),
            change_on(data, machine, product, slot.product),
        )
        added_min = into.minutes + out_of.minutes - slot.change_min
        cost = into.price + out_of.price - slot.change_price + minute_price * added_min
        if line.timed:
            cost += (all_delay_min_price - ahead.delay_min_price) * (added_min + run_min)
            cost += delay_cost(data, order, ahead.clock + into.minutes + run_min)[0]
        if cost < least:
            best, least = position, cost
    return best


@inlined
def _is_passed_over(data: ProblemData, state: SearchState, machine: int, order: int, least: float) -> bool:
    """Whether to skip a machine: at random (a blink), or because the run alone would cost `least` or more.

    The second test is no bound on a machine that this move has already changed, so it is not used there.
    """
    load, run = state.loads[machine], data.runs[order, machine]
    if data.no_waiting and not load.undo_from:
        ending = end_energy(data, state, machine, load.end + run.minutes, load.length + 1)
        if run.price + ending - end_energy(data, state, machine, load.end, load.length) >= least:
            return True
    return bool(data.orders[order].machine_count > 1 and uniform(state.rng) < TUNING.blink_rate)


@compiled
def cheapest_place(
    data: ProblemData, state: SearchState, order: int, ceiling: float, stride: int, quick: bool
) -> tuple[int, int, float]:
    """The best machine and position for an order, and the delta. `NONE` if none is below `ceiling`.

    A `quick` search skips some machines, and takes an estimate where it is nearly exact. The order is left in
    `workspace[0]`, ready to be spliced in.
    """
    best_machine, best_position, least = NONE, NONE, ceiling
    state.workspace[0, 0] = order
    for rank in range(data.orders[order].machine_count):
        machine = data.machines_of[order, rank]
        if quick and _is_passed_over(data, state, machine, order, least):
            continue
        timed = data.machines[machine].timed and not (data.only_delay and (quick or stride > 1))
        position = finish_of(state, machine) if timed else _cheapest_gap(data, state, machine, order)
        first = first_free(data, machine) if timed else position
        while position >= first:
            prefix = then_order(data, machine, before(state, machine, position), order)
            prefix = then_rest(data, state, machine, prefix, position)
            delta = delta_of(data, state, machine, prefix, 1)
            if timed and (delta < least or data.free_changes_until > 0):
                delta += time_splice(
                    data, state, Splice(machine, position, position, 0, 1), prefix, least - delta
                )
            if delta < least:
                best_machine, best_position, least = machine, position, delta
            position -= stride
    return best_machine, best_position, least


@kernel
def insert_orders(data: ProblemData, state: SearchState, orders: Indices, stride: int) -> None:
    """Insert each order in turn at its cheapest place, with or without overtime.

    On timed machines, only every `stride`th position is tried.
    """
    for order in orders:
        place = state.places[order]
        machine, position, delta = cheapest_place(data, state, order, math.inf, stride, False)
        if data.timetable.has_overtime and data.prices.overtime_min + data.prices.changed_overtime > 0:
            place.overtime = not place.overtime
            other_machine, other_position, _ = cheapest_place(data, state, order, delta, stride, False)
            if other_machine == NONE:
                place.overtime = not place.overtime
            else:
                machine, position = other_machine, other_position
        make_splice(data, state, Splice(machine, position, position, 0, 1))
        retarget(data, state)


@inlined
def _splice_undoably(data: ProblemData, state: SearchState, splice: Splice) -> float:
    """Make the splice, and record what it overwrites. Returns the delta."""
    load = state.loads[splice.machine]
    if not load.undo_from:
        load.undo_from, load.undo_length = load.length + 1, load.length
    for position in range(splice.first, load.undo_from):
        state.undo_orders[position, splice.machine] = state.slots[position, splice.machine].order
    load.undo_from, energy = min(load.undo_from, splice.first), load.energy
    make_splice(data, state, splice)
    return float(load.energy - energy)


@inlined
def _close(data: ProblemData, state: SearchState, undo: bool) -> None:
    """End the move: restore the changed machines if `undo`, and clear the record."""
    for machine in range(len(state.loads)):
        load = state.loads[machine]
        if load.undo_from and undo:
            load.length = load.undo_length
            for position in range(load.undo_from, load.length + 1):
                state.slots[position, machine].order = state.undo_orders[position, machine]
            count_again(data, state, machine, load.undo_from)
        load.undo_from = 0


@inlined
def _ruin(
    data: ProblemData, neighbourhood: Neighbourhood, state: SearchState, order: int, empty: bool
) -> tuple[int, float]:
    """Remove a string around `order`, or its whole machine if `empty`, and a few related strings.

    Returns the number of orders removed, and the delta.
    """
    count, delta = 0, 0.0
    for string in range(1 + below(state.rng, neighbourhood.mix.strings)):
        machine, position = state.places[order].machine, state.places[order].position
        if machine != NONE and position >= first_free(data, machine):
            length = 1 + below(state.rng, neighbourhood.mix.string_length)
            start = max(first_free(data, machine), position - below(state.rng, length))
            stop = min(finish_of(state, machine), start + length)
            if empty and string == 0:
                start, stop = first_free(data, machine), finish_of(state, machine)
            for taken in range(start, stop):
                state.workspace[REMOVED, count] = state.slots[taken, machine].order
                state.places[state.slots[taken, machine].order].machine = NONE
                count += 1
            delta += _splice_undoably(data, state, Splice(machine, start, stop, 0, 0))
            if uniform(state.rng) < 0.5:
                order = candidate_successor(data, neighbourhood, state, machine, start)
                continue
        if count:
            machine = candidate_machine(data, state, state.workspace[REMOVED, below(state.rng, count)])
            if state.loads[machine].length:
                order = state.slots[1 + below(state.rng, state.loads[machine].length), machine].order
    return count, delta


@inlined
def _next_to_insert(data: ProblemData, state: SearchState, count: int, longest_first: bool) -> int:
    """Pop one of the `count` removed orders: the longest, or a random one."""
    chosen, longest_min = below(state.rng, count), 0.0
    for index in range(count * longest_first):
        order = state.workspace[REMOVED, index]
        if data.runs[order, data.machines_of[order, 0]].minutes > longest_min:
            chosen, longest_min = index, data.runs[order, data.machines_of[order, 0]].minutes
    order = state.workspace[REMOVED, chosen]
    state.workspace[REMOVED, chosen] = state.workspace[REMOVED, count - 1]
    return int(order)


@compiled
def try_ruin_recreate(
    data: ProblemData,
    neighbourhood: Neighbourhood,
    state: SearchState,
    order: int,
    tolerated: float,
    empty: bool,
) -> float:
    """Ruin and recreate, and keep the result if its delta is at most `tolerated`.

    Returns the delta, or infinity if the move is rejected.
    """
    count, delta = _ruin(data, neighbourhood, state, order, empty)
    longest_first = uniform(state.rng) < TUNING.longest_first_share
    while count:
        order, count = _next_to_insert(data, state, count, longest_first), count - 1
        machine, position, _ = cheapest_place(data, state, order, tolerated - delta, 1, True)
        if machine == NONE:
            delta = math.inf
            break
        delta += _splice_undoably(data, state, Splice(machine, position, position, 0, 1))
    failed = delta == math.inf or delta > tolerated
    _close(data, state, failed)
    if failed:
        return math.inf
    keep_if_best(data, state)
    return delta
