"""The cost of one run, and the costs and penalties that depend on when a machine's work ends."""

import math

from replan.solvers.kinds.lines.kernel.data import ProblemData
from replan.solvers.kinds.lines.kernel.state import SearchState
from replan.solvers.search.kernel.jit import compiled, inlined
from replan.solvers.search.kernel.timetable import (
    Timetable,
    next_working,
    overtime_min,
    work_ends,
    working_min,
)

LATE_FROM_MIN = 0.5 / 60  # Plans are written to the second.
EPSILON_MIN = 1e-6


@inlined
def product_on(data: ProblemData, machine: int, order: int) -> int:
    """The product of an order. On the dummy machine it is `NO_PRODUCT`, so there are no changeovers."""
    return int(data.orders[order].product) * int(data.machines[machine].changes_over)


@inlined
def delay_cost(data: ProblemData, order: int, end: float) -> tuple[float, float]:
    """The part of an order's cost that is convex in its end, and the slope of that."""
    job, flow_time_price = data.orders[order], data.prices.open_order_min
    late_min_price = job.late_min_price if end > job.due else 0.0
    return flow_time_price * end + late_min_price * (end - job.due), flow_time_price + late_min_price


@compiled
def _on_the_calendar(
    table: Timetable,
    machine: int,
    clock: float,
    change_min: float,
    not_before: float,
    run_min: float,
    overtime: bool,
    changes_any_time: bool,
) -> tuple[float, float, float, float, float]:
    """A run's start and end, and its minutes of overtime, of waiting, and of changeover while stopped."""
    ready, stopped_min = clock + change_min, 0.0
    if changes_any_time:
        stopped_min = change_min - working_min(table, machine, clock, ready, overtime)
    elif change_min > 0:
        ready = work_ends(table, machine, clock, change_min, overtime)
    start = next_working(table, machine, max(ready, not_before), overtime)
    end = work_ends(table, machine, start, run_min, overtime)
    worked_min = overtime_min(table, machine, clock, end, overtime)
    idle_min = 0.0
    if not_before > ready:
        worked_min -= overtime_min(table, machine, ready, start, overtime)
        idle_min = working_min(table, machine, ready, start, overtime)
    return start, end, worked_min, idle_min, stopped_min


@inlined
def time_run(
    data: ProblemData,
    machine: int,
    order: int,
    clock: float,
    change_min: float,
    change_price: float,
    overtime: bool,
) -> tuple[float, float]:
    """When a run ends if its changeover can begin at `clock`, and its time cost apart from `delay_cost`."""
    job, prices, run_min = data.orders[order], data.prices, data.runs[order, machine].minutes
    if data.timetable.always_open:
        start = max(clock + change_min, job.not_before)
        end, cost = start + run_min, prices.idle_min * (start - (clock + change_min))
    else:
        any_time = clock < data.free_changes_until
        start, end, worked_min, idle_min, stopped_min = _on_the_calendar(
            data.timetable, machine, clock, change_min, job.not_before, run_min, overtime, any_time
        )
        cost = prices.overtime_min * worked_min + prices.idle_min * idle_min
        cost += prices.changed_overtime * (overtime != job.old_overtime)
        if stopped_min > EPSILON_MIN:
            cost -= change_price * stopped_min / change_min
    if end > job.due + LATE_FROM_MIN:
        cost += job.late_price
    if start > job.not_after:
        cost += prices.missed_start_min * (start - job.not_after)
    return end, cost


@inlined
def resequencing(data: ProblemData, machine: int, order: int, last_old_position: int) -> tuple[float, int]:
    """The price if the order now follows one that it used to precede, and the new `last_old_position`."""
    job = data.orders[order]
    if job.old_machine != machine:
        return 0.0, last_old_position
    return data.prices.moved_order * (job.old_position < last_old_position), int(job.old_position)


@inlined
def day_cost(data: ProblemData, machine: int, end: float) -> float:
    """The crew and the whole overtime hours of a machine that has work."""
    line = data.machines[machine]
    over_min = min(end, line.limit) - line.regular_end - EPSILON_MIN
    if over_min <= 0:
        return float(line.crew_price)
    return float(line.crew_price + data.prices.overtime_hour * math.ceil(over_min / data.prices.hour_min))


@inlined
def end_penalty(data: ProblemData, state: SearchState, machine: int, end: float) -> float:
    """The penalty that stands in for the makespan and for the machine's limit during annealing.

    The makespan changes only with the last machine, so it gives most moves no guidance. Instead, each machine
    pays a Huber function of the minutes x by which it ends after a common target. With softness s:

        makespan price * (x^2 / 2s  if x <= s, else  x - s/2)  +  overload price * minutes past the limit
    """
    status = state.status[0]
    past_min = max(0.0, end - status.target)
    rising_min = min(past_min, status.softness_min)
    penalised_min = past_min - rising_min + rising_min * rising_min / (2 * status.softness_min)
    overload_min = max(0.0, end - data.machines[machine].limit)
    return float(data.prices.makespan_min * penalised_min + status.overload_min_price * overload_min)


@inlined
def end_energy(data: ProblemData, state: SearchState, machine: int, end: float, length: int) -> float:
    return day_cost(data, machine, end) + end_penalty(data, state, machine, end) if length else 0.0
