"""A cheap stand-in for timing: each machine alone, with a guess at when each order's paste is ready.

It ignores the crew and who holds which tank, so a move is priced by re-timing only its own machines.
"""

import numpy as np

from replan.solvers.kinds.filling.kernel.data import NONE, ProblemData, Solution
from replan.solvers.kinds.filling.kernel.pricing import (
    changeover_cost,
    changeover_min,
    run_cost,
    sequence_cost,
)
from replan.solvers.search.kernel.jit import Floats, Ints, Records, compiled, inlined, record
from replan.solvers.search.kernel.timetable import next_working, work_ends

SUPPLY = record(
    first_ready=np.float64,  # The order cannot start sooner.
    tight_ready=np.float64,  # The batch that holds its end back most,
    tight_share=np.float64,  # and the part of the order that is still to fill once that is ready.
    middle=np.float64,  # Of its run, when last estimated.
)


@compiled
def estimate(data: ProblemData, solution: Solution, supplies: Records, machine: int) -> tuple[float, float]:
    """When the machine ends, and what its runs cost."""
    table = data.timetable
    clock, cost, previous = data.machines[machine].free, sequence_cost(data, solution, machine), NONE
    for position in range(solution.length[machine]):
        order = solution.sequence[machine, position]
        overtime, supply = solution.decisions[order].overtime, supplies[order]
        minutes = changeover_min(data, machine, previous, order)
        if minutes > 0:
            start, clock = clock, work_ends(table, machine, clock, minutes, overtime)
            cost += changeover_cost(data, machine, minutes, start, clock, overtime)
        run_min = data.run_min[order, machine]
        start = next_working(table, machine, max(clock, supply.first_ready), overtime)
        clock = work_ends(table, machine, start, run_min, overtime)
        if supply.tight_ready > start:
            clock = max(
                clock, work_ends(table, machine, supply.tight_ready, supply.tight_share * run_min, overtime)
            )
        cost += run_cost(data, machine, order, start, clock, overtime)
        supply.middle, previous = (start + clock) / 2, order
    return (float(clock) if solution.length[machine] else 0.0), cost


@inlined
def _supply_after(
    data: ProblemData, solution: Solution, supplies: Records, order: int, taken_kg: float
) -> None:
    """When the order's paste is ready if others have the first `taken_kg` of its formula."""
    job, supply, machine = data.orders[order], supplies[order], solution.decisions[order].machine
    run_min = data.run_min[order, data.machines_of[order, 0] if machine == NONE else machine]
    supply.first_ready, supply.tight_ready, supply.tight_share = job.not_before, 0.0, 0.0
    got_kg = -taken_kg
    for source in range(data.first_source[job.formula], data.first_source[job.formula + 1]):
        ready, share = data.sources[source].ready, 1 - max(0.0, got_kg) / job.kg
        if got_kg <= 0:
            supply.first_ready = max(job.not_before, ready)
        if got_kg <= 0 or ready + share * run_min > supply.tight_ready + supply.tight_share * run_min:
            supply.tight_ready, supply.tight_share = ready, share
        got_kg += data.sources[source].kg
        if got_kg >= job.kg - 1e-6:
            return


@compiled
def guess_supplies(
    data: ProblemData, solution: Solution, supplies: Records, queue: Ints, taken_kg: Floats, shared: bool
) -> None:
    """If `shared`, paste goes to the orders in the order of their `middle`. Else each has first call."""
    for index in range(1, len(queue)):  # An insertion sort, as the queue is nearly sorted from last time.
        order = queue[index]
        while shared and index > 0 and supplies[queue[index - 1]].middle > supplies[order].middle:
            queue[index] = queue[index - 1]
            index -= 1
        queue[index] = order
    for formula in range(len(taken_kg)):
        taken_kg[formula] = 0.0
    for order in queue:
        job = data.orders[order]
        _supply_after(data, solution, supplies, order, taken_kg[job.formula] if shared else 0.0)
        taken_kg[job.formula] += job.kg
