"""Building machines whose crews are paid by the day, and go home at its end."""

import math
from collections import Counter
from itertools import takewhile
from typing import Any

from simpy.events import ProcessGenerator

from replan.simulator.kinds.lines.shop import Shop, ShopStation, release_min
from replan.simulator.kinds.tires.scenario import TiresScenario
from replan.simulator.plant.clock import EPSILON_MIN, SECOND_MIN, Clock
from replan.simulator.plant.orders import OrderBook, WorkOrder
from replan.simulator.plant.station import MachineServices
from replan.simulator.plant.watcher import Activity, Watcher
from replan.solvers.kinds.tires.case import Lot, TiresPlant, TiresState
from replan.solvers.kinds.tires.plan import TiresRun
from replan.solvers.kinds.tires.rules import TiresRules


class WorkingDay:
    """Converts between clock minutes and load minutes. A day's working time holds the greatest load."""

    def __init__(self, plant: TiresPlant, clock: Clock) -> None:
        self._plant, self._clock = plant, clock
        self.advance()

    def advance(self) -> None:
        """Move to the production day that is being worked, or else to the next one."""
        plant, clock = self._plant, self._clock
        date = clock.local.production_day(
            next(plant.shifts_from(clock.instant(clock.now + SECOND_MIN))).start
        )
        begins, ends = clock.local.on(date, clock.local.day_start), clock.local.end_of_day(date)
        shifts = takewhile(lambda shift: shift.start < ends, plant.shifts_from(begins))
        spans = (span for shift in shifts if shift.start >= begins for span in shift.spans)
        self._spans_min = [(clock.minute(span.start), clock.minute(span.end)) for span in spans]
        self.clock_per_load_min = sum(end - start for start, end in self._spans_min) / plant.max_load_min

    def load_gone_min(self) -> float:
        gone_min = sum(max(0.0, min(end, self._clock.now) - start) for start, end in self._spans_min)
        return gone_min / self.clock_per_load_min

    @property
    def end_min(self) -> float:
        return self._spans_min[-1][1]


class Builder(ShopStation[Lot, TiresRun]):
    amount_field = "built_tires"

    def __init__(
        self, services: MachineServices, machine: str, book: OrderBook, rules: TiresRules, day: WorkingDay
    ) -> None:
        super().__init__(services, machine, book)
        self._rules, self._day = rules, day
        self._plant: TiresPlant = self.context.scenario.plant
        self._model: str | None = None
        self.begin_day()

    def begin_day(self) -> None:
        self._crewed = self._has_built = self._built_full_day = False
        self._overtime_hours = 0
        self._full_day_lots: dict[str, bool] = {}
        """Of the lots that it has begun today, whether each was one then."""

    def open_as(self, state: TiresState) -> None:
        self._model, self._has_built, self._built_full_day = (
            state.model,
            state.lots_built > 0,
            state.built_full_day,
        )
        left_min = state.changeover_left_min and state.changeover_left_min * self._day.clock_per_load_min
        super().open_as(state.model_copy(update={"changeover_left_min": left_min}))

    def _is_full_day(self, work_order: WorkOrder[Lot]) -> bool:
        lot = work_order.order
        return work_order.left > self._plant.full_day_tires if lot.alone is None else lot.alone

    def refusal(self, order: Lot) -> tuple[str, str] | None:
        if why := self._rules.why_not_on(self.id, order):
            return "rim", why
        if self._built_full_day or (self._has_built and self._is_full_day(self.book.open[order.id])):
            return "full_day_lot", "a full-day lot has a machine to itself"
        return None

    def take(self, work_order: WorkOrder[Lot]) -> None:
        super().take(work_order)
        self._full_day_lots.setdefault(work_order.order.id, self._is_full_day(work_order))

    def passes_inspection(self, work_order: WorkOrder[Lot]) -> bool:
        if passes := super().passes_inspection(work_order):
            self._has_built = True
            self._built_full_day |= self._full_day_lots[work_order.order.id]
        return passes

    def changeover_min(self, order: Lot) -> float:
        return self._rules.changeover_min(self._model, order.model, self.id) * self._day.clock_per_load_min

    def set_up(self, order: Lot) -> None:
        self._model = order.model

    def can_make(self, order: Lot) -> bool:
        return not self._rules.why_not_on(self.id, order)

    def per_min(self, order: Lot) -> float:
        return 1 / (self._rules.unit_min(order, self.id) * self._day.clock_per_load_min)

    def setting(self) -> dict[str, Any]:
        return {"model": self._model}

    def account(self, activity: Activity, start_min: float) -> None:
        if activity not in ("run", "changeover") or self.clock.now - start_min < EPSILON_MIN:
            return
        tally, plant, costs = self.context.tally, self._plant, self._plant.costs
        over_min = self._day.load_gone_min() - plant.regular_load_min - SECOND_MIN
        hours = max(0, math.ceil(over_min / plant.overtime_hour_min)) - self._overtime_hours
        energy = costs.energy_per_min * (self.clock.now - start_min) / self._day.clock_per_load_min
        crew = costs.crew * (not self._crewed)
        tally.add(cost=energy + crew + costs.overtime_per_hour * hours, energy_cost=energy, crew_cost=crew)
        tally.add(crews=not self._crewed, overtime_hours=hours)
        self._crewed, self._overtime_hours = True, self._overtime_hours + hours


