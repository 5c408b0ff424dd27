"""The batches that plans have published, their pins, and which batches are firm now."""

import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import NamedTuple

from replan.daemon.core.state.facts import Record, Stamp
from replan.daemon.core.state.hours import assumed_end
from replan.daemon.kinds.filling.contents import CLOCKS_DIFFER_S
from replan.daemon.kinds.filling.events import FillingCommand
from replan.daemon.kinds.filling.mixing.mixers import Mixers
from replan.daemon.kinds.filling.mixing.saved import DueDiscard, Fill, PublishedBatch, SavedMixing
from replan.daemon.kinds.filling.stock import LATE_BATCH_MIN, PasteStock
from replan.solvers.kinds.filling.case import Mix, Mixer, PlannedBatch
from replan.solvers.kinds.filling.plan import Batch, FillingPlan
from replan.solvers.model.errors import InputError

DROPPED_BATCHES_KEPT = 2000
NUMBERS_OF_A_LOST_PLAN = 10_000
"""More batches than one plan names anew."""
LONGEST_PAUSE = timedelta(weeks=2)
SAME_MOMENT_S = 5
_NUMBERED = re.compile(r"B([0-9]{1,11})")


class FirmBatch(NamedTuple):
    """`start` is None until it has started. Its completion is due at `due`."""

    id: str
    mixer: str | None
    formula: str
    kg: float
    start: float | None
    ready: float
    due: float


class Pin(NamedTuple):
    mixer: str
    start: float


