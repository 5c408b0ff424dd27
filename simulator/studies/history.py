"""Turns a daemon's journal into a scenario. It keeps outside events, and drops the plant's own progress."""

from datetime import datetime
from typing import Any

from replan.daemon.core.core import Core
from replan.daemon.core.events import Command, Event, MachineEvent, OrderEvent
from replan.solvers.model.times import minutes_between

Table = dict[str, Any]
"""Part of a scenario, as in its file."""

_SHORTEST_MIN = 0.001


class Outages:
    """Scripted events that last until further notice, such as breakdowns."""

    def __init__(self, events: list[Table]) -> None:
        self._events = events
        self._open: dict[str, Table] = {}

    def set(self, name: str, out: bool, at: datetime, event: Table) -> None:
        if out and name not in self._open:
            self._open[name] = event | {"at": at}
            self._events.append(self._open[name])
        elif not out and name in self._open:
            begun = self._open.pop(name)
            begun["minutes"] = max(_SHORTEST_MIN, minutes_between(begun["at"], at))

    def close(self, end: datetime) -> None:
        for event in self._open.values():
            event["minutes"] = max(minutes_between(event["at"], end) + 1, event.get("estimate_min", 0))


class History:
    """Collects the outside events in a journal, from the opening state that `core` holds at `start`.

    It reads the core's state after each event, so repeated and out-of-order messages need no handling here.
    It keeps orders, breakdowns, stops and commands. A kind with other outside events extends it.
    """

    def __init__(self, core: Core, start: datetime) -> None:
        self.core, self.start, self.opening = core, start, core.case(start)
        self.events: list[Table] = []
        self.orders_known = {order.id for order in self.opening.orders}
        self._breakdowns, self._stops = Outages(self.events), Outages(self.events)
        ledger = core.plant_state.timeline.ledger()
        self._amount_field = ledger.AMOUNT
        self._made_before = {
            order.id: ledger.amount(order.id) - getattr(order, ledger.AMOUNT) for order in self.opening.orders
        }
        self._orders = {order.id: self._order_fields(order.id) for order in self.opening.orders}
        for machine in ledger.machines:
            self._machine(machine, start)

    def before_event(self, event: Event) -> None:
        """Look at the state before the core applies an event."""

    def after_event(self, event: Event, at: datetime) -> None:
        """Add to `events` what the event, now applied, says of the outside world."""
        plant_state = self.core.plant_state
        if isinstance(event, OrderEvent) and plant_state.orders.record(event.id):
            self._order(event.id, at)
        elif isinstance(event, MachineEvent) and event.id in plant_state.heard:
            self._machine(event.id, at, getattr(event, "reason", None))
        elif isinstance(event, Command) and (event.command == "replan" or event.order in self.orders_known):
            arguments = event.model_dump(include={"order", "machine", "start"}, exclude_none=True)
            self.events.append({"at": at, "type": event.command} | arguments)

    def _order_fields(self, name: str) -> Table:
        plant_state = self.core.plant_state
        order = plant_state.orders.get(name)
        assert order is not None
        fields: Table = order.model_dump(exclude={"id", "pin_machine", "pin_start"}, exclude_none=True)
        amount = plant_state.timeline.settled.amount(name) - self._made_before.get(name, 0.0)
        return fields | {self._amount_field: max(amount, 0.001)}

    def _order(self, name: str, at: datetime) -> None:
        plant_state, known = self.core.plant_state, self._orders.get(name)
        if plant_state.orders.status(name) in ("cancelled", "held") and known:
            del self._orders[name]
            self.events.append({"at": at, "type": "cancel", "order": name})
        elif (
            plant_state.is_wanted(name, plant_state.timeline.ledger())
            and (fields := self._order_fields(name)) != known
        ):
            self._orders[name] = fields
            self.orders_known.add(name)
            renamed = {self._amount_field: "quantity", "due": "due", "rush": "rush"}
            if known and all(known.get(k) == fields.get(k) for k in known | fields if k not in renamed):
                change = {new: fields[key] for key, new in renamed.items() if key in fields}
                self.events.append({"at": at, "type": "change", "order": name} | change)
            else:
                self.events.append({"at": at, "type": "order", "id": name} | fields)

    def _machine(self, name: str, at: datetime, reason: str | None = None) -> None:
        doing = self.core.plant_state.timeline.ledger().machines[name]
        left_min = ((doing.until or 0.0) - at.timestamp()) / 60
        event = {"type": "breakdown", "machine": name} | ({"estimate_min": left_min} if left_min > 0 else {})
        heard = self.core.plant_state.heard.get(name)
        stopped = heard is not None and heard.state == "stopped"
        self._breakdowns.set(name, doing.state == "down" and not stopped, at, event)
        stop = {"type": "stop", "machine": name} | ({"reason": reason[:200]} if reason else {})
        self._stops.set(name, stopped, at, stop)

    def sections(self, end: datetime) -> Table:
        """The opening state. This is also the moment for a kind to complete its `events`."""
        return {
            "orders": [order.model_dump(exclude_none=True) for order in self.opening.orders],
            "machines": [
                state.model_dump(exclude={"down_until"}, exclude_none=True)
                for state in getattr(self.opening, "machines", ())
            ],
        }

    def scenario(self, end: datetime) -> Table:
        self._breakdowns.close(end)
        self._stops.close(end)
        days = (end.replace(tzinfo=None) - self.start.replace(tzinfo=None)).total_seconds() / 86_400
        return {"start": self.start, "days": days} | self.sections(end) | {"events": self.events}
