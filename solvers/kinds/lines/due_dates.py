"""The simple rule: earliest due date first, each order to the machine on which it ends soonest."""

from typing import Any

import numpy as np

from replan.solvers.kinds.lines.kernel.walk import Choice
from replan.solvers.kinds.lines.problem import Problem
from replan.solvers.kinds.lines.start import running_only
from replan.solvers.kinds.lines.timing import change_before


def earliest_due_first(problem: Problem[Any, Any]) -> Choice:
    """Rush orders lead, and ties keep the case's order. Orders pinned to a time are left to be put in."""
    choice, changes = running_only(problem, overtime=True), problem.changeovers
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
            choice.sequences[machine].append(order)
            clock[machine], set_for[machine] = ends[machine], changes.product_of[order]
    return choice
