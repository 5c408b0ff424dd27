"""Starts CP-SAT from the search's plan, and keeps whichever is better."""

import math

from ortools.sat.python import cp_model

from replan.solvers.kinds.flow_shop.exact_model import FlowModel, ticks_per_min
from replan.solvers.kinds.flow_shop.kernel.data import Schedule, queues_of
from replan.solvers.kinds.flow_shop.overtime import (
    choose_overtime,
    every_shift_alternative,
    final_schedule,
    presearch_overtime,
)
from replan.solvers.kinds.flow_shop.plan import FlowPlan
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.report import plan_of
from replan.solvers.kinds.flow_shop.search import improve
from replan.solvers.kinds.flow_shop.start import starting_queues
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.budget import until_spent
from replan.solvers.search.cp_sat.clock import Clock
from replan.solvers.search.cp_sat.solver import (
    DEFAULT_SECONDS,
    NO_RESULT,
    TOO_LARGE,
    find_solution,
    new_solver,
    with_verdict,
)

WARM_START_ITERATIONS = 100_000
MOST_VARIABLES = 30_000
ROUNDING = 1e-3  # Whole seconds alone are worth about this much of a small case.


def _aimed_price(problem: Problem, schedule: Schedule) -> float:
    """What the model minimises, for the schedule that was timed last."""
    jobs, ends = problem.data.jobs, schedule.arrival[-1]
    if not problem.data.prices.by_due_dates:
        return float(ends.max())
    missed = jobs["early"] * (jobs["aim"] - ends).clip(0) + jobs["late"] * (ends - jobs["aim"]).clip(0)
    return float(missed.sum() / 60 + problem.data.prices.overtime_min * problem.overtime_min.sum())


def _schedule(problem: Problem, flow: FlowModel, solver: cp_model.CpSolver) -> Schedule:
    """Across breaks the model may time the last stage better than the search, so its times are kept.

    So are those of steps with overtime, which might work more of it if they began sooner.
    """
    data, queues = problem.data, flow.queues(solver)
    for key, modelled in flow.steps.items() if data.timetable.has_overtime else ():
        data.steps["overtime"][key] = works_overtime = solver.value(modelled.overtime) > 0
        if works_overtime and data.steps["not_after"][key] == math.inf:
            data.steps["not_before"][key] = solver.value(modelled.start.tick) / flow.per_min
    if data.prices.by_due_dates and not data.timetable.always_open:
        for job, step in enumerate(data.steps[-1]):
            start = solver.value(flow.steps[len(data.steps) - 1, job].start.tick) / flow.per_min
            if not step["held"]:
                step["held"], step["not_before"] = True, start
    return problem.timed(queues)[0]


def solve_exactly(problem: Problem, previous: FlowPlan | None, should_stop: ShouldStop) -> FlowPlan:
    settings, data = problem.settings, problem.data
    over = until_spent(settings, should_stop, DEFAULT_SECONDS)
    queues = starting_queues(problem, previous)
    if not problem.orders:
        return plan_of(problem, problem.timed(queues)[0])
    alternative = every_shift_alternative(problem, queues, is_first_plan=previous is None)
    warm_up = Settings(iterations=WARM_START_ITERATIONS, seed=settings.seed, threads=settings.threads)
    queues, _ = improve(problem, presearch_overtime(problem, queues), warm_up, None, over)
    free_steps, searched = data.steps.copy(), final_schedule(problem, queues, alternative)
    price, plan = _aimed_price(problem, searched), plan_of(problem, searched)
    data.steps[:] = free_steps  # The start times that the search fixed must not bind the model.
    known = choose_overtime(problem, queues_of(searched.queue, searched.length))
    model, per_min = cp_model.CpModel(), ticks_per_min(problem)
    horizon_min = data.timetable.horizon_min if data.prices.by_due_dates else known.arrival[-1].max() + 1
    clock = Clock(model, problem.machine_times, math.ceil(per_min * horizon_min), per_min)
    size = 6 * data.steps.size * len(clock.pieces) + len(data.jobs) ** 2 * len(data.machines)
    if size > MOST_VARIABLES or len(plan.unscheduled) > len(problem.refused):
        return with_verdict(plan, TOO_LARGE)
    flow, solver = FlowModel(problem, known, model, clock, per_min), new_solver(settings, 0.0)
    model.minimize(flow.objective())
    if not find_solution(solver, model, over):
        return with_verdict(plan, NO_RESULT)
    bound = solver.best_objective_bound
    if solver.objective_value < price - 1e-6:
        found = _schedule(problem, flow, solver)
        if (found_price := _aimed_price(problem, found)) < price:
            plan, price = plan_of(problem, found), found_price
    is_proved = price <= bound + 1e-6 + (per_min > 1) * ROUNDING * price
    verdict = ("proved optimal" + " to within 0.1%" * (per_min > 1)) if is_proved else "not proved optimal"
    message = f"{verdict}: no plan of the exact model has {plan.objective} below {bound:,.2f}"
    if data.prices.by_due_dates and problem.case.plant.margin_min:
        return with_verdict(plan, f"{message}, counted from the due times less the margin")
    return with_verdict(plan, message, min(plan.kpis.objective, math.floor(100 * bound + 1e-4) / 100))
