"""`replan solve`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from replan.cli.console import note
from replan.cli.plan_table import print_options, print_plan
from replan.cli.planning_options import (
    AsJson,
    CasePath,
    ConfigPath,
    Format,
    Iterations,
    Now,
    PreviousPath,
    Seconds,
    Seed,
    load_aloud,
    ready_settings,
)
from replan.loading import load_plan
from replan.planning import form_of, save_plan
from replan.solvers import engine
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Notice, Plan
from replan.solvers.options import options


def _warned(plan: Plan, warnings: tuple[Notice, ...]) -> Plan:
    return plan.model_copy(update={"warnings": (*warnings, *plan.warnings)})


def solve(
    case_path: CasePath,
    method: Annotated[
        str, typer.Option(help="search, exact, another method of the kind, or your own as module:function.")
    ] = "search",
    objective: Annotated[
        str, typer.Option(help="cost, or another of the kind's, such as makespan.")
    ] = "cost",
    seconds: Seconds = None,
    iterations: Iterations = None,
    seed: Seed = 0,
    threads: Annotated[int, typer.Option(help="Threads for the search.")] = 2,
    config: ConfigPath = None,
    now: Now = None,
    case_format: Format = None,
    previous_path: PreviousPath = None,
    show_options: Annotated[
        bool, typer.Option("--options", help="Compare plans that trade makespan, lateness and changeovers.")
    ] = False,
    as_json: AsJson = False,
    out: Annotated[
        Path | None, typer.Option(help="Write the plan too, as .xlsx, .csv, .html or .json.")
    ] = None,
) -> None:
    """Plan a case."""
    form = form_of(out) if out else ""
    if out and show_options:
        raise InputError("--out writes one plan: choose an option with --objective, or use --options --json")
    if out and out.resolve() == case_path.resolve():
        raise InputError(f"--out {out}: that would overwrite the case")
    if out and form in ("csv", "xlsx") and out.resolve().parent == case_path.resolve():
        raise InputError(f"--out {out}: in the case's folder it could replace a table, or be read as one")
    case, table_warnings, _ = load_aloud(case_path, config, now, case_format)
    previous = load_plan(previous_path, case) if previous_path else None
    settings = ready_settings(
        case,
        method=method,
        objective=objective,
        seconds=seconds,
        iterations=iterations,
        seed=seed,
        threads=threads,
    )
    if show_options:
        found = options(case, settings, previous)
        if as_json:
            rows = [
                {"names": names, "plan": _warned(plan, table_warnings).model_dump(mode="json")}
                for names, plan in found
            ]
            print(json.dumps({"options": rows}))
        else:
            print_options(found, case)
        return
    plan = engine.solve(case, settings, previous)
    warned = _warned(plan, table_warnings)
    if as_json:
        print(json.dumps(warned.model_dump(mode="json")))
    else:
        print_plan(plan, case)  # The terminal has shown the tables' warnings already.
    if out:
        save_plan(out, case, warned)
        note(f"Wrote {out}")
