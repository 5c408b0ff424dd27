"""The state of a `lines` plant, and its case."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, ClassVar, cast

from replan.daemon.config.plant_file import Config
from replan.daemon.core.changeover_state import ChangeoverPlantState
from replan.daemon.core.events import Command, Event
from replan.daemon.core.plant_state import StateChange
from replan.daemon.core.state.active_plan import ActivePlan, MachineStatus
from replan.daemon.core.state.facts import FactTable, Stamp
from replan.daemon.core.state.hours import Hours
from replan.daemon.kinds.lines.crews import CrewLedger
from replan.daemon.kinds.lines.events import LinesMachineEvent, LinesOrderEvent
from replan.solvers.kinds.lines.case import LinesCase, LinesOrder, LinesPlant, LinesState
from replan.solvers.kinds.lines.rules import LinesRules


class LinesLedger(CrewLedger):
    AMOUNT = "quantity"
    COUNTER = "made"
    LOSS = "scrapped"
    SETTING = ("product",)

    def __init__(
        self, orders: FactTable[LinesOrder], hours: Hours, config: Config, rules: LinesRules
    ) -> None:
        super().__init__(orders, hours, config)
        self._rules = rules

    def per_min(self, machine: str, order: LinesOrder) -> float:
        return self._rules.units_per_min(machine, order) if machine in self.configured else 0.0


class LinesPlantState(ChangeoverPlantState[LinesLedger]):
    LEDGER = LinesLedger
    EVENTS: ClassVar[dict[str, type[Event]]] = {
        "order": LinesOrderEvent,
        "machine": LinesMachineEvent,
        "command": Command,
    }

    def __init__(self, config: Config) -> None:
        self.plant = cast(LinesPlant, config.plant)
        self.UNIT, self._rules = self.plant.unit, LinesRules(self.plant)
        super().__init__(config)

    def empty_ledger(self) -> LinesLedger:
        return LinesLedger(self.orders, self.hours, self.config, self._rules)

    @staticmethod
    def order_also_needs(known: Mapping[str, Any]) -> tuple[str, ...]:
        return ("quantity",)

    def why_not_on(self, machine: str, order: LinesOrder) -> str:
        return self._rules.why_not_on(machine, order)

    def apply(
        self, name: str, event: Event, stamp: Stamp, active: ActivePlan | None, now: float
    ) -> list[StateChange]:
        if isinstance(event, LinesOrderEvent):
            for machine in (*(event.machines or ()), *(event.unit_min or ())):
                self._require_machine(machine)
        return super().apply(name, event, stamp, active, now)

    def _on_known_machines(self, order: LinesOrder) -> LinesOrder | None:
        """The plant file may have lost machines since the order came. Nothing if it has lost them all."""
        if self.machines.keys() >= {*order.machines, *order.unit_min}:
            return order
        machines = tuple(name for name in order.machines if name in self.machines)
        unit_min = {name: minutes for name, minutes in order.unit_min.items() if name in self.machines}
        if (order.machines and not machines) or (order.unit_min and not unit_min):
            return None
        return order.model_copy(update={"machines": machines, "unit_min": unit_min})

    def build_case(self, now: datetime, ledger: LinesLedger, statuses: dict[str, MachineStatus]) -> LinesCase:
        at = now.timestamp()
        states = tuple(
            LinesState(**fields, crewed=ledger.workday(fields["id"], at, statuses[fields["id"]].state).crewed)
            for fields in self.snapshots(at, ledger, statuses)
        )
        orders = tuple(filter(None, map(self._on_known_machines, self.orders_left(ledger))))
        return LinesCase(now=now, plant=self.as_learned(self.plant, ledger), machines=states, orders=orders)

    def is_wanted(self, order: str, ledger: LinesLedger) -> bool:
        known = self.orders.get(order) if super().is_wanted(order, ledger) else None
        return known is not None and self._on_known_machines(known) is not None

    def own_alerts(self, now: float) -> Iterator[tuple[str, str, str]]:
        for order in self.orders.all_open():
            if self._on_known_machines(order) is None:
                text = f"order {order.id} is not planned: the plant no longer has any of its machines"
                yield "unscheduled_order", order.id, text


PLANT_STATE = LinesPlantState
