"""`replan check`"""

import json
from pathlib import Path
from typing import Annotated

import typer

from replan.cli.planning_options import AsJson, CasePath, ConfigPath, Format, Now, load_aloud
from replan.loading import load_plan, load_with_warnings
from replan.solvers import engine
from replan.tables.read.files import holds_tables


def check(
    case_path: CasePath,
    plan_path: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan, as JSON.")],
    config: ConfigPath = None,
    now: Now = None,
    case_format: Format = None,
    as_json: AsJson = False,
) -> None:
    """Name each rule that a plan breaks. Exits 1 if there is one."""
    case = load_aloud(case_path, config, now, case_format).case
    plan = load_plan(plan_path, case)
    if now is None and case_format is None and holds_tables(case_path):
        # Tables have no instant of their own, and the clock has moved on since they were planned.
        case = load_with_warnings(case_path, config, plan.now).case
    faults = engine.check(case, plan)
    if as_json:
        print(json.dumps({"valid": not faults, "faults": [fault.model_dump() for fault in faults]}))
    else:
        print(
            "\n".join(map(str, faults)) or f"The plan is valid: makespan {plan.kpis.makespan_min:,.1f} min."
        )
    raise typer.Exit(1 if faults else 0)
