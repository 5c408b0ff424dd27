"""A filling machine, and how its operator picks the next tank."""

import math
from typing import Any

from replan.simulator.kinds.filling.mixing import MixingRoom
from replan.simulator.kinds.filling.scenario import FillingScenario
from replan.simulator.kinds.filling.tanks import DREGS_KG, TankFarm, Vessel
from replan.simulator.plant.clock import HAIR_MIN, SECOND_MIN
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.equipment import Step
from replan.simulator.plant.orders import OrderBook, Ticket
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


class Filler(Station[FillingOrder, FillingRun]):
    context: RunContext[FillingScenario]
    finish_within = DREGS_KG

    def __init__(
        self,
        services: MachineServices,
        machine: FillingMachine,
        book: OrderBook,
        tanks: TankFarm,
        mixing: MixingRoom,
    ) -> None:
        super().__init__(services, machine.id, book)
        self._machine, self._tanks, self._mixing = machine, tanks, mixing
        self._formula: str | None = None
        self._size_g: float | None = None
        self._vessel: Vessel | None = None

    def open_as(self, state: MachineState) -> None:
        self._formula, self._size_g = state.formula, state.size_g
        super().open_as(state)
        vessel = self._tanks.vessels.get(state.tank or "")
        if self.ticket and vessel and vessel.offers(self.ticket.order.formula, 0):
            self._mount(vessel)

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
        return {"formula": self._formula, "size_g": self._size_g, "tank": self._vessel and self._vessel.id}

    def progress(self, ticket: Ticket[FillingOrder]) -> dict[str, Any]:
        return {"filled_kg": round(ticket.done, 3)}

    def has_material(self, ticket: Ticket[FillingOrder]) -> bool:
        return sum(vessel.kg for vessel in self._free_vessels(ticket.order.formula)) >= ticket.left - DREGS_KG

    def produce(self, ticket: Ticket[FillingOrder], speed_factor: float, waiting_since_min: float) -> Step:
        if self._vessel is None:
            choice = self._choose_vessel(ticket, waiting_since_min)
            if not isinstance(choice, Vessel):
                if self.counter.reject_share:  # Rejects may have taken more paste than was mixed for them.
                    self._mixing.needs_changed()
                return Step("wait", choice)
            self._mount(choice)
        assert self._vessel is not None
        kg_per_min = self._machine.kg_per_min(ticket.order.size_g) * speed_factor
        empty_min = self.clock.now + self._vessel.kg / kg_per_min
        return Step("run", min(empty_min, self._vessel.expires_min), kg_per_min)

    def pieces_per_unit(self, order: FillingOrder) -> float:
        return 1000 / order.size_g

    def consume(self, quantity: float, start_min: float) -> None:
        require(self._vessel is not None, f"machine {self.id} filled tubes with no tank")
        if self._vessel and self._formula:
            self._tanks.draw(self._vessel, self.id, self._formula, quantity, start_min)

    def put_away(self, leaving_order: bool) -> None:
        vessel, ticket = self._vessel, self.ticket
        if vessel and (leaving_order or not (ticket and vessel.offers(ticket.order.formula, self.clock.now))):
            self._vessel = None
            self.report()  # Before the tank's own level, which then overrules what the daemon infers from it.
            self._tanks.give_back(vessel)

    def _mount(self, vessel: Vessel) -> None:
        require(vessel.mounted_on is None, f"tank {vessel.id} was piped to two machines")
        self._vessel, vessel.mounted_on = vessel, self.id

    def _free_vessels(self, formula: str) -> list[Vessel]:
        """The emptiest first."""
        vessels = self._tanks.vessels.values()
        free = (
            vessel for vessel in vessels if vessel.offers(formula, self.clock.now) and not vessel.mounted_on
        )
        return sorted(free, key=lambda vessel: vessel.kg)

    def _vessels_named(self, source: str, formula: str) -> list[Vessel]:
        """A batch stands for the tanks that it went into; a tank, for the paste that the plan knew in it."""
        assert self.context.plan is not None
        planned_min = self.clock.minute(self.context.plan.now) + SECOND_MIN
        return [
            vessel
            for vessel in self._tanks.vessels.values()
            if vessel.batch == source or (vessel.id == source and vessel.filled_min <= planned_min)
            if vessel.offers(formula, self.clock.now)
        ]

    def _promised_to_another(self, draw: Draw, order: str) -> bool:
        plan = self.context.plan
        return any(
            other.source == draw.source and other.start < draw.start
            for run in (plan.runs if isinstance(plan, FillingPlan) else ())
            if run.order != order and run.order in self.book.open
            for other in run.draws
        )

    def _choose_vessel(self, ticket: Ticket[FillingOrder], waiting_since_min: float) -> Vessel | float:
        """The next tank of the plan; any other once patience is out; or else when to look again."""
        order, now = ticket.order, self.clock.now
        run, free = self.runs.get(order.id), self._free_vessels(order.formula)
        if not free:
            return math.inf
        missed = "The plan's tanks did not cover it"
        for draw in run.draws if run else ():
            vessels = self._vessels_named(draw.source, order.formula)
            if vessels or self._mixing.is_coming(draw.source):
                due_min = self.clock.minute(draw.start)
                if vessel := next((vessel for vessel in free if vessel in vessels), None):
                    early = now < due_min - SECOND_MIN and self._promised_to_another(draw, order.id)
                    return due_min if early else vessel
                give_up_min = max(due_min, waiting_since_min) + self.context.scenario.operators.patience_min
                if now < give_up_min - HAIR_MIN:
                    return give_up_min
                missed = f"{draw.source} was not to be had"
                break
        if run:
            self.deviate(ticket, "other_tank", f"{missed}; tank {free[0].id} was used.")
        return free[0]
