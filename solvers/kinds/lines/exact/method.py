"""Starts CP-SAT from the search's plan, and keeps whichever is better."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from replan.solvers.kinds.lines.exact.model import LinesModel
from replan.solvers.kinds.lines.kernel.data import ProblemData
from replan.solvers.kinds.lines.kernel.state import Solution
from replan.solvers.kinds.lines.problem import Problem
from replan.solvers.kinds.lines.search import improve
from replan.solvers.kinds.lines.timing import timed_runs
from replan.solvers.model.calendar import DAY_MIN
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.cp_sat.solver import (
    NO_RESULT,
    TOO_LARGE,
    PlanT,
    find_solution,
    new_solver,
    with_verdict,
)

WARM_START_MOVES = 500_000
CLOSE_ENOUGH = 1e-4
MOST_VARIABLES = 60_000


def solve_exactly(
    problem: Problem[Any, Any],
    data: ProblemData,
    solution: Solution,
    write: Callable[[Solution], PlanT],
    over: ShouldStop,
) -> PlanT:
    settings = problem.settings
    if not problem.orders:
        return write(solution)
    warm_up = Settings(iterations=WARM_START_MOVES, seed=settings.seed, threads=settings.threads)
    solution, _ = improve(data, solution, warm_up, None, over)
    plan, known = write(solution), timed_runs(problem, solution)
    may_defer = problem.rates.deferral is not None and settings.objective == "cost"
    orders = list(range(len(problem.orders))) if may_defer else [run.order for run in known]
    horizon_min = problem.hours.horizon_min
    if problem.rates.deferral is None and not data.timetable.always_open:
        horizon_min = min(horizon_min, max((run.end for run in known), default=0) + DAY_MIN)
    timed = bool(data.machines["timed"].any())
    pieces = 2 * int((np.unique(data.timetable.spans["start"]) < horizon_min).sum())
    if (np.isfinite(problem.run_min).sum(axis=0) ** 2).sum() + timed * 8 * len(
        orders
    ) * pieces > MOST_VARIABLES:
        return with_verdict(plan, TOO_LARGE)

    lines = LinesModel(problem, orders, may_defer, horizon_min)
    if timed:
        held = ((run, float(data.orders["not_after"][run.order])) for run in known)
        lines.add_times({run.order: max(run.start, latest) for run, latest in held if latest < math.inf})
    for run in known:
        if problem.orders[run.order].pin_start or problem.orders[run.order].pin_machine:
            lines.model.add_exactly_one(lines.on[run.order].values())
    lines.price_changeovers()
    lines.start_from(solution, data.machines["fixed_count"].tolist())
    lines.model.minimize(lines.objective())
    solver = new_solver(settings, CLOSE_ENOUGH / 100)
    if not find_solution(solver, lines.model, over):
        return with_verdict(plan, NO_RESULT)
    found = write(lines.read(solver, solution))
    if found.kpis.objective < plan.kpis.objective and (may_defer or len(found.runs) == len(plan.runs)):
        plan = found
    bound = min(plan.kpis.objective, math.floor(100 * solver.best_objective_bound + 0.5) / 100)
    proved = bound >= plan.kpis.objective * (1 - CLOSE_ENOUGH) - 0.011
    verdict = "proved optimal to within 0.01%" if proved else "not proved optimal"
    return with_verdict(
        plan, f"{verdict}: no plan of the exact model has {settings.objective} below {bound:,.2f}", bound
    )
