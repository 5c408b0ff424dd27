"""Float glass as a plug-in."""

from functools import partial

from replan.solvers.kind import Kind, on_first_use
from replan.solvers.kinds.glass.case import GlassCase, GlassOrder, GlassPlant
from replan.solvers.kinds.glass.checker import check
from replan.solvers.kinds.glass.generator import GlassRecipe
from replan.solvers.kinds.glass.plan import GlassPlan
from replan.solvers.model.settings import OBJECTIVES

_method = partial(on_first_use, "replan.solvers.kinds.glass.methods")

KIND = Kind(
    name="glass",
    plant_model=GlassPlant,
    order_model=GlassOrder,
    case_model=GlassCase,
    plan_model=GlassPlan,
    methods={name: _method(name) for name in ("search", "edd", "vns", "exact")},
    objectives=OBJECTIVES,
    repair=_method("repair"),
    check=check,
    from_sequences=_method("from_sequences"),
    load_kernels=on_first_use("replan.solvers.kinds.lines.methods", "load_kernels"),
    recipe=GlassRecipe,
)
