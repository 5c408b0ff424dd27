"""The tanks, and the material balance that shows that no paste appears or vanishes."""

import math
from dataclasses import dataclass

from simpy.events import ProcessGenerator

from replan.simulator.kinds.filling.scenario import FillingScenario
from replan.simulator.plant.clock import EPSILON_MIN
from replan.simulator.plant.context import Hook, RunContext
from replan.simulator.plant.distributions import stream
from replan.simulator.plant.orders import OrderBook
from replan.simulator.plant.outcome import require

TOLERANCE_KG = 0.05
"""A tank with no more than this counts as empty."""


@dataclass(eq=False)
class SimulatedTank:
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
        released = self.held_until_min <= now_min + EPSILON_MIN < self.expires_min
        return self.formula == formula and self.kg > TOLERANCE_KG and released


class TankFarm:
    def __init__(self, context: RunContext[FillingScenario], book: OrderBook) -> None:
        self._context, self._clock, self._book = context, context.clock, book
        self.paste_discarded = Hook()
        self.tank_freed = Hook()
        """A tank has been emptied, or released from a quality hold."""
        self.by_id: dict[str, SimulatedTank] = {}
        self._received_kg = 0.0
        self._gauge_rng = stream(context.seed, "levels")

    def open(self) -> None:
        for given in self._context.scenario.all_tanks:
            tank = self.by_id[given.id] = SimulatedTank(given.id, given.capacity_kg or given.kg)
            if given.formula and given.kg:
                self._fill(
                    tank, given.formula, given.kg, self._clock.minute(given.filled_at or self._clock.start)
                )
                tank.held_until_min = math.inf if given.hold else 0.0

    def report(self, tank: SimulatedTank) -> None:
        reading_kg = self._gauge_rng.gauss(tank.kg, self._context.scenario.levels.noise_kg)
        facts = {"id": tank.id, "formula": tank.formula, "kg": round(reading_kg, 3)}
        facts["hold"] = tank.held_until_min > self._clock.now + EPSILON_MIN
        capacity = {"capacity_kg": tank.capacity_kg} if tank.capacity_kg else {}
        age = {"filled_at": self._clock.instant(tank.filled_min)} if tank.formula else {}
        self._context.link.send("tank", facts | capacity | age)

    def restate(self) -> None:
        for tank in self.by_id.values():
            self.report(tank)

    def _fill(self, tank: SimulatedTank, formula: str, kg: float, filled_min: float) -> None:
        require(tank.kg == 0, f"paste was pumped onto other paste in tank {tank.id}")
        self._received_kg += kg
        tank.formula, tank.kg, tank.filled_min = formula, kg, filled_min
        hours = self._context.scenario.plant.longest_stand_hours(formula)
        tank.expires_min = math.inf if hours is None else filled_min + 60 * hours
        if hours is not None:
            self._clock.process(self._expire(tank))

    def pump(self, formula: str, kg: float, batch: str | None) -> list[SimulatedTank] | None:
        """Fill the empty tanks that waste the least room. Returns them, or None if the paste does not fit."""
        empty = sorted(
            (v for v in self.by_id.values() if v.kg == 0 and v.held_until_min <= self._clock.now),
            key=lambda tank: tank.capacity_kg,
        )
        if sum(tank.capacity_kg for tank in empty) < kg - TOLERANCE_KG:
            return None
        used = []
        while kg > TOLERANCE_KG:
            tank = next((tank for tank in empty if tank.capacity_kg >= kg), empty[-1])
            empty.remove(tank)
            self._fill(tank, formula, min(kg, tank.capacity_kg), self._clock.now)
            tank.batch = batch
            kg -= tank.kg
            used.append(tank)
        self._context.wake_machines()
        return used

    def draw(self, tank: SimulatedTank, machine: str, formula: str, kg: float, start_min: float) -> None:
        """Book what a machine has drawn since `start_min`."""
        now = self._clock.now
        alone = tank.mounted_on == machine and tank.drawn_until_min <= start_min + EPSILON_MIN
        require(alone, f"tank {tank.id} fed two machines at once")
        require(tank.formula == formula and kg <= tank.kg + TOLERANCE_KG, f"tank {tank.id} was overdrawn")
        require(tank.held_until_min <= start_min + EPSILON_MIN, f"tank {tank.id} was drawn on hold")
        require(now <= tank.expires_min + EPSILON_MIN, f"tank {tank.id} was drawn past its stand limit")
        tank.kg -= kg
        tank.drawn_until_min = now

    def unmount(self, tank: SimulatedTank) -> None:
        tank.mounted_on = None
        if tank.kg <= TOLERANCE_KG or tank.expires_min <= self._clock.now + EPSILON_MIN:
            self._empty(tank)
        else:
            self.report(tank)
        self._context.wake_machines()

    def _empty(self, tank: SimulatedTank) -> None:
        self._context.tally["discarded_kg"] += tank.kg
        if tank.kg > TOLERANCE_KG:
            self.paste_discarded()
        tank.formula, tank.kg, tank.batch = None, 0.0, None
        tank.expires_min, tank.held_until_min = math.inf, 0.0
        self.report(tank)
        self.tank_freed()

    def clear_a_leftover(self) -> bool:
        """Drum off the smallest lot of a formula that no open order needs. False if there is none."""
        needed = {work_order.order.formula for work_order in self._book.open.values()}
        leftovers = [v for v in self.by_id.values() if v.kg and v.formula not in needed and not v.mounted_on]
        if leftovers:
            self._empty(min(leftovers, key=lambda tank: tank.kg))
        return bool(leftovers)

    def _expire(self, tank: SimulatedTank) -> ProcessGenerator:
        expires_min = tank.expires_min
        yield self._clock.until(expires_min)
        if tank.expires_min == expires_min and not tank.mounted_on:  # Its machine gives it back itself.
            self._context.tell(f"The paste in tank {tank.id} has stood too long")
            self._empty(tank)

    def hold(self, tank: SimulatedTank, minutes: float) -> None:
        self._context.update_machines()
        self._context.tell(f"Tank {tank.id} goes on quality hold")
        tank.held_until_min = max(tank.held_until_min, self._clock.now + minutes)
        self._clock.process(self._release(tank, minutes))
        self.report(tank)
        self._context.wake_machines()

    def _release(self, tank: SimulatedTank, minutes: float) -> ProcessGenerator:
        yield self._clock.timeout(minutes)
        self._context.update_machines()
        self.report(tank)
        self._context.wake_machines()
        self.tank_freed()

    def audit(self) -> None:
        tally = self._context.tally
        found_kg = sum(v.kg for v in self.by_id.values()) + tally["work_done"] + tally["discarded_kg"]
        balanced = math.isclose(found_kg, self._received_kg, rel_tol=1e-9, abs_tol=1e-3)
        require(balanced, f"{self._received_kg} kg of paste came in, but {found_kg} kg is accounted for")
