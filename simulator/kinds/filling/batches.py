"""A batch of paste, from its announcement to its tanks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simpy.events import ProcessGenerator

from replan.simulator.kinds.filling.scenario import Batch, FillingScenario
from replan.simulator.kinds.filling.tanks import SimulatedTank, TankFarm
from replan.simulator.plant.clock import EPSILON_MIN, Signal
from replan.simulator.plant.context import RunContext
from replan.solvers.kinds.filling.case import Mix

NOTICED_SLIP_MIN = 5
"""A smaller change of a batch's ready time is not worth a message."""


@dataclass(eq=False)
class Lot:
    id: str
    formula: str
    kg: float
    mixer: str | None
    announced_min: float = math.inf
    done_min: float = math.inf
    fails: bool = False
    hold_min: float = 0.0
    started_min: float | None = None
    """Reported only where the plant declares its mixers."""

    def facts(self) -> dict[str, Any]:
        mixer = {"mixer": self.mixer} if self.mixer else {}
        return {"id": self.id, "formula": self.formula, "kg": self.kg} | mixer


class Batches:
    """The batches that are announced and not yet in tanks."""

    def __init__(
        self,
        context: RunContext[FillingScenario],
        tanks: TankFarm,
        on_delay: Callable[[], None] = lambda: None,
        on_failure: Callable[[], None] = lambda: None,
    ) -> None:
        self._context, self._clock, self._tanks = context, context.clock, tanks
        self._on_delay, self._on_failure = on_delay, on_failure
        self.coming: dict[str, Lot] = {}
        self.signals: dict[str, Signal] = {}
        """Of the batches that are being made, or wait for a tank."""
        self._ended_lately: list[dict[str, Any]] = []
        tanks.tank_freed.connect(self.wake)

    def wake(self) -> None:
        for signal in self.signals.values():
            signal.notify()

    def expect(self, mix: Mix) -> None:
        """Announce, change or cancel a batch that the scenario names."""
        lot, scripted = self.coming.get(mix.id), mix if isinstance(mix, Batch) else None
        if scripted and scripted.cancelled:
            if lot:
                self.end(lot, "cancelled")
        else:
            if lot is None:
                lot = Lot(mix.id, mix.formula, mix.kg, mix.mixer)
                self._begin(lot)
            lot.formula, lot.kg, lot.fails = mix.formula, mix.kg, bool(scripted and scripted.fails)
            lot.done_min = self._clock.minute((scripted and scripted.done) or mix.ready)
            self.announce(lot, self._clock.minute(mix.ready), always=True)
        if signal := self.signals.get(mix.id):
            signal.notify()

    def _begin(self, lot: Lot) -> None:
        self._clock.process(self.make(lot))

    def announce(self, lot: Lot, ready_min: float, always: bool = False) -> None:
        self.coming[lot.id] = lot
        if always or abs(ready_min - lot.announced_min) >= NOTICED_SLIP_MIN:
            lot.announced_min = ready_min
            facts = lot.facts() | {"ready": self._clock.instant(ready_min), "status": "planned"}
            if lot.started_min is not None:
                facts |= {"status": "started", "start": self._clock.instant(lot.started_min)}
            self._context.link.send("mix", facts)

    def end(self, lot: Lot, status: str, tanks: list[SimulatedTank] | None = None) -> None:
        del self.coming[lot.id]
        facts = lot.facts() | {"status": status}
        contents = {"tanks": [{"id": tank.id, "kg": tank.kg} for tank in tanks]} if tanks else {}
        self._context.link.send("mix", facts | contents)
        if self._context.restates:
            # With its own time, so that the tanks' later levels stand.
            self._ended_lately.append(facts | contents | {"at": self._clock.instant()})
        self._context.wake_machines()

    def restate(self) -> None:
        for facts in self._ended_lately:
            self._context.link.send("mix", facts)
        self._ended_lately.clear()
        for lot in self.coming.values():
            self.announce(lot, lot.announced_min, always=True)

    def make(self, lot: Lot) -> ProcessGenerator:
        """Wait until it is done, then test it and pump it. An overrun is known only once it has begun."""
        clock, signal = self._clock, self.signals.setdefault(lot.id, Signal(self._clock))
        while self.coming.get(lot.id) is lot and lot.done_min > clock.now + EPSILON_MIN:
            if lot.announced_min <= clock.now + EPSILON_MIN and lot.done_min < math.inf:
                self.announce(lot, lot.done_min, always=True)
                self._on_delay()
            overdue = lot.announced_min <= clock.now + EPSILON_MIN
            yield signal.wait(lot.done_min if overdue else min(lot.done_min, lot.announced_min))
        if self.coming.get(lot.id) is lot and lot.fails:
            self.reject(lot)
        elif self.coming.get(lot.id) is lot:
            yield from self._pump(lot, signal)
        self.signals.pop(lot.id, None)

    def _pump(self, lot: Lot, signal: Signal) -> ProcessGenerator:
        context, clock, farm = self._context, self._clock, self._tanks
        retry_min = context.scenario.mixing.clear_after_min
        blocked_since_min = clock.now
        while (tanks := farm.pump(lot.formula, lot.kg, lot.id)) is None:
            waited = clock.now >= blocked_since_min + retry_min - EPSILON_MIN
            if waited and farm.clear_a_leftover(farm.by_id.values()):
                continue
            if clock.now == blocked_since_min or lot.announced_min <= clock.now + EPSILON_MIN:
                self.announce(lot, clock.now + retry_min, always=True)
                self._on_delay()
            asleep_min = clock.now
            yield signal.wait(lot.announced_min)
            context.tally["mixer_blocked_min"] += clock.now - asleep_min
            if self.coming.get(lot.id) is not lot:
                return
        self.complete(lot, tanks)

    def reject(self, lot: Lot) -> None:
        self._context.tell(f"Batch {lot.id} fails quality control")
        self._context.tally["batches_failed"] += 1
        self.end(lot, "rejected")
        self._on_failure()

    def complete(self, lot: Lot, tanks: list[SimulatedTank]) -> None:
        self.end(lot, "completed", tanks)
        if lot.hold_min:
            for tank in tanks:
                self._tanks.hold(tank, lot.hold_min)
