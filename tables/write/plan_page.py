"""A plan as one HTML page that needs no script and no network."""

from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

from replan.tables.model.schema import Listing
from replan.tables.write.gantt import (
    Band,
    Bar,
    Row,
    calendar_bands,
    gantt_svg,
    lane_rows,
    plan_end,
    plan_rows,
)
from replan.tables.write.plan_listings import PlanListings, say_shift, say_value
from replan.tables.write.templating import render

_ONE_CHART = timedelta(hours=48)
_MOST_DAY_CHARTS = 14
_MOST_EMPTY_ROWS = 3
_TEMPLATE = Path(__file__).with_name("plan_page.html.jinja")


def _chart_rows(listings: PlanListings, has_lanes: bool) -> list[Row]:
    """Return the chart's rows, with the kind's waits for material and the machines that are down."""
    declared, plan = listings.declared, listings.plan
    more: dict[str, list[Bar]] = {machine: [] for machine in listings.runs_on}
    for machine, runs in listings.runs_on.items():
        for run, free_from in zip(runs, [plan.now, *(run.end for run in runs)], strict=False):
            tip = f"Order {run.order} waits"
            more[machine] += (Bar(*wait, "wait", tip=tip) for wait in declared.waits(run, free_from))
    for machine, start, until in declared.outages(listings.case):
        more[machine].append(Bar(max(start, plan.now), until, "down", "Down"))
    plant = listings.case.plant
    bare = plan_rows(plan, plant, declared.lane_colour) if has_lanes else plan_rows(plan, plant)
    rows = [Row(row.label, (*row.bars, *more[row.label])) for row in bare]
    used = [row for row in rows if listings.runs_on[row.label] or more[row.label]]
    return used if used and len(rows) - len(used) > _MOST_EMPTY_ROWS else rows


def _day_charts(
    listings: PlanListings, rows: list[Row], bands: list[Band], words: dict[str, str]
) -> Iterator[tuple[date, str]]:
    """Yield a chart for each production day, if the plan is too long to read in one."""
    local, start, end = listings.local, listings.plan.now, plan_end(listings.plan)
    for number in range(_MOST_DAY_CHARTS if end - start > _ONE_CHART else 0):
        day = local.production_day(start) + timedelta(days=number)
        if (begins := local.on(day, local.day_start)) < end:
            yield day, gantt_svg(rows, local, begins, local.end_of_day(day), bands, words=words)


def _numeric_columns(listing: Listing) -> list[bool]:
    columns = zip(*listing.rows, strict=True)
    return [any(isinstance(value, int | float) for value in column) for column in columns]


def plan_page(listings: PlanListings) -> bytes:
    start, end = listings.plan.now, plan_end(listings.plan)
    bands = calendar_bands(listings.case.plant, start, end + timedelta(days=1))
    groups = list(listings.declared.lanes(listings.plan, listings.planned_from))
    rows = [*_chart_rows(listings, bool(groups)), *lane_rows(groups)]
    words: dict[str, str] = {style: word for group in groups for style, word in group.legend.items()}
    shift_sheets, shifts_remark = listings.shift_sheets()
    machines = [listings.machine(machine) for machine, runs in listings.runs_on.items() if runs]
    tickets, tickets_remark = listings.tickets()
    return render(
        _TEMPLATE,
        title=listings.title,
        subtitle=listings.subtitle,
        figures=listings.figures().rows,
        chart=gantt_svg(rows, listings.local, start, end, bands, words=words),
        day_charts=_day_charts(listings, rows, bands, words),
        idle_machines=[machine for machine, runs in listings.runs_on.items() if not runs],
        listings=[listings.problems(), *machines, *listings.upstream(), *listings.advice()],
        finding=listings.declared.finding(listings.plan),
        shift_sheets=[(f"{s.listing.title}: {say_shift(s.shift)}", s) for s in shift_sheets],
        shifts_remark=shifts_remark,
        tickets=tickets,
        tickets_remark=tickets_remark,
        say=say_value,
        numeric_columns=_numeric_columns,
    ).encode()
