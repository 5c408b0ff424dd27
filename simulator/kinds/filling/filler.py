"""A filling machine, and how its operator picks the next tank."""

import math
from typing import Any, Protocol

from replan.simulator.kinds.filling.scenario import FillingScenario
from replan.simulator.kinds.filling.tanks import TOLERANCE_KG, SimulatedTank, TankFarm
from replan.simulator.plant.clock import EPSILON_MIN, SECOND_MIN
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.equipment import Step
from replan.simulator.plant.orders import OrderBook, WorkOrder
from replan.simulator.plant.outcome import require
from replan.simulator.plant.station import MachineServices, Station
from replan.solvers.kinds.filling.case import (
    ANY_FORMULA,
    ChangeoverRule,
    FillingMachine,
    FillingOrder,
    MachineState,
)
from replan.solvers.kinds.filling.plan import Draw, FillingPlan, FillingRun


class PasteSupply(Protocol):
    """What a filler's operator needs of the mixing room."""

    def is_coming(self, batch: str) -> bool: ...

    def needs_changed(self) -> None: ...


class Filler(Station[FillingOrder, FillingRun]):
    context: RunContext[FillingScenario]
    finish_within = TOLERANCE_KG

    def __init__(
        self,
        services: MachineServices,
        machine: FillingMachine,
        book: OrderBook,
        tanks: TankFarm,
        mixing: PasteSupply,
    ) -> None:
        super().__init__(services, machine.id, book)
        self._machine, self._tanks, self._mixing = machine, tanks, mixing
        self._formula: str | None = None
        self._size_g: float | None = None
        self._tank: SimulatedTank | None = None

    def open_as(self, state: MachineState) -> None:
        self._formula, self._size_g = state.formula, state.size_g
        super().open_as(state)
        tank = self._tanks.by_id.get(state.tank or "")
        if self.work_order and tank and tank in self._free_tanks(self.work_order.order.formula):
            self._mount(tank)

    def _wash_rule(self, formula: str) -> ChangeoverRule | None:
        if self._formula in (None, formula):
            return None
        for rule in self.context.scenario.plant.changeover_rules:
            pair = rule.from_formula in (ANY_FORMULA, self._formula) and rule.to_formula in (
                ANY_FORMULA,
                formula,
            )
            if pair and (self.id in rule.machines or not rule.machines):
                return rule
        return None

    def refusal(self, order: FillingOrder) -> tuple[str, str] | None:
        if order.size_g not in self._machine.sizes_g:
            return "size", f"the machine does not take {order.size_g:g} g"
        if (rule := self._wash_rule(order.formula)) and rule.forbidden:
            return "forbidden_changeover", f"formula {order.formula} may not follow {self._formula}"
        return None

    def changeover_min(self, order: FillingOrder) -> float:
        return self._nominal_changeover_min(order) * self._machine.changeover_factor_for(order.product_key)

    def _nominal_changeover_min(self, order: FillingOrder) -> float:
        usual, rule = self._machine.changeover_min, self._wash_rule(order.formula)
        new_size = self._size_g not in (None, order.size_g)
        if rule and rule.minutes is not None:
            with_size = max(usual.both - usual.formula + rule.minutes, usual.size, rule.minutes)
            return with_size if new_size else rule.minutes
        if self._formula not in (None, order.formula):
            return usual.both if new_size else usual.formula
        return usual.size if new_size else 0.0

    def unit_min(self, order: FillingOrder) -> float | None:
        return 1 / self._machine.kg_per_min(order.size_g) if order.size_g in self._machine.sizes_g else None

    def set_up(self, order: FillingOrder) -> None:
        self._formula, self._size_g = order.formula, order.size_g

    def setting(self) -> dict[str, Any]:
        return {"formula": self._formula, "size_g": self._size_g, "tank": self._tank and self._tank.id}

    def progress(self, work_order: WorkOrder[FillingOrder]) -> dict[str, Any]:
        return {"filled_kg": round(work_order.done, 3)}

    def has_material(self, work_order: WorkOrder[FillingOrder]) -> bool:
        return (
            sum(tank.kg for tank in self._free_tanks(work_order.order.formula))
            >= work_order.left - TOLERANCE_KG
        )

    def produce(
        self, work_order: WorkOrder[FillingOrder], speed_factor: float, waiting_since_min: float
    ) -> Step:
        if self._tank is None:
            choice = self._choose_tank(work_order, waiting_since_min)
            if not isinstance(choice, SimulatedTank):
                if self.counter.reject_share:  # Rejects may have taken more paste than was mixed for them.
                    self._mixing.needs_changed()
                return Step("wait", choice)
            self._mount(choice)
        assert self._tank is not None
        kg_per_min = self._machine.kg_per_min(work_order.order.size_g) * speed_factor
        empty_min = self.clock.now + self._share_kg(self._tank) / kg_per_min
        return Step("run", min(empty_min, self._tank.expires_min), kg_per_min)

    def _share_kg(self, tank: SimulatedTank) -> float:
        """Return how much more the operator will take from the mounted tank, if the order needs it."""
        return tank.kg

    def pieces_per_unit(self, order: FillingOrder) -> float:
        return 1000 / order.size_g

    def consume(self, quantity: float, start_min: float) -> None:
        require(self._tank is not None, f"machine {self.id} filled tubes with no tank")
        if self._tank and self._formula:
            self._tanks.draw(self._tank, self.id, self._formula, quantity, start_min)

    def release_material(self, leaving_order: bool) -> None:
        tank, work_order = self._tank, self.work_order
        usable = tank and work_order and tank.offers(work_order.order.formula, self.clock.now)
        if tank and (leaving_order or not usable or self._share_kg(tank) <= TOLERANCE_KG):
            self._tank = None
            self.report()  # Before the tank's own level, which then overrules what the daemon infers from it.
            self._tanks.unmount(tank)

    def _mount(self, tank: SimulatedTank) -> None:
        require(tank.mounted_on is None, f"tank {tank.id} was piped to two machines")
        self._tank, tank.mounted_on = tank, self.id

    def _free_tanks(self, formula: str) -> list[SimulatedTank]:
        """Return the unmounted tanks that can supply this machine with a formula, the emptiest first."""
        tanks = (tank for tank in self._tanks.by_id.values() if tank.is_piped_to(self.id))
        free = (tank for tank in tanks if tank.offers(formula, self.clock.now) and not tank.mounted_on)
        return sorted(free, key=lambda tank: tank.kg)

    def _tanks_named(self, source: str, formula: str) -> list[SimulatedTank]:
        """Return the tanks that a plan's source refers to.

        A batch means the tanks that it went into. A tank counts only if it has not been refilled since the
        plan.
        """
        assert self.context.plan is not None
        planned_min = self.clock.minute(self.context.plan.now) + SECOND_MIN
        return [
            tank
            for tank in self._tanks.by_id.values()
            if tank.batch == source or (tank.id == source and tank.filled_min <= planned_min)
            if tank.offers(formula, self.clock.now)
        ]

    def _promised_to_another(self, draw: Draw, order: str) -> bool:
        plan = self.context.plan
        return any(
            other.source == draw.source and other.start < draw.start
            for run in (plan.runs if isinstance(plan, FillingPlan) else ())
            if run.order != order and run.order in self.book.open
            for other in run.draws
        )

    def _choose_tank(
        self, work_order: WorkOrder[FillingOrder], waiting_since_min: float
    ) -> SimulatedTank | float:
        """Return the plan's next tank, or any other once the operator has waited long enough.

        If there is none yet, return the minute at which to look again.
        """
        order, now = work_order.order, self.clock.now
        run, free = self.runs.get(order.id), self._free_tanks(order.formula)
        if not free:
            return math.inf
        missed = "The plan's tanks did not cover it"
        for draw in run.draws if run else ():
            tanks = self._tanks_named(draw.source, order.formula)
            if tanks or self._mixing.is_coming(draw.source):
                due_min = self.clock.minute(draw.start)
                if tank := next((tank for tank in free if tank in tanks), None):
                    early = now < due_min - SECOND_MIN and self._promised_to_another(draw, order.id)
                    return due_min if early else tank
                give_up_min = max(due_min, waiting_since_min) + self.context.scenario.operators.patience_min
                if now < give_up_min - EPSILON_MIN:
                    return give_up_min
                missed = f"{draw.source} was not to be had"
                break
        if run:
            self.deviate(work_order, "other_tank", f"{missed}; tank {free[0].id} was used.")
        return free[0]
