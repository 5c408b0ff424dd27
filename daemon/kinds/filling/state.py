"""A filling floor's tanks and batches, and its case."""

import math
from collections.abc import Iterator
from datetime import datetime
from typing import Any, ClassVar, cast

from replan.daemon.config.plant_file import Config
from replan.daemon.core.events import IMPORT_SOURCE, Command, Event
from replan.daemon.core.plant_state import PlantState, StateChange
from replan.daemon.core.state.active_plan import ActivePlan, MachineStatus, Trigger
from replan.daemon.core.state.activity import Report
from replan.daemon.core.state.facts import Stamp
from replan.daemon.kinds.filling.deviations import PasteDeviations
from replan.daemon.kinds.filling.events import FillingMachineEvent, FillingOrderEvent, MixEvent, TankEvent
from replan.daemon.kinds.filling.ledger import NO_MOUNT, PasteLedger
from replan.daemon.kinds.filling.stock import PasteStock
from replan.solvers.kinds.filling.case import (
    FillingCase,
    FillingMachine,
    FillingOrder,
    FillingPlant,
    MachineState,
)
from replan.solvers.kinds.filling.plan import FillingRun
from replan.solvers.model.plan import Run

EMPTY_WITHIN, EMPTY_WITHIN_KG = 0.05, 50
"""A tank that reads this far below zero is empty: a share of its capacity, or with none known, so many kg."""
OVERFULL = 1.5
"""A level of this many times a tank's capacity is a fault of its gauge."""


