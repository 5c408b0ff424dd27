"""A cheap stand-in for timing: each machine alone, with a guess at when each order's paste is ready.

It ignores the crew and who holds which tank, so a move is priced by re-timing only its own machines.
"""

import numpy as np

from replan.solvers.kinds.filling.kernel.floor import NONE, Choice, Floor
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
def estimate(floor: Floor, choice: Choice, supplies: Records, machine: int) -> tuple[float, float]:
    """When the machine ends, and what its runs cost."""
    table = floor.timetable
    clock, cost, previous = floor.machines[machine].free, sequence_cost(floor, choice, machine), NONE
    for position in range(choice.length[machine]):
        order = choice.sequence[machine, position]
        overtime, supply = choice.decisions[order].overtime, supplies[order]
        minutes = changeover_min(floor, machine, previous, order)
        if minutes > 0:
            start, clock = clock, work_ends(table, machine, clock, minutes, overtime)
            cost += changeover_cost(floor, machine, minutes, start, clock, overtime)
        run_min = floor.run_min[order, machine]
        start = next_working(table, machine, max(clock, supply.first_ready), overtime)
        clock = work_ends(table, machine, start, run_min, overtime)
        if supply.tight_ready > start:
            clock = max(
                clock, work_ends(table, machine, supply.tight_ready, supply.tight_share * run_min, overtime)
            )
        cost += run_cost(floor, machine, order, start, clock, overtime)
        supply.middle, previous = (start + clock) / 2, order
    return (float(clock) if choice.length[machine] else 0.0), cost


@inlined
def _supply_after(floor: Floor, choice: Choice, supplies: Records, order: int, taken_kg: float) -> None:
    """When the order's paste is ready if others have the first `taken_kg` of its formula."""
    job, supply, machine = floor.orders[order], supplies[order], choice.decisions[order].machine
    run_min = floor.run_min[order, floor.machines_of[order, 0] if machine == NONE else machine]
    supply.first_ready, supply.tight_ready, supply.tight_share = job.not_before, 0.0, 0.0
    got_kg = -taken_kg
    for source in range(floor.first_source[job.formula], floor.first_source[job.formula + 1]):
        ready, share = floor.sources[source].ready, 1 - max(0.0, got_kg) / job.kg
        if got_kg <= 0:
            supply.first_ready = max(job.not_before, ready)
        if got_kg <= 0 or ready + share * run_min > supply.tight_ready + supply.tight_share * run_min:
            supply.tight_ready, supply.tight_share = ready, share
        got_kg += floor.sources[source].kg
        if got_kg >= job.kg - 1e-6:
            return


@compiled
def guess_supplies(
    floor: Floor, choice: Choice, supplies: Records, queue: Ints, taken_kg: Floats, shared: bool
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
        job = floor.orders[order]
        _supply_after(floor, choice, supplies, order, taken_kg[job.formula] if shared else 0.0)
        taken_kg[job.formula] += job.kg
