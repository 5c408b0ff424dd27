"""Puts orders in at their cheapest places: to build a first plan, and to ruin and recreate part of one.

Taking out strings of neighbouring orders follows Christiaens and Vanden Berghe's SISR for vehicle routing.
"""

import math

from replan.solvers.kinds.lines.kernel.estimate import (
    Splice,
    before,
    rise_of,
    then_order,
    then_rest,
    time_splice,
)
from replan.solvers.kinds.lines.kernel.ledger import count_again, keep_if_best, make_splice, retarget
from replan.solvers.kinds.lines.kernel.moves import Guide, finish_of, first_free, good_follower, good_machine
from replan.solvers.kinds.lines.kernel.pricing import delay_cost, end_energy, product_on
from replan.solvers.kinds.lines.kernel.shop import NONE, Indices, Shop, change_on
from replan.solvers.kinds.lines.kernel.walk import Walk
from replan.solvers.search.kernel.jit import compiled, inlined, kernel
from replan.solvers.search.kernel.rng import below, uniform

TAKEN_OUT = 2  # The row of `Walk.spare`.
BLINK = 0.03  # How often a rebuild passes over a machine, so that it does not always choose alike.


@inlined
def _cheapest_gap(shop: Shop, walk: Walk, machine: int, order: int) -> int:
    """By the changeovers, and by what the delay to the later orders costs at its present rate."""
    line, product = shop.machines[machine], product_on(shop, machine, order)
    best, least, finish = first_free(shop, machine), math.inf, finish_of(walk, machine)
    minute_price = (
        shop.prices.makespan_min / (len(walk.loads) - 1) if line.timed else walk.status[0].minute_price
    )
    run_min, all_delay_min_price = (
        shop.runs[order, machine].minutes,
        walk.slots[finish, machine].delay_min_price,
    )
    for position in range(best, finish + 1):
        ahead, slot = walk.slots[position - 1, machine], walk.slots[position, machine]
        into, out_of = (
            change_on(shop, machine, ahead.product, product),
            change_on(shop, machine, product, slot.product),
        )
        added_min = into.minutes + out_of.minutes - slot.change_min
        cost = into.price + out_of.price - slot.change_price + minute_price * added_min
        if line.timed:
            cost += (all_delay_min_price - ahead.delay_min_price) * (added_min + run_min)
            cost += delay_cost(shop, order, ahead.clock + into.minutes + run_min)[0]
        if cost < least:
            best, least = position, cost
    return best


@inlined
def _is_passed_over(shop: Shop, walk: Walk, machine: int, order: int, least: float) -> bool:
    """By chance, or because the run alone adds too much. That is no bound where an order has just left."""
    load, run = walk.loads[machine], shop.runs[order, machine]
    if shop.steady and not load.kept_from:
        ending = end_energy(shop, walk, machine, load.end + run.minutes, load.length + 1)
        if run.price + ending - end_energy(shop, walk, machine, load.end, load.length) >= least:
            return True
    return bool(shop.orders[order].machine_count > 1 and uniform(walk.rng) < BLINK)


@compiled
def cheapest_place(
    shop: Shop, walk: Walk, order: int, ceiling: float, stride: int, hasty: bool
) -> tuple[int, int, float]:
    """The machine, position and rise; `NONE` if none is below `ceiling`. Leaves `order` in `spare[0]`.

    A `hasty` look passes over some machines, and takes an estimate where it is nearly exact.
    """
    best_machine, best_position, least = NONE, NONE, ceiling
    walk.spare[0, 0] = order
    for rank in range(shop.orders[order].machine_count):
        machine = shop.machines_of[order, rank]
        if hasty and _is_passed_over(shop, walk, machine, order, least):
            continue
        timed = shop.machines[machine].timed and not (shop.only_delay and (hasty or stride > 1))
        position = finish_of(walk, machine) if timed else _cheapest_gap(shop, walk, machine, order)
        first = first_free(shop, machine) if timed else position
        while position >= first:
            tally = then_order(shop, machine, before(walk, machine, position), order)
            tally = then_rest(shop, walk, machine, tally, position)
            rise = rise_of(shop, walk, machine, tally, 1)
            if timed and (rise < least or shop.free_changes_until > 0):
                rise += time_splice(
                    shop, walk, Splice(machine, position, position, 0, 1), tally, least - rise
                )
            if rise < least:
                best_machine, best_position, least = machine, position, rise
            position -= stride
    return best_machine, best_position, least


