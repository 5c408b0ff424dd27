"""Parallel machines with changeovers as a plug-in."""

from functools import partial

from replan.solvers.kind import Kind, on_first_use
from replan.solvers.kinds.lines.case import LinesCase, LinesOrder, LinesPlant
from replan.solvers.kinds.lines.checker import check
from replan.solvers.kinds.lines.formats import read_atsp, read_vallada, read_wtsds
from replan.solvers.kinds.lines.plan import LinesPlan
from replan.solvers.model.settings import OBJECTIVES

_method = partial(on_first_use, "replan.solvers.kinds.lines.methods")

KIND = Kind(
    name="lines",
    plant_model=LinesPlant,
    order_model=LinesOrder,
    case_model=LinesCase,
    plan_model=LinesPlan,
    methods={name: _method(name) for name in ("search", "edd", "baseline", "exact")},
    objectives=OBJECTIVES,
    repair=_method("repair"),
    check=check,
    from_sequences=_method("from_sequences"),
    load_kernels=_method("load_kernels"),
    formats={"vallada": read_vallada, "wtsds": read_wtsds, "atsp": read_atsp},
)
