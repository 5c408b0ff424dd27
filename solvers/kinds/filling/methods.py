"""The filling methods: each takes a case and returns a plan."""

from replan.solvers.kind import Sequences
from replan.solvers.kinds.filling.case import FillingCase
from replan.solvers.kinds.filling.dispatching import solution_from
from replan.solvers.kinds.filling.plan import FillingPlan
from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.published import due_date_start, keep_needed_overtime, swap_movex
from replan.solvers.kinds.filling.report import plan_of
from replan.solvers.kinds.filling.search import improve
from replan.solvers.kinds.filling.start import starting_solution
from replan.solvers.model.settings import Settings, ShouldStop, never
from replan.solvers.search.budget import require_or_tools, search_budget, until_spent, with_effort


def edd(
    case: FillingCase, settings: Settings, previous: FillingPlan | None, should_stop: ShouldStop
) -> FillingPlan:
    problem = Problem(case, settings)
    return plan_of(problem, due_date_start(problem))


def published(
    case: FillingCase, settings: Settings, previous: FillingPlan | None, should_stop: ShouldStop
) -> FillingPlan:
    """Runs to its end, unless `seconds` or `should_stop` cuts it short."""
    over = until_spent(settings, should_stop)
    problem = Problem(case, settings)
    return plan_of(problem, swap_movex(problem, over))


def baseline(
    case: FillingCase, settings: Settings, previous: FillingPlan | None, should_stop: ShouldStop
) -> FillingPlan:
    """The published sequence, with overtime only where an order would otherwise be late."""
    over = until_spent(settings, should_stop)
    problem = Problem(case, settings)
    solution = swap_movex(problem, over)
    if problem.data.timetable.has_overtime:
        keep_needed_overtime(problem, solution, over)
    return plan_of(problem, solution)


def from_sequences(case: FillingCase, settings: Settings, sequences: Sequences) -> FillingPlan:
    """When the objective is cost, overtime is worked only where an order would otherwise be late."""
    problem = Problem(case, settings)
    solution = solution_from(problem, sequences)
    if problem.data.timetable.has_overtime and settings.objective == "cost":
        keep_needed_overtime(problem, solution, never)
    return plan_of(problem, solution)


def repair(case: FillingCase, settings: Settings, previous: FillingPlan | None) -> FillingPlan:
    problem = Problem(case, settings, previous is not None)
    return plan_of(problem, starting_solution(problem, previous))


def search(
    case: FillingCase, settings: Settings, previous: FillingPlan | None, should_stop: ShouldStop
) -> FillingPlan:
    settings, deadline = search_budget(case, settings)
    problem = Problem(case, settings, previous is not None)
    solution = starting_solution(problem, previous)
    if not problem.orders:
        return plan_of(problem, solution)
    solution, spent = improve(problem.data, solution, settings, deadline, should_stop)
    return with_effort(plan_of(problem, solution), spent)


def exact(
    case: FillingCase, settings: Settings, previous: FillingPlan | None, should_stop: ShouldStop
) -> FillingPlan:
    require_or_tools()
    from replan.solvers.kinds.filling.exact.method import solve_exactly

    return solve_exactly(Problem(case, settings, previous is not None), previous, should_stop)


def load_kernels() -> None:
    """Runs every kernel once, on a case of two orders."""
    machine = {"tubes_per_min": 1, "sizes_g": [1], "changeover_min": {"size": 1, "formula": 1, "both": 1}}
    plant = {"id": "p", "timezone": "UTC", "machines": [{"id": name, **machine} for name in "AB"]}
    case = FillingCase.model_validate(
        {
            "now": "2000-01-01",
            "plant": {**plant, "changeover_rules": [{"minutes": 1}]},
            "orders": [
                {"id": name, "formula": "F", "size_g": 1, "kg": 1, "due": "2000-01-01"} for name in "12"
            ],
            "tanks": [{"id": "T", "formula": "F", "kg": 2}],
        }
    )
    for method in (published, search):
        method(case, Settings(iterations=1, threads=1), None, lambda: False)
