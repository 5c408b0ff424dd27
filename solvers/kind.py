"""The plug-in boundary on the solving side, and the list of kinds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Generic, TypeVar

from replan.solvers.model.case import Case, Order, Plant
from replan.solvers.model.errors import InputError
from replan.solvers.model.fields import as_kind
from replan.solvers.model.plan import Fault, Plan
from replan.solvers.model.recipe import Recipe
from replan.solvers.model.settings import Settings, ShouldStop

CaseT = TypeVar("CaseT", bound=Case)
PlanT = TypeVar("PlanT", bound=Plan)

KIND_NAMES = ("filling", "lines", "glass", "tires", "flow_shop", "markers")


@dataclass(frozen=True)
class Kind(Generic[CaseT, PlanT]):
    """One kind of plant. `solvers.<name>.kind` holds it as `KIND`."""

    name: str
    plant_model: type[Plant]
    order_model: type[Order]
    case_model: type[CaseT]
    plan_model: type[PlanT]
    methods: Mapping[str, Callable[[CaseT, Settings, PlanT | None, ShouldStop], PlanT]]
    objectives: tuple[str, ...]
    repair: Callable[[CaseT, Settings, PlanT | None], PlanT]
    check: Callable[[CaseT, PlanT], list[Fault]]
    load_kernels: Callable[[], None]
    formats: Mapping[str, Callable[[str, str], CaseT]] = field(default_factory=dict)
    """Readers of public benchmark files, by their name in `--format`. Each takes the text and its place."""
    recipe: type[Recipe] | None = None


def on_first_use(module: str, name: str) -> Any:
    """Methods import numba, which a program that only reads or checks plans should not wait for."""

    def call(*arguments: Any) -> Any:
        return getattr(import_module(module), name)(*arguments)

    call.__module__ = module  # `engine.prepare` finds the kernels' cache by it.
    return call


def kind_named(name: object) -> Kind[Any, Any]:
    if as_kind(name) not in KIND_NAMES:
        raise InputError(f"kind: expected one of {', '.join(KIND_NAMES)} (got {name!r})")
    kind: Kind[Any, Any] = import_module(f"replan.solvers.kinds.{as_kind(name)}.kind").KIND
    return kind
