"""The `lines` methods: each takes a case and returns a plan."""

from replan.solvers.kinds.lines.breeding import FEWEST_ORDERS, LEAST_MOVES
from replan.solvers.kinds.lines.case import LinesCase
from replan.solvers.kinds.lines.descent import descended
from replan.solvers.kinds.lines.front_end import FrontEnd
from replan.solvers.kinds.lines.posing import pose
from replan.solvers.kinds.lines.writing import write
from replan.solvers.model.settings import Settings, never

_LINES = FrontEnd(pose, write)
edd, search, exact, repair = _LINES.edd, _LINES.search, _LINES.exact, _LINES.repair


def load_kernels() -> None:
    """Runs every kernel once, on a small case."""
    plant = {"id": "p", "timezone": "UTC", "machines": [{"id": "A"}]}
    orders = [{"id": str(n), "product": str(n), "due": "2000-01-01"} for n in range(FEWEST_ORDERS)]
    case = LinesCase.model_validate({"now": "2000-01-01", "plant": plant, "orders": orders})
    settings = Settings(iterations=2 * LEAST_MOVES * FEWEST_ORDERS**2, threads=1)
    search(case, settings, None, never)
    descended(*_LINES.start(pose(case, settings), None), never)
