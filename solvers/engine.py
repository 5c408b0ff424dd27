"""The way in to every kind's methods. No plan leaves here without passing its kind's checker."""

import gc
from collections.abc import Callable
from typing import Any

from replan.solvers.changes import changes_between
from replan.solvers.dispatching import plan_by_rule
from replan.solvers.kind import Kind
from replan.solvers.model.case import Case, Plant
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Fault, Plan
from replan.solvers.model.settings import Rule, Settings, ShouldStop, never
from replan.solvers.registry import installed_method, installed_method_names, kind_named

_HOW_TO_NAME_A_RULE = (
    "name a rule of your own as module:function in a file or --method, and pass the function itself in Python"
)
DEFAULT_SETTINGS = Settings()
_prepared: set[str] = set()


class InvalidPlanError(RuntimeError):
    """A method made a plan that breaks a rule: a fault of ours, not of the input."""


def prepare(kind: str, announce: Callable[[str], None], plant: Plant | None = None) -> None:
    """Compile the kind's kernels, or load them, so that no search pays for that out of its budget.

    With a `plant`, also those that only such a plant needs.
    """
    known = kind_named(kind)
    _load(kind, known.load_kernels, announce)
    if plant and known.kernels_for and (load_more := known.kernels_for(plant)):
        _load(load_more.__module__.split(".")[-2], load_more, announce)


def _load(name: str, load_kernels: Callable[[], None] | None, announce: Callable[[str], None]) -> None:
    if name in _prepared or load_kernels is None:
        return
    from replan.solvers.search.kernel.jit import cache_folder, kind_of

    compiled_mark = cache_folder(kind_of(load_kernels)) / "compiled"
    if not compiled_mark.exists():
        announce(f"Compiling the {name} search. This happens once per install and takes a minute or two.")
    load_kernels()
    if not compiled_mark.exists():
        compiled_mark.touch()
        gc.collect()  # The compiler leaves much garbage, which would be collected during the first search.
    _prepared.add(name)


def _rule_of(kind: Kind[Any, Any], settings: Settings) -> Rule | None:
    """The rule that the settings hold or name. A kind's own method goes before an installed one."""
    return settings.rule or (None if settings.method in kind.methods else installed_method(settings.method))


def validate(kind: str, settings: Settings) -> None:
    """Raise `InputError` if the kind lacks the method or the objective."""
    known, wrong = kind_named(kind), None
    if settings.objective not in known.objectives:
        wrong = "objective", known.objectives, settings.objective
    if _rule_of(known, settings):
        if known.from_sequences is None:
            raise InputError(f"method: kind {kind} takes no dispatching rule, such as {settings.method}")
    elif settings.method not in known.methods:
        wrong = "method", (*known.methods, *installed_method_names()), settings.method
    if wrong:
        key, names, given = wrong
        hint = f"; {_HOW_TO_NAME_A_RULE}" if key == "method" and not given.replace("-", "").isalnum() else ""
        raise InputError(f"{key}: for {kind}, expected one of {', '.join(names)} (got {given!r}){hint}")


def require_one_kind(case: Case, plan: Plan | None) -> None:
    if plan is not None and plan.kind not in ("", case.kind):
        raise InputError(f"the plan is of kind {plan.kind}, and the case of kind {case.kind}")


def check(case: Case, plan: Plan) -> list[Fault]:
    """Each rule that the plan breaks; none if it is valid."""
    require_one_kind(case, plan)
    return kind_named(case.kind).check(case, plan)


def _released(case: Case, plan: Plan, previous: Plan | None) -> Plan:
    if faults := check(case, plan):
        raise InvalidPlanError(f"method {plan.method} broke a rule: {faults[0]}")
    return _with_changes(plan, previous)


def _with_changes(plan: Plan, previous: Plan | None) -> Plan:
    return plan if previous is None else plan.model_copy(update={"changes": changes_between(previous, plan)})


def solve(
    case: Case,
    settings: Settings = DEFAULT_SETTINGS,
    previous: Plan | None = None,
    should_stop: ShouldStop = never,
) -> Plan:
    """With `previous`, the search starts from that plan, keeps its frozen window and prices each change."""
    validate(case.kind, settings)
    require_one_kind(case, previous)
    prepare(case.kind, lambda _: None, case.plant)
    kind = kind_named(case.kind)
    if rule := _rule_of(kind, settings):
        return _with_changes(plan_by_rule(kind, case, settings, rule), previous)
    return _released(case, kind.methods[settings.method](case, settings, previous, should_stop), previous)


def repair(case: Case, settings: Settings = DEFAULT_SETTINGS, previous: Plan | None = None) -> Plan:
    """`previous` repaired to fit the case, without a search."""
    validate(case.kind, settings)
    plan = kind_named(case.kind).repair(case, settings, previous)
    if settings.rule:  # The rule had no part in it.
        plan = plan.model_copy(update={"method": "repair"})
    return _released(case, plan, previous)
