"""What the board shows of a cutting room: orders against their caps, what sewing needs, and the tickets."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import ClassVar

from replan.daemon.web.board.kind import KindBoard
from replan.daemon.web.board.panels import steps_of, table_of
from replan.daemon.web.board.shapes import Figure, Panel, Profile, Row, Supply, Table
from replan.solvers.kinds.markers.case import MarkersCase, MarkersOrder
from replan.solvers.kinds.markers.plan import MarkerRun, MarkersPlan, OrderFigures


class MarkersBoard(KindBoard[MarkersCase, MarkersPlan, MarkersOrder, MarkerRun]):
    LABELS: ClassVar[dict[str, str]] = {
        "sizes.id": "Size",
        "sizes.area_cm2": "Area (cm²)",
        "due": "Sewing, for sizes with none",
        "max_area_cm2": "Max area (cm²)",
    }
    PART = "marker"

    def panels(self) -> Iterator[Panel]:
        if self.plan:
            yield self._caps(self.plan)
        yield self._sewing()
        if self.plan:
            yield self._stored(self.plan)

    def _caps(self, plan: MarkersPlan) -> Table:
        def row(order: OrderFigures) -> Row:
            cells = (
                order.order,
                f"{order.markers:,} of {order.max_markers:,}",
                f"{order.surplus:,} of {order.max_surplus:,}",
                f"{order.holding_piece_hours:,.0f}",
            )
            return Row(cells=cells, tone="warn" if order.markers_over or order.surplus_over else "plain")

        orders = sorted(plan.orders, key=lambda order: not (order.markers_over or order.surplus_over))
        columns = "Order", "Markers", "Surplus", "Holding (piece-h)"
        return table_of("Orders and caps", columns, orders, row, "No orders.")

    def _sewing(self) -> Table:
        def row(need: tuple[datetime, str, str, int]) -> Row:
            sewing, order, size, pieces = need
            cells = self.say(sewing), order, size, f"{pieces:,}"
            return Row(cells=cells, tone="bad" if sewing < self.case.now else "plain")

        needs = sorted(
            (order.sewing_of(size), order.id, size.id, pieces)
            for order in self.case.orders
            for size, pieces in zip(order.sizes, order.still_needed().values(), strict=True)
            if pieces > 0
        )
        columns = "Sewing", "Order", "Size", "To spread"
        return table_of("Sewing needs", columns, needs, row, "All is spread or cut.")

    def _stored(self, plan: MarkersPlan) -> Profile:
        """The plan's pieces, from the end of their marker until they are sewn."""
        rises = Counter[datetime]()
        for run in plan.runs:
            for line in run.pattern:
                rises[run.end] += line.pieces
                rises[max(line.sewing or run.end, run.end)] -= line.pieces
        return Profile(title="Stored", unit="pieces", steps=steps_of(rises))

    def group(self, run: MarkerRun) -> str:
        return run.order

    def order_figures(self, order: MarkersOrder) -> Iterator[Figure]:
        if order.style:
            yield Figure(label="Style", value=order.style)
        yield Figure(
            label="Ordered", value=self.say_amount(order.pieces), note=f"in {len(order.sizes)} sizes"
        )
        yield Figure(label="Markers begun", value=f"{len(order.cut):,}")

    def supplies(self, run: MarkerRun) -> Iterator[Supply]:
        """What an operator fetches for a run is its marker."""
        amount = self.say_amount(run.pieces)
        yield Supply(noun="Marker", name=run.marker, amount=amount, start=run.start, end=run.end)

    def run_panels(self, run: MarkerRun) -> Iterator[Panel]:
        rows = tuple(
            Row(
                cells=(
                    line.size,
                    *(f"{count:,}" for count in (line.stacks, line.pieces, line.surplus)),
                    self.say(line.sewing) if line.sewing else "",
                )
            )
            for line in run.pattern
        )
        yield Table(
            title=f"Marker {run.marker}",
            columns=("Size", "Stacks", "Pieces", "Surplus", "Sewing"),
            rows=rows,
            note=f"{run.plies} plies; holding {run.holding_piece_hours:,.0f} piece-hours.",
        )

    def suggestions(self) -> dict[str, list[str]]:
        return {"style": sorted({order.style for order in self.case.orders if order.style})}


BOARD = MarkersBoard