class SimulatedTiresPlant(Shop):
    scenario: TiresScenario
    assumed_material_price = 500.0

    def __init__(self, scenario: TiresScenario, seed: int, watcher: Watcher) -> None:
        super().__init__(scenario, seed, watcher)
        self._day = WorkingDay(scenario.plant, self.clock)
        self._days_deferred = Counter[str]()
        rules = TiresRules(scenario.plant)
        self._builders = [
            Builder(self.services, machine.id, self.book, rules, self._day)
            for machine in scenario.plant.machines
        ]
        self.stations.update({builder.id: builder for builder in self._builders})

    def hour_price(self) -> float:
        """Work that is left is built on another day, by a crew in its regular time."""
        plant = self.scenario.plant
        per_load_min = plant.costs.crew / plant.regular_load_min + plant.costs.energy_per_min
        return 60 * per_load_min / self._day.clock_per_load_min

    def lateness_cost(self, order: Lot, late_min: float) -> float:
        """Return 0. This plant pays for each day that a lot is deferred, which `_defer` records."""
        return 0.0

    def _defer(self, work_order: WorkOrder[Lot]) -> None:
        lot = work_order.order
        left = {"tires": work_order.left, "days_deferred": lot.days_deferred + self._days_deferred[lot.id]}
        price = lot.model_copy(update=left).deferral_price(self.scenario.plant.costs)
        self.tally.add(deferred_lots=1, lateness_cost=price)
        self._days_deferred[lot.id] += 1

    def overtime_cost(self) -> float:
        self.tally["overtime_min"] = 60 * self.tally["overtime_hours"]
        return self.tally["overtime_hours"] * self.scenario.plant.costs.overtime_per_hour

    def equip(self) -> None:
        super().equip()
        self.clock.process(self._end_each_day())

    def _end_each_day(self) -> ProcessGenerator:
        while True:
            end_min = self._day.end_min
            yield self.clock.until(end_min - SECOND_MIN)
            todays = [
                work_order
                for work_order in self.book.open.values()
                if release_min(work_order, self.clock) < end_min
            ]
            yield self.clock.until(end_min)
            for builder in self._builders:
                builder.end_day()
                builder.begin_day()
            if left := [work_order for work_order in todays if not work_order.closed]:
                for work_order in left:
                    self._defer(work_order)
                self.context.tell(f"The day ends with {len(left)} lots unbuilt")
            self._day.advance()
