"""Rules by due date: the earliest due date sequence (EDD), and overtime only to meet a due date."""

from typing import Any

import numpy as np

from replan.solvers.kinds.lines.kernel.state import Solution
from replan.solvers.kinds.lines.problem import Problem
from replan.solvers.kinds.lines.start import running_only
from replan.solvers.kinds.lines.timing import change_before, timed_runs
from replan.solvers.model.settings import ShouldStop
from replan.solvers.search.needed_overtime import Flags, Minutes, needed_overtime


def earliest_due_first(problem: Problem[Any, Any]) -> Solution:
    """Take the orders by due date, and put each on the machine on which it would end soonest.

    Rush orders come first, and ties keep the case's order. Orders pinned to a time are left out, for the
    caller to insert.
    """
    solution, changes = running_only(problem, overtime=True), problem.changeovers
    clock, set_for = np.array(problem.hours.free), np.array(changes.first_product)
    for order, machine in problem.running_on.items():
        clock[machine] += (
            change_before(problem, machine, None, order).minutes + problem.run_min[order, machine]
        )
        set_for[machine] = changes.product_of[order]
    tables = np.array(changes.table_of)
    waiting = [o for o, at in enumerate(problem.pinned_at) if at == np.inf and o not in problem.running_on]
    for order in sorted(waiting, key=lambda order: (not problem.orders[order].rush, problem.due[order])):
        cells = tables, set_for, changes.product_of[order]
        change_min = changes.minutes[cells] * changes.factor[changes.product_of[order]]
        ends = np.maximum(clock + change_min, problem.not_before[order]) + problem.run_min[order]
        ends[changes.forbidden[cells]] = np.inf
        machine = int(ends.argmin())
        if ends[machine] < np.inf:
            solution.sequences[machine].append(order)
            clock[machine], set_for[machine] = ends[machine], changes.product_of[order]
    return solution


def keep_needed_overtime(problem: Problem[Any, Any], solution: Solution, over: ShouldStop) -> None:
    """Change `solution` to work overtime only where an order would otherwise be late."""

    def ends_with(overtime: Flags) -> Minutes:
        solution.overtime[:], ends = overtime.tolist(), np.zeros(len(overtime))
        for run in timed_runs(problem, solution):
            ends[run.order] = run.end
        return ends

    due_min = np.minimum(problem.due, problem.hours.horizon_min - 1)
    solution.overtime[:] = needed_overtime(ends_with, due_min, np.isfinite(problem.pinned_at), over).tolist()
