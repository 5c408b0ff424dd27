"""A cutting room's order book. It counts how long pieces wait for sewing, and sewing for pieces."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from simpy.events import ProcessGenerator

from replan.simulator.plant.clock import EPSILON_MIN
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.orders import LATE_FROM_MIN, OrderBook
from replan.simulator.plant.outcome import require
from replan.simulator.plant.scenario import Scenario
from replan.solvers.kinds.markers.case import MarkersOrder, Size
from replan.solvers.model.case import Order


@dataclass
class Stock:
    """One order's cut parts, by size. `spoilt` is what cutting spoilt, beyond the order's own defects."""

    order: MarkersOrder
    recorded_until_min: float
    cut: Counter[str] = field(default_factory=Counter)
    spoilt: Counter[str] = field(default_factory=Counter)
    markers: dict[str, dict[str, Any]] = field(default_factory=dict)
    late_min: float = 0.0
    last_table: str = ""

    def lacking(self, size: Size) -> int:
        return size.quantity + size.defects + self.spoilt[size.id] - self.cut[size.id]

    @property
    def surplus(self) -> int:
        sizes = {size.id: size for size in self.order.sizes}
        return sum(
            max(0, -self.lacking(sizes[name])) if name in sizes else cut for name, cut in self.cut.items()
        )


class SewingBook(OrderBook):
    """An order is done once it is all cut and its last sewing time has come. It is late if sewing waited."""

    def __init__(
        self,
        context: RunContext[Scenario],
        discard: Callable[[Any, float], None],
        lateness_cost: Callable[[Any, float], float],
        on_change: Callable[[], None],
    ) -> None:
        super().__init__(context, discard, lateness_cost, on_change)
        self._clock = context.clock
        self.stocks: dict[str, Stock] = {}
        self._written_off: dict[str, Stock] = {}

    def place(self, order: Order) -> None:
        assert isinstance(order, MarkersOrder)
        if self.is_done(order.id):
            return
        if reopened := self._written_off.pop(order.id, None):
            self.stocks[order.id], reopened.recorded_until_min = reopened, self._clock.now
            self._context.tally["surplus"] -= reopened.cut.total() - reopened.spoilt.total()
        is_new = order.id not in self.stocks
        stock = self.stocks.setdefault(order.id, Stock(order, self._clock.now))
        self._record_holding(stock)
        withdrawn = [
            s.model_copy(update={"quantity": 0}) for s in stock.order.sizes if s.id not in _sizes_of(order)
        ]
        stock.order = order = order.model_copy(update={"sizes": (*order.sizes, *withdrawn)})
        super().place(order)
        on_tables = {
            (state.order, getattr(state, "marker", None)) for state in self._context.scenario.machines
        }
        for number, marker in enumerate(order.cut if is_new else (), 1):
            name = marker.id or f"earlier {number}"
            if (order.id, name) in on_tables:
                self._tell_marker(
                    order.id, name, {"status": "spreading", **marker.model_dump(exclude={"id"})}
                )
            else:
                self.receive(order.id, name, marker.stacks, marker.plies, "")
        self._count_left(stock)
        self._clock.process(self._await_last_sewing(stock))

    def _fields_of(self, order: Order) -> dict[str, Any]:
        fields = super()._fields_of(order)
        del fields["cut"], fields["start_plan"]
        for size in fields["sizes"]:
            size["defects"] += self.stocks[order.id].spoilt[size["id"]]
        return fields

    def _tell_marker(self, order: str, marker: str, fields: dict[str, Any]) -> None:
        self._context.link.send("marker", {"id": marker, "order": order, **fields})

    def restate(self) -> None:
        super().restate()
        for order, stock in self.stocks.items():
            for marker, fields in stock.markers.items():
                self._tell_marker(order, marker, fields)

    def change(self, order: str, **fields: object) -> None:
        """A new number of pieces is shared among the sizes as the old was."""
        if (stock := self.stocks.get(order)) and isinstance(
            pieces := fields.pop("pieces", None), int | float
        ):
            factor = pieces / (stock.order.pieces or 1)
            fields["sizes"] = tuple(
                size.model_copy(update={"quantity": min(round(size.quantity * factor), 1_000_000)})
                for size in stock.order.sizes
            )
        super().change(order, **fields)

    def move_sewing(self, order: str, minutes: float) -> None:
        now, known = self._clock.instant(), self.stocks[order].order

        def moved(sewing: datetime) -> datetime:
            return sewing if sewing <= now else max(now, sewing + timedelta(minutes=round(minutes)))

        sizes = tuple(
            size.model_copy(update={"sewing": moved(known.sewing_of(size))}) for size in known.sizes
        )
        self.place(known.model_copy(update={"sizes": sizes}))

    def receive(self, order: str, marker: str, stacks: Mapping[str, int], plies: int, table: str) -> None:
        stock = self.stocks[order]
        require(marker not in stock.markers, f"marker {marker} is cut twice")
        self._record_holding(stock)
        stock.markers[marker] = {"status": "cut", "stacks": dict(stacks), "plies": plies}
        stock.cut.update({size: count * plies for size, count in stacks.items()})
        stock.last_table = table
        self._tell_marker(order, marker, stock.markers[marker])
        self._count_left(stock)

    def find_defects(self, order: str, size: str, pieces: int) -> None:
        """No more can be spoilt than has been cut."""
        if (stock := self.stocks.get(order)) and (
            pieces := min(pieces, stock.cut[size] - stock.spoilt[size])
        ):
            self._record_holding(stock)
            stock.spoilt[size] += pieces
            self._context.tally["defects"] += pieces
            self._context.tell(f"Order {order} has {pieces} defective of size {size}")
            self._announce(stock.order)
            self._count_left(stock)

    def _count_left(self, stock: Stock) -> None:
        work_order = self.open[stock.order.id]
        work_order.done = work_order.quantity - sum(max(0, stock.lacking(size)) for size in stock.order.sizes)

    def _record_holding(self, stock: Stock) -> None:
        """Book the holding and the waiting since the stock or its order last changed."""
        since, now, waits = stock.recorded_until_min, self._clock.now, [0.0]
        for size in stock.order.sizes:
            sewing = min(max(self._clock.minute(stock.order.sewing_of(size)), since), now)
            self._context.tally["holding_piece_hours"] += (
                (stock.cut[size.id] - stock.spoilt[size.id]) * (sewing - since) / 60
            )
            if stock.lacking(size) > 0:
                waits.append(now - sewing)
        self._context.tally["sewing_wait_min"] += sum(waits)
        stock.late_min += max(waits)
        stock.recorded_until_min = now

    def _last_sewing_min(self, stock: Stock) -> float:
        return max(self._clock.minute(stock.order.sewing_of(size)) for size in stock.order.sizes)

    def _await_last_sewing(self, stock: Stock) -> ProcessGenerator:
        yield self._clock.until(self._last_sewing_min(stock))
        self.finish_if_sewn(stock.order.id)

    def finish_if_sewn(self, order: str) -> None:
        stock = self.stocks.get(order)
        if (
            stock
            and self.open[order].left <= 0
            and self._last_sewing_min(stock) <= self._clock.now + EPSILON_MIN
        ):
            self.finish(self.open[order], stock.last_table)
            self._on_change()

    def _count_lateness(self, order: Order) -> None:
        """Count an order's lateness and its surplus. Both are final when it is done, or the run is over."""
        stock, tally = self.stocks[order.id], self._context.tally
        self._record_holding(stock)
        tally["surplus"] += stock.surplus
        if stock.late_min > LATE_FROM_MIN:
            tally.add(late_orders=1, late_rush_orders=int(order.rush), lateness_min=stock.late_min)
            tally["lateness_cost"] += self._lateness_cost(order, stock.late_min)

    def _close(self, order: str, status: str) -> None:
        stock = self.stocks.pop(order)
        if status == "cancelled":
            self._record_holding(stock)
            self._context.tally["surplus"] += stock.cut.total() - stock.spoilt.total()
            self._written_off[order] = stock
        super()._close(order, status)


def _sizes_of(order: MarkersOrder) -> set[str]:
    return {size.id for size in order.sizes}
