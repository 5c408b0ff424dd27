"""A filling floor's tanks and batches, and its case."""

import math
from collections.abc import Iterator
from datetime import datetime
from functools import cached_property
from typing import Any, ClassVar, cast

from replan.daemon.config.plant_file import Config
from replan.daemon.core.events import IMPORT_SOURCE, Event, MachineEvent
from replan.daemon.core.plant_state import PlantState, SavedPlantState, StateChange
from replan.daemon.core.state.active_plan import ActivePlan, MachineStatus, Trigger
from replan.daemon.core.state.activity import Report
from replan.daemon.core.state.facts import FactTable, Stamp
from replan.daemon.core.state.hours import seconds
from replan.daemon.kinds.filling.contents import TankLedger
from replan.daemon.kinds.filling.deviations import PasteDeviations
from replan.daemon.kinds.filling.events import (
    CommandWithoutMixers,
    FillingCommand,
    FillingMachineEvent,
    FillingOrderEvent,
    MixerEvent,
    MixEvent,
    MixEventWithoutMixers,
    TankEvent,
    TankEventWithoutMixers,
)
from replan.daemon.kinds.filling.ledger import NO_MOUNT, Level
from replan.daemon.kinds.filling.mixing import alerts
from replan.daemon.kinds.filling.mixing.batch_events import BatchEvents
from replan.daemon.kinds.filling.mixing.deviations import MixingDeviations
from replan.daemon.kinds.filling.mixing.lists import MixerLists
from replan.daemon.kinds.filling.mixing.mixers import Mixers
from replan.daemon.kinds.filling.mixing.room import MixingRoom
from replan.daemon.kinds.filling.mixing.saved import SavedMixing
from replan.daemon.kinds.filling.mixing.schedule import BatchSchedule
from replan.daemon.kinds.filling.stock import FIELDS_FOR_MIXERS, PasteStock
from replan.daemon.kinds.filling.tank_events import TankEvents
from replan.solvers.kinds.filling.case import (
    MOST_MIXERS,
    FillingCase,
    FillingMachine,
    FillingOrder,
    FillingPlant,
    MachineState,
    MixerState,
)
from replan.solvers.kinds.filling.plan import FillingPlan, FillingRun
from replan.solvers.model.case import Plant
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Plan, Run


