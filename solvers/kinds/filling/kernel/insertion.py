"""Puts orders that have no place yet where the estimate says they cost least."""

import numpy as np

from replan.solvers.kinds.filling.kernel.anneal import SearchState
from replan.solvers.kinds.filling.kernel.data import ProblemData, Solution
from replan.solvers.kinds.filling.kernel.estimate import estimate, guess_supplies
from replan.solvers.kinds.filling.kernel.pricing import latest
from replan.solvers.search.kernel.jit import Ints, inlined, kernel


@inlined
def _insert(solution: Solution, machine: int, place: int, order: int) -> None:
    for position in range(solution.length[machine], place, -1):
        solution.sequence[machine, position] = solution.sequence[machine, position - 1]
    solution.sequence[machine, place] = order
    solution.length[machine] += 1


@inlined
def _remove(solution: Solution, machine: int, place: int) -> None:
    solution.length[machine] -= 1
    for position in range(place, solution.length[machine]):
        solution.sequence[machine, position] = solution.sequence[machine, position + 1]


@kernel
def insert_orders(data: ProblemData, state: SearchState, orders: Ints, stride: int) -> None:
    """Add `orders` to `state.current` in turn, trying every `stride`th place from the last, and the first.

    The `middle` of each of `state.supplies` must say roughly when that order will run.
    """
    solution = state.current
    guess_supplies(data, solution, state.supplies, state.queue, state.taken_kg, stride > 0)
    for machine in range(len(state.ends)):
        state.ends[machine], state.loads[machine].cost = estimate(data, solution, state.supplies, machine)
    overtime_options = 2 if data.timetable.has_overtime else 1
    for order in orders:
        makespan, decision = latest(state.ends), solution.decisions[order]
        least_delta, best = np.inf, (0, 0, True, 0.0, 0.0)
        for option in range(data.orders[order].machine_count):
            machine = int(data.machines_of[order, option])
            first = int(data.machines[machine].fixed_count)
            for spaced_place in range(solution.length[machine], first - stride, -stride):
                place = max(spaced_place, first)
                _insert(solution, machine, place, order)
                for option_number in range(overtime_options):
                    decision.overtime = data.orders[order].old_overtime != (option_number == 1)
                    end, cost = estimate(data, solution, state.supplies, machine)
                    # Machine time that does not lengthen the plan now is still missed by later orders.
                    added_min = max(0.0, end - makespan) + (end - state.ends[machine]) / len(state.ends)
                    delta = cost - state.loads[machine].cost + data.prices.makespan_min * added_min
                    if delta < least_delta:
                        least_delta, best = delta, (machine, place, bool(decision.overtime), end, cost)
                _remove(solution, machine, place)
        machine, place, decision.overtime, end, cost = best
        _insert(solution, machine, place, order)
        decision.machine, state.ends[machine], state.loads[machine].cost = machine, end, cost
