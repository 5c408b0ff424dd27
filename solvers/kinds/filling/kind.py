"""Filling as a plug-in."""

from functools import partial

from replan.solvers.kind import Kind, on_first_use
from replan.solvers.kinds.filling.case import FillingCase, FillingOrder, FillingPlant
from replan.solvers.kinds.filling.checker import check
from replan.solvers.kinds.filling.plan import FillingPlan
from replan.solvers.model.settings import OBJECTIVES

_method = partial(on_first_use, "replan.solvers.kinds.filling.methods")

KIND = Kind(
    name="filling",
    plant_model=FillingPlant,
    order_model=FillingOrder,
    case_model=FillingCase,
    plan_model=FillingPlan,
    methods={
        "search": _method("search"),
        "edd": _method("edd"),
        "swap-movex": _method("published"),
        "baseline": _method("baseline"),
        "exact": _method("exact"),
    },
    objectives=OBJECTIVES,
    repair=_method("repair"),
    check=check,
    from_sequences=_method("from_sequences"),
    load_kernels=_method("load_kernels"),
)
