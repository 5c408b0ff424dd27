"""Which tanks a mixed batch goes into, and when paste is thrown away to make room."""

import math
from collections.abc import Iterable

from simpy.events import ProcessGenerator

from replan.simulator.kinds.filling.batches import Lot
from replan.simulator.kinds.filling.planned.instructions import Instructions
from replan.simulator.kinds.filling.scenario import FillingScenario
from replan.simulator.kinds.filling.tanks import TOLERANCE_KG, Fills, SimulatedTank, TankFarm, tightest_fit
from replan.simulator.plant.clock import EPSILON_MIN, Signal
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.orders import OrderBook
from replan.solvers.kinds.filling.plan import Batch


def room_kg(tanks: Iterable[SimulatedTank]) -> float:
    return sum(tank.capacity_kg for tank in tanks) + TOLERANCE_KG


def _divided(kg: float, wanted: Fills) -> Fills:
    """Give each tank in turn what is wanted for it, and anything that remains to those with room."""
    fills = dict.fromkeys(wanted, 0.0)
    for limits in (wanted, dict.fromkeys(wanted, math.inf)):
        for tank, limit_kg in limits.items():
            part_kg = min(kg, min(limit_kg, tank.capacity_kg) - fills[tank])
            fills[tank] += part_kg
            kg -= part_kg
    return {tank: part_kg for tank, part_kg in fills.items() if part_kg > TOLERANCE_KG}


