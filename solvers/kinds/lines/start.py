"""The quick plan that a search starts from.

The previous plan is repaired to fit the case, and the other orders are added by cheapest insertion.
"""

import math
from typing import Any

import numpy as np

from replan.solvers.kinds.lines.arrays import Commitments, build_data
from replan.solvers.kinds.lines.kernel.data import NONE, ProblemData
from replan.solvers.kinds.lines.kernel.pricing import EPSILON_MIN
from replan.solvers.kinds.lines.kernel.ruin_recreate import insert_orders
from replan.solvers.kinds.lines.kernel.state import (
    Solution,
    current_solution,
    load_solution,
    new_search_state,
)
from replan.solvers.kinds.lines.kernel.tuning import TUNING
from replan.solvers.kinds.lines.kernel.update import recount
from replan.solvers.kinds.lines.neighbourhood import scales_of
from replan.solvers.kinds.lines.problem import Problem
from replan.solvers.kinds.lines.timing import TimedRun, time_machine, time_one
from replan.solvers.model.plan import Plan, Run
from replan.solvers.search.kernel.rng import new_rng

FROZEN_SLACK_MIN = 0.5


def running_only(problem: Problem[Any, Any], overtime: bool = False) -> Solution:
    """A solution with only the running orders.

    Every order may work overtime if `overtime` is set, or if overtime has no price.
    """
    flags = [overtime or not problem.rates.overtime_min] * len(problem.orders)
    for order, machine in list(problem.running_on.items()):
        limit = problem.hours.limit[machine] + 2 * EPSILON_MIN
        flags[order] |= time_one(problem, machine, None, order, False).end > limit
        if time_one(problem, machine, None, order, True).end > limit:
            problem.give_up_running(order)
    return Solution([*([] if order is None else [order] for order in problem.running), []], flags)


def no_commitments(problem: Problem[Any, Any], solution: Solution) -> Commitments:
    """The commitments when there is no previous plan: only running orders and pins."""
    orders, fixed_count = len(problem.orders), [int(order is not None) for order in problem.running]
    return Commitments(
        [NONE] * orders, [NONE] * orders, list(solution.overtime), list(problem.pinned_at), fixed_count
    )


def drop_infeasible(problem: Problem[Any, Any], solution: Solution) -> None:
    """Take out the runs that follow a forbidden changeover or end too late.

    A running order that would end too late without overtime is given it.
    """
    for order, machine in problem.running_on.items():
        run = time_one(problem, machine, None, order, solution.overtime[order])
        solution.overtime[order] |= run.end > problem.hours.limit[machine] + 2 * EPSILON_MIN
    for machine in range(len(problem.machines)):
        ahead, kept = None, []
        for order in solution.sequences[machine]:
            run = time_one(problem, machine, ahead, order, solution.overtime[order])
            if not run.change.forbidden and run.end <= problem.hours.limit[machine] + 2 * EPSILON_MIN:
                ahead = run
                kept.append(order)
        solution.sequences[machine] = kept


def insert_orders_into(
    problem: Problem[Any, Any], data: ProblemData, solution: Solution, left_out: list[int]
) -> Solution:
    """`solution` with the `left_out` orders inserted, perhaps on the dummy machine.

    Orders pinned to a time go in first, then rush orders, then the others by due date.
    """
    missing = np.array(left_out, np.int64)
    orders, quickest = data.orders[missing], problem.run_min[missing].min(axis=1)
    pressing = np.array([not problem.orders[order].rush for order in missing])
    missing = missing[
        np.lexsort((-quickest, orders["machine_count"], orders["due"], pressing, orders["not_after"]))
    ]
    state, scales = new_search_state(data, new_rng(0, 0)), scales_of(data)
    state.status["minute_price"], state.status["softness_min"] = scales.minute_price, scales.step_min
    load_solution(state, solution)
    recount(data, state, False)
    steps = (
        len(missing)
        * len(data.orders)
        * (1 if data.no_waiting else len(data.orders) / len(data.machines) / 2)
    )
    insert_orders(data, state, missing, math.ceil(steps / TUNING.insertion_steps))
    return current_solution(state)


