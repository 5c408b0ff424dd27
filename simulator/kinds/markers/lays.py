"""The markers that have been issued to the cutting room, and the result of cutting each."""

from collections.abc import Mapping
from typing import Any

from replan.simulator.kinds.markers.cutter import Lay
from replan.simulator.kinds.markers.scenario import MarkersScenario
from replan.simulator.kinds.markers.sewing import SewingBook
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.distributions import stream
from replan.simulator.plant.orders import WorkOrder
from replan.solvers.kinds.markers.plan import MarkersPlan


def lay_id(order: str, marker: str) -> str:
    return marker if marker.startswith(f"{order}-") else f"{order[:49]} {marker[-50:]}"


class Lays:
    def __init__(self, context: RunContext[MarkersScenario], book: SewingBook) -> None:
        self._context, self._book = context, book
        self.open: dict[str, WorkOrder[Any]] = {}

    def issue(self, order: str, marker: str, stacks: Mapping[str, int], plies: int) -> None:
        """Issue a marker for cutting, unless it is already issued or cut, or its order is closed."""
        name = lay_id(order, marker)
        stock = self._book.stocks.get(order)
        if stock is None or marker in stock.markers or name in self.open:
            return
        sizes = [size for size in stock.order.sizes if size.id in stacks]
        lay = Lay(
            id=name,
            due=min(map(stock.order.sewing_of, sizes), default=None),
            garment_order=order,
            marker=marker,
            stacks=dict(stacks),
            plies=plies,
            area_cm2=sum(size.area_cm2 * stacks[size.id] for size in sizes),
        )
        self.open[name] = WorkOrder(
            lay, plies * sum(stacks.values()), self._book.open[order].speed_factor, 1.0
        )

    def follow(self, plan: MarkersPlan) -> None:
        planned = {lay_id(run.order, run.marker) for run in plan.runs}
        for name in [
            name for name, work_order in self.open.items() if name not in planned and not work_order.machine
        ]:
            del self.open[name]
            self._context.tally["tickets_withdrawn"] += 1
        for run in plan.runs:
            self.issue(run.order, run.marker, run.stacks, run.plies)

    def withdraw_closed_orders(self) -> None:
        """Withdraw the markers of closed orders, even one that is on a table."""
        for name, work_order in list(self.open.items()):
            if (order := work_order.order.garment_order) not in self._book.stocks:
                self.open.pop(name).closed = True
                if work_order.machine:  # Or the daemon would take it as cut when the table falls idle.
                    not_cut = {"id": work_order.order.marker, "order": order, "status": "cancelled"}
                    self._context.link.send("marker", not_cut)

    def finish(self, work_order: WorkOrder[Any], machine: str) -> None:
        context, cutting, lay = (
            self._context,
            self._context.scenario.cutting,
            self.open.pop(work_order.order.id).order,
        )
        order, book = lay.garment_order, self._book
        rng = stream(context.seed, "cutting", order, len(book.stocks[order].markers))
        plies = max(1, min(lay.plies, round(lay.plies * cutting.short_lay.draw(rng))))
        if plies < lay.plies:
            context.tell(f"The cloth for marker {lay.marker} runs out at {plies} of {lay.plies} plies")
        context.tally.add(markers_cut=1, work_done=(plies - lay.plies) * sum(lay.stacks.values()))
        book.receive(order, lay.marker, lay.stacks, plies, machine)
        if rng.random() < cutting.defect_chance:
            size = rng.choice(sorted(lay.stacks))
            book.find_defects(
                order, size, max(1, round(lay.stacks[size] * plies * cutting.defect_share.draw(rng)))
            )
        book.finish_if_sewn(order)
