"""The tanks, and the books that show that no paste appears or vanishes."""

import math
from dataclasses import dataclass

from simpy.events import ProcessGenerator

from replan.simulator.kinds.filling.scenario import FillingScenario
from replan.simulator.plant.chance import stream
from replan.simulator.plant.clock import HAIR_MIN
from replan.simulator.plant.context import Hook, RunContext
from replan.simulator.plant.orders import OrderBook
from replan.simulator.plant.outcome import require

DREGS_KG = 0.05
"""Less than this is no paste."""


@dataclass(eq=False)
class Vessel:
    id: str
    capacity_kg: float
    formula: str | None = None
    kg: float = 0.0
    batch: str | None = None
    filled_min: float = 0.0
    expires_min: float = math.inf
    held_until_min: float = 0.0
    mounted_on: str | None = None
    drawn_until_min: float = 0.0

    def offers(self, formula: str, now_min: float) -> bool:
        released = self.held_until_min <= now_min + HAIR_MIN < self.expires_min
        return self.formula == formula and self.kg > DREGS_KG and released


class TankFarm:
    def __init__(self, context: RunContext[FillingScenario], book: OrderBook) -> None:
        self._context, self._clock, self._book = context, context.clock, book
        self.paste_discarded = Hook()
        self.tank_freed = Hook()
        """A tank has been emptied, or released from a quality hold."""
        self.vessels: dict[str, Vessel] = {}
        self._received_kg = 0.0
        self._gauge_dice = stream(context.seed, "levels")

    def open(self) -> None:
        for tank in self._context.scenario.all_tanks:
            vessel = self.vessels[tank.id] = Vessel(tank.id, tank.capacity_kg or tank.kg)
            if tank.formula and tank.kg:
                self._fill(
                    vessel, tank.formula, tank.kg, self._clock.minute(tank.filled_at or self._clock.start)
                )
                vessel.held_until_min = math.inf if tank.hold else 0.0

    def report(self, vessel: Vessel) -> None:
        reading_kg = self._gauge_dice.gauss(vessel.kg, self._context.scenario.levels.noise_kg)
        facts = {"id": vessel.id, "formula": vessel.formula, "kg": round(reading_kg, 3)}
        facts["hold"] = vessel.held_until_min > self._clock.now + HAIR_MIN
        capacity = {"capacity_kg": vessel.capacity_kg} if vessel.capacity_kg else {}
        age = {"filled_at": self._clock.instant(vessel.filled_min)} if vessel.formula else {}
        self._context.link.send("tank", facts | capacity | age)

    def restate(self) -> None:
        for vessel in self.vessels.values():
            self.report(vessel)

    def _fill(self, vessel: Vessel, formula: str, kg: float, filled_min: float) -> None:
        require(vessel.kg == 0, f"paste was pumped onto other paste in tank {vessel.id}")
        self._received_kg += kg
        vessel.formula, vessel.kg, vessel.filled_min = formula, kg, filled_min
        hours = self._context.scenario.plant.longest_stand_hours(formula)
        vessel.expires_min = math.inf if hours is None else filled_min + 60 * hours
        if hours is not None:
            self._clock.process(self._expire(vessel))

    def pump(self, formula: str, kg: float, batch: str | None) -> list[Vessel] | None:
        """Into the empty tanks that waste the least room; `None` if they cannot take it all."""
        empty = sorted(
            (v for v in self.vessels.values() if v.kg == 0 and v.held_until_min <= self._clock.now),
            key=lambda vessel: vessel.capacity_kg,
        )
        if sum(vessel.capacity_kg for vessel in empty) < kg - DREGS_KG:
            return None
        used = []
        while kg > DREGS_KG:
            vessel = next((vessel for vessel in empty if vessel.capacity_kg >= kg), empty[-1])
            empty.remove(vessel)
            self._fill(vessel, formula, min(kg, vessel.capacity_kg), self._clock.now)
            vessel.batch = batch
            kg -= vessel.kg
            used.append(vessel)
        self._context.wake_machines()
        return used

    def draw(self, vessel: Vessel, machine: str, formula: str, kg: float, start_min: float) -> None:
        """Book what a machine has drawn since `start_min`."""
        now = self._clock.now
        alone = vessel.mounted_on == machine and vessel.drawn_until_min <= start_min + HAIR_MIN
        require(alone, f"tank {vessel.id} fed two machines at once")
        require(vessel.formula == formula and kg <= vessel.kg + DREGS_KG, f"tank {vessel.id} was overdrawn")
        require(vessel.held_until_min <= start_min + HAIR_MIN, f"tank {vessel.id} was drawn on hold")
        require(now <= vessel.expires_min + HAIR_MIN, f"tank {vessel.id} was drawn past its stand limit")
        vessel.kg -= kg
        vessel.drawn_until_min = now

    def give_back(self, vessel: Vessel) -> None:
        vessel.mounted_on = None
        if vessel.kg <= DREGS_KG or vessel.expires_min <= self._clock.now + HAIR_MIN:
            self._empty(vessel)
        else:
            self.report(vessel)
        self._context.wake_machines()

    def _empty(self, vessel: Vessel) -> None:
        self._context.tally["discarded_kg"] += vessel.kg
        if vessel.kg > DREGS_KG:
            self.paste_discarded()
        vessel.formula, vessel.kg, vessel.batch = None, 0.0, None
        vessel.expires_min, vessel.held_until_min = math.inf, 0.0
        self.report(vessel)
        self.tank_freed()

    def clear_a_leftover(self) -> bool:
        """Drum off the smallest lot of a formula that no open order needs. False if there is none."""
        needed = {ticket.order.formula for ticket in self._book.open.values()}
        leftovers = [
            v for v in self.vessels.values() if v.kg and v.formula not in needed and not v.mounted_on
        ]
        if leftovers:
            self._empty(min(leftovers, key=lambda vessel: vessel.kg))
        return bool(leftovers)

    def _expire(self, vessel: Vessel) -> ProcessGenerator:
        expires_min = vessel.expires_min
        yield self._clock.until(expires_min)
        if vessel.expires_min == expires_min and not vessel.mounted_on:  # Its machine gives it back itself.
            self._context.tell(f"The paste in tank {vessel.id} has stood too long")
            self._empty(vessel)

    def hold(self, vessel: Vessel, minutes: float) -> None:
        self._context.update_machines()
        self._context.tell(f"Tank {vessel.id} goes on quality hold")
        vessel.held_until_min = max(vessel.held_until_min, self._clock.now + minutes)
        self._clock.process(self._release(vessel, minutes))
        self.report(vessel)
        self._context.wake_machines()

    def _release(self, vessel: Vessel, minutes: float) -> ProcessGenerator:
        yield self._clock.timeout(minutes)
        self._context.update_machines()
        self.report(vessel)
        self._context.wake_machines()
        self.tank_freed()

    def audit(self) -> None:
        tally = self._context.tally
        found_kg = sum(v.kg for v in self.vessels.values()) + tally["work_done"] + tally["discarded_kg"]
        balanced = math.isclose(found_kg, self._received_kg, rel_tol=1e-9, abs_tol=1e-3)
        require(balanced, f"{self._received_kg} kg of paste came in, but {found_kg} kg is accounted for")
