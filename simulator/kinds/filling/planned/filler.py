"""A filler whose operator takes paste by tank and batch, and leaves what the plan has for other orders."""

import math

from replan.simulator.kinds.filling.filler import Filler
from replan.simulator.kinds.filling.planned.instructions import PlannedDraw
from replan.simulator.kinds.filling.planned.room import PlannedMixingRoom
from replan.simulator.kinds.filling.tanks import SimulatedTank, TankFarm
from replan.simulator.plant.clock import EPSILON_MIN, SECOND_MIN
from replan.simulator.plant.orders import OrderBook, WorkOrder
from replan.simulator.plant.station import MachineServices
from replan.solvers.kinds.filling.case import FillingMachine, FillingOrder
from replan.solvers.kinds.filling.plan import FillingRun


class PlannedFiller(Filler):
    def __init__(
        self,
        services: MachineServices,
        machine: FillingMachine,
        book: OrderBook,
        tanks: TankFarm,
        mixing: PlannedMixingRoom,
    ) -> None:
        super().__init__(services, machine, book, tanks, mixing)
        self._plan = mixing.plan
        self._draw: PlannedDraw | None = None
        """The draw that the mounted tank is for, if the plan has one."""

    def follow(self, runs: list[FillingRun]) -> None:
        order = self.work_order and self.work_order.order.id
        draws = self._plan.draws_from(self._tank) if self._tank else []
        self._draw = next((draw for draw in draws if draw.order == order), None)
        super().follow(runs)

    def consume(self, quantity: float, start_min: float) -> None:
        super().consume(quantity, start_min)
        if self._draw:
            self._draw.left_kg -= quantity

    def _promised_kg(self, tank: SimulatedTank) -> float:
        return sum(draw.left_kg for draw in self._plan.draws_from(tank) if draw is not self._draw)

    def _share_kg(self, tank: SimulatedTank) -> float:
        """An order with other draws to come leaves in the tank what is promised to other orders."""
        draw = self._draw
        if draw is None or all(other is draw for other in self._plan.draws_of(draw.order)):
            return tank.kg
        return min(tank.kg, max(draw.left_kg, tank.kg - self._promised_kg(tank)))

    def _choose_tank(
        self, work_order: WorkOrder[FillingOrder], waiting_since_min: float
    ) -> SimulatedTank | float:
        order, now, self._draw = work_order.order, self.clock.now, None
        if not (free := self._free_tanks(order.formula)):
            return math.inf
        missed = None
        for draw in self._plan.draws_of(order.id) if order.id in self.runs else ():
            tanks = [tank for tank in self._plan.tanks_of(draw) if tank.formula == order.formula]
            if tank := next((tank for tank in free if tank in tanks), None):
                queue = (other for other in self._plan.draws_from(tank) if other.order != order.id)
                early = now < draw.start_min - SECOND_MIN
                if early and any(other.start_min < draw.start_min for other in queue):
                    if missed:
                        continue
                    return draw.start_min
                self._draw = draw
                return self._in_place_of(missed, tank, work_order) if missed else tank
            piped = any(tank.is_piped_to(self.id) for tank in tanks)
            if not missed and (piped or self._mixing.is_coming(draw.batch or "")):
                patience_min = self.context.scenario.operators.patience_min
                give_up_min = max(draw.start_min, waiting_since_min) + patience_min
                if now < give_up_min - EPSILON_MIN:
                    return give_up_min
                missed = f"The paste planned in {draw.tank} was not to be had"
        tank = min(free, key=lambda tank: self._promised_kg(tank) > 0)
        if order.id not in self.runs:
            return tank
        return self._in_place_of(missed or "The plan's tanks did not cover it", tank, work_order)

    def _in_place_of(
        self, missed: str, tank: SimulatedTank, work_order: WorkOrder[FillingOrder]
    ) -> SimulatedTank:
        self.deviate(work_order, "other_tank", f"{missed}; tank {tank.id} was used.")
        return tank
