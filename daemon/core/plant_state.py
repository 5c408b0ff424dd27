"""The plug-in boundary on the live side: the plant's state, and how events build its case."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from itertools import islice
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from replan.daemon.config.plant_file import Config
from replan.daemon.core.events import HTTP_SOURCE, IMPORT_SOURCE, Command, Event, MachineEvent, OrderEvent
from replan.daemon.core.learned import PlantT, plant_as_learned
from replan.daemon.core.parts import STATE_PART
from replan.daemon.core.state.active_plan import ActivePlan, MachineStatus, Trigger
from replan.daemon.core.state.activity import Report
from replan.daemon.core.state.facts import HELD, FactTable, SavedTable, Stamp
from replan.daemon.core.state.hours import DAY_S, Hours
from replan.daemon.core.state.ledger import PIECE_FIELDS, Ledger
from replan.daemon.core.state.machine_status import statuses_of
from replan.daemon.core.state.timeline import LedgerT, Timeline
from replan.daemon.core.stored import stored_by_name
from replan.daemon.core.work_lists import WorkLists
from replan.solvers.model.case import MOST_ORDERS, Case, Plant
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Plan, Run
from replan.solvers.registry import kind_named, part_of

REORDERED_REPORTS_PER_MACHINE = 20
LARGEST_AMOUNT = 1e9
ORDERS_TO_ASSUME = 4
"""How many of a machine's next orders go with its report, in case it names none."""


@stored_by_name
class StateChange(NamedTuple):
    """Something that an event has changed. A `routine` change, such as a counter's, prolongs no burst."""

    name: str
    subject: str
    routine: bool = False

    @property
    def key(self) -> str:
        return f"{self.name} {self.subject}"


@stored_by_name
class LastReport(NamedTuple):
    """A machine's last word: when it arrived, and the latest that was told."""

    arrived: float
    at: float
    state: str
    order: str | None
    only_retained: bool = False


BooksT = TypeVar("BooksT")
OwnT = TypeVar("OwnT")


@dataclass
class NothingOwn:
    """For a kind that keeps nothing beside its tables and books."""


@dataclass
class SavedPlantState(Generic[BooksT, OwnT]):
    """`books` are those of the ledger before `reports`. `own` is what else the kind keeps."""

    tables: dict[str, SavedTable] = field(default_factory=dict)
    books: BooksT | None = None
    reports: list[Report] = field(default_factory=list)
    last_reports: dict[str, LastReport] = field(default_factory=dict)
    own: OwnT | None = None


