"""The parts of a plan that `lines`, `glass` and `tires` write alike."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from replan.solvers.kinds.lines.explain import explain
from replan.solvers.kinds.lines.problem import Problem
from replan.solvers.kinds.lines.timing import TimedRun, late_min
from replan.solvers.model.case import LONGEST_PLAN_DAYS
from replan.solvers.model.plan import Changeover, Run, Unscheduled
from replan.solvers.model.times import minutes_between
from replan.solvers.search.notices import floor_notices


class Outcome(NamedTuple):
    """What a method has decided, timed."""

    runs: list[TimedRun]
    left_out: Mapping[int, set[str]]  # By order: what kept it from the places that were tried last.
    fixed_count: Sequence[int]  # By machine: its running and frozen orders.


def run_fields(
    problem: Problem[Any, Any], outcome: Outcome, kind_of: Callable[[TimedRun | None, TimedRun], str]
) -> Iterator[tuple[TimedRun, dict[str, Any]]]:
    """Each run, with the fields of `Run` but `product`. `kind_of` names a changeover, given the run ahead."""
    hours, ahead, count = problem.hours, None, 0
    for run in outcome.runs:
        ahead, count = (ahead, count + 1) if ahead and ahead.machine == run.machine else (None, 0)
        order, running = problem.orders[run.order], run.order in problem.running_on
        frozen = not running and count < outcome.fixed_count[run.machine]
        end, changeover = hours.instant(run.end), None
        if run.change.minutes or run.change.cost:
            change_start = hours.instant(run.change_start, starting=True)
            changeover = Changeover(
                kind=kind_of(ahead, run),
                start=change_start,
                end=max(change_start, hours.instant(run.change_end)),
                minutes=round(run.change.minutes * hours.clock_per_min, 4),
            )
        late = order.due and (late_min(problem, run) or end - order.due > timedelta(seconds=1))
        yield (
            run,
            {
                "order": order.id,
                "machine": problem.machines[run.machine],
                "start": min(end, hours.instant(run.start, starting=True)),
                "end": end,
                "changeover": changeover,
                "due": order.due,
                "late_min": round(max(0.01, minutes_between(order.due, end)), 2) if late else 0.0,
                "overtime": run.overtime,
                "overtime_min": round(run.overtime_min, 2),
                "wait_min": 0.0 if order.pin_start else round(run.wait_min * hours.clock_per_min, 2),
                "rush": order.rush,
                "running": running,
                "frozen": frozen,
                "pinned": bool(order.pin_machine or order.pin_start),
                "reason": explain(problem, run, frozen, count),
            },
        )
        ahead = run


def kpi_fields(
    problem: Problem[Any, Any],
    runs: Sequence[Run],
    parts: dict[str, float],
    currency: str,
    kinds: Sequence[str],
) -> dict[str, Any]:
    makespan_min = round(max((minutes_between(problem.case.now, run.end) for run in runs), default=0.0), 2)
    changeovers = [run.changeover for run in runs if run.changeover]
    counts, cost = Counter(change.kind for change in changeovers), round(sum(parts.values()), 2)
    late_orders = sum(run.late_min > 0 for run in runs)
    aims = {"cost": cost, "makespan": makespan_min, "late": late_orders, "changeovers": len(changeovers)}
    return {
        "makespan_min": makespan_min,
        "objective": aims[problem.settings.objective],
        "cost": cost,
        "cost_parts": {name: round(part, 2) for name, part in parts.items()},
        "currency": currency,
        "late_orders": late_orders,
        "lateness_min": round(sum(run.late_min for run in runs), 2),
        "unscheduled_orders": len(problem.case.orders) - len(runs),
        "changeovers": len(changeovers),
        "changeovers_by_kind": dict.fromkeys(kinds, 0) | counts,
        "changeover_min": round(sum(change.minutes for change in changeovers), 2),
        "overtime_min": round(sum(run.overtime_min for run in runs), 2),
        "overtime_cost": round(parts.get("overtime", 0.0), 2),
        "waiting_min": round(sum(run.wait_min for run in runs), 2),
    }


def plan_fields(
    problem: Problem[Any, Any], runs: Sequence[Run], left_out: Sequence[Unscheduled]
) -> dict[str, Any]:
    return {
        "now": problem.case.now,
        "method": problem.settings.method,
        "objective": problem.settings.objective,
        "runs": tuple(runs),
        "unscheduled": (*problem.refused, *left_out),
        "warnings": tuple(floor_notices(problem.case, runs)),
    }


def unplaced(problem: Problem[Any, Any], order: int, causes: set[str]) -> Unscheduled:
    """Says why an order is left out when a machine could make it, but the method found no place for it."""
    name, changes = problem.orders[order].id, problem.changeovers
    product = changes.product_of[order]
    barred = changes.forbidden[:, :, product].any() or changes.forbidden[:, product].any()
    too_long = problem.not_before[order] + problem.run_min[order].min() > problem.hours.horizon_min
    if "too_long" in causes and (too_long or not barred or "forbidden_changeover" not in causes):
        return Unscheduled(
            order=name, cause="too_long", reason=f"would not end within {LONGEST_PLAN_DAYS} days"
        )
    reason = "every place that was tried for it needs a forbidden changeover"
    return Unscheduled(order=name, cause="forbidden_changeover", reason=reason)
