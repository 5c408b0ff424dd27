"""The quick plan that a search starts from: the previous plan, mended, with the new orders put in."""

import math

import numpy as np

from replan.solvers.kinds.filling.kernel.anneal import new_search_state
from replan.solvers.kinds.filling.kernel.data import NONE, Solution, empty_solution, sequence_of, set_sequence
from replan.solvers.kinds.filling.kernel.insertion import insert_orders
from replan.solvers.kinds.filling.plan import FillingPlan, FillingRun
from replan.solvers.kinds.filling.problem import TANK_RULES, Problem
from replan.solvers.kinds.filling.timed import is_forbidden, put_rush_first
from replan.solvers.search.kernel.rng import new_rng

INSERTION_STEPS = 1e7  # Orders re-timed while inserting; past this, places are tried more sparsely.
FROZEN_SLACK_MIN = 0.5


def running_only(problem: Problem) -> Solution:
    solution = empty_solution(problem.data)
    for machine, running in enumerate(problem.data.machines["running"].tolist()):
        set_sequence(solution, machine, [] if running == NONE else [running])
    return solution


def insert_missing(problem: Problem, solution: Solution) -> Solution:
    """`solution` with every order placed: those pinned to a time first, then by their claim on the paste."""
    data = problem.data
    missing = np.flatnonzero(solution.decisions["machine"] == NONE)
    if not len(missing):
        return solution
    missing = missing[np.argsort(data.orders["not_after"][missing], kind="stable")]
    state = new_search_state(data, solution, new_rng(0, 0))
    state.supplies["middle"] = np.where(data.orders["ordinary"], data.timetable.horizon_min, 0.0)
    for run in problem.timed_runs(solution):
        state.supplies["middle"][run.order] = (run.start + run.end) / 2
    steps = len(missing) * len(data.orders) ** 2 / len(data.machines)
    insert_orders(data, state, missing.astype(np.int32), math.ceil(steps / INSERTION_STEPS))
    put_rush_first(data, state.current)
    return state.current


def _carry_over(problem: Problem, solution: Solution, previous: FillingPlan) -> dict[int, FillingRun]:
    """Put each order where the previous plan had it, if it can still go there. Returns those runs."""
    data, kept = problem.data, {}
    sequences = [sequence_of(solution, machine) for machine in range(len(data.machines))]
    for position, run in enumerate(sorted(previous.runs, key=lambda run: run.start)):
        order, machine = problem.order_index.get(run.order), problem.machine_index.get(run.machine)
        if order is None or machine is None or order in kept or data.run_min[order, machine] == np.inf:
            continue
        job, decision = data.orders[order], solution.decisions[order]
        job["old_tank_rule"] = decision["tank_rule"] = TANK_RULES.index(run.tank_rule)
        job["old_overtime"] = decision["overtime"] = run.overtime
        if run.order in problem.running_on:
            continue
        job["old_machine"], job["old_position"] = machine, position
        if job["not_after"] == np.inf or abs(problem.minute(run.start) - job["not_after"]) < 1:
            sequences[machine].append(order)
            kept[order] = run
    for machine, sequence in enumerate(sequences):
        set_sequence(solution, machine, sequence)
    return kept


def _freeze(problem: Problem, solution: Solution, kept: dict[int, FillingRun]) -> None:
    """Fix the runs that were about to begin, unless they can no longer be done near their time."""
    data, window_min = problem.data, problem.settings.frozen_min
    pins = [(o.pin_machine, problem.minute(o.pin_start)) for o in problem.orders if o.pin_start]
    for run in problem.timed_runs(solution):
        line, old = data.machines[run.machine], kept.get(run.order)
        if old is None or not window_min or problem.minute(old.begins) > window_min:
            continue
        sequence, position = sequence_of(solution, run.machine), line["fixed_count"]
        overdue_min = max(0.0, -problem.minute(old.begins))
        possible = (
            sequence[position] == run.order
            and run.start <= problem.minute(old.start) + overdue_min + window_min
            and not is_forbidden(data, run.machine, sequence[position - 1] if position else NONE, run.order)
            and not any(on == old.machine and start < run.end and not old.pinned for on, start in pins)
        )
        if possible:
            line["fixed_count"] += 1
            job = data.orders[run.order]
            job["not_after"] = min(job["not_after"], run.start + FROZEN_SLACK_MIN)


def starting_solution(problem: Problem, previous: FillingPlan | None) -> Solution:
    """Also tells `problem.data` what the previous plan was, and which of its runs are frozen."""
    solution = running_only(problem)
    if previous is not None:
        kept = _carry_over(problem, solution, previous)
        _freeze(problem, solution, kept)
        for machine, line in enumerate(problem.data.machines):
            sequence, fixed = sequence_of(solution, machine), line["fixed_count"]
            outage_is_news = any(problem.minute(kept[o].begins) < line["free"] - 1 for o in sequence[fixed:])
            if outage_is_news and line["free"] > 0:
                set_sequence(solution, machine, sequence[:fixed])
        put_rush_first(problem.data, solution)
    return insert_missing(problem, solution)