class FillingPlantState(PlantState[PasteLedger]):
    LEDGER = PasteLedger
    EVENTS: ClassVar[dict[str, type[Event]]] = {
        "order": FillingOrderEvent,
        "mix": MixEvent,
        "tank": TankEvent,
        "machine": FillingMachineEvent,
        "command": Command,
    }
    UNIT = "kg"
    SHORTAGE_ALERTS: ClassVar[dict[str, str]] = {"paste": "paste_shortfall"}

    def __init__(self, config: Config) -> None:
        self.plant = cast(FillingPlant, config.plant)
        self.fillers: dict[str, FillingMachine] = {machine.id: machine for machine in self.plant.machines}
        super().__init__(config)
        self.paste = PasteStock(config, self.hours)
        self.tanks, self.mixes = self.paste.tanks, self.paste.mixes
        self.tables |= {"tank": self.tanks, "mix": self.mixes}

    def empty_ledger(self) -> PasteLedger:
        return PasteLedger(self.orders, self.hours, self.config, self.fillers)

    def why_not_on(self, machine: str, order: FillingOrder) -> str:
        fits = order.size_g in self.fillers[machine].sizes_g
        return "" if fits else f"machine {machine} does not take {order.size_g:g} g"

    def apply_own(self, name: str, event: Event, stamp: Stamp) -> list[StateChange]:
        if isinstance(event, MixEvent):
            return self._mix_said(event, stamp)
        return self._tank_said(event.subject, event.facts(), stamp, is_gauge=event.source != IMPORT_SOURCE)

    def describes_a_new_one(self, name: str, event: Event) -> bool:
        if isinstance(event, TankEvent):
            return event.formula is not None or event.capacity_kg is not None
        return super().describes_a_new_one(name, event)

    def _weighed(
        self, tank: str, facts: dict[str, Any], is_gauge: bool
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The facts, less a level that the tank cannot have, and what the ledger needs to judge the rest."""
        if "kg" not in facts:
            return facts, {}
        record, kg = self.tanks.record(tank), facts["kg"]
        known = record.values if record else {}
        capacity_kg = facts.get("capacity_kg", known.get("capacity_kg")) or 0.0
        lowest_kg = -max(self.paste.deadband_kg(capacity_kg), EMPTY_WITHIN * capacity_kg or EMPTY_WITHIN_KG)
        overflows = is_gauge and "capacity_kg" not in facts and 0 < capacity_kg * OVERFULL < kg
        if kg < lowest_kg or overflows:
            return {key: value for key, value in facts.items() if key != "kg"}, {"impossible_kg": kg}
        is_refilled = facts.get("filled_at", known.get("filled_at")) != known.get("filled_at")
        deadband_kg = self.paste.deadband_kg(capacity_kg) if is_gauge and not is_refilled else 0.0
        return facts | {"kg": max(0.0, kg)}, {"deadband_kg": deadband_kg} if deadband_kg else {}

    def _tank_said(
        self, tank: str, facts: dict[str, Any], stamp: Stamp, is_gauge: bool = False
    ) -> list[StateChange]:
        facts, for_ledger = self._weighed(tank, facts, is_gauge)
        changed = self.tanks.update(tank, facts, stamp)
        times = self.tanks.open[tank].times
        told: dict[str, Any] = {
            key: facts[key]
            for key in ("kg", "formula", "hold")
            if key in facts and not (stamp.by == "retained" and times[key])
        }
        if told or "impossible_kg" in for_ledger:
            at = max([stamp.at, *map(times.__getitem__, told)]) if stamp.by == "arrival" else stamp.at
            told |= for_ledger if "kg" in told or "impossible_kg" in for_ledger else {}
            self.timeline.add(Report(at, "tank", tank, told, stamp.turn))
        return [StateChange("tank", tank, routine=changed in ([], ["kg"]))]

    def _mix_said(self, event: MixEvent, stamp: Stamp) -> list[StateChange]:
        self.tanks.require_room(sum(tank.id not in self.tanks.open for tank in event.tanks or ()))
        changed = self.mixes.update(event.id, event.facts(), stamp)
        changes = [StateChange("mix", event.id)] if changed else []
        record = self.mixes.closed.get(event.id)
        if record and record.values["status"] == "completed" and "tanks" in record.values:
            # Only what is news goes to the tanks: a repeated completion must not fill them again.
            at = record.times["tanks"]
            # A hair later than its time: a tank that is emptied and filled in one moment ends up full.
            pumped = Stamp(math.nextafter(at, math.inf), "told") if at else stamp._replace(by="retained")
            for tank in record.values["tanks"]:
                facts: dict[str, Any] = {}
                if "tanks" in changed or "status" in changed:
                    facts = {"kg": tank["kg"], "filled_at": self.hours.instant(pumped.at).isoformat()}
                if "formula" in record.values and (facts or "formula" in changed):
                    facts["formula"] = record.values["formula"]
                if facts:
                    changes += self._tank_said(tank["id"], facts, pumped)
        return changes

    def build_case(
        self, now: datetime, ledger: PasteLedger, statuses: dict[str, MachineStatus]
    ) -> FillingCase:
        at, names = now.timestamp(), self.paste.source_names()
        mixes = [self.paste.mix_now(mix, at) for mix in self.mixes.all_open()]
        states, mounted = {}, set[str | None]()
        for machine in sorted(ledger.machines, key=lambda name: (-ledger.machines[name].at, name)):
            states[machine] = state = self._machine_state(machine, statuses[machine], ledger, at, mounted)
            mounted.add(state.tank)
        return FillingCase(
            now=now,
            plant=self.as_learned(self.plant, ledger),
            machines=tuple(states[machine] for machine in self.machines if machine in states),
            orders=self.orders_left(ledger),
            tanks=tuple(
                tank for name in sorted(self.tanks.open) if (tank := self.paste.tank_now(name, ledger))
            ),
            mixes=tuple(
                mix.model_copy(update={"id": names[mix.id]}) if mix.id in names else mix for mix in mixes
            ),
        )

    def _machine_state(
        self, machine: str, status: MachineStatus, ledger: PasteLedger, now: float, mounted: set[str | None]
    ) -> MachineState:
        tank = ledger.mounts.get(machine, NO_MOUNT).tank
        feeds = status.order and tank in self.tanks.open and tank not in mounted
        return MachineState(**ledger.snapshot_fields(machine, status, now), tank=tank if feeds else None)

    def planned_amount(self, run: Run, start: float, end: float) -> float:
        assert isinstance(run, FillingRun)
        return sum(self.paste.drawn_between(run, number, start, end) for number in range(len(run.draws)))

    def own_triggers(
        self, change: StateChange | None, active: ActivePlan, ledger: PasteLedger, now: float
    ) -> Iterator[Trigger]:
        return PasteDeviations(self.paste, self.is_wanted, active, ledger, now).triggers(change)

    def own_alerts(self, now: float) -> Iterator[tuple[str, str, str]]:
        for name in self.mixes.open:
            if (mix := self.mixes.get(name)) is None:
                yield "incomplete_batch", name, f"batch {name} lacks {', '.join(self.mixes.missing(name))}"
            elif self.paste.is_overdue(mix, now):
                due = self.hours.say(mix.ready.timestamp(), now)
                yield "late_batch", name, f"batch {name} was due at {due} and is not reported completed"


PLANT_STATE = FillingPlantState
