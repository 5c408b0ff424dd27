"""Times and prices a schedule: every stage as soon as it can, and the last just in time.

Let a run's idle time be all that its machine has idled until it ends. Idle times can only grow along a
queue, and each run's cost is convex in its own, so one pass over a sorted list of kinks finds the best.
That is exact in working time, and so also on the clock when the machine never pauses. Idle time is
counted in regular hours, so a run that works overtime stays where it is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replan.solvers.kinds.flow_shop.kernel.shop import NONE, Schedule, Shop, nothing_before, setup_between
from replan.solvers.search.kernel.jit import Floats, Ints, compiled, inlined, kernel
from replan.solvers.search.kernel.timetable import next_working, overtime_min, work_ends, working_min

HAIR = 1e-9
LEAST_OVERTIME_MIN = 1e-5  # Less is a rounding error.


class Desk(NamedTuple):
    """Room to work in."""

    stale: NDArray[np.bool_]  # By machine: whether it must be timed again.
    overtime_min: Floats  # By stage and job, as last timed.
    least_idle: Floats  # By position.
    best_idle: Floats
    kink_at: Floats  # Rising. Below each, the cost of the runs so far falls faster by `kink_slope`.
    kink_slope: Floats


def new_desk(shop: Shop) -> Desk:
    by_position = (np.zeros(len(shop.jobs) + 1) for _ in range(4))
    return Desk(np.zeros(len(shop.machines), np.bool_), np.zeros(shop.steps.shape), *by_position)


@inlined
def earliest_start(shop: Shop, machine: int, job: int, free: float, arrival: float, setup: float) -> float:
    step, begins = (
        shop.steps[shop.machines[machine].stage, job],
        free if shop.setup_ahead else max(free, arrival),
    )
    set_up = work_ends(shop.timetable, machine, begins, setup, step.overtime)
    return max(set_up, arrival, float(step.not_before))


@inlined
def _overtime_worked(shop: Shop, machine: int, free: float, end: float, work_min: float) -> float:
    """Of work that is done in one go until `end`."""
    idle_min = max(0.0, working_min(shop.timetable, machine, free, end, True) - work_min)
    begins = work_ends(shop.timetable, machine, free, idle_min, True)
    worked_min = overtime_min(shop.timetable, machine, begins, end, True)
    return worked_min if worked_min > LEAST_OVERTIME_MIN else 0.0


@inlined
def _add_kink(desk: Desk, count: int, at: float, slope: float) -> int:
    index = count
    while index and desk.kink_at[index - 1] > at:
        desk.kink_at[index], desk.kink_slope[index] = desk.kink_at[index - 1], desk.kink_slope[index - 1]
        index -= 1
    desk.kink_at[index], desk.kink_slope[index] = at, slope
    return count + 1


@inlined
def _flatten(desk: Desk, count: int, slope: float) -> int:
    """Drop the kinks beyond which more idling, at `slope` more, no longer pays."""
    while count and desk.kink_slope[count - 1] <= slope + HAIR:
        count -= 1
        slope -= desk.kink_slope[count]
    if count:
        desk.kink_slope[count - 1] -= slope
    return count


@inlined
def _put_off(shop: Shop, schedule: Schedule, desk: Desk, machine: int) -> float:
    """Delay the runs of a last-stage machine, and return their earliness and lateness cost."""
    last, idle, cost = len(shop.steps), np.inf, 0.0
    for position in range(schedule.length[machine] - 1, -1, -1):
        job = schedule.queue[machine, position]
        idle = min(idle, desk.best_idle[position])
        end, delay = schedule.arrival[last, job], idle - desk.least_idle[position]
        if delay > HAIR:
            end = schedule.arrival[last, job] = work_ends(shop.timetable, machine, end, delay, False)
        order = shop.jobs[job]
        cost += max(order.early * (order.aim - end), order.late * (end - order.aim))
    return cost / 60


@inlined
def _time_queue(shop: Shop, schedule: Schedule, desk: Desk, machine: int, has_overtime: bool) -> None:
    line, prices, table = shop.machines[machine], shop.prices, shop.timetable
    stage, free, before = line.stage, line.free, nothing_before(shop, machine)
    is_last = stage == len(shop.steps) - 1
    cost, busy, worked, kinks, old_position = 0.0, 0.0, 0.0, 0, NONE
    for position in range(schedule.length[machine]):
        job = schedule.queue[machine, position]
        step, run, setup = (
            shop.steps[stage, job],
            shop.run_min[job, machine],
            setup_between(shop, machine, before, job),
        )
        start = earliest_start(shop, machine, job, free, schedule.arrival[stage, job], setup)
        end = work_ends(table, machine, start, run, step.overtime)
        busy += setup + run
        overtime = 0.0
        if has_overtime:
            overtime = _overtime_worked(shop, machine, free, end, setup + run) if step.overtime else 0.0
            desk.overtime_min[stage, job] = overtime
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
            desk.stale[schedule.machine_of[stage + 1, job]] |= end != schedule.arrival[stage + 1, job]
        elif prices.by_due_dates:
            worked += working_min(table, machine, free, end, False)
            aim = shop.aims[job, machine - shop.first_machine[stage]]
            if aim.worked > worked:
                kinks = _add_kink(desk, kinks, aim.worked - busy, shop.jobs[job].early + aim.late)
            kinks = 0 if step.held or overtime else _flatten(desk, kinks, aim.late)
            desk.least_idle[position] = idle = worked - busy
            desk.best_idle[position] = max(idle, desk.kink_at[kinks - 1]) if kinks else idle
        schedule.arrival[stage + 1, job] = free = end
        before = job
    if is_last and prices.by_due_dates:
        cost += _put_off(shop, schedule, desk, machine)
    schedule.cost[machine] = cost + prices.tidy_min * (busy + free)
    schedule.last_end[machine] = free if schedule.length[machine] else 0.0


@compiled
def _time_without_overtime(shop: Shop, schedule: Schedule, desk: Desk, machine: int) -> None:
    """Compiled apart, because the mere presence of the code for overtime slows the loop."""
    _time_queue(shop, schedule, desk, machine, False)


@compiled
def _time_with_overtime(shop: Shop, schedule: Schedule, desk: Desk, machine: int) -> None:
    _time_queue(shop, schedule, desk, machine, True)


@inlined
def retime(shop: Shop, schedule: Schedule, desk: Desk) -> float:
    """Time the stale machines and those that they delay, which become stale too. Returns the price."""
    cost = makespan = 0.0
    for machine in range(len(shop.machines)):
        if desk.stale[machine]:
            if shop.timetable.has_overtime:
                _time_with_overtime(shop, schedule, desk, machine)
            else:
                _time_without_overtime(shop, schedule, desk, machine)
        cost += schedule.cost[machine]
        makespan = max(makespan, schedule.last_end[machine])
    return cost if shop.prices.by_due_dates else cost + makespan


@kernel
def price(shop: Shop, schedule: Schedule, desk: Desk) -> float:
    """Time the whole schedule."""
    for machine in range(len(shop.machines)):
        desk.stale[machine] = True
    return retime(shop, schedule, desk)


@inlined
def _end_if_next(shop: Shop, schedule: Schedule, machine: int, position: int, job: int) -> float:
    before = schedule.queue[machine, position - 1] if position else nothing_before(shop, machine)
    arrival, setup = (
        schedule.arrival[shop.machines[machine].stage, job],
        setup_between(shop, machine, before, job),
    )
    start = earliest_start(shop, machine, job, schedule.last_end[machine], arrival, setup)
    step = shop.steps[shop.machines[machine].stage, job]
    return work_ends(shop.timetable, machine, start, shop.run_min[job, machine], step.overtime)


@kernel
def dispatch(shop: Shop, schedule: Schedule, lists: Ints, wishes: Ints) -> None:
    """Stage by stage, put each listed job on the machine wished for it, or else where it ends first.

    Both tables go by stage. The lists hold the fixed steps first, and each of those has its wish.
    """
    for stage in range(len(shop.steps)):
        machines = range(shop.first_machine[stage], shop.first_machine[stage + 1])
        for machine in machines:
            schedule.length[machine], schedule.last_end[machine] = 0, shop.machines[machine].free
        for job in lists[stage]:
            chosen, first_end = NONE, np.inf
            for machine in machines:
                wish = wishes[stage, job]
                if (wish < 0 or wish == machine) and shop.run_min[job, machine] < np.inf:
                    end = _end_if_next(shop, schedule, machine, schedule.length[machine], job)
                    if end < first_end - HAIR:
                        chosen, first_end = machine, end
            if chosen != NONE:
                schedule.queue[chosen, schedule.length[chosen]], schedule.machine_of[stage, job] = job, chosen
                schedule.length[chosen] += 1
                schedule.last_end[chosen] = schedule.arrival[stage + 1, job] = first_end
