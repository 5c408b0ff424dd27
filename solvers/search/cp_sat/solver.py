"""Runs CP-SAT within a method's budget, and says in the plan what came of it."""

from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from ortools.sat.python import cp_model

from replan.solvers.model.plan import Notice, Plan
from replan.solvers.model.settings import Settings, ShouldStop

PlanT = TypeVar("PlanT", bound=Plan)

DEFAULT_SECONDS = 30.0
ITERATIONS_PER_WORK_UNIT = 1e6  # CP-SAT's deterministic time, of which a unit is about a second.
TOO_LARGE = "the case is too large for the exact model; this is the search's plan"
NO_RESULT = "the exact model gave no result within its budget; this is the search's plan"


def new_solver(settings: Settings, close_enough: float) -> cp_model.CpSolver:
    solver = cp_model.CpSolver()
    solver.parameters.random_seed = settings.seed % 2**31
    solver.parameters.num_workers = 4 * settings.threads  # Its strategies help each other even on few cores.
    solver.parameters.relative_gap_limit = close_enough
    if settings.iterations is not None:
        solver.parameters.linearization_level = 0  # Alone, a worker is quicker without the relaxation.
        solver.parameters.num_workers = 1
        solver.parameters.max_deterministic_time = settings.iterations / ITERATIONS_PER_WORK_UNIT
    return solver


def find_solution(solver: cp_model.CpSolver, model: cp_model.CpModel, should_stop: ShouldStop) -> bool:
    """Run the solver until it ends or is stopped. Returns whether it found a solution."""
    with ThreadPoolExecutor(1) as pool:
        status = pool.submit(solver.solve, model)
        while not wait([status], timeout=0.01).done:
            if should_stop():
                solver.stop_search()
    return status.result() in (cp_model.OPTIMAL, cp_model.FEASIBLE)


def with_verdict(plan: PlanT, message: str, bound: float | None = None) -> PlanT:
    kpis = plan.kpis.model_copy(update={"objective_bound": bound})
    return plan.model_copy(
        update={"kpis": kpis, "warnings": (*plan.warnings, Notice(code="exact", message=message))}
    )
