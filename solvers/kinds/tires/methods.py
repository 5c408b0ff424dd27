"""The tire methods: each takes a case and returns a plan."""

from replan.solvers.kinds.lines import methods as lines
from replan.solvers.kinds.lines.front_end import FrontEnd
from replan.solvers.kinds.lines.kernel.walk import Choice
from replan.solvers.kinds.lines.start import completed, running_only
from replan.solvers.kinds.tires.case import TiresCase
from replan.solvers.kinds.tires.plan import TiresPlan
from replan.solvers.kinds.tires.posing import TiresProblem, pose
from replan.solvers.kinds.tires.published import genetic_algorithm
from replan.solvers.kinds.tires.shortest_setup import shortest_setup_first
from replan.solvers.kinds.tires.writing import write
from replan.solvers.model.settings import Settings, ShouldStop, never
from replan.solvers.search.budget import search_budget, with_effort

MOST_LOTS_FOR_SST = 3000  # Past this it is too slow to start a search with.


def _first_choice(problem: TiresProblem) -> Choice:
    return (
        shortest_setup_first(problem) if len(problem.orders) <= MOST_LOTS_FOR_SST else running_only(problem)
    )


_TIRES = FrontEnd(pose, write, _first_choice)
search, exact, repair = _TIRES.search, _TIRES.exact, _TIRES.repair


def sst(
    case: TiresCase, settings: Settings, previous: TiresPlan | None, should_stop: ShouldStop
) -> TiresPlan:
    problem = pose(case, settings)
    return _TIRES.plan_of(problem, *completed(problem, shortest_setup_first(problem)))


def ga(case: TiresCase, settings: Settings, previous: TiresPlan | None, should_stop: ShouldStop) -> TiresPlan:
    settings, deadline = search_budget(case, settings)
    problem = pose(case, settings)
    choice, spent = genetic_algorithm(problem, deadline, should_stop)
    return with_effort(_TIRES.plan_of(problem, *completed(problem, choice)), spent)


def load_kernels() -> None:
    """Those of `lines`, and the genetic algorithm's."""
    lines.load_kernels()
    models = [{"id": "M", "rim_in": 22, "unit_min": 1}]
    plant = {"id": "p", "timezone": "UTC", "machines": [{"id": "A"}], "models": models}
    case = {"now": "2000-01-01", "plant": plant, "orders": [{"id": "1", "model": "M", "tires": 1}]}
    ga(TiresCase.model_validate(case), Settings(iterations=1), None, never)
