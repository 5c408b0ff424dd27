"""The `lines` methods: each takes a case and returns a plan."""

from replan.solvers.kinds.lines.case import LinesCase
from replan.solvers.kinds.lines.decoding import decode
from replan.solvers.kinds.lines.descent import local_optimum
from replan.solvers.kinds.lines.dispatching import LinesDispatcher
from replan.solvers.kinds.lines.due_dates import earliest_due_first, keep_needed_overtime
from replan.solvers.kinds.lines.encoding import encode
from replan.solvers.kinds.lines.front_end import FrontEnd
from replan.solvers.kinds.lines.kernel.tuning import TUNING
from replan.solvers.kinds.lines.plan import LinesPlan
from replan.solvers.kinds.lines.start import completed
from replan.solvers.model.settings import Settings, ShouldStop, never
from replan.solvers.search.budget import until_spent

_LINES = FrontEnd(encode, decode, dispatcher=LinesDispatcher)
edd, search, exact, repair = _LINES.edd, _LINES.search, _LINES.exact, _LINES.repair
from_sequences = _LINES.from_sequences


def baseline(
    case: LinesCase, settings: Settings, previous: LinesPlan | None, should_stop: ShouldStop
) -> LinesPlan:
    """The sequence of `edd`, with overtime only where an order would otherwise be late."""
    over, problem = until_spent(settings, should_stop), encode(case, settings)
    data, solution = completed(problem, earliest_due_first(problem))
    if data.timetable.has_overtime:
        keep_needed_overtime(problem, solution, over)
    return _LINES.plan_of(problem, data, solution)


def load_kernels() -> None:
    """Runs every kernel once, on a small case."""
    size = TUNING.memetic_orders_range[0]
    plant = {"id": "p", "timezone": "UTC", "machines": [{"id": "A"}]}
    orders = [{"id": str(n), "product": str(n), "due": "2000-01-01"} for n in range(size)]
    case = LinesCase.model_validate({"now": "2000-01-01", "plant": plant, "orders": orders})
    settings = Settings(iterations=2 * TUNING.memetic_min_moves * size**2, threads=1)
    search(case, settings, None, never)
    local_optimum(*_LINES.start(encode(case, settings), None), never)
