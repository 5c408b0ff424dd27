"""The filling methods for a plant with mixers.

All but the search put the orders in sequence as they do without mixers, and mix for them by the simple rule:
each batch when a filler needs it, on the mixer that suits it best.
"""

from collections.abc import Callable

from replan.solvers.kind import Sequences
from replan.solvers.kinds.filling.case import FillingCase
from replan.solvers.kinds.filling.dispatching import solution_from
from replan.solvers.kinds.filling.kernel.data import Solution
from replan.solvers.kinds.filling.mixing.problem import LONGEST_PLAN_MIN, MixingProblem
from replan.solvers.kinds.filling.mixing.report import plan_of
from replan.solvers.kinds.filling.mixing.search import improve
from replan.solvers.kinds.filling.plan import FillingPlan
from replan.solvers.kinds.filling.published import due_date_start, keep_needed_overtime, swap_movex
from replan.solvers.kinds.filling.start import starting_solution
from replan.solvers.model.errors import InputError
from replan.solvers.model.settings import Settings, ShouldStop, never
from replan.solvers.search.budget import search_budget, until_spent, with_effort

WRITING_BATCHES_S_PER_ORDER = 8e-4  # Kept back from the budget, beside what the runs take.


def _started(
    case: FillingCase,
    settings: Settings,
    previous: FillingPlan | None,
    start: Callable[[MixingProblem], Solution],
) -> tuple[MixingProblem, Solution]:
    """The calendar is laid out as far as the work is likely to last, and further if that proves too short."""
    problem = MixingProblem(case, settings, previous)
    solution, horizon_min = start(problem), problem.data.timetable.horizon_min
    if horizon_min < LONGEST_PLAN_MIN and problem.log_of(solution)["end"].max(initial=0) > horizon_min / 2:
        problem = MixingProblem(case, settings, previous, looks_far=True)
        solution = start(problem)
    return problem, solution


def _mended(problem: MixingProblem, previous: FillingPlan | None) -> Solution:
    """The batches stay as they were, unless choosing all anew is better even at the price of change."""
    solution = starting_solution(problem, previous)
    if problem.followed:
        kept_cost, rules = problem.cost_of(solution), problem.rules.copy()
        problem.rules["follows"] = False
        if kept_cost <= problem.cost_of(solution):
            problem.rules = rules
    return solution


def _with_needed_overtime(problem: MixingProblem, solution: Solution, should_stop: ShouldStop) -> FillingPlan:
    if problem.data.timetable.has_overtime:
        keep_needed_overtime(problem, solution, should_stop)
    return plan_of(problem, solution)


def edd(
    case: FillingCase, settings: Settings, previous: FillingPlan | None, should_stop: ShouldStop
) -> FillingPlan:
    return plan_of(*_started(case, settings, previous, due_date_start))


def published(
    case: FillingCase, settings: Settings, previous: FillingPlan | None, should_stop: ShouldStop
) -> FillingPlan:
    over = until_spent(settings, should_stop)
    return plan_of(*_started(case, settings, previous, lambda problem: swap_movex(problem, over)))


def baseline(
    case: FillingCase, settings: Settings, previous: FillingPlan | None, should_stop: ShouldStop
) -> FillingPlan:
    over = until_spent(settings, should_stop)
    return _with_needed_overtime(
        *_started(case, settings, previous, lambda problem: swap_movex(problem, over)), over
    )


def from_sequences(case: FillingCase, settings: Settings, sequences: Sequences) -> FillingPlan:
    problem, solution = _started(case, settings, None, lambda problem: solution_from(problem, sequences))
    return (
        _with_needed_overtime(problem, solution, never)
        if settings.objective == "cost"
        else plan_of(problem, solution)
    )


def repair(case: FillingCase, settings: Settings, previous: FillingPlan | None) -> FillingPlan:
    return plan_of(*_started(case, settings, previous, lambda problem: _mended(problem, previous)))


def search(
    case: FillingCase, settings: Settings, previous: FillingPlan | None, should_stop: ShouldStop
) -> FillingPlan:
    settings, deadline = search_budget(case, settings)
    deadline = deadline and deadline - WRITING_BATCHES_S_PER_ORDER * len(case.orders)
    problem, solution = _started(case, settings, previous, lambda problem: _mended(problem, previous))
    if not problem.orders:
        return plan_of(problem, solution)
    solution, spent = improve(problem, solution, settings, deadline, should_stop)
    return with_effort(plan_of(problem, solution), spent)


def exact(
    case: FillingCase, settings: Settings, previous: FillingPlan | None, should_stop: ShouldStop
) -> FillingPlan:
    raise InputError(
        "method: exact leaves mixers out, so it cannot plan a plant that declares them; use search"
    )


def load_kernels() -> None:
    """Runs every kernel once, on a case of two orders."""
    machine = {
        "id": "A",
        "tubes_per_min": 1,
        "sizes_g": [1],
        "changeover_min": {"size": 1, "formula": 1, "both": 1},
    }
    mixer = {"id": "M", "batch_kg": 1, "batch_min": 1}
    case = FillingCase.model_validate(
        {
            "now": "2000-01-01",
            "plant": {"id": "p", "timezone": "UTC", "machines": [machine], "mixers": [mixer]},
            "orders": [{"id": name, "formula": "F", "size_g": 1, "kg": 1, "due": None} for name in "12"],
            "tanks": [{"id": "T", "capacity_kg": 1}],
        }
    )
    search(case, Settings(iterations=1, threads=1), None, never)
