"""Marker planning as a plug-in."""

from functools import partial

from replan.solvers.kind import Kind, on_first_use
from replan.solvers.kinds.markers.case import MarkersCase, MarkersOrder, MarkersPlant
from replan.solvers.kinds.markers.checker import check
from replan.solvers.kinds.markers.generator import MarkersRecipe
from replan.solvers.kinds.markers.plan import MarkersPlan

_method = partial(on_first_use, "replan.solvers.kinds.markers.methods")

KIND = Kind(
    name="markers",
    plant_model=MarkersPlant,
    order_model=MarkersOrder,
    case_model=MarkersCase,
    plan_model=MarkersPlan,
    methods={
        "search": _method("search"),
        "first-fit": _method("first_fit"),
        "published": _method("published"),
        "exact": _method("exact"),
    },
    objectives=("cost",),
    repair=_method("repair"),
    check=check,
    from_sequences=_method("from_sequences"),
    load_kernels=_method("load_kernels"),
    recipe=MarkersRecipe,
)
