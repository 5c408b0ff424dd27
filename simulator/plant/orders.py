"""The order book: orders arrive, change, are cancelled and get done."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from replan.simulator.plant.chance import stream
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.scenario import Scenario
from replan.solvers.model.case import Order
from replan.solvers.model.times import minutes_between

OrderT = TypeVar("OrderT", bound=Order)

LATE_FROM_MIN = 1 / 60


@dataclass(eq=False)
class Ticket(Generic[OrderT]):
    """An open order as the floor knows it."""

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
        self.open: dict[str, Ticket[Any]] = {}
        self._done: set[str] = set()
        self._cancelled: dict[str, Ticket[Any]] = {}
        self._closed_lately: dict[str, str] = {}

    def is_done(self, order: str) -> bool:
        return order in self._done

    def place(self, order: Order) -> None:
        """Add an order, or replace or reopen the one with its id. For one that is done, it is too late."""
        if self.is_done(order.id):
            return
        context, running = self._context, self._context.scenario.running
        quantity = getattr(order, context.scenario.quantity_field)
        pin_before = {}
        if ticket := self.open.get(order.id):
            context.update_machines()
            pin_before = _pin_of(ticket.order)
            ticket.order, ticket.quantity = order, quantity
        else:
            speed = running.speed.draw(stream(context.seed, "speed", order.id))
            changeover = running.changeover_time.draw(stream(context.seed, "changeover", order.id))
            ticket = self.open[order.id] = Ticket(order, quantity, speed, changeover)
            if before := self._cancelled.get(order.id):
                ticket.done, ticket.spoilt, ticket.made_on = before.done, before.spoilt, before.made_on
            self._closed_lately.pop(order.id, None)
            if order.rush:
                due = f", due {context.say(order.due)}" if order.due else ""
                context.tell(f"Rush order {order.id} arrives{due}")
        self._announce(order)
        if (pin := _pin_of(order)) and pin != pin_before:
            context.link.send("command", {"command": "pin", "order": order.id} | pin)
        self._on_change()

    def finish_if_made(self, order: str) -> None:
        """For one that no machine has, if no more is now wanted than was made before it was left."""
        ticket = self.open.get(order)
        if ticket and ticket.made_on and ticket.machine is None and ticket.left <= 0:
            self.finish(ticket, ticket.made_on)
            self._on_change()

    def _announce(self, order: Order) -> None:
        reopened = {"status": "open"} if order.id in self._cancelled else {}
        self._context.link.send("order", self._fields_of(order) | reopened)

    def _fields_of(self, order: Order) -> dict[str, Any]:
        """With its nulls, which clear what the order no longer has. A pin goes by a command."""
        fields = order.model_dump(exclude={"at", "day", "type", "pin_machine", "pin_start"})
        if spoilt := self.open[order.id].spoilt:
            fields[self._context.scenario.loss_field] = spoilt
        return fields

    def spoil(self, ticket: Ticket[Any], quantity: float) -> None:
        """No more than has been made of it."""
        if (quantity := min(quantity, round(ticket.done - ticket.spoilt, 3))) > 0:
            ticket.spoilt += quantity
            self._context.tally.add(work_spoilt=quantity, work_done=-quantity)
            self._discard(ticket.order, quantity)
            self._context.tell(f"Of order {ticket.order.id}, {quantity:,.0f} must be made again")
            self._announce(ticket.order)

    def change(self, order: str, **fields: object) -> None:
        if ticket := self.open.get(order):
            self._context.tell(f"Order {order} changes: {', '.join(fields)}")
            self.place(ticket.order.model_copy(update=fields))

    def cancel(self, order: str) -> None:
        if order in self.open:
            self._context.tell(f"Order {order} is cancelled")
            self._context.update_machines()
            self._cancelled[order] = self.open[order]
            self._close(order, "cancelled")
            self._on_change()

    def finish(self, ticket: Ticket[Any], machine: str) -> None:
        context = self._context
        context.tally["orders_done"] += 1
        self._count_lateness(ticket.order)
        self._done.add(ticket.order.id)
        self._close(ticket.order.id, "done")
        context.watcher.finished(context.clock.instant(), ticket.order, machine)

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
        for ticket in self.open.values():
            self._announce(ticket.order)
        for order, status in self._closed_lately.items():
            self._context.link.send("order", {"id": order, "status": status})
        self._closed_lately.clear()

    def count_what_is_left(self) -> None:
        """An order that is open and overdue at the end is late: leaving work undone hides nothing."""
        for ticket in self.open.values():
            self._context.tally.add(orders_left=1, work_left=max(0.0, ticket.left))
            self._count_lateness(ticket.order)
