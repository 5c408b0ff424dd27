"""A cutting room's markers and tables, and its case."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from typing import Any, ClassVar, NamedTuple, cast

from replan.daemon.config.plant_file import Config
from replan.daemon.core.events import Command, Event
from replan.daemon.core.plant_state import PlantState, StateChange
from replan.daemon.core.state.active_plan import ActivePlan, MachineStatus, Trigger
from replan.daemon.core.state.activity import AT_WORK, Report
from replan.daemon.core.state.facts import Stamp
from replan.daemon.core.state.progress import OVERRUN_MIN
from replan.daemon.core.stored import stored_by_name
from replan.daemon.kinds.markers.deviations import marker_triggers, table_triggers
from replan.daemon.kinds.markers.events import MarkerEvent, MarkersOrderEvent, TableEvent
from replan.daemon.kinds.markers.ledger import CuttingLedger, Spread
from replan.daemon.kinds.markers.orders import GarmentOrders
from replan.solvers.kinds.markers.case import MarkersCase, MarkersOrder, MarkersPlant, TableState
from replan.solvers.kinds.markers.limits import tables_for
from replan.solvers.kinds.markers.plan import MarkerRun
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Plan, Run

WITHDRAWN_TICKETS_KEPT = 5000
_UNTIL_TOLD = Stamp(0.0, "retained")  # Older than any report, whenever that arrives.


@stored_by_name
class Ticket(NamedTuple):
    order: str
    stacks: dict[str, int]
    plies: int


@dataclass
class IssuedTickets:
    tickets: dict[str, Ticket] = field(default_factory=dict)
    """By marker, the oldest first."""


class MarkersPlantState(PlantState[CuttingLedger]):
    LEDGER = CuttingLedger
    OWN = IssuedTickets
    EVENTS: ClassVar[dict[str, type[Event]]] = {
        "order": MarkersOrderEvent,
        "marker": MarkerEvent,
        "machine": TableEvent,
        "command": Command,
    }
    UNIT = "pieces"
    own: IssuedTickets
    orders: GarmentOrders

    def __init__(self, config: Config) -> None:
        self.plant = cast(MarkersPlant, config.plant)
        super().__init__(config)

    def empty_orders(self) -> GarmentOrders:
        return GarmentOrders()

    def empty_ledger(self) -> CuttingLedger:
        return CuttingLedger(self.orders, self.hours, self.config)

    def why_not_on(self, machine: str, order: MarkersOrder) -> str:
        return (
            ""
            if machine in tables_for(order, self.plant)
            else f"table {machine} is too small for order {order.id}"
        )

    def describes_a_new_one(self, name: str, event: Event) -> bool:
        return isinstance(event, MarkersOrderEvent) and any(size.area_cm2 for size in event.sizes or ())

    def published(self, plan: Plan) -> None:
        """An operator may cut from a printed ticket that a later plan has withdrawn."""
        for run in cast(tuple[MarkerRun, ...], plan.runs):
            self.own.tickets.pop(run.marker, None)
            self.own.tickets[run.marker] = Ticket(run.order, run.stacks, run.plies)
        excess = len(self.own.tickets) - len(plan.runs) - WITHDRAWN_TICKETS_KEPT
        for marker in list(islice(self.own.tickets, max(0, excess))):
            del self.own.tickets[marker]

    # Events in.

    def apply(
        self, name: str, event: Event, stamp: Stamp, active: ActivePlan | None, now: float
    ) -> list[StateChange]:
        if not isinstance(event, TableEvent):
            return super().apply(name, event, stamp, active, now)
        self._require_machine(event.id)
        ledger, marker = self.timeline.ledger(), event.marker
        spread = ledger.spreads.get(event.id, Spread())
        had = spread.marker or (None if event.state in AT_WORK else spread.finished)
        order = marker and (event.order or self._order_of(marker))
        if marker and not order and marker == had:
            order = ledger.machines[event.id].order
        if "marker" in event.model_fields_set:
            event = event.model_copy(update={"marker": marker, "order": order})
        changes = super().apply(name, event, stamp, active, now)
        if changes and marker and order and not self.orders.is_over(order):
            restarts = marker != had and self.orders.marker(order, marker, "status") == "cancelled"
            changes += self._note_marker(
                order, marker, {"status": "spreading"} if restarts else {}, stamp, "spreading"
            )
        return changes

    def _order_of(self, marker: str) -> str | None:
        if marker in self.own.tickets:
            return self.own.tickets[marker].order
        holders = [order for order in self.orders.open if self.orders.marker(order, marker, "status")]
        return holders[0] if len(holders) == 1 else None

    def _note_marker(
        self, order: str, marker: str, told: dict[str, Any], stamp: Stamp, status: str
    ) -> list[StateChange]:
        """What is not told of a new marker is as on its ticket. One with no pattern cannot be noted."""
        changed = []
        if self.orders.marker(order, marker, "status") is None:
            ticket = self.own.tickets.get(marker)
            first = {"status": status} | (ticket._asdict() if ticket and ticket.order == order else {}) | told
            if not {"stacks", "plies"} <= first.keys():
                return []
            if self.orders.record(order) is None:
                self.orders.update(order, {}, stamp)
            first.pop("order", None)
            changed = self.orders.update_marker(order, marker, first, _UNTIL_TOLD)
        if told:
            changed += self.orders.update_marker(order, marker, told, stamp)
        return [StateChange("marker", order)] if changed else []

    def apply_own(self, name: str, event: Event, stamp: Stamp) -> list[StateChange]:
        assert isinstance(event, MarkerEvent)
        order, told = event.order or self._order_of(event.id), event.facts()
        unknown = InputError(f"marker {event.id} is not one of a plan's; give its order, stacks and plies")
        if order is None:
            raise unknown
        if known := self.orders.get(order):
            sizes = [size.id for size in known.sizes]
            if strange := [size for size in event.stacks or () if size not in sizes]:
                raise InputError(f"order {order} has no size {strange[0]}; its sizes are {', '.join(sizes)}")
        told.pop("order", None)
        changes = self._note_marker(order, event.id, told or {"status": "cut"}, stamp, "cut")
        if self.orders.marker(order, event.id, "status") is None:
            raise unknown
        if changes:
            self.timeline.add(Report(stamp.at, "marker", order, {}))
        return changes

    # The case out.

    def is_wanted(self, order: str, ledger: CuttingLedger) -> bool:
        """An order that is all cut stays in the case, since its defects and its surplus still count."""
        return self.orders.is_active(order) and self.orders.get(order) is not None

    def is_pending(self, run: Run, ledger: CuttingLedger) -> bool:
        begun = self.orders.marker(run.order, str(run.step), "status") in ("spreading", "cut")
        on_table = (run.order, run.step) in ledger.on_tables().values()
        return self.is_wanted(run.order, ledger) and (on_table or not begun)

    def finished_at(self, order: str, ledger: CuttingLedger) -> float | None:
        """Sewing may yet find defects, so it is not over before its last size is sewn."""
        known, cut_at = self.orders.get(order), super().finished_at(order, ledger)
        return (
            max(cut_at, *(known.sewing_of(size).timestamp() for size in known.sizes))
            if known and cut_at
            else None
        )

    def planned_amount(self, run: Run, start: float, end: float) -> float:
        return cast(MarkerRun, run).pieces if start < run.end.timestamp() <= end else 0.0

    def _spread(self, ledger: CuttingLedger) -> dict[str, tuple[MarkersOrder, str]]:
        return {
            table: (known, marker)
            for table, (order, marker) in ledger.on_tables().items()
            if self.orders.is_active(order) and (known := self.orders.get(order))
            if any(cut.id == marker for cut in known.cut)
        }

    def statuses(self, now: float, ledger: CuttingLedger) -> dict[str, MachineStatus]:
        """Cloth that is spread stays on its table, however long that is down."""
        orders = {table: order.id for table, (order, _) in self._spread(ledger).items()}
        return {
            table: o._replace(order=orders.get(table)) for table, o in super().statuses(now, ledger).items()
        }

    def build_case(
        self, now: datetime, ledger: CuttingLedger, statuses: dict[str, MachineStatus]
    ) -> MarkersCase:
        states, spread, plant = [], self._spread(ledger), self.as_learned(self.plant, ledger)
        for table in (table for table in plant.machines if table.id in ledger.machines):
            until = statuses[table.id].down_until
            state: dict[str, Any] = {"id": table.id, "down_until": until and self.hours.instant(until)}
            if table.id in spread:
                (order, name), (_, left_min, worked_min, *_) = spread[table.id], ledger.spreads[table.id]
                if left_min is None:
                    marker = next(marker for marker in order.cut if marker.id == name)
                    left_min = ledger.minutes_for(table, order, marker)
                left_min -= worked_min + ledger.worked_min(
                    table.id, ledger.machines[table.id], now.timestamp()
                )
                left_min = min(left_min, 10_000) if left_min >= 0 else OVERRUN_MIN
                state |= {"order": order.id, "marker": name, "left_min": round(left_min, 2)}
            states.append(TableState(**state))
        orders = tuple(map(self.with_known_pin, self.orders.all_open()))
        return MarkersCase(now=now, plant=plant, machines=tuple(states), orders=orders)

    def own_triggers(
        self, change: StateChange | None, active: ActivePlan, ledger: CuttingLedger, now: float
    ) -> Iterator[Trigger]:
        if change is None:
            yield from table_triggers(self, active, ledger, now)
        elif change.name == "marker" and (order := self.orders.get(change.subject)):
            yield from marker_triggers(order, active)

    def own_alerts(self, now: float) -> Iterator[tuple[str, str, str]]:
        for order in self.orders.open:
            if self.orders.get(order) and (sizes := self.orders.incomplete_sizes(order)):
                lacks = "; ".join(f"size {size} lacks {', '.join(fields)}" for size, fields in sizes.items())
                yield "incomplete_size", order, f"part of order {order} is not planned: {lacks}"
        ledger = self.timeline.ledger()
        for table, activity in ledger.machines.items():
            marker = ledger.spreads[table].marker
            if activity.state in AT_WORK and not self.orders.marker(
                activity.order or "", marker or "", "status"
            ):
                what = (
                    f"marker {marker}, whose pattern is not known"
                    if marker
                    else "no marker that it has named"
                )
                yield "unknown_marker", table, f"table {table} works on {what}, so its pieces are not counted"


PLANT_STATE = MarkersPlantState
