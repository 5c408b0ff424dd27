"""Starts CP-SAT from the search's plan, and keeps whichever is better."""

import math

from ortools.sat.python import cp_model

from replan.solvers.kinds.filling.exact.model import MICRO, UNITS_PER_KG, FillingModel, sources_of
from replan.solvers.kinds.filling.kernel.data import Solution
from replan.solvers.kinds.filling.kernel.timing import CHANGEOVER
from replan.solvers.kinds.filling.leftovers import stay_out, valid_runs
from replan.solvers.kinds.filling.plan import FillingPlan
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.report import write_plan
from replan.solvers.kinds.filling.search import improve
from replan.solvers.kinds.filling.start import starting_solution
from replan.solvers.kinds.filling.steps import Step, TimedRun
from replan.solvers.model.calendar import DAY_MIN
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.budget import until_spent
from replan.solvers.search.cp_sat.clock import Clock, Moment
from replan.solvers.search.cp_sat.solver import (
    DEFAULT_SECONDS,
    ITERATIONS_PER_WORK_UNIT,
    NO_RESULT,
    TOO_LARGE,
    find_solution,
    new_solver,
    with_verdict,
)

WARM_START_MOVES = 200_000
CLOSE_ENOUGH = 1e-3  # Rounding to whole seconds alone is worth about this much of a small case.
MOST_VARIABLES = 30_000
TIGHTENING_WORK_UNITS = 0.5
MAY_HAVE_ROOM = "the exact plan may leave an order out needlessly; this is the search's plan"


def _read(filling: FillingModel, solver: cp_model.CpSolver, solution: Solution) -> list[TimedRun]:
    def step(source: int, amount: float, start: Moment, end: Moment) -> Step:
        return Step(source, amount, solver.value(start.tick) / 60, solver.value(end.tick) / 60)

    timed = []
    for order, run in filling.runs.items():
        machine = next(machine for machine, on in run.on.items() if solver.value(on))
        solution.decisions["overtime"][order] = solver.value(run.overtime)
        change = step(CHANGEOVER, solver.value(run.change_s) / 60, run.change_start, run.change_end)
        draws = [
            step(source, solver.value(draw.units) / UNITS_PER_KG, draw.start, draw.end)
            for source, draw in run.draws.items()
            if solver.value(draw.used)
        ]
        timed.append(TimedRun(order, machine, change, sorted(draws, key=lambda draw: (draw.start, draw.end))))
    timed.sort(key=lambda run: (run.machine, run.start, run.end))
    free = filling.data.machines["free"].tolist()
    for each in timed:
        if not each.changeover.amount:  # The model may put it anywhere, which would hide a wait.
            each.changeover = Step(CHANGEOVER, 0.0, free[each.machine], free[each.machine])
        free[each.machine] = each.end
    return timed


def _without_slack(
    filling: FillingModel, solver: cp_model.CpSolver, objective: cp_model.LinearExpr
) -> cp_model.CpSolver:
    """The same decisions, with every step as early as they allow."""
    model = filling.model
    model.clear_hints()  # type: ignore[no-untyped-call]
    model.add(objective <= solver.value(objective))
    for decision in filling.decisions:
        model.add(decision == solver.value(decision))
    ends = [moment for run in filling.runs.values() for moment in (run.change_end, run.end)]
    ends += [draw.end for run in filling.runs.values() for draw in run.draws.values()]
    starts = [draw.start for run in filling.runs.values() for draw in run.draws.values()]
    starts += [run.change_start for run in filling.runs.values()]
    model.minimize(2 * sum(end.tick for end in ends) - sum(start.tick for start in starts))
    tighter = new_solver(
        Settings(iterations=int(TIGHTENING_WORK_UNITS * ITERATIONS_PER_WORK_UNIT)), CLOSE_ENOUGH
    )
    return tighter if find_solution(tighter, model, lambda: False) else solver


def solve_exactly(problem: Problem, previous: FillingPlan | None, should_stop: ShouldStop) -> FillingPlan:
    settings = problem.settings
    over = until_spent(settings, should_stop, DEFAULT_SECONDS)
    solution = starting_solution(problem, previous)
    if problem.orders:
        warm_up = Settings(iterations=WARM_START_MOVES, seed=settings.seed, threads=settings.threads)
        solution, _ = improve(problem.data, solution, warm_up, None, over)
    known, dropped = valid_runs(problem, solution)
    plan = write_plan(problem, solution, known, dropped)
    if not known:
        return plan
    model = cp_model.CpModel()
    spare_min = 1 if settings.objective == "makespan" else DAY_MIN
    horizon_min = min(plan.kpis.makespan_min + spare_min, problem.data.timetable.horizon_min)
    clock = Clock(model, problem.machine_times, math.ceil(60 * horizon_min) + 1)
    moments = sum(4 + 2 * len(sources_of(problem, run.order)) for run in known)
    if moments * len(clock.pieces) + len(known) ** 2 * len(problem.machines) > MOST_VARIABLES:
        return with_verdict(plan, TOO_LARGE)
    filling, solver = FillingModel(problem, known, model, clock), new_solver(settings, CLOSE_ENOUGH)
    objective = filling.objective()
    model.minimize(objective)
    if not find_solution(solver, model, over):
        return with_verdict(plan, NO_RESULT)
    found, bound = solver.objective_value / MICRO, solver.best_objective_bound / MICRO
    if found < plan.kpis.objective * (1 - CLOSE_ENOUGH):
        runs = _read(filling, _without_slack(filling, solver, objective), solution)
        if not stay_out(problem, runs, dropped):
            return with_verdict(plan, MAY_HAVE_ROOM)
        plan = write_plan(problem, solution, runs, dropped)
    verdict = "proved optimal to within 0.2%" if bound >= found * (1 - CLOSE_ENOUGH) else "not proved optimal"
    return with_verdict(
        plan,
        f"{verdict}: no plan of the exact model has {settings.objective} below {bound:,.2f}",
        min(plan.kpis.objective, math.floor(100 * bound) / 100),
    )
