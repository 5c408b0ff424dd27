"""`replan solve`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from daemon.files import write_file
from replan.cli.console import note
from replan.cli.plan_table import print_options, print_plan
from replan.cli.planning_options import (
    AsJson,
    CasePath,
    ConfigPath,
    Iterations,
    Now,
    PreviousPath,
    Seconds,
    Seed,
    ready_settings,
)
from replan.loading import load, load_plan
from solvers import engine
from solvers.errors import InputError
from solvers.options import options


def solve(
    case_path: CasePath,
    method: Annotated[str, typer.Option(help="search, edd, swap-movex or exact.")] = "search",
    objective: Annotated[str, typer.Option(help="cost, makespan, late or changeovers.")] = "cost",
    seconds: Seconds = None,
    iterations: Iterations = None,
    seed: Seed = 0,
    threads: Annotated[int, typer.Option(help="Threads for the search.")] = 2,
    config: ConfigPath = None,
    now: Now = None,
    previous_path: PreviousPath = None,
    show_options: Annotated[
        bool, typer.Option("--options", help="Compare plans that trade makespan, lateness and changeovers.")
    ] = False,
    as_json: AsJson = False,
    out: Annotated[Path | None, typer.Option(help="Write the plan to this file too.")] = None,
) -> None:
    """Plan a case."""
    if out and out.suffix.lower() != ".json":
        raise InputError(f"--out {out}: the name must end in .json")
    if out and show_options:
        raise InputError("--out writes one plan: choose an option with --objective, or use --options --json")
    if out and out.resolve() == case_path.resolve():
        raise InputError(f"--out {out}: that would overwrite the case")
    case = load(case_path, config, now)
    previous = load_plan(previous_path, case) if previous_path else None
    settings = ready_settings(
        case.kind,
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
            rows = [{"names": names, "plan": plan.model_dump(mode="json")} for names, plan in found]
            print(json.dumps({"options": rows}))
        else:
            print_options(found, case.plant.local)
        return
    plan = engine.solve(case, settings, previous)
    if as_json:
        print(json.dumps(plan.model_dump(mode="json")))
    else:
        print_plan(plan, case.plant.local)
    if out:
        write_file(out, plan.model_dump_json(indent=1).encode())
        note(f"Wrote {out}")
