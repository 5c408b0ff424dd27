"""The tire methods: each takes a case and returns a plan."""

from replan.solvers.kinds.lines import methods as lines
from replan.solvers.kinds.lines.front_end import FrontEnd
from replan.solvers.kinds.lines.kernel.state import Solution
from replan.solvers.kinds.lines.start import completed, running_only
from replan.solvers.kinds.tires.case import TiresCase
from replan.solvers.kinds.tires.decoding import decode
from replan.solvers.kinds.tires.dispatching import TiresDispatcher
from replan.solvers.kinds.tires.encoding import TiresProblem, encode
from replan.solvers.kinds.tires.plan import TiresPlan
from replan.solvers.kinds.tires.published import genetic_algorithm
from replan.solvers.kinds.tires.shortest_setup import shortest_setup_first
from replan.solvers.model.settings import Settings, ShouldStop, never
from replan.solvers.search.budget import search_budget, with_effort

MOST_LOTS_FOR_SST = 3000  # Past this it is too slow to start a search with.


def _initial_solution(problem: TiresProblem) -> Solution:
    return (
        shortest_setup_first(problem) if len(problem.orders) <= MOST_LOTS_FOR_SST else running_only(problem)
    )


_TIRES = FrontEnd(encode, decode, _initial_solution, TiresDispatcher)
search, exact, repair = _TIRES.search, _TIRES.exact, _TIRES.repair
from_sequences = _TIRES.from_sequences


def sst(
    case: TiresCase, settings: Settings, previous: TiresPlan | None, should_stop: ShouldStop
) -> TiresPlan:
    problem = encode(case, settings)
    return _TIRES.plan_of(problem, *completed(problem, shortest_setup_first(problem)))


def ga(case: TiresCase, settings: Settings, previous: TiresPlan | None, should_stop: ShouldStop) -> TiresPlan:
    settings, deadline = search_budget(case, settings)
    problem = encode(case, settings)
    solution, spent = genetic_algorithm(problem, deadline, should_stop)
    return with_effort(_TIRES.plan_of(problem, *completed(problem, solution)), spent)


def load_kernels() -> None:
    """Runs the kernels of `lines`, and the genetic algorithm's, once."""
    lines.load_kernels()
    models = [{"id": "M", "rim_in": 22, "unit_min": 1}]
    plant = {"id": "p", "timezone": "UTC", "machines": [{"id": "A"}], "models": models}
    case = {"now": "2000-01-01", "plant": plant, "orders": [{"id": "1", "model": "M", "tires": 1}]}
    ga(TiresCase.model_validate(case), Settings(iterations=1), None, never)
