"""The floor of machines that change over between products: `lines`, `glass`, `tires` and `flow_shop`."""

import math
from collections.abc import Iterator
from typing import Any, TypeVar

from replan.daemon.core.events import Event, OrderEvent
from replan.daemon.core.plant_state import PlantState, StateChange
from replan.daemon.core.state.active_plan import ActivePlan, MachineStatus, Trigger
from replan.daemon.core.state.facts import Stamp
from replan.daemon.core.state.setups import Setting, SetupLedger
from replan.solvers.model.plan import Run

LedgerT = TypeVar("LedgerT", bound=SetupLedger)

GAUGE_NOISE = 0.02


def is_alike(one: Any, other: Any) -> bool:
    if isinstance(one, int | float) and isinstance(other, int | float):
        return math.isclose(one, other, rel_tol=GAUGE_NOISE)
    return bool(one == other)


class ChangeoverPlantState(PlantState[LedgerT]):
    def order_stands(self, order: Any, now: float) -> None:
        """An event has left the order open and complete, perhaps not for the first time."""

    def order_is_over(self, order: str) -> None:
        """An event, or tidying, has closed it."""

    def apply(
        self, name: str, event: Event, stamp: Stamp, active: ActivePlan | None, now: float
    ) -> list[StateChange]:
        changes = super().apply(name, event, stamp, active, now)
        if changes and isinstance(event, OrderEvent):
            if event.id not in self.orders.open:
                self.order_is_over(event.id)
            elif order := self.orders.get(event.id):
                self.order_stands(order, now)
        return changes

    def tidy(self, now: float) -> None:
        were_open = list(self.orders.open)
        super().tidy(now)
        for order in (order for order in were_open if order not in self.orders.open):
            self.order_is_over(order)

    def snapshots(
        self, now: float, ledger: LedgerT, statuses: dict[str, MachineStatus]
    ) -> Iterator[dict[str, Any]]:
        for machine in self.machines:
            if machine in ledger.machines:
                yield ledger.snapshot_fields(machine, statuses[machine], now)

    def making_min(self, run: Run, start: float, end: float) -> float:
        return self.hours.working_min(run.machine, start, end, run.overtime)

    def planned_amount(self, run: Run, start: float, end: float) -> float:
        begins, ends = run.start.timestamp(), run.end.timestamp()
        amount: float = getattr(run, self.timeline.settled.AMOUNT)
        if start <= begins and ends <= end:
            return amount
        part_min = self.making_min(run, max(start, begins), min(end, ends))
        return amount * part_min / self.making_min(run, begins, ends) if part_min > 0 else 0.0

    def own_triggers(
        self, change: StateChange | None, active: ActivePlan, ledger: LedgerT, now: float
    ) -> Iterator[Trigger]:
        """A free machine that is set for something else than the plan assumed has another changeover."""
        activity = ledger.machines.get(change.subject) if change and change.name == "machine" else None
        if change and activity and activity.state == "idle" and not activity.order:
            setting = ledger.setting(change.subject)
            expected = self._settings_planned(change.subject, active, ledger)
            if not any(all(is_alike(setting[key], other[key]) for key in setting) for other in expected):
                yield Trigger(
                    f"machine {change.subject} is set for something else", False, "machines are reset"
                )

    def _settings_planned(self, machine: str, active: ActivePlan, ledger: LedgerT) -> Iterator[Setting]:
        """Those that the plan gives the machine, up to that of its next run."""
        states = {state.id: dict(state) for state in getattr(active.case, "machines", ())}
        yield states.get(machine) or dict.fromkeys(ledger.SETTING)
        for run in active.queues.get(machine, ()):
            if order := self.orders.get(run.order):
                yield ledger.setting_for(order, ledger.setting(machine))
            if self.is_pending(run, ledger):
                return
