"""Filling as a plug-in."""

from collections.abc import Callable
from typing import Any

from replan.solvers.kind import Kind, on_first_use
from replan.solvers.kinds.filling.case import FillingCase, FillingOrder, FillingPlant
from replan.solvers.kinds.filling.checker import check
from replan.solvers.kinds.filling.plan import FillingPlan
from replan.solvers.model.case import Plant
from replan.solvers.model.settings import OBJECTIVES

FILLERS_ALONE = "replan.solvers.kinds.filling.methods"
WITH_MIXERS = "replan.solvers.kinds.filling.mixing.methods"


def _method(name: str) -> Any:
    def call(case: FillingCase, *arguments: Any) -> Any:
        return on_first_use(WITH_MIXERS if case.plant.mixers else FILLERS_ALONE, name)(case, *arguments)

    return call


def _mixing_kernels(plant: Plant) -> Callable[[], None] | None:
    has_mixers = isinstance(plant, FillingPlant) and plant.mixers
    return on_first_use(WITH_MIXERS, "load_kernels") if has_mixers else None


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
    load_kernels=on_first_use(FILLERS_ALONE, "load_kernels"),
    kernels_for=_mixing_kernels,
)