@kernel
def insert_orders(shop: Shop, walk: Walk, orders: Indices, stride: int) -> None:
    """Each in turn, with or without overtime. On timed machines, only every `stride`th place is tried."""
    for order in orders:
        place = walk.places[order]
        machine, position, rise = cheapest_place(shop, walk, order, math.inf, stride, False)
        if shop.timetable.has_overtime and shop.prices.overtime_min + shop.prices.changed_overtime > 0:
            place.overtime = not place.overtime
            other_machine, other_position, _ = cheapest_place(shop, walk, order, rise, stride, False)
            if other_machine == NONE:
                place.overtime = not place.overtime
            else:
                machine, position = other_machine, other_position
        make_splice(shop, walk, Splice(machine, position, position, 0, 1))
        retarget(shop, walk)


@inlined
def _splice_undoably(shop: Shop, walk: Walk, splice: Splice) -> float:
    """Returns the rise."""
    load = walk.loads[splice.machine]
    if not load.kept_from:
        load.kept_from, load.kept_length = load.length + 1, load.length
    for position in range(splice.first, load.kept_from):
        walk.kept[position, splice.machine] = walk.slots[position, splice.machine].order
    load.kept_from, energy = min(load.kept_from, splice.first), load.energy
    make_splice(shop, walk, splice)
    return float(load.energy - energy)


@inlined
def _close(shop: Shop, walk: Walk, undo: bool) -> None:
    for machine in range(len(walk.loads)):
        load = walk.loads[machine]
        if load.kept_from and undo:
            load.length = load.kept_length
            for position in range(load.kept_from, load.length + 1):
                walk.slots[position, machine].order = walk.kept[position, machine]
            count_again(shop, walk, machine, load.kept_from)
        load.kept_from = 0


@inlined
def _ruin(shop: Shop, guide: Guide, walk: Walk, order: int, empty: bool) -> tuple[int, float]:
    """Take out a string around `order`, or all of its machine, and a few strings where those could go."""
    count, rise = 0, 0.0
    for string in range(1 + below(walk.rng, guide.mix.strings)):
        machine, position = walk.places[order].machine, walk.places[order].position
        if machine != NONE and position >= first_free(shop, machine):
            length = 1 + below(walk.rng, guide.mix.string_length)
            start = max(first_free(shop, machine), position - below(walk.rng, length))
            stop = min(finish_of(walk, machine), start + length)
            if empty and string == 0:
                start, stop = first_free(shop, machine), finish_of(walk, machine)
            for taken in range(start, stop):
                walk.spare[TAKEN_OUT, count] = walk.slots[taken, machine].order
                walk.places[walk.slots[taken, machine].order].machine = NONE
                count += 1
            rise += _splice_undoably(shop, walk, Splice(machine, start, stop, 0, 0))
            if uniform(walk.rng) < 0.5:
                order = good_follower(shop, guide, walk, machine, start)
                continue
        if count:
            machine = good_machine(shop, walk, walk.spare[TAKEN_OUT, below(walk.rng, count)])
            if walk.loads[machine].length:
                order = walk.slots[1 + below(walk.rng, walk.loads[machine].length), machine].order
    return count, rise


@inlined
def _next_to_insert(shop: Shop, walk: Walk, count: int, longest_first: bool) -> int:
    """Takes one of the first `count` orders of `TAKEN_OUT`, and closes the gap."""
    chosen, longest_min = below(walk.rng, count), 0.0
    for index in range(count * longest_first):
        order = walk.spare[TAKEN_OUT, index]
        if shop.runs[order, shop.machines_of[order, 0]].minutes > longest_min:
            chosen, longest_min = index, shop.runs[order, shop.machines_of[order, 0]].minutes
    order = walk.spare[TAKEN_OUT, chosen]
    walk.spare[TAKEN_OUT, chosen] = walk.spare[TAKEN_OUT, count - 1]
    return int(order)


@compiled
def try_rebuild(shop: Shop, guide: Guide, walk: Walk, order: int, tolerated: float, empty: bool) -> float:
    """Keep the rebuilt plan if its rise is at most `tolerated`. Returns that rise, or else infinity."""
    count, rise = _ruin(shop, guide, walk, order, empty)
    longest_first = uniform(walk.rng) < 0.3
    while count:
        order, count = _next_to_insert(shop, walk, count, longest_first), count - 1
        machine, position, _ = cheapest_place(shop, walk, order, tolerated - rise, 1, True)
        if machine == NONE:
            rise = math.inf
            break
        rise += _splice_undoably(shop, walk, Splice(machine, position, position, 0, 1))
    failed = rise == math.inf or rise > tolerated
    _close(shop, walk, failed)
    if failed:
        return math.inf
    keep_if_best(shop, walk)
    return rise
