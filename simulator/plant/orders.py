"""The order book: orders arrive, change, are cancelled and get done."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from replan.simulator.plant.context import RunContext
from replan.simulator.plant.distributions import stream
from replan.simulator.plant.scenario import Scenario
from replan.solvers.model.case import Order
from replan.solvers.model.times import minutes_between

OrderT = TypeVar("OrderT", bound=Order)

LATE_FROM_MIN = 1 / 60


@dataclass(eq=False)
class WorkOrder(Generic[OrderT]):
    """An open order and its true progress in the plant."""

    order: OrderT
    quantity: float
    speed_factor: float
    changeover_factor: float
    done: float = 0.0
    spoilt: float = 0.0
    """Of what is done, how much has to be made again."""
    closed: bool = False
    machine: str | None = None
    """The machine that runs it or is changing over for it."""
    made_on: str | None = None
    """The last machine that has made some of it."""
    deviations: set[tuple[str, str]] = field(default_factory=set)

    @property
    def left(self) -> float:
        return self.quantity + self.spoilt - self.done


def _pin_of(order: Order) -> dict[str, Any]:
    return {key: to for key, to in (("machine", order.pin_machine), ("start", order.pin_start)) if to}


class OrderBook:
    """The open orders. It reports each change to the daemon, and counts lateness and scrap."""

    def __init__(
        self,
        context: RunContext[Scenario],
        discard: Callable[[Any, float], None],
        lateness_cost: Callable[[Any, float], float],
        on_change: Callable[[], None],
    ) -> None:
        """`discard` charges for a quantity of an order, and `lateness_cost` prices its minutes late."""
        self._context = context
        self._discard, self._lateness_cost, self._on_change = discard, lateness_cost, on_change
        self.open: dict[str, WorkOrder[Any]] = {}
        self._done: set[str] = set()
        self._cancelled: dict[str, WorkOrder[Any]] = {}
        self._closed_lately: dict[str, str] = {}

    def is_done(self, order: str) -> bool:
        return order in self._done

    def place(self, order: Order) -> None:
        """Add an order, or replace or reopen the one with its id. An order that is done stays as it is."""
        if self.is_done(order.id):
            return
        context, running = self._context, self._context.scenario.running
        quantity = getattr(order, context.scenario.quantity_field)
        pin_before = {}
        if work_order := self.open.get(order.id):
            context.update_machines()
            pin_before = _pin_of(work_order.order)
            work_order.order, work_order.quantity = order, quantity
        else:
            speed = running.speed.draw(stream(context.seed, "speed", order.id))
            changeover = running.changeover_time.draw(stream(context.seed, "changeover", order.id))
            work_order = self.open[order.id] = WorkOrder(order, quantity, speed, changeover)
            if before := self._cancelled.get(order.id):
                work_order.done, work_order.spoilt, work_order.made_on = (
                    before.done,
                    before.spoilt,
                    before.made_on,
                )
            self._closed_lately.pop(order.id, None)
            if order.rush:
                due = f", due {context.say(order.due)}" if order.due else ""
                context.tell(f"Rush order {order.id} arrives{due}")
        self._announce(order)
        if (pin := _pin_of(order)) and pin != pin_before:
            context.link.send("command", {"command": "pin", "order": order.id} | pin)
        self._on_change()

    def finish_if_made(self, order: str) -> None:
        """Finish an order that is on no machine, if its quantity has been cut to what is already made."""
        work_order = self.open.get(order)
        if work_order and work_order.made_on and work_order.machine is None and work_order.left <= 0:
            self.finish(work_order, work_order.made_on)
            self._on_change()

    def _announce(self, order: Order) -> None:
        reopened = {"status": "open"} if order.id in self._cancelled else {}
        self._context.link.send("order", self._fields_of(order) | reopened)

    def _fields_of(self, order: Order) -> dict[str, Any]:
        """Return the fields for `in/order`. Nulls are included, to clear old values. Pins go by command."""
        fields = order.model_dump(exclude={"at", "day", "type", "pin_machine", "pin_start"})
        if spoilt := self.open[order.id].spoilt:
            fields[self._context.scenario.loss_field] = spoilt
        return fields

    def spoil(self, work_order: WorkOrder[Any], quantity: float) -> None:
        """Scrap a quantity of an order, up to what has been made of it."""
        if (quantity := min(quantity, round(work_order.done - work_order.spoilt, 3))) > 0:
            work_order.spoilt += quantity
            self._context.tally.add(work_spoilt=quantity, work_done=-quantity)
            self._discard(work_order.order, quantity)
            self._context.tell(f"Of order {work_order.order.id}, {quantity:,.0f} must be made again")
            self._announce(work_order.order)

    def change(self, order: str, **fields: object) -> None:
        if work_order := self.open.get(order):
            self._context.tell(f"Order {order} changes: {', '.join(fields)}")
            self.place(work_order.order.model_copy(update=fields))

    def cancel(self, order: str) -> None:
        if order in self.open:
            self._context.tell(f"Order {order} is cancelled")
            self._context.update_machines()
            self._cancelled[order] = self.open[order]
            self._close(order, "cancelled")
            self._on_change()

    def finish(self, work_order: WorkOrder[Any], machine: str) -> None:
        context = self._context
        context.tally["orders_done"] += 1
        self._count_lateness(work_order.order)
        self._done.add(work_order.order.id)
        self._close(work_order.order.id, "done")
        context.watcher.finished(context.clock.instant(), work_order.order, machine)

    def _close(self, order: str, status: str) -> None:
        self.open.pop(order).closed = True
        self._context.link.send("order", {"id": order, "status": status})
        if self._context.restates:
            self._closed_lately[order] = status

    def _count_lateness(self, order: Order) -> None:
        late_min = minutes_between(order.due, self._context.clock.instant()) if order.due else 0.0
        if late_min > LATE_FROM_MIN:
            self._context.tally.add(late_orders=1, late_rush_orders=int(order.rush), lateness_min=late_min)
            self._context.tally["lateness_cost"] += self._lateness_cost(order, late_min)

    def restate(self) -> None:
        for work_order in self.open.values():
            self._announce(work_order.order)
        for order, status in self._closed_lately.items():
            self._context.link.send("order", {"id": order, "status": status})
        self._closed_lately.clear()

    def count_what_is_left(self) -> None:
        """Count the orders that are open at the end. Those that are overdue count as late."""
        for work_order in self.open.values():
            self._context.tally.add(orders_left=1, work_left=max(0.0, work_order.left))
            self._count_lateness(work_order.order)
