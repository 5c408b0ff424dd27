"""The `lines` methods: each takes a case and returns a plan."""

import numpy as np

from replan.solvers.kinds.lines.breeding import FEWEST_ORDERS, LEAST_MOVES
from replan.solvers.kinds.lines.case import LinesCase
from replan.solvers.kinds.lines.descent import descended
from replan.solvers.kinds.lines.due_dates import earliest_due_first
from replan.solvers.kinds.lines.front_end import FrontEnd
from replan.solvers.kinds.lines.plan import LinesPlan
from replan.solvers.kinds.lines.posing import pose
from replan.solvers.kinds.lines.start import completed
from replan.solvers.kinds.lines.timing import timed_runs
from replan.solvers.kinds.lines.writing import write
from replan.solvers.model.settings import Settings, ShouldStop, never
from replan.solvers.search.budget import until_spent
from replan.solvers.search.needed_overtime import Flags, Minutes, needed_overtime

_LINES = FrontEnd(pose, write)
edd, search, exact, repair = _LINES.edd, _LINES.search, _LINES.exact, _LINES.repair


def baseline(
    case: LinesCase, settings: Settings, previous: LinesPlan | None, should_stop: ShouldStop
) -> LinesPlan:
    """The sequence of `edd`, with overtime only where an order would otherwise be late."""
    over, problem = until_spent(settings, should_stop), pose(case, settings)
    shop, choice = completed(problem, earliest_due_first(problem))

    def ends_with(overtime: Flags) -> Minutes:
        choice.overtime[:], ends = overtime.tolist(), np.zeros(len(overtime))
        for run in timed_runs(problem, choice):
            ends[run.order] = run.end
        return ends

    if shop.timetable.has_overtime:
        due_min = np.minimum(problem.due, problem.hours.horizon_min - 1)
        pinned = np.isfinite(problem.pinned_at)
        choice.overtime[:] = needed_overtime(ends_with, due_min, pinned, over).tolist()
    return _LINES.plan_of(problem, shop, choice)


def load_kernels() -> None:
    """Runs every kernel once, on a small case."""
    plant = {"id": "p", "timezone": "UTC", "machines": [{"id": "A"}]}
    orders = [{"id": str(n), "product": str(n), "due": "2000-01-01"} for n in range(FEWEST_ORDERS)]
    case = LinesCase.model_validate({"now": "2000-01-01", "plant": plant, "orders": orders})
    settings = Settings(iterations=2 * LEAST_MOVES * FEWEST_ORDERS**2, threads=1)
    search(case, settings, None, never)
    descended(*_LINES.start(pose(case, settings), None), never)
