"""Plans as tables for a terminal."""

from collections.abc import Sequence
from typing import Any

from rich import box
from rich.table import Table

from replan.cli.console import results
from replan.solvers.model.case import Case
from replan.solvers.model.plan import Change, Plan
from replan.solvers.model.times import say_duration
from replan.solvers.options import Option
from replan.tables.model.schema import Listing, tables_of
from replan.tables.write.plan_listings import PlanListings, say_figure, say_value


def _say_figure(value: float | str, detail: str) -> str:
    if isinstance(value, str) and detail:
        return f"{value} ({detail})"
    return f"{say_figure(value)} {detail}".strip()


def _figures(plan: Plan) -> dict[str, str]:
    kpis = plan.kpis
    declared = tables_of(plan.kind)
    own = declared.plan_figures(plan)
    bound = f" (at least {kpis.lower_bound_min:,.1f})" if kpis.lower_bound_min else ""
    kinds = ", ".join(f"{count} {kind}" for kind, count in kpis.changeovers_by_kind.items())
    figures = {
        "Makespan": f"{kpis.makespan_min:,.1f} min{bound}",
        "Late orders": str(kpis.late_orders),
        "Unscheduled": str(kpis.unscheduled_orders),
        "Changeovers": f"{kpis.changeovers} ({kinds})",
        "Overtime": say_duration(kpis.overtime_min),
        "Waiting": say_duration(kpis.waiting_min),
        **{name: _say_figure(value, detail) for name, value, detail in own},
        "Cost": f"{kpis.cost:,.0f} {kpis.currency}",
    }
    return {name: value for name, value in figures.items() if not name.startswith(declared.hidden_figures)}


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    return table


def _print_list(heading: str, lines: Sequence[str]) -> None:
    if lines:
        results.print("\n".join(["", f"{heading}:", *(f"  {line}" for line in lines)]), soft_wrap=True)


def print_changes(heading: str, changes: Sequence[Change]) -> None:
    def route(change: Change) -> str:
        return f" from {change.from_machine} to {change.to_machine}" if change.kind == "moved" else ""

    def name(change: Change) -> str:
        return f"{change.order} ({change.step_label})" if change.step_label else change.order

    _print_list(heading, [f"{name(change)} {change.kind}{route(change)}: {change.why}" for change in changes])


def _print_listing(listing: Listing, facts: Sequence[tuple[str, Any]] = ()) -> None:
    results.print(f"\n{listing.title}")
    if facts:
        results.print("; ".join(f"{name} {say_value(value)}" for name, value in facts))
    table = _table(*listing.headers)
    for row in listing.rows:
        table.add_row(*map(say_value, row))
    results.print(table)


def _print_tickets(plan: Plan, case: Case) -> None:
    tickets, remark = PlanListings(plan, case).tickets()
    for facts, listing, _ in tickets:
        _print_listing(listing, facts)
    if remark:
        results.print(remark)


def print_plan(plan: Plan, case: Case) -> None:
    local = case.plant.local
    fed = any(run.feed for run in plan.runs)
    table = _table("On", "Order", "Product", "Setup", "Start", "End", *["Feed"] * fed)
    for index, run in enumerate(plan.runs):
        if index and plan.runs[index - 1].machine != run.machine:
            table.add_section()
        marks = " rush" * run.rush + " LATE" * bool(run.late_min)
        setup = say_duration(run.changeover.minutes) if run.changeover else "running" * run.running
        start, end = (local.say(instant, plan.now) for instant in (run.start, run.end))
        table.add_row(run.machine, run.order + marks, run.product, setup, start, end, *[run.feed] * fed)
    results.print(f"Plan from {local.of(plan.now):%a %d %b %Y %H:%M} ({local.zone}), by {plan.method}\n")
    results.print(table)
    _print_tickets(plan, case)
    for listing in PlanListings(plan, case).upstream(short=True):
        _print_listing(listing)
    _print_list("Late", [f"{run.order}: {run.reason}" for run in plan.runs if run.late_min])
    _print_list("Unscheduled", [f"{left.order}: {left.reason}" for left in plan.unscheduled])
    _print_list("Advice", plan.advice)
    _print_list("Warnings", [notice.message for notice in plan.warnings])
    print_changes("Changes", plan.changes)
    figures = _figures(plan)
    width = max(map(len, figures)) + 1
    _print_list("Figures", [f"{name:<{width}} {value}" for name, value in figures.items()])
    if finding := tables_of(plan.kind).finding(plan):
        results.print(f"\n{finding}")


def print_options(options: Sequence[Option], case: Case) -> None:
    titles = [", ".join(option.names) for option in options]
    for title, option in zip(titles, options, strict=True):
        results.print(f"Option: {title}")
        print_plan(option.plan, case)
        results.print()
    table, columns = _table("", *titles), [_figures(option.plan) for option in options]
    for name in columns[0]:
        table.add_row(name, *(column[name] for column in columns))
    results.print(table)
