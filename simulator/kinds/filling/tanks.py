"""The tanks, and the material balance that shows that no paste appears or vanishes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from simpy.events import ProcessGenerator

from replan.simulator.kinds.filling.recipes import Recipes
from replan.simulator.kinds.filling.scenario import FillingScenario
from replan.simulator.plant.clock import EPSILON_MIN, SECOND_MIN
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
    feeds: tuple[str, ...] = ()
    wash_min: float | None = None
    released_min: float = 0.0
    """When the QC hold that follows pumping ends."""
    last_formula: str | None = None
    emptied_min: float = 0.0
    being_filled: bool = False

    def is_piped_to(self, machine: str) -> bool:
        return not self.feeds or machine in self.feeds

    def is_empty(self, now_min: float) -> bool:
        """Whether it can take a batch, once it has had any wash."""
        return self.kg == 0 and self.held_until_min <= now_min and not self.being_filled

    def offers(self, formula: str, now_min: float) -> bool:
        released = max(self.held_until_min, self.released_min) <= now_min + EPSILON_MIN < self.expires_min
        return self.formula == formula and self.kg > TOLERANCE_KG and released


Fills = dict[SimulatedTank, float]
"""The kg of a batch that each tank takes."""


def tightest_fit(kg: float, tanks: Iterable[SimulatedTank]) -> Fills | None:
    """Divide paste among the tanks that waste the least room. Returns None if it does not fit."""
    empty = sorted(tanks, key=lambda tank: tank.capacity_kg)
    if sum(tank.capacity_kg for tank in empty) < kg - TOLERANCE_KG:
        return None
    fills = {}
    while kg > TOLERANCE_KG:
        tank = next((tank for tank in empty if tank.capacity_kg >= kg), empty[-1])
        empty.remove(tank)
        fills[tank] = min(kg, tank.capacity_kg)
        kg -= fills[tank]
    return fills


class TankFarm:
    def __init__(self, context: RunContext[FillingScenario], book: OrderBook) -> None:
        self._context, self._clock, self._book = context, context.clock, book
        self.recipes = Recipes(context.scenario.plant)
        self._has_mixers = bool(context.scenario.plant.mixers)
        self.paste_discarded = Hook()
        self.tank_freed = Hook()
        """A tank has been emptied, or released from a quality hold."""
        self.by_id: dict[str, SimulatedTank] = {}
        self._received_kg = 0.0
        self._gauge_rng = stream(context.seed, "levels")

    def open(self) -> None:
        for given in self._context.scenario.all_tanks:
            tank = self.by_id[given.id] = SimulatedTank(given.id, given.capacity_kg or given.kg)
            tank.feeds, tank.wash_min = given.feeds, given.wash_min
            if given.formula and given.kg:
                filled_min = self._clock.minute(given.filled_at or self._clock.start)
                released_min = None if given.filled_at and self._has_mixers else 0.0
                if given.released_at:
                    released_min = self._clock.minute(given.released_at)
                self._fill(tank, given.formula, given.kg, filled_min, released_min)
                tank.batch, tank.held_until_min = given.batch, math.inf if given.hold else 0.0
            elif self._has_mixers:
                tank.last_formula, tank.held_until_min = given.formula, math.inf if given.hold else 0.0
                tank.emptied_min = self._clock.minute(given.emptied_at or self._clock.start)

    def report(self, tank: SimulatedTank) -> None:
        reading_kg = self._gauge_rng.gauss(tank.kg, self._context.scenario.levels.noise_kg)
        facts = {"id": tank.id, "formula": tank.formula, "kg": round(reading_kg, 3)}
        facts["hold"] = tank.held_until_min > self._clock.now + EPSILON_MIN
        capacity = {"capacity_kg": tank.capacity_kg} if tank.capacity_kg else {}
        age = {"filled_at": self._clock.instant(tank.filled_min)} if tank.formula else {}
        for_mixers = self._facts_for_mixers(tank) if self._has_mixers else {}
        self._context.link.send("tank", facts | capacity | age | for_mixers)

    def _facts_for_mixers(self, tank: SimulatedTank) -> dict[str, Any]:
        facts: dict[str, Any] = {"batch": tank.batch}
        if tank.feeds:
            facts["feeds"] = tank.feeds
        if tank.wash_min is not None:
            facts["wash_min"] = tank.wash_min
        if tank.formula:
            facts["released_at"] = self._clock.instant(tank.released_min)
        elif tank.last_formula:
            facts["emptied_at"] = self._clock.instant(tank.emptied_min)
            if tank.emptied_min <= 0:  # The daemon never saw this paste, so it cannot remember it.
                facts |= {"formula": tank.last_formula, "kg": 0}
        return facts

    def restate(self) -> None:
        for tank in self.by_id.values():
            self.report(tank)

    def _fill(
        self, tank: SimulatedTank, formula: str, kg: float, filled_min: float, released_min: float | None
    ) -> None:
        """With no `released_min`, the paste has its QC hold."""
        require(tank.kg == 0, f"paste was pumped onto other paste in tank {tank.id}")
        self._received_kg += kg
        tank.formula, tank.kg, tank.filled_min = formula, kg, filled_min
        tank.expires_min = filled_min + self.recipes.stand_min(formula)
        if tank.expires_min < math.inf:
            self._clock.process(self._expire(tank))
        tank.released_min = (
            filled_min + self.recipes.qc_hold_min(formula) if released_min is None else released_min
        )
        if tank.released_min > self._clock.now and self._has_mixers:
            self._clock.process(self._end_qc_hold(tank.released_min))

    def _end_qc_hold(self, released_min: float) -> ProcessGenerator:
        yield self._clock.until(released_min)
        self._context.wake_machines()

    def _wash_min(self, tank: SimulatedTank, formula: str) -> float:
        return self.recipes.tank_wash_min(tank.wash_min, tank.last_formula, formula)

    def washed_min(self, tank: SimulatedTank, formula: str) -> float:
        """Return when an empty tank can take the formula. Its wash counts from when it was emptied."""
        return tank.emptied_min + self._wash_min(tank, formula)

    def can_take(self, tank: SimulatedTank, formula: str) -> bool:
        now = self._clock.now
        return tank.is_empty(now) and self.washed_min(tank, formula) <= now + EPSILON_MIN

    def pump(self, formula: str, kg: float, batch: str | None) -> list[SimulatedTank] | None:
        """Fill the empty tanks that waste the least room. Returns them, or None if the paste does not fit."""
        fills = tightest_fit(kg, (tank for tank in self.by_id.values() if self.can_take(tank, formula)))
        return None if fills is None else self.pump_into(fills, formula, batch)

    def pump_into(
        self, fills: Fills, formula: str, batch: str | None, released_min: float | None = None
    ) -> list[SimulatedTank]:
        now = self._clock.now
        for tank, kg in fills.items():
            require(kg <= tank.capacity_kg + TOLERANCE_KG, f"tank {tank.id} overflowed")
            require(self.washed_min(tank, formula) <= now + SECOND_MIN, f"tank {tank.id} was filled unwashed")
            if wash_min := self._wash_min(tank, formula):
                self._context.tally.add(tank_washes=1, wash_min=wash_min)
            self._fill(tank, formula, kg, now, released_min)
            tank.batch, tank.being_filled = batch, False
        self._context.wake_machines()
        return list(fills)

    def draw(self, tank: SimulatedTank, machine: str, formula: str, kg: float, start_min: float) -> None:
        """Book what a machine has drawn since `start_min`."""
        now = self._clock.now
        alone = tank.mounted_on == machine and tank.drawn_until_min <= start_min + EPSILON_MIN
        require(alone, f"tank {tank.id} fed two machines at once")
        require(tank.formula == formula and kg <= tank.kg + TOLERANCE_KG, f"tank {tank.id} was overdrawn")
        require(tank.held_until_min <= start_min + EPSILON_MIN, f"tank {tank.id} was drawn on hold")
        require(tank.released_min <= start_min + EPSILON_MIN, f"tank {tank.id} was drawn before its release")
        require(tank.is_piped_to(machine), f"tank {tank.id} fed machine {machine} with no pipe to it")
        require(now <= tank.expires_min + EPSILON_MIN, f"tank {tank.id} was drawn past its stand limit")
        tank.kg -= kg
        tank.drawn_until_min = now
        self._count_standing(tank, kg, (start_min + now) / 2)

    def _count_standing(self, tank: SimulatedTank, kg: float, until_min: float) -> None:
        stood_min = max(0.0, until_min - max(0.0, tank.released_min))
        self._context.tally["standing_tonne_hours"] += kg / 1000 * stood_min / 60

    def count_what_is_left(self) -> None:
        for tank in self.by_id.values():
            self._count_standing(tank, tank.kg, self._clock.now)
            self._context.tally["paste_left_kg"] += tank.kg

    def unmount(self, tank: SimulatedTank) -> None:
        tank.mounted_on = None
        if tank.kg <= TOLERANCE_KG or tank.expires_min <= self._clock.now + EPSILON_MIN:
            self.empty(tank)
        else:
            self.report(tank)
        self._context.wake_machines()

    def empty(self, tank: SimulatedTank) -> None:
        """Throw away whatever the tank still holds."""
        self._count_standing(tank, tank.kg, self._clock.now)
        tank.last_formula, tank.emptied_min = tank.formula, self._clock.now
        self._context.tally["discarded_kg"] += tank.kg
        if tank.kg > TOLERANCE_KG:
            self.paste_discarded()
        tank.formula, tank.kg, tank.batch = None, 0.0, None
        tank.expires_min, tank.held_until_min = math.inf, 0.0
        self.report(tank)
        self.tank_freed()

    def clear_a_leftover(self, among: Iterable[SimulatedTank]) -> bool:
        """Drum off the smallest lot of a formula that no open order needs. False if there is none."""
        needed = {work_order.order.formula for work_order in self._book.open.values()}
        leftovers = [v for v in among if v.kg and v.formula not in needed and not v.mounted_on]
        if leftovers:
            self.empty(min(leftovers, key=lambda tank: tank.kg))
        return bool(leftovers)

    def _expire(self, tank: SimulatedTank) -> ProcessGenerator:
        expires_min = tank.expires_min
        yield self._clock.until(expires_min)
        if tank.expires_min == expires_min and not tank.mounted_on:  # Its machine gives it back itself.
            self._context.tell(f"The paste in tank {tank.id} has stood too long")
            self.empty(tank)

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
