"""The tickets that hang in the cutting room, and what comes of each when it is cut."""

from collections.abc import Mapping
from typing import Any

from replan.simulator.kinds.markers.cutter import Lay
from replan.simulator.kinds.markers.scenario import MarkersScenario
from replan.simulator.kinds.markers.sewing import SewingBook
from replan.simulator.plant.chance import stream
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.orders import Ticket
from replan.solvers.kinds.markers.plan import MarkersPlan


def lay_id(order: str, marker: str) -> str:
    return marker if marker.startswith(f"{order}-") else f"{order[:49]} {marker[-50:]}"


class Lays:
    def __init__(self, context: RunContext[MarkersScenario], book: SewingBook) -> None:
        self._context, self._book = context, book
        self.open: dict[str, Ticket[Any]] = {}

    def hang_up(self, order: str, marker: str, stacks: Mapping[str, int], plies: int) -> None:
        """Unless it hangs there already, or is cut, or its order is over."""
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
        self.open[name] = Ticket(lay, plies * sum(stacks.values()), self._book.open[order].speed_factor, 1.0)

    def follow(self, plan: MarkersPlan) -> None:
        planned = {lay_id(run.order, run.marker) for run in plan.runs}
        for name in [
            name for name, ticket in self.open.items() if name not in planned and not ticket.machine
        ]:
            del self.open[name]
            self._context.tally["tickets_withdrawn"] += 1
        for run in plan.runs:
            self.hang_up(run.order, run.marker, run.stacks, run.plies)

    def drop_orphans(self) -> None:
        """Those of orders that are over, even from a table."""
        for name, ticket in list(self.open.items()):
            if (order := ticket.order.garment_order) not in self._book.stocks:
                self.open.pop(name).closed = True
                if ticket.machine:  # Or the daemon would take it as cut when the table falls idle.
                    not_cut = {"id": ticket.order.marker, "order": order, "status": "cancelled"}
                    self._context.link.send("marker", not_cut)

    def finish(self, ticket: Ticket[Any], machine: str) -> None:
        context, cutting, lay = (
            self._context,
            self._context.scenario.cutting,
            self.open.pop(ticket.order.id).order,
        )
        order, book = lay.garment_order, self._book
        dice = stream(context.seed, "cutting", order, len(book.stocks[order].markers))
        plies = max(1, min(lay.plies, round(lay.plies * cutting.short_lay.draw(dice))))
        if plies < lay.plies:
            context.tell(f"The cloth for marker {lay.marker} runs out at {plies} of {lay.plies} plies")
        context.tally.add(markers_cut=1, work_done=(plies - lay.plies) * sum(lay.stacks.values()))
        book.receive(order, lay.marker, lay.stacks, plies, machine)
        if dice.random() < cutting.defect_chance:
            size = dice.choice(sorted(lay.stacks))
            book.find_defects(
                order, size, max(1, round(lay.stacks[size] * plies * cutting.defect_share.draw(dice)))
            )
        book.finish_if_sewn(order)
