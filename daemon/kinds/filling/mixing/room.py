"""The mixers, batches and tanks as they are at one moment: for a case, and to hold against a plan."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from replan.daemon.core.state.hours import assumed_end, seconds
from replan.daemon.kinds.filling.contents import NOTHING, TankLedger
from replan.daemon.kinds.filling.mixing.mixers import Mixers
from replan.daemon.kinds.filling.mixing.schedule import BatchSchedule, FirmBatch
from replan.daemon.kinds.filling.stock import LATE_BATCH_MIN, PasteStock
from replan.solvers.kinds.filling.case import Mix, MixerState, Tank


class MixingRoom:
    def __init__(
        self, stock: PasteStock, mixers: Mixers, schedule: BatchSchedule, ledger: TankLedger, now: float
    ) -> None:
        self.stock, self.mixers, self.schedule, self.ledger, self.now = stock, mixers, schedule, ledger, now

    @cached_property
    def firm(self) -> dict[str, FirmBatch]:
        return self.schedule.firm(self.now)

    @cached_property
    def in_mixers(self) -> dict[str, FirmBatch]:
        """By mixer, the batch that it has started last."""
        started = sorted((batch for batch in self.firm.values() if batch.start), key=lambda b: b.start or 0.0)
        return {batch.mixer: batch for batch in started if batch.mixer}

    def is_being_filled(self, tank: str) -> bool:
        """Whether it holds part of a firm batch, of which it has given nothing yet."""
        held = self.ledger.contents.get(tank, NOTHING)
        return held.batch in self.firm and self.ledger.levels[
            tank
        ].kg >= held.filled_kg - self.stock.noise_kg(tank)

    def tank(self, name: str) -> Tank | None:
        """One that is being filled is still empty, as its paste is counted with the batch."""
        tank = self.stock.tank_now(name, self.ledger)
        if tank and tank.kg and self.is_being_filled(name):
            return tank.model_copy(update={"kg": 0.0} | dict.fromkeys(("batch", "filled_at", "released_at")))
        return tank

    def unknown_work_since(self, mixer: str) -> float | None:
        """If it mixes something of which too little is known to plan with it."""
        if mixer in self.in_mixers:
            return None
        for record in self.stock.mixes.open.values():
            if record.values.get("mixer") == mixer and record.values.get("status") == "started":
                return seconds(record.values["start"]) if "start" in record.values else self.now
        return self.mixers.mixing_since(mixer) if self.mixers.state(mixer) == "mixing" else None

    def mixer(self, name: str) -> MixerState:
        mixers, now, instant = self.mixers, self.now, self.stock.hours.instant
        formula, until, washing_since = mixers.fact(name, "formula"), mixers.down_until(name, now), None
        if name in self.in_mixers:
            formula = self.in_mixers[name].formula
        elif (since := self.unknown_work_since(name)) is not None:
            end = since + mixers.declared[name].batch_min * 60
            until = until or (end if end > now else assumed_end(end, now, LATE_BATCH_MIN))
        else:
            following = next((self.schedule.published[n].formula for n in self.schedule.queue(name)), None)
            washing_since = mixers.washing_since(name, following) or self.schedule.assumed_wash_start(
                name, now
            )
        return MixerState(
            id=name,
            formula=formula,
            down_until=instant(until) if until else None,
            washing_since=instant(min(now, washing_since)) if washing_since else None,
        )

    def _mixes(self) -> Iterator[Mix]:
        for batch in self.firm.values():
            if batch.start and batch.mixer and self.in_mixers[batch.mixer] is not batch:
                batch = batch._replace(mixer=None)  # It must have left, though no completion has said so.
            in_use = (
                held
                for tank, held in self.ledger.tanks_of(batch.id).items()
                if not self.is_being_filled(tank)
            )
            kg = max(0.0, batch.kg - sum(held.filled_kg for held in in_use))
            yield self.schedule.as_mix(batch._replace(kg=kg), self.now)

    def summary(self) -> str:
        """Each mixer's state in a few words."""

        def say(name: str) -> str:
            state, batch = self.mixers.state(name), self.in_mixers.get(name)
            if batch and state != "down":
                return f"{name} mixing {batch.id}" + " (assumed)" * (batch.id not in self.stock.mixes.open)
            return f"{name} {state or 'idle (assumed)'}"

        return ", ".join(map(say, self.mixers.declared))

    def case_fields(self) -> dict[str, Any]:
        names = self.stock.source_names(self.firm)
        planned = []
        for batch in self.schedule.planned_batches(self.firm):
            tanks = [tank for tank in batch.tanks if tank in self.stock.tanks.open]
            filling = list(self.ledger.tanks_of(batch.id)) if batch.id in self.firm else []
            update = {"id": names.get(batch.id, batch.id), "tanks": tuple(dict.fromkeys([*filling, *tanks]))}
            planned.append(batch.model_copy(update=update))
        return {
            "tanks": tuple(tank for name in sorted(self.stock.tanks.open) if (tank := self.tank(name))),
            "mixes": tuple(mix.model_copy(update={"id": names.get(mix.id, mix.id)}) for mix in self._mixes()),
            "mixers": tuple(map(self.mixer, self.mixers.declared)),
            "planned_batches": tuple(planned),
        }
