"""A few plans that trade makespan, late orders and changeovers against each other."""

from typing import NamedTuple

from replan.solvers.engine import solve
from replan.solvers.model.case import Case
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Plan
from replan.solvers.model.settings import Settings
from replan.solvers.registry import kind_named

AIMS = {"shortest": "makespan", "fewest late": "late", "fewest changeovers": "changeovers"}


class Option(NamedTuple):
    names: tuple[str, ...]
    plan: Plan


def trade_offs(plan: Plan) -> tuple[float, int, int]:
    """The figures that `AIMS` name, in that order."""
    return plan.kpis.makespan_min, plan.kpis.late_orders, plan.kpis.changeovers


def options(case: Case, settings: Settings, previous: Plan | None = None) -> list[Option]:
    """One search for each aim, each with the whole budget. No option is beaten on all figures by another."""
    if settings.method != "search":
        raise InputError(f"options come from the method search (got {settings.method!r})")
    if not set(AIMS.values()) <= set(kind_named(case.kind).objectives):
        raise InputError(f"options trade makespan, late orders and changeovers, which {case.kind} does not")
    plans = [solve(case, settings.model_copy(update={"objective": aim}), previous) for aim in AIMS.values()]
    names_of: dict[int, list[str]] = {}
    for figure, name in enumerate(AIMS):
        # The best on one figure, with ties broken by the others, cannot be dominated.
        ranks = [(trade_offs(plan)[figure], trade_offs(plan)) for plan in plans]
        names_of.setdefault(ranks.index(min(ranks)), []).append(name)
    return [Option(tuple(names), plans[index]) for index, names in names_of.items()]
