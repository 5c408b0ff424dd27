"""What `in/mix`, `in/mixer` and a tank's level say about batches, in a plant with mixers."""

import math
from collections.abc import Callable
from typing import Any

from replan.daemon.core.plant_state import StateChange
from replan.daemon.core.state.facts import Record, Stamp
from replan.daemon.core.state.hours import seconds
from replan.daemon.core.state.timeline import Timeline
from replan.daemon.kinds.filling.contents import TankLedger
from replan.daemon.kinds.filling.events import MixerEvent
from replan.daemon.kinds.filling.mixing.mixers import Mixers
from replan.daemon.kinds.filling.mixing.saved import Fill
from replan.daemon.kinds.filling.mixing.schedule import BatchSchedule, FirmBatch, fitting_kg
from replan.daemon.kinds.filling.stock import PasteStock
from replan.solvers.model.errors import InputError

TankSaid = Callable[[str, dict[str, Any], Stamp, dict[str, Any]], list[StateChange]]
"""Takes a tank's id and facts, their time, and the `contents` for the ledger."""

_UNTIL_TOLD = Stamp(0.0, "retained")
"""For a default, which any event replaces."""
_FINAL = ("completed", "rejected")


class BatchEvents:
    """Besides what was told, a batch's record has defaults from the plan.

    It has `start_is_told` once an event has started it, and `pumped_at` and `pumped_into` once it is pumped.
    """

    def __init__(
        self,
        stock: PasteStock,
        mixers: Mixers,
        schedule: BatchSchedule,
        timeline: Timeline[TankLedger],
        tank_said: TankSaid,
    ) -> None:
        self._stock, self._mixes, self._mixers, self._schedule = stock, stock.mixes, mixers, schedule
        self._timeline, self._tank_said = timeline, tank_said
        self._drift_s = stock.config.policy.drift_min * 60

    def _text(self, at: float) -> str:
        return self._stock.hours.instant(at).isoformat()

    # in/mixer.

    def mixer_said(self, event: MixerEvent, stamp: Stamp, now: float) -> list[StateChange]:
        """A mixer's changes go under the name `machine`, so that its flicker is damped like a machine's."""
        mixer, mixers = event.id, self._mixers
        changes = [StateChange("machine", mixer)] if mixers.said(event, stamp) else []
        # Its state and its batch may be two tags, which come one after the other.
        is_mixing = (event.state or mixers.state(mixer)) == "mixing"
        name = event.batch if "batch" in event.model_fields_set else mixers.fact(mixer, "batch")
        self._schedule.reserve(name)
        if is_mixing and name and not self._mixes.is_over(name):
            told, record = event.facts(), self._mixes.record(name)
            facts = {} if self._mixes.status(name) == "started" else {"status": "started", "mixer": mixer}
            if event.state == "mixing" and told.get("until"):
                facts["ready"] = told["until"]
            is_known = name in self._schedule.published or (record and "formula" in record.values)
            if formula := told.get("formula") if event.batch else None:
                facts |= {} if is_known and not facts.get("status") else {"formula": formula}
            changes += self.batch_said(name, facts, stamp, now) if facts else []
        return changes

    # in/mix.

    def batch_said(self, name: str, facts: dict[str, Any], stamp: Stamp, now: float) -> list[StateChange]:
        facts = self._without_stale_status(name, facts, stamp, now)
        if facts.get("mixer"):
            facts["mixer"] = self._mixers.spelt(facts["mixer"])
        if "tanks" in facts:
            facts["tanks"] = [tank | {"id": self._stock.tanks.spelt(tank["id"])} for tank in facts["tanks"]]
            self._stock.tanks.require_room(sum(t["id"] not in self._stock.tanks.open for t in facts["tanks"]))
        status, before = facts.get("status"), self._mixes.status(name)
        firm = self._schedule.firm(min(now, stamp.at)).get(name)
        changed = self._mixes.update(name, facts, stamp)
        self._schedule.reserve(name)
        record = self._mixes.record(name)
        assert record is not None
        changed += self._mixes.update(name, self._defaults(name, record, status, firm, stamp), _UNTIL_TOLD)
        mixer = record.values.get("mixer")
        if status == "started" and mixer in self._mixers.declared:
            self._mixers.started(mixer, record.values.get("formula"), seconds(record.values["start"]))
        if self._mixes.status(name) != before and "rejected" in (before, self._mixes.status(name)):
            self._timeline.refold()
        if status == "completed" and "pumped_at" not in record.values:
            changed += self._mixes.update(name, {"pumped_at": stamp.at}, _UNTIL_TOLD)
        changes = [StateChange("mix", name)] if changed else []
        if name in self._mixes.closed:
            if before in (None, "planned", "started"):
                self._note_left(record, firm, stamp.at)
            if {"pumped_at", "tanks", "formula", "kg"}.intersection(changed):
                changes += self._pump(name, record, stamp)
        return changes

    def _without_stale_status(
        self, name: str, facts: dict[str, Any], stamp: Stamp, now: float
    ) -> dict[str, Any]:
        """A batch never goes back. An event with no time that would make it do so has come late or twice."""
        status, known, record = facts.get("status"), self._mixes.status(name), self._mixes.record(name)
        stages = ("planned", "started", "completed", "rejected")
        if not (
            record and status in stages and known in stages and stages.index(status) < stages.index(known)
        ):
            return dict(facts)
        is_later = stamp.by == "told" and stamp.at > record.times["status"]
        if known in _FINAL and status not in _FINAL:
            is_another = facts.get("formula") not in (None, record.values.get("formula"))
            is_ahead = (
                "ready" in facts
                and facts["ready"] != record.values.get("ready")
                and seconds(facts["ready"]) > now
            )
            if is_later or is_another or (is_ahead and stamp.by == "arrival"):
                raise InputError(f"batch {name} is already {known}; give a new batch an id of its own")
        if is_later or (stamp.by == "told" and stamp.at < record.times["status"]):
            return dict(facts)
        if status == "completed" and "pumped_at" not in record.values:  # Its paste is in tanks all the same.
            facts = facts | {"pumped_at": stamp.at}
        return {key: value for key, value in facts.items() if key != "status"}

    def _defaults(
        self, name: str, record: Record, status: str | None, firm: FirmBatch | None, stamp: Stamp
    ) -> dict[str, Any]:
        """From the plan and the recipe. An announcement of another formula is not about the plan's batch."""
        known, planned = record.values, self._schedule.published.get(name)
        defaults: dict[str, Any] = {}
        if planned and (status in ("started", *_FINAL) or known.get("formula") in (None, planned.formula)):
            defaults = {"mixer": planned.mixer, "formula": planned.formula, "kg": planned.kg}
            defaults["ready"] = self._text(planned.end)
            if mixer := self._mixers.declared.get(known.get("mixer", "")):
                defaults["kg"] = fitting_kg(mixer, planned.kg)
        defaults = {key: value for key, value in defaults.items() if key not in known and value is not None}
        if status == "started" and not known.get("start_is_told"):
            defaults |= {"start": self._text(stamp.at), "start_is_told": True}
            if record.times.get("start", stamp.at) < stamp.at:
                record.times["start"] = 0.0  # That start was only announced.
        elif firm and firm.start and "start" not in known:
            defaults["start"] = self._text(firm.start)
        values = known | {key: value for key, value in defaults.items() if not record.times.get(key)}
        if values.get("mixer") in self._mixers.declared and values.get("formula") and values.get("start"):
            ready = self._schedule.mixed_at(values["mixer"], values["formula"], seconds(values["start"]))
            defaults["ready"] = self._text(ready)
        return defaults

    def _start_of(self, record: Record, at: float) -> float:
        """Of a batch that left its mixer at that time."""
        known = record.values
        if known.get("start"):
            return min(at, seconds(known["start"]))
        mixer = self._mixers.declared.get(known.get("mixer", ""))
        return at - (
            self._stock.plant.batch_min(mixer, known.get("formula", "")) * 60 if mixer else self._drift_s
        )

    def _note_left(self, record: Record, firm: FirmBatch | None, at: float) -> None:
        """One that is called off before its start has never been in its mixer."""
        known = record.values
        was_made = known["status"] == "completed" or bool(firm and firm.start)
        if was_made and known.get("mixer") in self._mixers.declared and known.get("formula"):
            start = self._start_of(record, at)
            self._mixers.left(known["mixer"], known["formula"], start, at, bool(known.get("start_is_told")))

    # Pumping.

    def _fills(self, name: str, record: Record) -> list[Fill]:
        """The tanks that it names; or else those that have reported it, and for the rest the plan's."""
        if record.values.get("tanks"):
            return [Fill(tank["id"], tank["kg"]) for tank in record.values["tanks"]]
        ledger, planned = self._timeline.ledger(), self._schedule.published.get(name)
        reported = {
            tank: held.filled_kg for tank, held in ledger.tanks_of(name).items() if not held.unconfirmed
        }
        planned_kg = dict(planned.tanks if planned else ())
        fills = [Fill(tank, kg) for tank, kg in reported.items() if tank not in planned_kg]
        left_kg = record.values.get("kg", 0.0) - sum(fill.kg for fill in fills)
        tanks = sorted(planned_kg, key=lambda tank: tank not in reported)
        for tank in tanks:
            kg = (
                left_kg if tank == tanks[-1] else min(left_kg, max(planned_kg[tank], reported.get(tank, 0.0)))
            )
            if tank in reported or kg > (self._stock.noise_kg(tank) if reported else 0.0):
                fills.append(Fill(tank, max(0.0, kg)))
                left_kg -= kg
        return fills

    def _pump(self, name: str, record: Record, stamp: Stamp) -> list[StateChange]:
        known = record.values
        if known["status"] == "rejected" and known.get("tanks") and "pumped_at" not in known:
            self._mixes.update(name, {"pumped_at": stamp.at}, _UNTIL_TOLD)
        if "pumped_at" not in known or known["status"] not in _FINAL:
            return []
        fills, at, mixer = self._fills(name, record), known["pumped_at"], known.get("mixer")
        declared = self._mixers.declared.get(mixer or "")
        pumped = {
            "tanks": [fill.tank for fill in fills],
            "told": bool(known.get("tanks")),
            "start": self._start_of(record, at),
            "kg_per_min": (declared and declared.pump_kg_per_min) or 0.0,
        }
        self._mixes.update(name, {"pumped_into": pumped["tanks"]}, _UNTIL_TOLD)
        # A hair later than its time: a tank that is emptied and filled in one moment ends up full.
        when = stamp if stamp.by == "retained" else Stamp(math.nextafter(at, math.inf), "told")
        formula = {"formula": known["formula"]} if "formula" in known else {}
        return [
            change
            for tank, kg in fills
            for change in self._tank_said(tank, {"kg": kg} | formula, when, {"batch": name, "pumped": pumped})
        ]

    # in/tank.

    def expected_in(self, tank: str, facts: dict[str, Any], at: float) -> tuple[str, str, float] | None:
        """The batch that a rise of the tank's level would be, with its formula and the kg due there."""
        formula, named, candidates = facts.get("formula"), facts.get("batch"), []
        for batch in self._schedule.firm(at).values():
            candidates.append((batch.id, batch.formula, batch.kg, batch.ready, batch.start is not None))
        for name, held in self._timeline.ledger().contents.items():
            is_fresh = held.unconfirmed and abs(at - held.filled_at) <= self._drift_s
            if (
                is_fresh
                and held.batch
                and held.formula
                and (name == tank or not self._names_tanks(held.batch))
            ):
                candidates.append((held.batch, held.formula, held.filled_kg, held.filled_at, False))
        if named and (planned := self._schedule.published.get(named)):
            candidates.append((named, planned.formula, planned.kg, at, True))
        ranked = []
        for name, its_formula, kg, ready, is_started in candidates:
            planned = self._schedule.published.get(name)
            planned_kg, is_due = dict(planned.tanks if planned else ()).get(tank), ready <= at + self._drift_s
            is_likely = named or (planned_kg and (is_due or is_started)) or (is_due and formula)
            if is_likely and named in (None, name) and formula in (None, its_formula):
                ranked.append((planned_kg is None, ready, name, its_formula, planned_kg or kg))
        return min(ranked)[2:] if ranked else None

    def _names_tanks(self, batch: str) -> bool:
        return bool((record := self._mixes.record(batch)) and record.values.get("tanks"))

    def tank_filled(self, tank: str, stamp: Stamp, now: float) -> list[StateChange]:
        """A batch that its tanks have reported in full is completed, whether or not that is told later."""
        ledger = self._timeline.ledger()
        name = ledger.contents[tank].batch if tank in ledger.contents else None
        if name is None or self._mixes.is_over(name):
            return []
        batch, filled = self._mixes.get(name) or self._schedule.published.get(name), ledger.tanks_of(name)
        in_tanks_kg = sum(held.filled_kg + self._stock.noise_kg(each) for each, held in filled.items())
        if batch is None or in_tanks_kg < batch.kg or not ledger.contents[tank].filled_at:
            return []
        firm = self._schedule.firm(now).get(name)
        self._mixes.update(name, {"status": "completed"}, stamp._replace(by="arrival"))
        record = self._mixes.closed[name]
        pumped = {"pumped_at": stamp.at, "pumped_into": list(filled)}
        self._mixes.update(name, self._defaults(name, record, "completed", firm, stamp) | pumped, _UNTIL_TOLD)
        self._note_left(record, firm, stamp.at)
        return [StateChange("mix", name)]
