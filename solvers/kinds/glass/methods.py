"""The glass methods: each takes a case and returns a plan."""

from replan.solvers.kinds.glass.case import GlassCase
from replan.solvers.kinds.glass.decoding import decode
from replan.solvers.kinds.glass.encoding import encode
from replan.solvers.kinds.glass.plan import GlassPlan
from replan.solvers.kinds.glass.published import nearest_neighbour, variable_neighbourhood_search
from replan.solvers.kinds.lines.front_end import FrontEnd
from replan.solvers.kinds.lines.start import completed
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.budget import until_spent

_GLASS = FrontEnd(encode, decode)
edd, search, exact, repair = _GLASS.edd, _GLASS.search, _GLASS.exact, _GLASS.repair
from_sequences = _GLASS.from_sequences


def vns(
    case: GlassCase, settings: Settings, previous: GlassPlan | None, should_stop: ShouldStop
) -> GlassPlan:
    """Runs to its end, unless `seconds` or `should_stop` cuts it short."""
    over = until_spent(settings, should_stop)
    problem = encode(case, settings)
    data, start = completed(problem, nearest_neighbour(problem))
    return _GLASS.plan_of(problem, data, variable_neighbourhood_search(data, start, over))
