"""replan: a live production scheduler. The names in `__all__` are its Python API; see docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from replan.daemon.config.policy import Policy
    from replan.loading import load, load_plan
    from replan.planning import check, save_plan, solve
    from replan.simulation import compare, simulate
    from replan.simulator.plant.outcome import Outcome
    from replan.simulator.studies.compare import Comparison
    from replan.solvers.model.case import Case
    from replan.solvers.model.errors import InputError
    from replan.solvers.model.plan import Fault, Plan, Run

__all__ = [
    "Case",
    "Comparison",
    "Fault",
    "InputError",
    "Outcome",
    "Plan",
    "Policy",
    "Run",
    "check",
    "compare",
    "load",
    "load_plan",
    "save_plan",
    "simulate",
    "solve",
]
_NAMES_BY_MODULE = {  # Each is imported when first used, so that importing replan stays quick.
    "replan.daemon.config.policy": ("Policy",),
    "replan.loading": ("load", "load_plan"),
    "replan.planning": ("check", "save_plan", "solve"),
    "replan.simulation": ("compare", "simulate"),
    "replan.simulator.studies.compare": ("Comparison",),
    "replan.simulator.plant.outcome": ("Outcome",),
    "replan.solvers.model.case": ("Case",),
    "replan.solvers.model.errors": ("InputError",),
    "replan.solvers.model.plan": ("Fault", "Plan", "Run"),
}

if not TYPE_CHECKING:  # A type checker would take any name for granted.

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'replan' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
