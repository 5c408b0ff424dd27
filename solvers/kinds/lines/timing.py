"""Times a solution and adds up its cost in plain Python. Plans use this, and the kernels agree with it."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from replan.solvers.kinds.lines.kernel.pricing import EPSILON_MIN, LATE_FROM_MIN
from replan.solvers.kinds.lines.kernel.state import Solution
from replan.solvers.kinds.lines.problem import Problem


class Step(NamedTuple):
    """A changeover before it is timed."""

    minutes: float
    cost: float
    forbidden: bool = False


class TimedRun(NamedTuple):
    """In the problem's indices and minutes."""

    order: int
    machine: int
    change: Step
    change_start: float
    change_end: float
    start: float
    end: float
    overtime: bool
    overtime_min: float
    wait_min: float


def change_between(problem: Problem[Any, Any], machine: int, before: int, after: int) -> Step:
    """Between two products."""
    changes, cell = problem.changeovers, (problem.changeovers.table_of[machine], before, after)
    minutes = changes.minutes[cell] * changes.factor[after, machine]
    return Step(float(minutes), float(changes.cost[cell]), bool(changes.forbidden[cell]))


def change_before(problem: Problem[Any, Any], machine: int, previous: int | None, order: int) -> Step:
    """A running order's changeover is never forbidden, and costs only what is left of it."""
    products = problem.changeovers.product_of
    before = problem.changeovers.first_product[machine] if previous is None else products[previous]
    whole = change_between(problem, machine, before, products[order])
    if order != problem.running[machine]:
        return whole
    left_min = problem.states[machine].changeover_left_min
    if left_min is None:
        return whole._replace(forbidden=False)
    return Step(left_min, whole.cost * min(1.0, left_min / whole.minutes) if whole.minutes else 0.0)


def closing_change(problem: Problem[Any, Any], machine: int, last: int | None) -> Step:
    changes = problem.changeovers
    before = changes.first_product[machine] if last is None else changes.product_of[last]
    return change_between(problem, machine, before, changes.final_product[machine])


def time_one(
    problem: Problem[Any, Any], machine: int, ahead: TimedRun | None, order: int, overtime: bool
) -> TimedRun:
    """Time an order after the run `ahead`, with its changeover and its start as early as they can be.

    Work that outlasts the horizon goes on from there without a pause.
    """
    hours, times = problem.hours, problem.hours.times[machine]

    def work(clock: float, minutes: float) -> tuple[float, float]:
        start = times.next_working(clock, overtime)
        end = times.work_ends(start, minutes, overtime)
        undone_min = minutes - times.working_min(start, end, overtime)
        return start, end if undone_min < 1e-4 else max(start, hours.horizon_min) + undone_min

    change = change_before(problem, machine, ahead.order if ahead else None, order)
    change_start = change_end = ahead.end if ahead else hours.free[machine]
    if change.minutes and hours.changes_any_time:
        change_end += change.minutes
        stopped_min = change.minutes - times.working_min(change_start, change_end, overtime)
        if stopped_min > EPSILON_MIN and change_end <= hours.horizon_min:
            change = change._replace(cost=change.cost * max(0.0, 1 - stopped_min / change.minutes))
    elif change.minutes:
        change_start, change_end = work(change_start, change.minutes)
    start, end = work(max(change_end, problem.not_before[order]), float(problem.run_min[order, machine]))
    overtime_min = times.overtime_min(change_start, change_end) + times.overtime_min(start, end)
    wait_min = times.working_min(change_end, start, overtime)
    return TimedRun(
        order,
        machine,
        change,
        change_start,
        change_end,
        start,
        end,
        overtime,
        overtime * overtime_min,
        wait_min,
    )


def time_machine(problem: Problem[Any, Any], solution: Solution, machine: int) -> Iterator[TimedRun]:
    run = None
    for order in solution.sequences[machine]:
        yield (run := time_one(problem, machine, run, order, solution.overtime[order]))


def timed_runs(problem: Problem[Any, Any], solution: Solution) -> list[TimedRun]:
    """By machine, then by position."""
    return [
        run for machine in range(len(problem.machines)) for run in time_machine(problem, solution, machine)
    ]


def late_min(problem: Problem[Any, Any], run: TimedRun) -> float:
    past_min = run.end - problem.due[run.order]
    return past_min if past_min > LATE_FROM_MIN else 0.0


def overtime_hours(problem: Problem[Any, Any], last: TimedRun) -> int:
    """The overtime hours that a machine begins from now on, if `last` is its last run."""
    hours = problem.hours
    over_min = min(last.end, hours.limit[last.machine]) - hours.regular_end[last.machine] - EPSILON_MIN
    return math.ceil(over_min / problem.rates.hour_min) if over_min > 0 else 0


def cost_parts(problem: Problem[Any, Any], runs: list[TimedRun]) -> dict[str, float]:
    """In the plant's money. Each front end reports those that it has, under its own names."""
    rates, lasts = problem.rates, {run.machine: run for run in runs}
    changes = [run.change for run in runs] + [
        closing_change(problem, machine, lasts[machine].order if machine in lasts else None)
        for machine in range(len(problem.machines))
    ]
    late = [(run.order, minutes) for run in runs if (minutes := late_min(problem, run))]
    left_out = sorted(set(range(len(problem.orders))) - {run.order for run in runs})
    parts = {
        "makespan": rates.makespan_min * max((run.end for run in runs), default=0.0),
        "lateness": sum(rates.late_order[order] + rates.late_min[order] * minutes for order, minutes in late),
        "changeovers": sum(
            rates.changeover_min * c.minutes + rates.changeover_factor * c.cost for c in changes
        ),
        "crews": sum(rates.crew[machine] for machine in lasts),
        "overtime": rates.overtime_min * sum(run.overtime_min for run in runs)
        + rates.overtime_hour * sum(overtime_hours(problem, last) for last in lasts.values()),
        "running": rates.run_min * sum(problem.run_min[run.order, run.machine] for run in runs),
        "idle": rates.idle_min * sum(run.wait_min for run in runs),
        "deferral": 0.0 if rates.deferral is None else rates.deferral[left_out].sum(),
    }
    return {name: float(part) for name, part in parts.items()}
