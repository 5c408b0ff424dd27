"""The state of a flow shop, and its case."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, ClassVar, cast

from replan.daemon.config.plant_file import Config
from replan.daemon.core.changeover_state import ChangeoverPlantState
from replan.daemon.core.events import Command, Event
from replan.daemon.core.plant_state import StateChange
from replan.daemon.core.state.active_plan import ActivePlan, MachineStatus, Trigger
from replan.daemon.core.state.activity import Report
from replan.daemon.core.state.facts import Stamp
from replan.daemon.core.state.progress import NOT_BEGUN
from replan.daemon.kinds.flow_shop.events import FlowMachineEvent, FlowOrderEvent
from replan.daemon.kinds.flow_shop.ledger import FlowLedger
from replan.solvers.kinds.flow_shop.case import FlowCase, FlowOrder, FlowPlant, FlowState
from replan.solvers.kinds.flow_shop.plan import FlowRun
from replan.solvers.kinds.flow_shop.rules import FlowRules
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Run
from replan.solvers.model.times import say_duration

BOOKED = {"stage": 0, "made": 0.0, "reworks": 0}
"""The fields of `in/order` that say how far it has come, with their defaults."""


class FlowPlantState(ChangeoverPlantState[FlowLedger]):
    LEDGER = FlowLedger
    EVENTS: ClassVar[dict[str, type[Event]]] = {
        "order": FlowOrderEvent,
        "machine": FlowMachineEvent,
        "command": Command,
    }

    def __init__(self, config: Config) -> None:
        self.plant = cast(FlowPlant, config.plant)
        self.UNIT, self._rules = self.plant.unit, FlowRules(self.plant)
        super().__init__(config)

    def empty_ledger(self) -> FlowLedger:
        return FlowLedger(self.orders, self.hours, self.config, self._rules)

    @staticmethod
    def order_also_needs(known: Mapping[str, Any]) -> tuple[str, ...]:
        return () if known.get("unit_min") else ("product", "quantity")

    def why_not_on(self, machine: str, order: FlowOrder) -> str:
        if machine not in self._rules.unit_min(order):
            return f"machine {machine} does not make {order.makes}"
        stage = self._rules.stage_of[machine]
        return f"order {order.id} has passed stage {stage}" if stage < order.stage else ""

    def _told(self, order: str) -> dict[str, Any]:
        record = self.orders.record(order)
        return BOOKED | record.values if record else dict(BOOKED)

    def apply(
        self, name: str, event: Event, stamp: Stamp, active: ActivePlan | None, now: float
    ) -> list[StateChange]:
        if not isinstance(event, FlowOrderEvent):
            return super().apply(name, event, stamp, active, now)
        for machine in event.unit_min or ():
            self._require_machine(machine)
        if (event.stage or 0) > self._rules.last_stage:
            raise InputError(f'stage: the last is {self._rules.last_stage}; after it, send status "done"')
        before, is_new = self._told(event.id), self.orders.record(event.id) is None
        if (event.reworks or 0) > before["reworks"]:
            event = event.model_copy(update={"stage": event.stage or 0, "made": event.made or 0.0})
        changes, after = super().apply(name, event, stamp, active, now), self._told(event.id)
        changed = {key for key, value in after.items() if value != before.get(key)}
        reworked = after["reworks"] > before["reworks"]
        if reworked or changed & {"stage", "made"}:
            facts = event.model_dump(include={"stage", "made"}, exclude_none=True)
            self.timeline.add(
                Report(stamp.at, "booking", event.id, facts | {"reworked": reworked}, stamp.turn)
            )
        if changes and not (is_new or reworked) and changed <= BOOKED.keys():
            return [StateChange("booking", event.id, routine=True)]
        return changes

    def is_pending(self, run: Run, ledger: FlowLedger) -> bool:
        return self.is_wanted(run.order, ledger) and cast(FlowRun, run).stage >= ledger.stage(run.order)

    def amount_left(self, run: Run, ledger: FlowLedger) -> float:
        is_next = cast(FlowRun, run).stage == ledger.stage(run.order)
        return ledger.left(run.order) if is_next else ledger.amount(run.order) or 0.0

    def own_triggers(
        self, change: StateChange | None, active: ActivePlan, ledger: FlowLedger, now: float
    ) -> Iterator[Trigger]:
        """A stage that is passed early frees its machine, and lets the next begin sooner."""
        yield from super().own_triggers(change, active, ledger, now)
        if change is None or change.name not in ("booking", "machine"):
            return
        runs = active.queues.get(change.subject, ()) if change.name == "machine" else active.plan.runs
        for run in (run for run in runs if change.subject in (run.order, run.machine)):
            if self.is_wanted(run.order, ledger) and not self.is_pending(run, ledger):
                early_min = self.making_min(run, now, run.end.timestamp())
                if early_min > self.config.policy.drift_min:
                    text = f"order {run.order} has passed stage {run.step} {say_duration(early_min)} early"
                    yield Trigger(text, False, "orders are ahead of plan")

    def _as_it_stands(self, order: FlowOrder, ledger: FlowLedger) -> FlowOrder:
        """The plant file may have lost machines since the order came."""
        progress = ledger.progress.get(order.id, NOT_BEGUN)
        fields = {
            "stage": ledger.stage(order.id),
            "made": max(0.0, progress.made - progress.rejected),
            "unit_min": {name: minutes for name, minutes in order.unit_min.items() if name in self.machines},
        }
        return cast(FlowOrder, self.with_known_pin(order.model_copy(update=fields)))

    def build_case(self, now: datetime, ledger: FlowLedger, statuses: dict[str, MachineStatus]) -> FlowCase:
        orders = (order for order in self.orders.all_open() if not ledger.is_made(order.id))
        return FlowCase(
            now=now,
            plant=self.as_learned(self.plant, ledger),
            machines=tuple(
                FlowState(**fields) for fields in self.snapshots(now.timestamp(), ledger, statuses)
            ),
            orders=tuple(self._as_it_stands(order, ledger) for order in orders),
        )


PLANT_STATE = FlowPlantState