def _carry_over(
    problem: Problem[Any, Any], solution: Solution, commitments: Commitments, previous: Plan
) -> dict[int, Run]:
    """Put each order where the previous plan had it, if it can still go there. Returns those runs."""
    kept, machine_index = {}, {name: index for index, name in enumerate(problem.machines)}
    for position, run in enumerate(sorted(previous.runs, key=lambda run: (run.start, run.end))):
        order, machine = problem.order_index.get(run.order), machine_index.get(run.machine)
        if order is None or machine is None or order in kept or problem.run_min[order, machine] == np.inf:
            continue
        if problem.rates.overtime_min:
            commitments.overtime[order] = solution.overtime[order] = run.overtime
        if order not in problem.running_on:
            commitments.machine[order], commitments.position[order] = machine, position
            pinned_at = problem.pinned_at[order]
            if pinned_at == np.inf or abs(problem.hours.minute(run.start) - pinned_at) < 1:
                solution.sequences[machine].append(order)
                kept[order] = run
    return kept


def _stays_frozen(
    problem: Problem[Any, Any], run: TimedRun, old: Run, pins: list[tuple[str | None, float]]
) -> bool:
    """Whether the run was about to begin in the previous plan, and can still start near that time."""
    minute, window_min = problem.hours.minute, problem.settings.frozen_min
    begins_in_min = (old.begins - problem.case.now).total_seconds() / 60
    leeway_min = (max(0.0, -begins_in_min) + window_min) / problem.hours.clock_per_min
    return (
        window_min > 0
        and begins_in_min <= window_min
        and run.start <= minute(old.start) + leeway_min
        and (old.pinned or not any(on in (old.machine, None) and start < run.end for on, start in pins))
    )


def _freeze(
    problem: Problem[Any, Any], solution: Solution, commitments: Commitments, kept: dict[int, Run]
) -> None:
    """Fix each machine's first runs in place, as far as they lie in the frozen window."""
    alone = len(problem.machines) == 1  # Then a pin to a time needs no machine to claim the slot.
    pins = [
        (order.pin_machine, pinned_at)
        for order, pinned_at in zip(problem.orders, problem.pinned_at, strict=True)
        if pinned_at < np.inf and (order.pin_machine or alone)
    ]
    for machine in range(len(problem.machines)):
        for run in time_machine(problem, solution, machine):
            if run.order in kept:
                if not _stays_frozen(problem, run, kept[run.order], pins):
                    break
                commitments.fixed_count[machine] += 1
                commitments.not_after[run.order] = min(
                    commitments.not_after[run.order], run.start + FROZEN_SLACK_MIN
                )


def _remove_displaced(
    problem: Problem[Any, Any], solution: Solution, commitments: Commitments, kept: dict[int, Run]
) -> None:
    """Remove the orders that wait for a machine that has just gone down, and those that miss their pin."""
    for machine, fixed in enumerate(commitments.fixed_count):
        sequence, free = solution.sequences[machine], problem.hours.free[machine]
        stranded = free > 0 and any(problem.hours.minute(kept[o].begins) < free - 1 for o in sequence[fixed:])
        if stranded and len(problem.machines) > 1:
            del sequence[fixed:]
        elif any(problem.pinned_at[order] < np.inf for order in sequence[fixed:]):
            runs = list(time_machine(problem, solution, machine))[fixed:]
            missed = {
                run.order for run in runs if run.start > problem.pinned_at[run.order] + FROZEN_SLACK_MIN
            }
            sequence[:] = [order for order in sequence if order not in missed]


def starting_point(problem: Problem[Any, Any], previous: Plan | None) -> tuple[ProblemData, Solution]:
    """The problem data, with the frozen runs of the previous plan, and that plan repaired."""
    solution = running_only(problem)
    commitments = no_commitments(problem, solution)
    if previous is not None:
        kept = _carry_over(problem, solution, commitments, previous)
        drop_infeasible(problem, solution)
        _freeze(problem, solution, commitments, kept)
        _remove_displaced(problem, solution, commitments, kept)
    return completed(problem, solution, commitments)


def completed(
    problem: Problem[Any, Any], solution: Solution, commitments: Commitments | None = None
) -> tuple[ProblemData, Solution]:
    """The problem data, and `solution` with its infeasible runs removed and its missing orders inserted."""
    drop_infeasible(problem, solution)
    data = build_data(problem, commitments or no_commitments(problem, solution))
    missing = sorted(set(range(len(problem.orders))).difference(*solution.sequences))
    return data, insert_orders_into(problem, data, solution, missing) if missing else solution