class FillingPlantState(PlantState[TankLedger]):
    LEDGER = TankLedger
    OWN = SavedMixing
    WORK_LISTS = (MixerLists(),)
    EVENTS: ClassVar[dict[str, type[Event]]] = {
        "order": FillingOrderEvent,
        "mix": MixEvent,
        "tank": TankEvent,
        "machine": FillingMachineEvent,
        "mixer": MixerEvent,
        "command": FillingCommand,
    }
    UNIT = "kg"
    SHORTAGE_ALERTS: ClassVar[dict[str, str]] = {"paste": "paste_shortfall"}

    own: SavedMixing

    def __init__(self, config: Config) -> None:
        self.plant = cast(FillingPlant, config.plant)
        self.fillers: dict[str, FillingMachine] = {machine.id: machine for machine in self.plant.machines}
        super().__init__(config)
        self.tanks, self.mixes = self.paste.tanks, self.paste.mixes
        self.tables |= {"tank": self.tanks, "mix": self.mixes}
        self.tables["mixer"] = FactTable("the state of mixer", MixerState, MOST_MIXERS)
        if not self.plant.mixers:
            self.events = self.EVENTS | {
                "mix": MixEventWithoutMixers,
                "tank": TankEventWithoutMixers,
                "command": CommandWithoutMixers,
            }
        self._take_up_state()

    def _take_up_state(self) -> None:
        """These hold on to `own` and the timeline, which `resume` replaces."""
        self.mixers = Mixers(self.paste, self.tables["mixer"], self.own.mixers)
        self.schedule = BatchSchedule(self.paste, self.mixers, self.own)
        self._tank_events = TankEvents(self.paste, self.timeline)
        self._batches = BatchEvents(
            self.paste, self.mixers, self.schedule, self.timeline, self._tank_events.said
        )

    @cached_property
    def paste(self) -> PasteStock:
        return PasteStock(self.config, self.hours)

    def room(self, ledger: TankLedger, now: float) -> MixingRoom:
        return MixingRoom(self.paste, self.mixers, self.schedule, ledger, now)

    def empty_ledger(self) -> TankLedger:
        return TankLedger(
            self.orders, self.hours, self.config, self.fillers, self.paste.tanks, self.paste.mixes
        )

    def why_not_on(self, machine: str, order: FillingOrder) -> str:
        fits = order.size_g in self.fillers[machine].sizes_g
        return "" if fits else f"machine {machine} does not take {order.size_g:g} g"

    # Events in.

    def respelt(self, name: str, event: Event) -> Event:
        if isinstance(event, MixerEvent):
            return event.model_copy(update={"id": self.mixers.spelt(event.id)})
        return super().respelt(name, event)

    def apply(
        self, name: str, event: Event, stamp: Stamp, active: ActivePlan | None, now: float
    ) -> list[StateChange]:
        if isinstance(event, MixerEvent):
            return self._batches.mixer_said(event, stamp, now)
        if isinstance(event, MixEvent):
            # The plant file may have lost its mixers since a plan gave them this batch.
            if not (self.plant.mixers or event.id in self.schedule.published):
                return self._mix_said(event, stamp)
            return self._batches.batch_said(event.id, self._facts_of(event), stamp, now)
        if isinstance(event, TankEvent):
            said = self._planned_tank_said if self.plant.mixers else self._plain_tank_said
            return said(event, stamp, now)
        if isinstance(event, FillingCommand) and (self.plant.mixers or not event.order):
            if event.batch is not None:
                return [StateChange("batch pin", event.subject)] * self.schedule.command(event, stamp)
            if event.mixer:
                raise InputError("mixer: an order is pinned to a machine; a mixer goes with a batch")
        return super().apply(name, event, stamp, active, now)

    def _facts_of(self, event: MixEvent) -> dict[str, Any]:
        return {key: value for key, value in event.facts().items() if key != "start" or self.plant.mixers}

    def is_urgent(self, event: Event, changes: list[StateChange]) -> bool:
        if not (self.plant.mixers and changes) or changes[0].routine:
            return False
        if isinstance(event, MixEvent):
            return event.status in ("rejected", "cancelled")
        return isinstance(event, TankEvent) and bool(event.hold)

    def is_down(self, name: str, subject: str) -> bool | None:
        return self.mixers.state(subject) == "down" if name == "mixer" else super().is_down(name, subject)

    def _circumstances(
        self, event: MachineEvent, state: str, order: str | None, active: ActivePlan | None, now: float
    ) -> dict[str, Any]:
        facts = super()._circumstances(event, state, order, active, now)
        if self.plant.mixers and active and isinstance(run := active.run_on(event.id, order), FillingRun):
            facts["planned_tanks"] = [draw.source for draw in run.draws]
        return facts

    def describes_a_new_one(self, name: str, event: Event) -> bool:
        if isinstance(event, TankEvent):
            return event.formula is not None or event.capacity_kg is not None
        return super().describes_a_new_one(name, event)

    def _plain_tank_said(self, event: TankEvent, stamp: Stamp, now: float) -> list[StateChange]:
        """In a plant with no mixers."""
        facts = event.facts()
        unused = [key for key in FIELDS_FOR_MIXERS if facts.pop(key, None)]
        changes = self._tank_events.said(event.id, facts, stamp, is_gauge=event.source != IMPORT_SOURCE)
        if unused:
            self.timeline.add(Report(stamp.at, "tank", event.id, {"unused": unused, "arrived": now}))
        return changes

    def _planned_tank_said(self, event: TankEvent, stamp: Stamp, now: float) -> list[StateChange]:
        """In a plant with mixers."""
        tank, facts = event.id, event.facts()
        if "feeds" in facts:
            facts["feeds"] = [self._spelt("machine", machine) for machine in facts["feeds"] or ()]
            for machine in facts["feeds"]:
                self._require_machine(machine)
        if self._tank_events.reads_empty(tank, facts):
            facts["kg"] = 0.0
        contents: dict[str, Any] = {"batch": self.mixes.spelt(facts["batch"])} if "batch" in facts else {}
        contents |= {
            key: seconds(facts[key]) if facts[key] else 0.0
            for key in ("filled_at", "released_at", "emptied_at")
            if key in facts
        }
        level = self.timeline.ledger().levels.get(tank)
        may_be_new = "batch" in facts or (
            level and facts.get("kg", 0.0) > level.kg + self.paste.noise_kg(tank)
        )
        if may_be_new and (expected := self._batches.expected_in(tank, facts | contents, min(now, stamp.at))):
            contents["expected"] = list(expected)
        changes = self._tank_events.said(tank, facts, stamp, contents, is_gauge=event.source != IMPORT_SOURCE)
        self.schedule.reserve(facts.get("batch"))
        return changes + (self._batches.tank_filled(tank, stamp, now) if may_be_new else [])

    def _mix_said(self, event: MixEvent, stamp: Stamp) -> list[StateChange]:
        self.tanks.require_room(sum(tank.id not in self.tanks.open for tank in event.tanks or ()))
        changed = self.mixes.update(event.id, self._facts_of(event), stamp)
        self.schedule.reserve(event.id)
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
                    changes += self._tank_events.said(tank["id"], facts, pumped)
        return changes

    # The case out.

    def build_case(
        self, now: datetime, ledger: TankLedger, statuses: dict[str, MachineStatus]
    ) -> FillingCase:
        at, states, mounted = now.timestamp(), {}, set[str | None]()
        for machine in sorted(ledger.machines, key=lambda name: (-ledger.machines[name].at, name)):
            states[machine] = state = self._machine_state(machine, statuses[machine], ledger, at, mounted)
            mounted.add(state.tank)
        return FillingCase(
            now=now,
            plant=self.as_learned(self.plant, ledger),
            machines=tuple(states[machine] for machine in self.machines if machine in states),
            orders=self.orders_left(ledger),
            **self._paste_fields(ledger, at),
        )

    def _paste_fields(self, ledger: TankLedger, now: float) -> dict[str, Any]:
        if self.plant.mixers:
            return self.room(ledger, now).case_fields() | {"next_batch_number": self.own.next_batch_number}
        names, mixes = self.paste.source_names(), (self.paste.mix_now(m, now) for m in self.mixes.all_open())
        return {
            "tanks": tuple(t for name in sorted(self.tanks.open) if (t := self.paste.tank_now(name, ledger))),
            "mixes": tuple(m.model_copy(update={"id": names[m.id]}) if m.id in names else m for m in mixes),
        }

    def _machine_state(
        self, machine: str, status: MachineStatus, ledger: TankLedger, now: float, mounted: set[str | None]
    ) -> MachineState:
        tank = ledger.mounts.get(machine, NO_MOUNT).tank
        feeds = status.order and tank in self.tanks.open and tank not in mounted
        if feeds and tank and self.plant.mixers:
            feeds = ledger.may_draw(machine, tank, now)
        return MachineState(**ledger.snapshot_fields(machine, status, now), tank=tank if feeds else None)

    def planned_amount(self, run: Run, start: float, end: float) -> float:
        assert isinstance(run, FillingRun)
        return sum(self.paste.drawn_between(run, number, start, end) for number in range(len(run.draws)))

    def own_triggers(
        self, change: StateChange | None, active: ActivePlan, ledger: TankLedger, now: float
    ) -> Iterator[Trigger]:
        paste = PasteDeviations(self.paste, self.is_wanted, active, ledger, now)
        if not self.plant.mixers:
            yield from paste.triggers(change)
        elif change and change.name == "machine" and change.subject in self.machines:
            yield from paste.mounted_tank(change.subject)
        else:
            yield from MixingDeviations(self.room(ledger, now), self.is_wanted, active).triggers(change)

    def pin_triggers(self, change: StateChange) -> Iterator[Trigger]:
        yield from super().pin_triggers(change)
        if change.name == "batch pin":
            word = "pinned" if self.schedule.pin(change.subject) else "unpinned"
            yield Trigger(f"batch {change.subject} is {word}", word == "pinned", f"batches are {word}")

    def own_alerts(self, now: float) -> Iterator[tuple[str, str, str]]:
        for name in self.mixes.open:
            if (mix := self.mixes.get(name)) is None:
                yield "incomplete_batch", name, f"batch {name} lacks {', '.join(self.mixes.missing(name))}"
            elif not self.plant.mixers and self.paste.is_overdue(mix, now):
                due = self.hours.say(mix.ready.timestamp(), now)
                yield "late_batch", name, f"batch {name} was due at {due} and is not reported completed"
        if self.plant.mixers:
            yield from alerts.of_room(self.room(self.ledger_at(now, None), now), self.own)

    def status_notes(self, now: float) -> dict[str, str]:
        if not self.plant.mixers:
            return {}
        return {"mixers": self.room(self.timeline.ledger(), now).summary()}

    # Plans out.

    def published(self, plan: Plan) -> None:
        self.schedule.publish(cast(FillingPlan, plan))

    def lost_track(self, revisions: int) -> None:
        if self.plant.mixers:
            self.schedule.lost_track(revisions)

    def is_item_over(self, item: str) -> bool:
        return self.mixes.is_over(item)

    # Keeping it.

    def rewind(self, now: float) -> None:
        super().rewind(now)
        self.mixers.rewind(now)
        for pin in self.own.pins.values():
            pin.times = {key: min(at, now) for key, at in pin.times.items()}

    def resume(self, saved: SavedPlantState[Any, Any]) -> None:
        super().resume(saved)
        self._take_up_state()

    def restart(self, old_plant: Plant, now: float) -> None:
        super().restart(old_plant, now)
        if self.plant.mixers:
            for name in (*self.mixes.open, *self.mixes.closed):
                self.schedule.reserve(name)
        elif cast(FillingPlant, old_plant).mixers:
            self._forget_contents(now)

    def _forget_contents(self, now: float) -> None:
        """The plant file has lost its last mixer. Rejected paste stays on hold."""
        self.timeline.settle_before(math.inf)
        ledger = self.timeline.settled
        for tank, record in self.tanks.open.items():
            for key in FIELDS_FOR_MIXERS:
                record.values.pop(key, None)
            if held := ledger.contents.pop(tank, None):
                level = ledger.levels.get(tank, Level())
                facts: dict[str, Any] = {"formula": level.formula, "filled_at": None}
                facts |= (
                    {"filled_at": self.hours.instant(held.filled_at).isoformat()} if held.filled_at else {}
                )
                facts |= {"hold": True} if level.kg > 0 and ledger.is_rejected(held.batch) else {}
                self._tank_events.said(tank, facts, Stamp(now, "arrival"))
        self.tanks.resume(self.tanks.saved)


PLANT_STATE = FillingPlantState