class BatchSchedule:
    def __init__(self, stock: PasteStock, mixers: Mixers, saved: SavedMixing) -> None:
        self._plant, self._mixes, self._hours = stock.plant, stock.mixes, stock.hours
        self._drift_s, self._mixers, self._saved = stock.config.policy.drift_min * 60, mixers, saved
        self.published = saved.batches
        self._index()

    def _index(self) -> None:
        self._queues: dict[str | None, list[str]] = defaultdict(list)
        for name in self._saved.listed:
            self._queues[self.published[name].mixer].append(name)

    def queue(self, mixer: str) -> Iterator[str]:
        """The last plan's batches on the mixer that are not over."""
        return (name for name in self._queues.get(mixer, ()) if not self._mixes.is_over(name))

    # Ids.

    def reserve(self, name: str | None) -> None:
        """No plan may give a new batch an id that the plant has used."""
        if name and (numbered := _NUMBERED.fullmatch(name)):
            self._saved.next_batch_number = max(self._saved.next_batch_number, int(numbered[1]) + 1)

    def lost_track(self, revisions: int) -> None:
        """What became of the last plan's batches is not known, nor which ids later plans have used."""
        self._saved.next_batch_number += revisions + NUMBERS_OF_A_LOST_PLAN
        self._saved.listed, self._saved.pins, self._saved.discards = [], {}, {}
        self._index()

    # A new plan.

    def publish(self, plan: FillingPlan) -> None:
        saved, now = self._saved, plan.now.timestamp()
        saved.next_batch_number = max(saved.next_batch_number, plan.next_batch_number or 1)
        firm = self.firm(now) if self._plant.mixers else {}
        for mixer in self._mixers.declared:
            if (since := self.assumed_wash_start(mixer, now)) is not None:
                self._mixers.assume_wash(mixer, since)
        listed = {batch.id: self._as_published(batch, now) for batch in plan.batches}
        for name in saved.listed:  # One for which the plan has no tanks is still in its mixer.
            if name in firm and name not in listed:
                listed[name] = self.published[name]._replace(tanks=())
        for name, batch in listed.items():
            self.published.pop(name, None)
            self.published[name] = batch
        saved.listed = sorted(listed, key=lambda name: (name not in firm, listed[name].start))
        saved.pins = {name: pin for name, pin in saved.pins.items() if not self._mixes.is_over(name)}
        dropped = (name for name in self.published if not (name in listed or self.pin(name)))
        for name in list(islice(dropped, max(0, len(self.published) - len(listed) - DROPPED_BATCHES_KEPT))):
            del self.published[name]
            saved.pins.pop(name, None)
        self._note_discards(plan)
        self._index()

    def _as_published(self, batch: Batch, now: float) -> PublishedBatch:
        """A time that has passed is kept, or each new plan would hide that it has."""
        old, start, end = self.published.get(batch.id), batch.start.timestamp(), batch.end.timestamp()
        pump_start = batch.pumping_starts.timestamp()
        is_blocked = pump_start > max(end, now) + CLOCKS_DIFFER_S
        new = PublishedBatch(
            batch.mixer,
            batch.formula,
            batch.kg,
            start,
            end,
            tuple(Fill(tank.id, tank.kg) for tank in batch.tanks),
            batch.wash.start.timestamp() if batch.wash else None,
            pump_start if is_blocked else min(now, old.blocked_until if old else 0.0),
        )
        if old and batch.firm in ("started", "outside"):
            return new._replace(kg=old.kg, start=old.start, end=old.end)
        if old and (old.due_since or old.start) < now and batch.begins.timestamp() < now + CLOCKS_DIFFER_S:
            return new._replace(due_since=old.due_since or old.start)
        return new

    def _note_discards(self, plan: FillingPlan) -> None:
        old, now = self._saved.discards, plan.now.timestamp()
        self._saved.discards = {}
        for discard in reversed(plan.discards):
            due, before = DueDiscard(discard.batch, discard.at.timestamp()), old.get(discard.tank)
            is_overdue = before and before.at < now and due.batch is None and due.at < now + self._drift_s
            self._saved.discards[discard.tank] = due._replace(at=before.at) if before and is_overdue else due

    # Pins.

    def pin(self, name: str) -> Pin | None:
        """One on a mixer that has left the plant file no longer counts."""
        pin = self._saved.pins[name].values if name in self._saved.pins else {}
        return Pin(pin["mixer"], pin["start"]) if pin.get("mixer") in self._mixers.declared else None

    def command(self, command: FillingCommand, stamp: Stamp) -> bool:
        """Pin or unpin a batch. Returns whether that has changed anything."""
        name = command.subject
        if not self._plant.mixers:
            raise InputError("batch: the plant declares no mixers, so it has no planned batch to pin")
        if command.order or command.machine:
            raise InputError(
                "a batch is pinned to a mixer and an order to a machine; send a command for each"
            )
        if name not in self.published and self._mixes.record(name) is None:
            raise InputError(f"batch {name} is not one of a plan's")
        pin = self._new_pin(command)._asdict() if command.command == "pin" else dict.fromkeys(Pin._fields)
        return name in self.published and bool(
            self._saved.pins.setdefault(name, Record()).update(pin, stamp, {})
        )

    def _new_pin(self, command: FillingCommand) -> Pin:
        name = command.subject
        if status := self._mixes.status(name) or (self._mixes.is_over(name) and "over"):
            why = "is firm, as in/mix has announced it" if status == "planned" else f"is {status}"
            raise InputError(f"batch {name} {why}, and cannot be pinned")
        batch = self.published[name]
        self._mixers.require(mixer := self._mixers.spelt(command.mixer or batch.mixer or ""))
        if not self._plant.can_mix(self._mixers.declared[mixer], batch.formula):
            raise InputError(f"mixer {mixer} cannot make formula {batch.formula}")
        return Pin(mixer, command.start.timestamp() if command.start else batch.start)

    # What is firm.

    def firm(self, now: float) -> dict[str, FirmBatch]:
        """The batches that `in/mix` has told of, and those that are taken to have started."""
        firm = {mix.id: self._told(mix, now) for mix in self._mixes.all_open()}
        busy = {
            record.values.get("mixer")
            for record in self._mixes.open.values()
            if record.values.get("status") == "started"
        }
        for mixer in self._mixers.declared:
            if mixer not in busy and (batch := self._assumed(mixer, now)):
                firm[batch.id] = batch
        return firm

    def _told(self, mix: Mix, now: float) -> FirmBatch:
        record, ready = self._mixes.open[mix.id], mix.ready.timestamp()
        mixer = mix.mixer if mix.mixer in self._mixers.declared else None
        start, told_at = mix.start.timestamp() if mix.start else None, record.times["ready"]
        is_started = record.values.get("status") == "started"
        if is_started and mixer and start and 0 < told_at < start - CLOCKS_DIFFER_S:
            ready = max(ready, self.mixed_at(mixer, mix.formula, start))  # Its time was only announced.
        if not is_started and (start is None or start > now):
            start = None
        return self._firm(FirmBatch(mix.id, mixer, mix.formula, mix.kg, start, ready, ready), told_at, now)

    def _assumed(self, mixer: str, now: float) -> FirmBatch | None:
        """The batch that a mixer is taken to make, though no event has named it."""
        if (start := self._mixers.mixing_since(mixer)) is not None:
            formula = self._mixers.formula_since(mixer, start)
            name = next((n for n in self.queue(mixer) if formula in (None, self.published[n].formula)), None)
        elif (name := next(self.queue(mixer), None)) and not self._mixers.log(mixer).tells_starts:
            start = self._start_as_planned(mixer, name, now)
        if name is None or start is None or self._mixes.record(name):
            return None
        batch = self.published[name]
        ready = batch.end if start == batch.start else self.mixed_at(mixer, batch.formula, start)
        return self._firm(FirmBatch(name, mixer, batch.formula, batch.kg, start, ready, ready), 0.0, now)

    def _start_as_planned(self, mixer: str, name: str, now: float) -> float | None:
        """If its time has come. It has waited for the last batch to leave, and for the end of a breakdown."""
        batch, log = self.published[name], self._mixers.log(mixer)
        if (pin := self.pin(name)) and (pin.mixer != mixer or pin.start > batch.start + CLOCKS_DIFFER_S):
            return None
        wash_min = self._plant.wash_min(
            self._mixers.declared[mixer], self._mixers.fact(mixer, "formula"), batch.formula
        )
        start = max(batch.start, log.free_at + wash_min * 60)
        for outage in self._mixers.outages(mixer, now):
            start = outage.end if outage.start <= start < outage.end else start
        return start if start <= now else None

    def _firm(self, batch: FirmBatch, ready_told_at: float, now: float) -> FirmBatch:
        """Mixing stands still while the mixer is down, unless a later word has allowed for that."""
        ready, pump_s = batch.ready, 0.0
        if batch.mixer:
            mixer = self._mixers.declared[batch.mixer]
            start = batch.start or ready - self._plant.batch_min(mixer, batch.formula) * 60
            for outage in self._mixers.outages(batch.mixer, now):
                # The new time may be sent just before the word of the breakdown.
                came_with_it = ready_told_at > outage.start - SAME_MOMENT_S and ready >= outage.end
                if ready_told_at <= outage.start < ready and outage.end > start and not came_with_it:
                    ready += outage.end - max(outage.start, start)
                elif outage.end > now:
                    ready = max(ready, outage.end)
            pump_s = 60 * batch.kg / mixer.pump_kg_per_min if mixer.pump_kg_per_min else 0.0
        blocked_until = self.published[batch.id].blocked_until if batch.id in self.published else 0.0
        return batch._replace(ready=ready, due=max(ready, blocked_until) + pump_s)

    def mixed_at(self, mixer: str, formula: str, start: float) -> float:
        """When a batch that starts then ends, by its recipe."""
        declared = self._mixers.declared[mixer]
        left_s = self._plant.batch_min(declared, formula) * 60
        if declared.may_pause:
            begins = self._hours.instant(start)
            for span in self._plant.mixer_spans(declared, begins, begins + LONGEST_PAUSE):
                first, last = max(start, span.start.timestamp()), span.end.timestamp()
                if left_s <= last - first:
                    return first + left_s
                left_s -= max(0.0, last - first)
        return start + self._plant.batch_min(declared, formula) * 60

    def is_overdue(self, batch: FirmBatch, now: float) -> bool:
        return batch.due + self._drift_s < now

    def as_mix(self, batch: FirmBatch, now: float) -> Mix:
        ready = assumed_end(batch.due, now, LATE_BATCH_MIN) if self.is_overdue(batch, now) else batch.ready
        told = self._mixes.get(batch.id)
        unknown_mixer = told.mixer if told else None  # The plan warns of it.
        start = batch.start or (told.start.timestamp() if told and told.start else None)
        if batch.start:
            start = min(batch.start, now)
        return Mix(
            id=batch.id,
            mixer=batch.mixer or (unknown_mixer if unknown_mixer not in self._mixers.declared else None),
            formula=batch.formula,
            kg=batch.kg,
            ready=self._hours.instant(ready),
            start=self._hours.instant(min(start, ready)) if start else None,
        )

    def assumed_wash_start(self, mixer: str, now: float) -> float | None:
        """A mixer that does not tell its state is taken to wash as planned."""
        log = self._mixers.log(mixer)
        if log.tells_states or self._mixers.state(mixer) == "down":
            return None
        if log.assumed_wash_start is not None:
            return log.assumed_wash_start
        name = next(self.queue(mixer), None)
        start = self.published[name].wash_start if name else None
        return max(start, log.free_at) if start is not None and start <= now else None

    # For a case.

    def planned_batches(self, firm: dict[str, FirmBatch]) -> Iterator[PlannedBatch]:
        """Those that the plant file still allows. A pinned one stays even if a plan has had to drop it."""
        for name in dict.fromkeys([*self._saved.listed, *self._saved.pins, *firm]):
            batch, pin = self.published.get(name), None if name in firm else self.pin(name)
            if batch is None or self._mixes.is_over(name) or not batch.kg:
                continue
            is_listed = name in self._queues.get(batch.mixer, ())
            mixer = self._mixers.declared.get(pin.mixer if pin else batch.mixer or "")
            if name in firm:
                is_wanted = firm[name].formula == batch.formula
            else:
                is_wanted = bool(is_listed or pin) and self._mixes.record(name) is None
            if mixer and is_wanted and self._plant.can_mix(mixer, batch.formula):
                yield PlannedBatch(
                    id=name,
                    mixer=mixer.id,
                    formula=batch.formula,
                    kg=fitting_kg(mixer, batch.kg),
                    start=self._hours.instant(pin.start if pin else batch.start),
                    tanks=tuple(fill.tank for fill in batch.tanks),
                    pinned=pin is not None,
                )


def fitting_kg(mixer: Mixer, kg: float) -> float:
    return min(mixer.batch_kg, max(mixer.least_kg, kg))
