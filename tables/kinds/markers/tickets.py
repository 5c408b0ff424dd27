"""What people are shown of a marker plan: a ticket for each marker, and each order against its caps."""

from collections import Counter
from collections.abc import Iterator

from replan.solvers.kinds.markers.case import MarkersCase
from replan.solvers.kinds.markers.plan import MarkerRun, MarkersPlan, say_pattern
from replan.tables.model.schema import Listing, RunColumn, Ticket

RUN_COLUMNS = (
    RunColumn("Marker", lambda run, _: run.marker),
    RunColumn("Pattern", lambda run, _: say_pattern(run.stacks)),
    RunColumn("Plies", lambda run, _: run.plies),
    RunColumn("Pieces", lambda run, _: run.pieces),
    RunColumn("Surplus", lambda run, _: run.surplus),
    RunColumn("Holding (piece-h)", lambda run, _: round(run.holding_piece_hours, 1)),
)


def _pattern_listing(run: MarkerRun) -> Listing:
    rows = [(line.size, line.stacks, line.pieces, line.surplus, line.sewing) for line in run.pattern]
    return Listing(f"Marker {run.marker}", ("Size", "Stacks", "Pieces", "Surplus", "Sewing"), rows)


def tickets(plan: MarkersPlan, case: MarkersCase) -> Iterator[Ticket]:
    """Yield a ticket for each marker, in cutting order. Numbering continues from the markers already cut."""
    styles, totals = (
        {order.id: order.style for order in case.orders},
        {row.order: row.markers for row in plan.orders},
    )
    to_come = Counter(run.order for run in plan.runs)
    for run in sorted(plan.runs, key=lambda run: run.start):
        to_come[run.order] -= 1
        total, style = totals.get(run.order), styles.get(run.order)
        count = f", marker {total - to_come[run.order]} of {total}" if total else ""
        facts = (
            ("Order", run.order + (f" ({style})" if style else "") + count + ", rush" * run.rush),
            ("Table", run.machine),
            ("Plies", run.plies),
            ("Area (m²)", round(run.area_cm2 / 10_000, 4)),
            ("Start", run.start),
            ("Base", run.base),
            ("Holding (piece-h)", round(run.holding_piece_hours, 1)),
            *([("Late", run.reason)] if run.late_min else []),
        )
        yield Ticket(facts, _pattern_listing(run), ("Plies spread", "Defects", "Cut by"))


def order_listings(plan: MarkersPlan) -> list[Listing]:
    rows = [
        (
            row.order,
            row.markers,
            row.max_markers,
            row.surplus,
            row.max_surplus,
            round(row.holding_piece_hours, 1),
        )
        for row in plan.orders
    ]
    headers = ("Order", "Markers", "Marker cap", "Surplus", "Surplus cap", "Holding (piece-h)")
    return [Listing("Orders and caps", headers, rows)]


def plan_figures(plan: MarkersPlan) -> list[tuple[str, float, str]]:
    def over(count: int) -> str:
        return f"({count:,} over the caps)" if count else ""

    kpis = plan.kpis
    return [
        ("Holding", round(kpis.holding_piece_hours, 1), "piece-hours"),
        ("Markers", kpis.markers, over(kpis.markers_over_cap)),
        ("Surplus", kpis.surplus, f"pieces {over(kpis.surplus_over_cap)}".strip()),
    ]
