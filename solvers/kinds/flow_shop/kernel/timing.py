"""Times and prices a schedule: every stage as soon as it can, and the last just in time.

The last stage is the optimal timing of a fixed sequence. It minimises the sum over jobs of

    max(early * (aim - end), late * (end - aim))

A run's idle time is all that its machine has idled until the run ends. Idle times never decrease along a
queue, and each run's cost is convex and piecewise linear in its own. So dynamic programming finds the best
in one pass, with a sorted list of the cost's breakpoints. That is exact in working time, and so also on the
clock when the machine never pauses. Idle time counts regular hours, so a run in overtime stays where it is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replan.solvers.kinds.flow_shop.kernel.data import (
    NONE,
    ProblemData,
    Schedule,
    nothing_before,
    setup_between,
)
from replan.solvers.search.kernel.jit import Floats, Ints, compiled, inlined, kernel
from replan.solvers.search.kernel.timetable import next_working, overtime_min, work_ends, working_min

EPSILON = 1e-9
LEAST_OVERTIME_MIN = 1e-5  # Less is a rounding error.


class Workspace(NamedTuple):
    """The scratch arrays of the timing."""

    stale: NDArray[np.bool_]  # By machine: whether it must be timed again.
    overtime_min: Floats  # By stage and job, as last timed.
    least_idle: Floats  # By position.
    best_idle: Floats
    breakpoint_at: Floats  # Idle times, rising.
    breakpoint_slope: Floats  # How much faster the cost of the runs so far falls below each.


def new_workspace(data: ProblemData) -> Workspace:
    by_position = (np.zeros(len(data.jobs) + 1) for _ in range(4))
    return Workspace(np.zeros(len(data.machines), np.bool_), np.zeros(data.steps.shape), *by_position)


@inlined
def earliest_start(
    data: ProblemData, machine: int, job: int, free: float, arrival: float, setup: float
) -> float:
    step = data.steps[data.machines[machine].stage, job]
    begins = free if data.setup_ahead else max(free, arrival)
    set_up = work_ends(data.timetable, machine, begins, setup, step.overtime)
    return max(set_up, arrival, float(step.not_before))


@inlined
def _overtime_worked(data: ProblemData, machine: int, free: float, end: float, work_min: float) -> float:
    """The overtime within `work_min` of work that goes on without idling until `end`."""
    idle_min = max(0.0, working_min(data.timetable, machine, free, end, True) - work_min)
    begins = work_ends(data.timetable, machine, free, idle_min, True)
    worked_min = overtime_min(data.timetable, machine, begins, end, True)
    return worked_min if worked_min > LEAST_OVERTIME_MIN else 0.0


@inlined
def _add_breakpoint(workspace: Workspace, count: int, at: float, slope: float) -> int:
    index = count
    while index and workspace.breakpoint_at[index - 1] > at:
        workspace.breakpoint_at[index] = workspace.breakpoint_at[index - 1]
        workspace.breakpoint_slope[index] = workspace.breakpoint_slope[index - 1]
        index -= 1
    workspace.breakpoint_at[index], workspace.breakpoint_slope[index] = at, slope
    return count + 1


@inlined
def _flatten(workspace: Workspace, count: int, slope: float) -> int:
    """Add `slope` to the cost of idling, and drop the breakpoints up to which idling then no longer pays."""
    while count and workspace.breakpoint_slope[count - 1] <= slope + EPSILON:
        count -= 1
        slope -= workspace.breakpoint_slope[count]
    if count:
        workspace.breakpoint_slope[count - 1] -= slope
    return count


@inlined
def _put_off(data: ProblemData, schedule: Schedule, workspace: Workspace, machine: int) -> float:
    """Delay the runs of a last-stage machine, and return their earliness and lateness cost."""
    last, idle, cost = len(data.steps), np.inf, 0.0
    for position in range(schedule.length[machine] - 1, -1, -1):
        job = schedule.queue[machine, position]
        idle = min(idle, workspace.best_idle[position])
        end, delay = schedule.arrival[last, job], idle - workspace.least_idle[position]
        if delay > EPSILON:
            end = schedule.arrival[last, job] = work_ends(data.timetable, machine, end, delay, False)
        order = data.jobs[job]
        cost += max(order.early * (order.aim - end), order.late * (end - order.aim))
    return cost / 60


@inlined
def _time_queue(
    data: ProblemData, schedule: Schedule, workspace: Workspace, machine: int, has_overtime: bool
) -> None:
    machine_row, prices, table = data.machines[machine], data.prices, data.timetable
    stage, free, before = machine_row.stage, machine_row.free, nothing_before(data, machine)
    is_last = stage == len(data.steps) - 1
    cost, busy, worked, breakpoints, old_position = 0.0, 0.0, 0.0, 0, NONE
    for position in range(schedule.length[machine]):
        job = schedule.queue[machine, position]
        step, run, setup = (
            data.steps[stage, job],
            data.run_min[job, machine],
            setup_between(data, machine, before, job),
        )
        start = earliest_start(data, machine, job, free, schedule.arrival[stage, job], setup)
        end = work_ends(table, machine, start, run, step.overtime)
        busy += setup + run
        overtime = 0.0
        if has_overtime:
            overtime = _overtime_worked(data, machine, free, end, setup + run) if step.overtime else 0.0
            workspace.overtime_min[stage, job] = overtime
            busy, cost = busy - overtime, cost + prices.overtime_min * overtime
        if step.not_after < np.inf:
            cost += prices.missed_start_min * max(
                0.0, next_working(table, machine, start, step.overtime) - step.not_after
            )
        if step.old_machine == machine:
            cost += prices.moved_step * (step.old_position < old_position)
            old_position = step.old_position
        elif step.old_machine != NONE:
            cost += prices.moved_step
        if not is_last:
            workspace.stale[schedule.machine_of[stage + 1, job]] |= end != schedule.arrival[stage + 1, job]
        elif prices.by_due_dates:
            worked += working_min(table, machine, free, end, False)
            aim = data.aims[job, machine - data.first_machine[stage]]
            if aim.worked > worked:
                breakpoints = _add_breakpoint(
                    workspace, breakpoints, aim.worked - busy, data.jobs[job].early + aim.late
                )
            breakpoints = 0 if step.held or overtime else _flatten(workspace, breakpoints, aim.late)
            workspace.least_idle[position] = idle = worked - busy
            workspace.best_idle[position] = (
                max(idle, workspace.breakpoint_at[breakpoints - 1]) if breakpoints else idle
            )
        schedule.arrival[stage + 1, job] = free = end
        before = job
    if is_last and prices.by_due_dates:
        cost += _put_off(data, schedule, workspace, machine)
    schedule.cost[machine] = cost + prices.tie_break_per_min * (busy + free)
    schedule.last_end[machine] = free if schedule.length[machine] else 0.0


@compiled
def _time_without_overtime(data: ProblemData, schedule: Schedule, workspace: Workspace, machine: int) -> None:
    """Compiled apart, because the mere presence of the code for overtime slows the loop."""
    _time_queue(data, schedule, workspace, machine, False)


@compiled
def _time_with_overtime(data: ProblemData, schedule: Schedule, workspace: Workspace, machine: int) -> None:
    _time_queue(data, schedule, workspace, machine, True)


@inlined
def retime(data: ProblemData, schedule: Schedule, workspace: Workspace) -> float:
    """Time the stale machines and those that they delay, which become stale too. Returns the price."""
    cost = makespan = 0.0
    for machine in range(len(data.machines)):
        if workspace.stale[machine]:
            if data.timetable.has_overtime:
                _time_with_overtime(data, schedule, workspace, machine)
            else:
                _time_without_overtime(data, schedule, workspace, machine)
        cost += schedule.cost[machine]
        makespan = max(makespan, schedule.last_end[machine])
    return cost if data.prices.by_due_dates else cost + makespan


@kernel
def price(data: ProblemData, schedule: Schedule, workspace: Workspace) -> float:
    """Time the whole schedule, and return its price."""
    for machine in range(len(data.machines)):
        workspace.stale[machine] = True
    return retime(data, schedule, workspace)


@inlined
def _end_if_next(data: ProblemData, schedule: Schedule, machine: int, position: int, job: int) -> float:
    before = schedule.queue[machine, position - 1] if position else nothing_before(data, machine)
    arrival, setup = (
        schedule.arrival[data.machines[machine].stage, job],
        setup_between(data, machine, before, job),
    )
    start = earliest_start(data, machine, job, schedule.last_end[machine], arrival, setup)
    step = data.steps[data.machines[machine].stage, job]
    return work_ends(data.timetable, machine, start, data.run_min[job, machine], step.overtime)


@kernel
def dispatch(data: ProblemData, schedule: Schedule, lists: Ints, assignments: Ints) -> None:
    """List scheduling: put each job in turn on its assigned machine, or with none, where it ends first.

    Both tables go by stage. The lists hold the fixed steps first, and each of those has a machine assigned.
    """
    for stage in range(len(data.steps)):
        machines = range(data.first_machine[stage], data.first_machine[stage + 1])
        for machine in machines:
            schedule.length[machine], schedule.last_end[machine] = 0, data.machines[machine].free
        for job in lists[stage]:
            chosen, first_end = NONE, np.inf
            for machine in machines:
                assigned = assignments[stage, job]
                if (assigned < 0 or assigned == machine) and data.run_min[job, machine] < np.inf:
                    end = _end_if_next(data, schedule, machine, schedule.length[machine], job)
                    if end < first_end - EPSILON:
                        chosen, first_end = machine, end
            if chosen != NONE:
                schedule.queue[chosen, schedule.length[chosen]], schedule.machine_of[stage, job] = job, chosen
                schedule.length[chosen] += 1
                schedule.last_end[chosen] = schedule.arrival[stage + 1, job] = first_end
