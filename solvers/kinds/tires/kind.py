"""Tire building as a plug-in."""

from functools import partial

from replan.solvers.kind import Kind, on_first_use
from replan.solvers.kinds.tires.case import Lot, TiresCase, TiresPlant
from replan.solvers.kinds.tires.checker import check
from replan.solvers.kinds.tires.generator import TiresRecipe
from replan.solvers.kinds.tires.plan import TiresPlan
from replan.solvers.model.settings import OBJECTIVES

_method = partial(on_first_use, "replan.solvers.kinds.tires.methods")

KIND = Kind(
    name="tires",
    plant_model=TiresPlant,
    order_model=Lot,
    case_model=TiresCase,
    plan_model=TiresPlan,
    methods={name: _method(name) for name in ("search", "sst", "ga", "exact")},
    objectives=OBJECTIVES,
    repair=_method("repair"),
    check=check,
    from_sequences=_method("from_sequences"),
    load_kernels=_method("load_kernels"),
    recipe=TiresRecipe,
)
