"""Solving, checking and saving from Python."""

from pathlib import Path

from replan.solvers import engine
from replan.solvers.documents import validated
from replan.solvers.kind import kind_named
from replan.solvers.model.case import Case
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Fault, Plan
from replan.solvers.model.settings import Settings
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
    method: str = "search",
    objective: str = "cost",
    seconds: float | None = None,
    iterations: int | None = None,
    seed: int = 0,
    threads: int = 2,
    previous: Plan | None = None,
) -> Plan:
    """A plan that has passed the kind's checker.

    The budget is `seconds` or `iterations`; with neither it suits the case's size. The same `iterations`,
    `seed` and `threads` give the same plan. With `previous`, the search starts from that plan, keeps the
    work that is about to begin, and prices each change.
    """
    _require_loaded(case, previous)
    budget = {"seconds": seconds, "iterations": iterations, "seed": seed, "threads": threads}
    settings = validated(Settings, {"method": method, "objective": objective, **budget}, "solve")
    return engine.solve(case, settings, previous)


def check(case: Case, plan: Plan) -> list[Fault]:
    """Each rule that the plan breaks; none if it is valid."""
    _require_loaded(case, plan)
    return engine.check(case, plan)


def form_of(path: str | Path) -> str:
    form = Path(path).suffix.lower().removeprefix(".")
    if form not in (*MEDIA_TYPES, "json"):
        raise InputError(f"{path}: the name must end in .xlsx, .csv, .html or .json")
    return form


def save_plan(path: str | Path, case: Case, plan: Plan) -> None:
    """Write the plan as its name's ending says: .xlsx, .csv, .html, or .json, which `load_plan` reads."""
    _require_loaded(case, plan)
    form = form_of(path)
    content = plan.model_dump_json(indent=1).encode() if form == "json" else export_plan(plan, case, form)
    write_file(Path(path), content)
