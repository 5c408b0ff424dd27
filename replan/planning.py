"""Solving, checking and saving from Python."""

from pathlib import Path

from replan.solvers import engine
from replan.solvers.documents import validated
from replan.solvers.model.case import Case
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Fault, Plan
from replan.solvers.model.settings import Rule, Settings, method_keys
from replan.solvers.registry import kind_named
from replan.tables.user_files import write_file
from replan.tables.write.export import MEDIA_TYPES, export_plan


def _require_loaded(case: Case, plan: Plan | None) -> None:
    """`Case` and `Plan` themselves lack their kind's fields, and would fail deep in a method."""
    if not (isinstance(case, Case) and isinstance(case, kind_named(case.kind).case_model)):
        raise TypeError(f"expected a case from replan.load (got a {type(case).__name__})")
    if isinstance(plan, Plan):
        engine.require_one_kind(case, plan)
    if not isinstance(plan, kind_named(case.kind).plan_model | None):
        raise TypeError(
            f"expected a plan from replan.solve or replan.load_plan (got a {type(plan).__name__})"
        )


def solve(
    case: Case,
    *,
    method: str | Rule = "search",
    objective: str = "cost",
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int = 2,
    previous: Plan | None = None,
) -> Plan:
    """Make a plan for a case.

    Args:
        case: From `replan.load`.
        method: `search`, `exact`, one of the kind's simple or published methods, an installed method, or a
            dispatching rule of your own: a function from the case to `{machine id: [order ids]}`.
        objective: `cost`, or another of the kind's, such as `makespan`.
        seconds: The search's budget in time. With no budget at all, it takes 1 to 30 s by the case's size.
        iterations: The budget as moves for each thread, in place of `seconds`. The same `iterations`, `seed`
            and `threads` always give the same plan.
        seed: Seeds the search.
        threads: How many searches run side by side. They release the GIL.
        previous: A plan to start from. The search keeps its work that is about to begin, and prices each
            change. The result lists its `changes`.

    Returns:
        A plan that has passed the kind's checker. Orders that cannot be made are in its `unscheduled`.

    Raises:
        InputError: If an argument is out of range, or a dispatching rule fails or gives no valid plan.
    """
    _require_loaded(case, previous)
    budget = {"seconds": seconds, "iterations": iterations, "seed": seed, "threads": threads}
    settings = validated(Settings, {**method_keys(method), "objective": objective, **budget}, "solve")
    return engine.solve(case, settings, previous)


def check(case: Case, plan: Plan) -> list[Fault]:
    """Check a plan against a case, by code that the methods do not use.

    Args:
        case: From `replan.load`.
        plan: From `replan.solve` or `replan.load_plan`. Only the figures that it states are checked.

    Returns:
        A `Fault` for each broken rule, unjustified omission and false figure. A valid plan has none.

    Raises:
        InputError: If the plan is of another kind than the case.
    """
    _require_loaded(case, plan)
    return engine.check(case, plan)


def form_of(path: str | Path) -> str:
    form = Path(path).suffix.lower().removeprefix(".")
    if form not in (*MEDIA_TYPES, "json"):
        raise InputError(f"{path}: the name must end in .xlsx, .csv, .html or .json")
    return form


def save_plan(path: str | Path, case: Case, plan: Plan) -> None:
    """Write a plan to a file, replacing any that is there.

    Args:
        path: Its ending chooses the form: `.xlsx`, `.csv`, `.html`, or `.json`, which `load_plan` reads.
        case: The case that the plan was made for.
        plan: The plan.

    Raises:
        InputError: If the ending is another, or the file cannot be written.
    """
    _require_loaded(case, plan)
    form = form_of(path)
    content = plan.model_dump_json(indent=1).encode() if form == "json" else export_plan(plan, case, form)
    write_file(Path(path), content)
