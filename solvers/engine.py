"""The way in to every kind's methods. No plan leaves here without passing its kind's checker."""

import gc
from collections.abc import Callable

from replan.solvers.changes import changes_between
from replan.solvers.kind import kind_named
from replan.solvers.model.case import Case
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Fault, Plan
from replan.solvers.model.settings import Settings, ShouldStop, never

DEFAULT_SETTINGS = Settings()
_prepared: set[str] = set()


class InvalidPlanError(RuntimeError):
    """A method made a plan that breaks a rule: a fault of ours, not of the input."""


def prepare(kind: str, announce: Callable[[str], None]) -> None:
    """Compile the kind's kernels, or load them, so that no search pays for that out of its budget."""
    if kind in _prepared:
        return
    from replan.solvers.search.kernel.jit import cache_folder, kind_of

    load_kernels = kind_named(kind).load_kernels
    compiled_mark = cache_folder(kind_of(load_kernels)) / "compiled"
    if not compiled_mark.exists():
        announce(f"Compiling the {kind} search. This happens once per install and takes about half a minute.")
    load_kernels()
    if not compiled_mark.exists():
        compiled_mark.touch()
        gc.collect()  # The compiler leaves much garbage, which would be collected during the first search.
    _prepared.add(kind)


def validate(kind: str, settings: Settings) -> None:
    known = kind_named(kind)
    for key, value, choices in (
        ("method", settings.method, known.methods),
        ("objective", settings.objective, known.objectives),
    ):
        if value not in choices:
            raise InputError(f"{key}: for {kind}, expected one of {', '.join(choices)} (got {value!r})")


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
    prepare(case.kind, lambda _: None)
    plan = kind_named(case.kind).methods[settings.method](case, settings, previous, should_stop)
    return _released(case, plan, previous)


def repair(case: Case, settings: Settings = DEFAULT_SETTINGS, previous: Plan | None = None) -> Plan:
    """`previous` mended to fit the case, without a search."""
    validate(case.kind, settings)
    return _released(case, kind_named(case.kind).repair(case, settings, previous), previous)
