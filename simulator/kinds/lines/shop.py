"""What the simulated plants of `lines`, `glass` and `tires` have in common: releases and spoilage."""

from abc import abstractmethod
from collections.abc import Callable
from random import Random
from typing import Any, Literal, TypeVar

from pydantic import Field

from replan.simulator.plant.chance import Mishap, stream
from replan.simulator.plant.clock import HAIR_MIN, Clock
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.equipment import RunT, Step
from replan.simulator.plant.floor import Floor
from replan.simulator.plant.orders import OrderBook, Ticket
from replan.simulator.plant.scenario import Arrivals, PlantT, ScenarioOf
from replan.simulator.plant.script import Event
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
    """A stream that says itself what its orders are for."""

    @abstractmethod
    def drawer(self, plant: Any, dice: Random) -> Callable[..., Order]: ...


class ShopScenario(ScenarioOf[PlantT]):
    spoilage: Mishap = Field(
        default=Mishap(), description="Multiplies what an order needs, found at its end."
    )

    def order_drawer(self, source: Arrivals, dice: Random) -> Callable[..., Order]:
        assert isinstance(source, DescribedArrivals)
        return source.drawer(self.plant, dice)


def release_min(ticket: Ticket[Any], clock: Clock) -> float:
    return clock.minute(ticket.order.release) if ticket.order.release else 0.0


class Shop(Floor):
    scenario: ShopScenario[Any]

    def apply(self, event: Event) -> None:
        if not isinstance(event, Scrap):
            super().apply(event)
        elif ticket := self.book.open.get(event.order):
            self.context.update_machines()
            self.book.spoil(ticket, event.quantity)
            self.context.wake_machines()


class ShopStation(Station[OrderT, RunT]):
    context: RunContext[ShopScenario[Any]]
    book: OrderBook
    finish_within = 1e-4
    amount_field: str
    """The field of `in/machine` that says how much of an order has been made."""

    @abstractmethod
    def per_min(self, order: OrderT) -> float:
        """At the speed that the plant file gives."""

    @abstractmethod
    def can_make(self, order: OrderT) -> bool: ...

    def unit_min(self, order: OrderT) -> float | None:
        return 1 / self.per_min(order) if self.can_make(order) else None

    def earliest_changeover_min(self, run: RunT | None) -> float:
        """For an order that cannot start yet, the changeover does not start sooner than planned."""
        ticket = self.book.open.get(run.order) if run else None
        if run and ticket and (run.pinned or release_min(ticket, self.clock) > self.clock.now):
            return max(self.clock.now, self.clock.minute(run.begins))
        return self.clock.now

    def progress(self, ticket: Ticket[OrderT]) -> dict[str, Any]:
        return {self.amount_field: round(ticket.done, 3)}

    def has_material(self, ticket: Ticket[OrderT]) -> bool:
        return release_min(ticket, self.clock) <= self.clock.now + HAIR_MIN

    def produce(self, ticket: Ticket[OrderT], speed_factor: float, waiting_since_min: float) -> Step:
        if not (self.started or self.has_material(ticket)):
            return Step("wait", release_min(ticket, self.clock))
        return Step("run", rate=self.per_min(ticket.order) * speed_factor)

    def passes_inspection(self, ticket: Ticket[OrderT]) -> bool:
        factor = self.context.scenario.spoilage.draw(stream(self.context.seed, "spoilage", ticket.order.id))
        if (more := round(ticket.quantity * (factor - 1)) - ticket.spoilt) > 0:
            self.book.spoil(ticket, more)
        return ticket.left <= self.finish_within