class PlantState(ABC, Generic[LedgerT]):
    """Orders, pins and machines. A kind's module `state` holds its subclass as `PLANT_STATE`."""

    LEDGER: ClassVar[type[Ledger]]
    OWN: ClassVar[type[Any]] = NothingOwn
    """The dataclass of `own`: what the kind keeps beside its tables and books."""

    EVENTS: ClassVar[Mapping[str, type[Event]]]
    """By the topic level after `in/`."""
    UNIT: str
    """What an order's amount counts."""
    SHORTAGE_ALERTS: ClassVar[Mapping[str, str]] = {}
    """Alert codes, by an unscheduled order's cause. A cause with an empty code raises none."""
    WORK_LISTS: ClassVar[tuple[WorkLists, ...]] = ()

    def __init__(self, config: Config) -> None:
        self.config, self.hours = config, Hours(config.plant)
        self.machines = {machine.id: machine for machine in config.plant.machines}
        self.keep_order_min = config.floor.keep_order_min
        self.orders = self.empty_orders()
        self.tables: dict[str, FactTable[Any]] = {"order": self.orders}
        self.own = self.OWN()
        self.events = self.EVENTS
        """As this plant reads them."""
        self.heard: dict[str, LastReport] = {}
        self.timeline = self._timeline_from({}, [])

    def _timeline_from(self, books: Mapping[str, Any], reports: list[Report]) -> Timeline[LedgerT]:
        settled = self.empty_ledger()
        settled.take_books(books)
        return Timeline(settled, REORDERED_REPORTS_PER_MACHINE * max(5, len(self.machines)), reports)

    # What a kind provides.

    @abstractmethod
    def empty_ledger(self) -> LedgerT: ...

    @abstractmethod
    def build_case(self, now: datetime, ledger: LedgerT, statuses: dict[str, MachineStatus]) -> Case:
        """A valid case, whatever the events were."""

    @staticmethod
    def order_also_needs(known: Mapping[str, Any]) -> tuple[str, ...]:
        """The fields without which an order cannot be planned, though its model does not require them."""
        return ()

    def empty_orders(self) -> FactTable[Any]:
        model = kind_named(self.config.kind).order_model
        return FactTable("order", model, MOST_ORDERS, also_needs=self.order_also_needs)

    def published(self, plan: Plan) -> None:
        """The floor may work to this plan from now on."""

    def lost_track(self, revisions: int) -> None:
        """So many plans may have been published, of which nothing is known."""

    def is_item_over(self, item: str) -> bool:
        """Of one of the `WORK_LISTS`."""
        return False

    def is_urgent(self, event: Event, changes: list[StateChange]) -> bool:
        """Whether what an event has changed is reviewed at once, as a breakdown is."""
        return False

    def is_down(self, name: str, subject: str) -> bool | None:
        """As last told. None unless the events on `in/<name>` are about something that breaks down."""
        return (subject in self.heard and self.heard[subject].state == "down") if name == "machine" else None

    def pin_triggers(self, change: StateChange) -> Iterator[Trigger]:
        """Unlike other changes, a pin calls for a new plan under every policy."""
        if change.name == "pin" and (order := self.orders.get(change.subject)):
            pinned = bool(order.pin_machine or order.pin_start)
            word = "pinned" if pinned else "unpinned"
            yield Trigger(f"order {order.id} is {word}", pinned, f"orders are {word}")

    def status_notes(self, now: float) -> dict[str, str]:
        """The kind's own lines of `replan status`, by their labels."""
        return {}

    def finished_at(self, order: str, ledger: LedgerT) -> float | None:
        """When an order that has made progress was over, if it is."""
        return ledger.progress[order].at if ledger.is_made(order) else None

    def apply_own(self, name: str, event: Event, stamp: Stamp) -> list[StateChange]:
        """An event on one of the kind's own topics."""
        raise NotImplementedError

    def own_triggers(
        self, change: StateChange | None, active: ActivePlan, ledger: LedgerT, now: float
    ) -> Iterator[Trigger]:
        """The kind's own reasons to replan: about one change, or with none, about everything."""
        return iter(())

    def own_alerts(self, now: float) -> Iterator[tuple[str, str, str]]:
        """The code, subject and message of each that holds now."""
        return iter(())

    def why_not_on(self, machine: str, order: Any) -> str:
        """Why the machine cannot make the order, or nothing."""
        return ""

    def planned_amount(self, run: Run, start: float, end: float) -> float:
        """What the run is to make between two instants."""
        order = self.orders.get(run.order)
        start, end = max(start, run.start.timestamp()), min(end, run.end.timestamp())
        per_min = self.timeline.ledger().effective_per_min(run.machine, order) if order else 0.0
        return per_min * self.hours.working_min(run.machine, start, end, run.overtime)

    # Events in.

    def apply(
        self, name: str, event: Event, stamp: Stamp, active: ActivePlan | None, now: float
    ) -> list[StateChange]:
        """Raises `InputError`, having changed nothing, if the event cannot be used."""
        if isinstance(event, MachineEvent):
            return self._machine_said(event, stamp, active, now)
        if isinstance(event, Command):
            return self._pin(event, stamp)
        if not isinstance(event, OrderEvent):
            return self.apply_own(name, event, stamp)
        if event.status == "open" and self.orders.status(event.id) == HELD:
            self.timeline.settle_before(stamp.at)  # Folded again, the time on hold would count as worked.
        was_inactive_since = self.orders.inactive_since(event.id)
        changed = self.orders.update(event.id, event.facts(), stamp)
        if "id" in changed:
            self._adopt_other_spellings(event.id)
        if set(changed) - {"status"}:
            self.timeline.reconsider(event.id)
        elif event.status:
            times = (was_inactive_since, self.orders.inactive_since(event.id))
            self.timeline.reconsider(event.id, min((at for at in times if at is not None), default=math.inf))
        return [StateChange("order", event.id)] if changed else []

    def respelt(self, name: str, event: Event) -> Event:
        """With the ids of known things in place of those that differ from them only in leading zeros.

        An event that describes a whole new thing keeps its id, since `7` and `007` may be two. A
        controller with no order or tank shows 0, which therefore means none unless something has that id.
        """
        ids: dict[str, str | None] = {}
        for key in ("id", "order", "machine", "tank"):
            if isinstance(told := getattr(event, key, None), str):
                sort = name if key == "id" else key
                known = self._spelt(sort, told)
                if known != told and not (
                    key == "id" and sort != "machine" and self.describes_a_new_one(name, event)
                ):
                    ids[key] = known
                if name == "machine" and sort in self.tables and not known.strip("0"):
                    ids[key] = known if self.tables[sort].record(known) else None
        return event.model_copy(update=ids) if ids else event

    def _spelt(self, sort: str, told: str) -> str:
        if sort != "machine" or told in self.machines:
            return self.tables[sort].spelt(told) if sort in self.tables else told
        alike = [machine for machine in self.machines if machine.lstrip("0") == told.lstrip("0")]
        return alike[0] if len(alike) == 1 else told

    def describes_a_new_one(self, name: str, event: Event) -> bool:
        return self.tables[name].is_whole(event.facts())

    def _adopt_other_spellings(self, order: str) -> None:
        """A machine may have named the order before it came."""
        for machine, heard in self.heard.items():
            if heard.order and heard.order != order and self.orders.spelt(heard.order) == order:
                self.timeline.rename(heard.order, order)
                self.heard[machine] = heard._replace(order=order)

    def _require_machine(self, machine: str) -> None:
        if machine not in self.machines:
            raise InputError(f"unknown machine {machine}; the machines are {', '.join(self.machines)}")

    def _machine_said(
        self, event: MachineEvent, stamp: Stamp, active: ActivePlan | None, now: float
    ) -> list[StateChange]:
        self._require_machine(event.id)
        facts, last = event.facts(), self.heard.get(event.id)
        if last and stamp.by == "retained" and not last.only_retained:
            return []
        last = last or LastReport(now, 0.0, "", None)
        at = stamp.at if stamp.by == "told" else max(stamp.at, last.at)
        state, order = facts.get("state", last.state), facts.get("order", last.order)
        facts |= self._circumstances(event, state, order, active, now)
        heard = LastReport(now, at, state, order, stamp.by == "retained")
        is_last_word = self.timeline.add(Report(at, "machine", event.id, facts, stamp.turn))
        routine = state == last.state and order == last.order
        if not (is_last_word and at >= last.at):
            heard = last._replace(arrived=now)
            if not routine:  # What came after it may have told only of a counter.
                activity = self.timeline.ledger().machines.get(event.id)
                if activity:
                    named = None if activity.order_is_assumed else activity.order
                    heard = heard._replace(state=activity.told_state, order=named)
        self.heard[event.id] = heard
        return [StateChange("machine", event.id, routine)]

    def _circumstances(
        self, event: MachineEvent, state: str, order: str | None, active: ActivePlan | None, now: float
    ) -> dict[str, Any]:
        """What the ledger needs to know of the plan and of the sender. `Ledger` describes each fact."""
        machine, last = event.id, self.heard.get(event.id)
        had, told = last.order if last else None, event.model_fields_set
        has_reading = self.timeline.settled.COUNTER in told or not PIECE_FIELDS.isdisjoint(told)
        facts: dict[str, Any] = {"arrived": now} if has_reading else {}
        if event.source in (HTTP_SOURCE, IMPORT_SOURCE):
            facts |= {"by_hand": True, "restates_total": event.source == IMPORT_SOURCE}
        if active and not (order and had):
            ledger = self.timeline.ledger()
            meter, activity = ledger.meter(machine), ledger.machines.get(machine)
            had = had or (activity and activity.order)
            if not order and (has_reading or meter.pieces or meter.increments or meter.total):
                coming = (run for run in active.queues.get(machine, ()) if self.is_pending(run, ledger))
                facts["planned"] = [
                    [run.order, *self._changeover_min(run, active)]
                    for run in islice(coming, ORDERS_TO_ASSUME)
                ]
        if state == "changeover" and active and (run := active.run_on(machine, order)) and run.changeover:
            planned_min, nominal_min = self._changeover_min(run, active)
            facts |= {"planned_changeover_min": planned_min, "nominal_changeover_min": nominal_min}
        return facts | {"overtime": self._works_overtime(machine, had, active)}

    def _changeover_min(self, run: Run, active: ActivePlan) -> tuple[float, float | None]:
        """As planned, and by the plant file. The second is unknown for the rest of one that was under way."""
        order, planned = self.orders.get(run.order), active.machines.get(run.machine)
        if not (run.changeover and order and planned) or run.running:
            return run.changeover.minutes if run.changeover else 0.0, None
        key = order.product_key
        learned = planned.changeover_factor_for(key) / self.machines[run.machine].changeover_factor_for(key)
        return run.changeover.minutes, run.changeover.minutes / learned

    def _works_overtime(self, machine: str, order: str | None, active: ActivePlan | None) -> bool:
        """Whether a running machine goes on through overtime shifts: it does unless the plan says not."""
        run = active.runs.get(order or "") if active else None
        return run is None or run.overtime or run.machine != machine

    def _pin(self, command: Command, stamp: Stamp) -> list[StateChange]:
        order, told = command.subject, command.facts() if command.command == "pin" else {}
        if told and self.orders.is_over(order):
            raise InputError(f"order {order} is no longer open")
        if machine := told.get("machine"):
            self._require_machine(machine)
            if (known := self.orders.get(order)) and (why := self.why_not_on(machine, known)):
                raise InputError(why)
        changed = self.orders.update(order, {"pin_machine": machine, "pin_start": told.get("start")}, stamp)
        return [StateChange("pin", order)] if changed else []

    # The case out.

    def ledger_at(self, now: float, active: ActivePlan | None) -> LedgerT:
        ledger = self.timeline.ledger()
        overtime = {
            machine: self._works_overtime(machine, activity.order, active)
            for machine, activity in ledger.machines.items()
        }
        return ledger.projected(now, overtime)

    def as_learned(self, plant: PlantT, ledger: LedgerT) -> PlantT:
        """The plant for a case."""
        return plant_as_learned(plant, ledger, self.why_not_on)

    def is_wanted(self, order: str, ledger: LedgerT) -> bool:
        """Whether some of it is still to be planned."""
        return (
            self.orders.is_active(order) and self.orders.get(order) is not None and not ledger.is_made(order)
        )

    def is_pending(self, run: Run, ledger: LedgerT) -> bool:
        """Whether the run is not yet over. A kind whose orders have several runs tells them apart."""
        return self.is_wanted(run.order, ledger)

    def amount_left(self, run: Run, ledger: LedgerT) -> float:
        """Of a pending run."""
        return ledger.left(run.order)

    def statuses(self, now: float, ledger: LedgerT) -> dict[str, MachineStatus]:
        known = statuses_of(ledger, now, lambda order: self.is_wanted(order, ledger), self.keep_order_min)
        return {machine: known.get(machine, MachineStatus()) for machine in self.machines}

    def orders_left(self, ledger: LedgerT) -> tuple[Any, ...]:
        """The orders of a case: what remains of each, pinned only to a machine that the plant still has."""
        orders = []
        for order in self.orders.all_open():
            if ledger.is_made(order.id):
                continue
            left = min(ledger.left(order.id), ledger.amount(order.id) or 0.0, LARGEST_AMOUNT)
            if left != getattr(order, ledger.AMOUNT):
                order = order.model_copy(update={ledger.AMOUNT: left})
            orders.append(self.with_known_pin(order))
        return tuple(orders)

    def with_known_pin(self, order: Any) -> Any:
        is_known = order.pin_machine is None or order.pin_machine in self.machines
        return order if is_known else order.model_copy(update={"pin_machine": None})

    # Keeping it small, and keeping it.

    def tidy(self, now: float) -> None:
        """Close the orders that machines finished a day ago, and forget what was closed long ago."""
        self.timeline.settle_before(now - DAY_S)
        settled, current = self.timeline.settled, self.timeline.ledger()
        horizon = now - self.config.floor.remember_days * DAY_S
        for table in self.tables.values():  # First, or a new order could meet the progress of its id's last.
            table.forget_closed_before(horizon)
        for order, progress in list(settled.progress.items()):
            if order in self.orders.open:
                keep_after = horizon if order in current.unconfirmed else now - DAY_S
                if (finished_at := self.finished_at(order, current)) and finished_at < keep_after:
                    self.orders.update(order, {"status": "done"}, Stamp(finished_at, "arrival"))
            elif progress.at < horizon and order not in self.orders.closed:
                settled.forget(order)
        settled.doubts = {key: doubt for key, doubt in settled.doubts.items() if doubt.at > now - DAY_S}
        self.timeline.refold()

    def rewind(self, now: float) -> None:
        self.timeline.settle_before(float("inf"))
        self.timeline.settled.rewind(now)
        self.heard = {
            name: heard._replace(arrived=now, at=min(heard.at, now)) for name, heard in self.heard.items()
        }
        for table in self.tables.values():
            table.rewind(now)

    @property
    def saved(self) -> SavedPlantState[Any, Any]:
        tables = {name: table.saved for name, table in self.tables.items()}
        return SavedPlantState(
            tables, self.timeline.settled.books, self.timeline.reports, self.heard, self.own
        )

    def resume(self, saved: SavedPlantState[Any, Any]) -> None:
        """Go on from a saved state. The plant file may have lost machines since."""
        for name, table in saved.tables.items():
            self.tables[name].resume(table)
        self.timeline = self._timeline_from(saved.books or {}, saved.reports)
        self.heard, self.own = saved.last_reports, saved.own or self.OWN()
        if gone := [machine for machine in self.heard if machine not in self.machines]:
            self.timeline.settle_before(float("inf"))
            for machine in gone:
                del self.heard[machine]
                self.timeline.settled.forget_machine(machine)

    def restart(self, old_plant: Plant, now: float) -> None:
        """No machine has been silent while the daemon was away.

        What was learned is relative to the plant file, so it is forgotten for a machine that has changed
        there.
        """
        self.heard = {name: heard._replace(arrived=now) for name, heard in self.heard.items()}
        for old in old_plant.machines:
            if self.machines.get(old.id, old) != old:
                self.timeline.settle_before(float("inf"))
                self.timeline.settled.experience.pop(old.id, None)


def plant_state_of(kind: str) -> type[PlantState[Any]]:
    plant_state: type[PlantState[Any]] = part_of(kind, STATE_PART)
    return plant_state
