"""What the simulated plants of `lines`, `glass` and `tires` have in common: releases and spoilage."""

from abc import abstractmethod
from collections.abc import Callable
from random import Random
from typing import Any, Literal, TypeVar

from pydantic import Field

from replan.simulator.plant.clock import EPSILON_MIN, Clock
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.distributions import Disturbance, stream
from replan.simulator.plant.equipment import RunT, Step
from replan.simulator.plant.orders import OrderBook, WorkOrder
from replan.simulator.plant.scenario import Arrivals, PlantT, ScenarioOf
from replan.simulator.plant.script import Event
from replan.simulator.plant.simulated_plant import SimulatedPlant
from replan.simulator.plant.station import Station
from replan.solvers.kinds.lines.case import ReleasedOrder
from replan.solvers.model.case import Order
from replan.solvers.model.fields import Id, Positive

OrderT = TypeVar("OrderT", bound=ReleasedOrder)


class Scrap(Event):
    """Some of what has been made of an open order is found spoilt."""

    type: Literal["scrap"]
    order: Id
    quantity: Positive


class DescribedArrivals(Arrivals):
    """A stream of orders that has its own description of their products and quantities."""

    @abstractmethod
    def generator(self, plant: Any, rng: Random) -> Callable[..., Order]: ...


class ShopScenario(ScenarioOf[PlantT]):
    spoilage: Disturbance = Field(
        default=Disturbance(), description="Multiplies what an order needs, found at its end."
    )

    def order_generator(self, source: Arrivals, rng: Random) -> Callable[..., Order]:
        assert isinstance(source, DescribedArrivals)
        return source.generator(self.plant, rng)


def release_min(work_order: WorkOrder[Any], clock: Clock) -> float:
    return clock.minute(work_order.order.release) if work_order.order.release else 0.0


class Shop(SimulatedPlant):
    scenario: ShopScenario[Any]

    def apply(self, event: Event) -> None:
        if not isinstance(event, Scrap):
            super().apply(event)
        elif work_order := self.book.open.get(event.order):
            self.context.update_machines()
            self.book.spoil(work_order, event.quantity)
            self.context.wake_machines()


class ShopStation(Station[OrderT, RunT]):
    context: RunContext[ShopScenario[Any]]
    book: OrderBook
    finish_within = 1e-4
    amount_field: str
    """The field of `in/machine` that says how much of an order has been made."""

    @abstractmethod
    def per_min(self, order: OrderT) -> float:
        """Return the quantity made in a minute, at the speed that the plant file gives."""

    @abstractmethod
    def can_make(self, order: OrderT) -> bool: ...

    def unit_min(self, order: OrderT) -> float | None:
        return 1 / self.per_min(order) if self.can_make(order) else None

    def earliest_changeover_min(self, run: RunT | None) -> float:
        """For an order that cannot start yet, the changeover does not start sooner than planned."""
        work_order = self.book.open.get(run.order) if run else None
        if run and work_order and (run.pinned or release_min(work_order, self.clock) > self.clock.now):
            return max(self.clock.now, self.clock.minute(run.begins))
        return self.clock.now

    def progress(self, work_order: WorkOrder[OrderT]) -> dict[str, Any]:
        return {self.amount_field: round(work_order.done, 3)}

    def has_material(self, work_order: WorkOrder[OrderT]) -> bool:
        return release_min(work_order, self.clock) <= self.clock.now + EPSILON_MIN

    def produce(self, work_order: WorkOrder[OrderT], speed_factor: float, waiting_since_min: float) -> Step:
        if not (self.started or self.has_material(work_order)):
            return Step("wait", release_min(work_order, self.clock))
        return Step("run", rate=self.per_min(work_order.order) * speed_factor)

    def passes_inspection(self, work_order: WorkOrder[OrderT]) -> bool:
        factor = self.context.scenario.spoilage.draw(
            stream(self.context.seed, "spoilage", work_order.order.id)
        )
        if (more := round(work_order.quantity * (factor - 1)) - work_order.spoilt) > 0:
            self.book.spoil(work_order, more)
        return work_order.left <= self.finish_within
