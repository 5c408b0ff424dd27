"""What a kind of plant in another package builds on. docs/guides/extending.md has an example.

These names keep working in later releases, like those of `replan` itself.
"""

from replan.solvers.dispatching import one_machine_each
from replan.solvers.kind import Kind, Sequences
from replan.solvers.model.case import Case, Machine, Order, Plant
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Fault, Kpis, Plan, Run, Unscheduled
from replan.solvers.model.settings import Settings, ShouldStop

__all__ = [
    "Case",
    "Fault",
    "InputError",
    "Kind",
    "Kpis",
    "Machine",
    "Order",
    "Plan",
    "Plant",
    "Run",
    "Sequences",
    "Settings",
    "ShouldStop",
    "Unscheduled",
    "one_machine_each",
]
