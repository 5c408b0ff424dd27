"""Puts orders that have no place yet where the estimate says they cost least."""

import numpy as np

from replan.solvers.kinds.filling.kernel.anneal import Walk
from replan.solvers.kinds.filling.kernel.estimate import estimate, guess_supplies
from replan.solvers.kinds.filling.kernel.floor import Choice, Floor
from replan.solvers.kinds.filling.kernel.pricing import latest
from replan.solvers.search.kernel.jit import Ints, inlined, kernel


@inlined
def _insert(choice: Choice, machine: int, place: int, order: int) -> None:
    for position in range(choice.length[machine], place, -1):
        choice.sequence[machine, position] = choice.sequence[machine, position - 1]
    choice.sequence[machine, place] = order
    choice.length[machine] += 1


@inlined
def _remove(choice: Choice, machine: int, place: int) -> None:
    choice.length[machine] -= 1
    for position in range(place, choice.length[machine]):
        choice.sequence[machine, position] = choice.sequence[machine, position + 1]


@kernel
def insert_orders(floor: Floor, walk: Walk, orders: Ints, stride: int) -> None:
    """Add `orders` to `walk.current` in turn, trying every `stride`th place from the last, and the first.

    The `middle` of each of `walk.supplies` must say roughly when that order will run.
    """
    choice = walk.current
    guess_supplies(floor, choice, walk.supplies, walk.queue, walk.taken_kg, stride > 0)
    for machine in range(len(walk.ends)):
        walk.ends[machine], walk.loads[machine].cost = estimate(floor, choice, walk.supplies, machine)
    habits = 2 if floor.timetable.has_overtime else 1
    for order in orders:
        makespan, decision = latest(walk.ends), choice.decisions[order]
        least_rise, best = np.inf, (0, 0, True, 0.0, 0.0)
        for option in range(floor.orders[order].machine_count):
            machine = int(floor.machines_of[order, option])
            first = int(floor.machines[machine].fixed_count)
            for spaced_place in range(choice.length[machine], first - stride, -stride):
                place = max(spaced_place, first)
                _insert(choice, machine, place, order)
                for habit in range(habits):
                    decision.overtime = floor.orders[order].old_overtime != (habit == 1)
                    end, cost = estimate(floor, choice, walk.supplies, machine)
                    # Machine time that does not lengthen the plan now is still missed by later orders.
                    added_min = max(0.0, end - makespan) + (end - walk.ends[machine]) / len(walk.ends)
                    rise = cost - walk.loads[machine].cost + floor.prices.makespan_min * added_min
                    if rise < least_rise:
                        least_rise, best = rise, (machine, place, bool(decision.overtime), end, cost)
                _remove(choice, machine, place)
        machine, place, decision.overtime, end, cost = best
        _insert(choice, machine, place, order)
        decision.machine, walk.ends[machine], walk.loads[machine].cost = machine, end, cost
