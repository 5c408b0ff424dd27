"""Parallel machines and their operators."""

from datetime import date
from typing import Any

from replan.simulator.kinds.lines.scenario import LinesScenario
from replan.simulator.kinds.lines.shop import Shop, ShopStation
from replan.simulator.plant.orders import OrderBook
from replan.simulator.plant.station import MachineServices
from replan.simulator.plant.watcher import Activity, Watcher
from replan.solvers.kinds.lines.case import LinesOrder, LinesState
from replan.solvers.kinds.lines.plan import LinesRun
from replan.solvers.kinds.lines.rules import LinesRules


class Line(ShopStation[LinesOrder, LinesRun]):
    amount_field = "made"

    def __init__(self, services: MachineServices, machine: str, book: OrderBook, rules: LinesRules) -> None:
        super().__init__(services, machine, book)
        self._rules = rules
        self._product: str | None = None
        self._crewed_on: date | None = None

    def open_as(self, state: LinesState) -> None:
        self._product = state.product
        super().open_as(state)

    def refusal(self, order: LinesOrder) -> tuple[str, str] | None:
        if why := self._rules.why_not_on(self.id, order):
            return "product", why
        if self._rules.changeover(self.id, self._product, order.product).forbidden:
            return "forbidden_changeover", f"{order.product} may not follow {self._product}"
        return None

    def changeover_min(self, order: LinesOrder) -> float:
        return self._rules.changeover(self.id, self._product, order.product).minutes

    def set_up(self, order: LinesOrder) -> None:
        own_cost = self._rules.changeover(self.id, self._product, order.product).cost
        self.context.tally["changeover_cost"] += (
            own_cost * self.context.scenario.plant.costs.changeover_factor
        )
        self._product = order.product

    def can_make(self, order: LinesOrder) -> bool:
        return not self._rules.why_not_on(self.id, order)

    def per_min(self, order: LinesOrder) -> float:
        return self._rules.units_per_min(self.id, order)

    def setting(self) -> dict[str, Any]:
        return {"product": self._product}

    def account(self, activity: Activity, start_min: float) -> None:
        day = self.clock.local.production_day(self.clock.instant(start_min))
        if activity in ("run", "changeover") and day != self._crewed_on:
            self._crewed_on = day
            self.context.tally["crews"] += 1


class SimulatedLinesPlant(Shop):
    scenario: LinesScenario

    def __init__(self, scenario: LinesScenario, seed: int, watcher: Watcher) -> None:
        super().__init__(scenario, seed, watcher)
        rules = LinesRules(scenario.plant)
        self.stations.update(
            {
                machine.id: Line(self.services, machine.id, self.book, rules)
                for machine in scenario.plant.machines
            }
        )

    def hour_price(self) -> float:
        return self.scenario.plant.costs.overtime_per_hour

    def changeover_hour_price(self) -> float:
        return self.scenario.plant.costs.changeover_per_hour

    def lateness_cost(self, order: LinesOrder, late_min: float) -> float:
        costs = self.scenario.plant.costs
        weight = order.weight * (costs.rush_factor if order.rush else 1)
        return weight * (costs.late_order + costs.late_per_hour * late_min / 60)

    def own_costs(self) -> dict[str, float]:
        return {"crew_cost": self.tally["crews"] * self.scenario.plant.costs.crew}