class Pumping:
    def __init__(
        self, context: RunContext[FillingScenario], book: OrderBook, tanks: TankFarm, plan: Instructions
    ) -> None:
        self._context, self._clock, self._scenario = context, context.clock, context.scenario
        self._book, self._tanks, self._plan = book, tanks, plan
        self._piped = {mixer.id: set(mixer.tanks) for mixer in context.scenario.plant.mixers}
        self._wrong_tanks: dict[str | None, SimulatedTank] = {}

    def reach(self, mixer: str | None) -> list[SimulatedTank]:
        piped = self._piped.get(mixer or "")
        return [tank for tank in self._tanks.by_id.values() if not piped or tank.id in piped]

    def suitable_tanks(self, lot: Lot) -> list[SimulatedTank]:
        """Return the tanks within reach that can feed the batch's orders, or else all within reach."""
        reach, planned = self.reach(lot.mixer), self._plan.machines_fed_by(lot.id)
        sizes = {each.order.size_g for each in self._book.open.values() if each.order.formula == lot.formula}
        able = [
            machine.id for machine in self._scenario.plant.machines if sizes.intersection(machine.sizes_g)
        ]
        for tanks in (
            [tank for tank in reach if all(map(tank.is_piped_to, planned or able))],
            [tank for tank in reach if any(map(tank.is_piped_to, planned or able))],
        ):
            if room_kg(tanks) >= lot.kg:
                return tanks
        return reach

    def misdirect(self, mixer: str, tank: str) -> None:
        self._wrong_tanks[mixer] = self._tanks.by_id[tank]

    def choose(self, lot: Lot, mixed_min: float) -> Fills | float:
        """Return the tanks for a batch that is mixed, or else the minute at which to look again."""
        batch, now = self._plan.batches.get(lot.id), self._clock.now
        wanted = self._planned_fills(lot, batch) if batch else {}
        due_min = max(mixed_min, self._plan.pump_min(batch)) if batch and wanted else mixed_min
        give_up_min = due_min + self._scenario.operators.patience_min
        patient, promised = now < give_up_min - EPSILON_MIN, self._plan.promised_tanks(except_to=lot.id)
        if batch and wanted:
            planned_min = self._plan.pump_min(batch)
            jumps_queue = any(promised.get(tank.id, math.inf) < planned_min for tank in wanted)
            ready = all(self._tanks.can_take(tank, lot.formula) for tank in wanted)
            if ready and not (jumps_queue and now < due_min - EPSILON_MIN):
                return self._misdirected(lot, _divided(lot.kg, wanted))
            if patient:
                return self._look_again_min(lot, wanted, [due_min, give_up_min])
        suitable, clear_min = self.suitable_tanks(lot), due_min + self._scenario.mixing.clear_after_min
        while (fills := self._other_tanks(lot, suitable, wanted, promised)) is None:
            only_washes_remain = room_kg(tank for tank in suitable if tank.is_empty(now)) >= lot.kg
            if (
                now < clear_min - EPSILON_MIN
                or only_washes_remain
                or not self._tanks.clear_a_leftover(suitable)
            ):
                return self._look_again_min(lot, [*suitable, *wanted], [clear_min])
            message = "No tank was empty; a leftover that no order needs was drummed off."
            self._plan.deviate(lot.mixer, lot.id, "leftover_drummed", message)
        if batch and fills.keys() != wanted.keys():
            names = ", ".join(tank.id for tank in fills)
            message = f"Its planned tanks could not take it; it went into {names}."
            self._plan.deviate(lot.mixer, lot.id, "pumped_elsewhere", message)
        return self._misdirected(lot, fills)

    def _planned_fills(self, lot: Lot, batch: Batch) -> Fills:
        """Return the plan's tanks, or none if they could never take the batch."""
        reach = {tank.id: tank for tank in self.reach(lot.mixer)}
        wanted = {reach[fill.id]: fill.kg for fill in batch.tanks if fill.id in reach}
        return wanted if room_kg(wanted) >= lot.kg else {}

    def _other_tanks(
        self, lot: Lot, suitable: list[SimulatedTank], wanted: Fills, promised: dict[str, float]
    ) -> Fills | None:
        """Take its own tanks and those that no batch is to have, and then those that are needed last."""
        ready = [
            tank for tank in dict.fromkeys([*wanted, *suitable]) if self._tanks.can_take(tank, lot.formula)
        ]
        own = _divided(lot.kg, {tank: kg for tank, kg in wanted.items() if tank in ready})
        others = [tank for tank in ready if tank not in own]
        for needed_min in sorted({math.inf, *(promised.get(tank.id, math.inf) for tank in others)})[::-1]:
            spare = (tank for tank in others if promised.get(tank.id, math.inf) >= needed_min)
            if (rest := tightest_fit(lot.kg - sum(own.values()), spare)) is not None:
                return own | rest
        return None

    def _look_again_min(self, lot: Lot, tanks: Iterable[SimulatedTank], deadlines: list[float]) -> float:
        now = self._clock.now
        washed = (self._tanks.washed_min(tank, lot.formula) for tank in tanks if tank.is_empty(now))
        return min(
            (minute for minute in (*deadlines, *washed) if minute > now + EPSILON_MIN), default=math.inf
        )

    def _misdirected(self, lot: Lot, fills: Fills) -> Fills:
        tank = self._wrong_tanks.get(lot.mixer)
        if tank is None or tank in fills or tank not in self.reach(lot.mixer):
            return fills
        if not self._tanks.can_take(tank, lot.formula):
            return fills
        del self._wrong_tanks[lot.mixer]
        self._context.tell(f"Batch {lot.id} is pumped into tank {tank.id} by mistake")
        self._plan.deviate(lot.mixer, lot.id, "pumped_elsewhere", f"It went into {tank.id} by mistake.")
        return _divided(lot.kg, {tank: tank.capacity_kg} | fills)

    def discard_as_planned(self, signal: Signal) -> ProcessGenerator:
        """Empty each tank when the plan says so, but only after the draws that were to come first."""
        while True:
            next_min = math.inf
            for discard in list(self._plan.discards):
                tank, at_min = self._tanks.by_id.get(discard.tank), self._clock.minute(discard.at)
                if at_min > self._clock.now + EPSILON_MIN:
                    next_min = min(next_min, at_min)
                elif tank and self._plan.holds(tank, discard.batch) and not tank.mounted_on:
                    if self._plan.draws_from(tank):
                        continue
                    self._context.tell(f"Tank {tank.id} is emptied of {tank.kg:,.0f} kg, as planned")
                    self._plan.discards.remove(discard)
                    self._tanks.empty(tank)
            yield signal.wait(next_min)
