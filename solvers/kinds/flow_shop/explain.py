"""One sentence for each run: why it is late, or else why it is where it is."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.model.times import say_duration
from replan.solvers.search.notices import say_under_way


class Timed(NamedTuple):
    """One step, in minutes from now."""

    job: int
    stage: int
    machine: int
    ahead: int  # The machine's earlier runs.
    free: float
    arrival: float
    setup_min: float
    start: float
    end: float
    held_min: float
    overtime: bool


def _say(problem: Problem, minute: float) -> str:
    now = problem.case.now
    return problem.case.plant.local.say(now + timedelta(seconds=round(minute * 60)), now)


def _hindrance(problem: Problem, run: Timed) -> str:
    machine = problem.machines[run.machine].id
    if run.ahead:
        orders = "1 order" if run.ahead == 1 else f"{run.ahead} orders"
        return f"machine {machine} is busy with {orders} until {_say(problem, run.free)}"
    return f"machine {machine} is down until {_say(problem, run.free)}"


def why_late(problem: Problem, runs: list[Timed], late_min: float) -> str:
    """`runs` are one order's, by stage."""
    order, last = problem.orders[runs[0].job], runs[-1]
    due, worst = problem.minute(order.due), max(runs, key=lambda run: run.free - run.arrival)
    needed_min = sum(problem.data.run_min[run.job, run.machine] + run.setup_min for run in runs)
    times = problem.machine_times[last.machine]
    declined_min = 0.0 if all(run.overtime for run in runs) else times.overtime_min(runs[0].arrival, last.end)
    if due <= 0:
        cause = f"it was already due at {_say(problem, due)}"
    elif order.pin_start and problem.minute(order.pin_start) > max(0.0, due - needed_min):
        cause = f"it is pinned to start at {_say(problem, problem.minute(order.pin_start))}"
    elif last.held_min >= late_min:
        cause = "that costs less than making the orders before it early"
    elif runs[0].arrival >= max(late_min, worst.free - worst.arrival):
        cause = f"it is not released until {_say(problem, runs[0].arrival)}"
    elif worst.free > worst.arrival and times.work_ends(0, needed_min) <= due:
        cause = _hindrance(problem, worst)
    elif declined_min >= 1 and times.work_ends(0, needed_min) <= due:
        cause = "that costs less than overtime"
    else:
        cause = f"it needs {say_duration(needed_min)} of work, more than is left before {_say(problem, due)}"
    return f"{say_duration(late_min)} late: {cause}"


def why_there(problem: Problem, run: Timed, early_min: float) -> str:
    order, data = problem.orders[run.job], problem.data
    choices = data.run_min[run.job, data.first_machine[run.stage] : data.first_machine[run.stage + 1]]
    early = f", {say_duration(early_min)} early" if early_min >= 1 else ""
    if problem.running.get(run.machine) == run.job:
        return say_under_way(problem.case, problem.states[run.machine])
    if problem.rules.pinned_stage(order) == run.stage:
        return "pinned by the planner"
    if (run.stage, run.job) in problem.frozen:
        return "about to begin, so it stays as planned"
    if problem.data.steps["overtime"][run.stage, run.job] and not problem.through_overtime:
        return "in overtime, " + ("which pays here" if data.prices.by_due_dates else "to end sooner")
    if run.held_min >= 1:
        return f"put off by {say_duration(run.held_min)} to end nearer its due time{early}"
    if early and data.prices.by_due_dates and early_min > problem.case.plant.margin_min + 1:
        return f"ends {say_duration(early_min)} early, as later would cost more or fall outside working time"
    reasons = (
        (order.rush, "a rush order"),
        (np.isfinite(choices).sum() == 1, "the only machine for it at this stage"),
        (not run.setup_min, "needs no changeover here"),
        (data.run_min[run.job, run.machine] == choices.min() < choices.max(), "the quickest machine for it"),
    )
    place = next(
        (text for holds, text in reasons if holds), f"after a changeover of {say_duration(run.setup_min)}"
    )
    return (
        f"{place}; waits for the order until {_say(problem, run.arrival)}"
        if run.arrival > run.free + 1
        else place
    )
