"""The payloads that are derived from a plan."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

from daemon.kind import Progress
from solvers.calendar import DatedShift
from solvers.plan import Plan

JOBS_SHOWN = 10


def machine_report(plan: Plan, machine: str) -> dict[str, Any]:
    runs = [run for run in plan.runs if run.machine == machine][:JOBS_SHOWN]
    return {
        "machine": machine,
        "revision": plan.revision,
        "runs": [run.model_dump(mode="json") for run in runs],
    }


def shift_report(shift: DatedShift, plan: Plan) -> dict[str, Any]:
    """The coming shift's part of the plan."""
    return {
        "shift": shift.name,
        "start": shift.start.isoformat(),
        "end": shift.end.isoformat(),
        "overtime": shift.overtime,
        "revision": plan.revision,
        "runs": [run.model_dump(mode="json") for run in plan.runs if run.begins < shift.end],
    }


def shift_review(
    promised: Plan | None, ended: datetime, progress: Callable[[str], Progress]
) -> dict[str, Any]:
    """The orders that the last shift's first plan would have finished, against what happened."""
    rows = [
        {
            "order": run.order,
            "planned_machine": run.machine,
            "planned_end": run.end.isoformat(),
            **progress(run.order)._asdict(),
        }
        for run in (promised.runs if promised else ())
        if run.end <= ended
    ]
    return {"planned": len(rows), "done": sum(row["done"] for row in rows), "orders": rows}
