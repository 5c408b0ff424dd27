"""The flow shop as a plug-in."""

from functools import partial

from replan.solvers.kind import Kind, on_first_use
from replan.solvers.kinds.flow_shop.case import FlowCase, FlowOrder, FlowPlant
from replan.solvers.kinds.flow_shop.checker import check
from replan.solvers.kinds.flow_shop.formats import read_common_due_date, read_hybrid, read_sdst
from replan.solvers.kinds.flow_shop.generator import FlowRecipe
from replan.solvers.kinds.flow_shop.plan import FlowPlan

_method = partial(on_first_use, "replan.solvers.kinds.flow_shop.methods")

KIND = Kind(
    name="flow_shop",
    plant_model=FlowPlant,
    order_model=FlowOrder,
    case_model=FlowCase,
    plan_model=FlowPlan,
    methods={name: _method(name) for name in ("search", "edd", "published", "baseline", "exact")},
    objectives=("cost", "makespan"),
    repair=_method("repair"),
    check=check,
    from_sequences=_method("from_sequences"),
    load_kernels=_method("load_kernels"),
    formats={
        "hybrid-flowshop": read_hybrid,
        "flowshop-sdst": read_sdst,
        "common-due-date": read_common_due_date,
    },
    recipe=FlowRecipe,
)
