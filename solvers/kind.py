"""The plug-in boundary on the solving side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any, Generic, TypeVar

from replan.solvers.model.case import Case, Order, Plant
from replan.solvers.model.plan import Fault, Plan
from replan.solvers.model.recipe import Recipe
from replan.solvers.model.settings import Settings, ShouldStop

CaseT = TypeVar("CaseT", bound=Case)
PlanT = TypeVar("PlanT", bound=Plan)

Sequences = Mapping[str, Sequence[str]]
"""By machine, the ids of its orders in sequence."""


@dataclass(frozen=True)
class Kind(Generic[CaseT, PlanT]):
    """One kind of plant, as far as planning it goes. A kind's module `kind` holds it as `KIND`.

    Attributes:
        name: What cases and plant files give as their `kind`.
        plant_model, order_model, case_model, plan_model: Its subclasses of the shared models.
        methods: By name, functions from a case, the settings, the previous plan if any, and a call that says
            when to stop, to a plan. `search` is the default, so every kind has one of that name.
        objectives: What `Settings.objective` may be. `cost` is the default.
        repair: Mends the previous plan to fit a case, quickly and without a search.
        check: Lists the rules that a plan breaks. It shares no code with the methods.
        load_kernels: Compiles or loads its compiled code, if it has any.
        from_sequences: Times and prices the orders that a dispatching rule has put on each machine. Without
            it, the kind takes no such rules.
        formats: Readers of public benchmark files, by their name in `--format`. Each takes the text and its
            place.
        recipe: The options of its generator of synthetic cases.
        kernels_for: Gives what compiles or loads the further code that only some plants need, or None.
    """

    name: str
    plant_model: type[Plant]
    order_model: type[Order]
    case_model: type[CaseT]
    plan_model: type[PlanT]
    methods: Mapping[str, Callable[[CaseT, Settings, PlanT | None, ShouldStop], PlanT]]
    objectives: tuple[str, ...]
    repair: Callable[[CaseT, Settings, PlanT | None], PlanT]
    check: Callable[[CaseT, PlanT], list[Fault]]
    load_kernels: Callable[[], None] | None = None
    from_sequences: Callable[[CaseT, Settings, Sequences], PlanT] | None = None
    formats: Mapping[str, Callable[[str, str], CaseT]] = field(default_factory=dict)
    recipe: type[Recipe] | None = None
    kernels_for: Callable[[Plant], Callable[[], None] | None] | None = None


def on_first_use(module: str, name: str) -> Any:
    """Methods import numba, which a program that only reads or checks plans should not wait for."""

    def call(*arguments: Any) -> Any:
        return getattr(import_module(module), name)(*arguments)

    call.__module__ = module  # `engine.prepare` finds the kernels' cache by it.
    return call
