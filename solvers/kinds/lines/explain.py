"""One sentence for each run: why it is late, or else why it is where it is."""

from typing import Any

import numpy as np

from replan.solvers.kinds.lines.problem import Problem
from replan.solvers.kinds.lines.timing import TimedRun, late_min
from replan.solvers.model.times import say_duration
from replan.solvers.search.notices import say_under_way


def _cause_of_lateness(problem: Problem[Any, Any], run: TimedRun, ahead: int) -> str:
    order, machine, hours = problem.orders[run.order], problem.machines[run.machine], problem.hours
    due, times, say = problem.due[run.order], hours.times[run.machine], hours.say
    run_min = float(problem.run_min[run.order, run.machine])
    needs = say_duration(run_min * hours.clock_per_min)
    down_until = problem.states[run.machine].down_until
    down_min = hours.minute(down_until) if down_until else 0.0
    if order.due <= problem.case.now:
        return f"it was already due at {hours.plant.local.say(order.due, problem.case.now)}"
    if down_min > 0 and (down_min >= late_min(problem, run) or not ahead):
        return f"machine {machine} is down until {say(down_min)}"
    if times.work_ends(0, run_min) > due:
        return f"it needs {needs} on machine {machine}, more than is left before {say(due)}"
    if times.work_ends(problem.not_before[run.order], run_min) > due:
        held = "pinned to start" if order.pin_start else "released"
        return f"it is {held} at {say(problem.not_before[run.order])}"
    if ahead:
        orders = "1 order" if ahead == 1 else f"{ahead} orders"
        return f"machine {machine} is busy with {orders} until {say(run.change_start)}"
    return f"machine {machine} can start it at {say(run.start)}, and it needs {needs}"


def explain(problem: Problem[Any, Any], run: TimedRun, frozen: bool, ahead: int) -> str:
    """`ahead` counts the machine's earlier runs."""
    order, hours = problem.orders[run.order], problem.hours
    if minutes := late_min(problem, run):
        return (
            f"{say_duration(minutes * hours.clock_per_min)} late: {_cause_of_lateness(problem, run, ahead)}"
        )
    run_min = problem.run_min[run.order]
    possible, change = run_min[np.isfinite(run_min)], say_duration(run.change.minutes * hours.clock_per_min)
    reasons = (
        (run.order in problem.running_on, say_under_way(problem.case, problem.states[run.machine])),
        (order.pin_machine or order.pin_start, "pinned by the planner"),
        (frozen, "about to begin, so it stays as planned"),
        (order.rush, "a rush order"),
        (len(possible) == 1 < len(run_min), "no other machine can make it"),
        (not run.change.minutes, "needs no changeover here"),
        (
            run_min[run.machine] == possible.min() < possible.max(),
            f"runs quickest here, after a changeover of {change}",
        ),
        (order.due, f"on time here, after a changeover of {change}"),
    )
    place = next((text for holds, text in reasons if holds), f"fits here, after a changeover of {change}")
    if run.wait_min >= 1 and not order.pin_start:
        return f"{place}; waits for its release at {hours.say(problem.not_before[run.order])}"
    return place
