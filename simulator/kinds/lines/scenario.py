"""The sections and events of a `lines` scenario."""

from collections.abc import Callable, Iterator
from random import Random
from typing import Any, Literal

from pydantic import Field

from replan.simulator.kinds.lines.shop import DescribedArrivals, Scrap, ShopScenario
from replan.simulator.plant.distributions import Distribution
from replan.simulator.plant.figures import Figure, common_figures, leading_with
from replan.simulator.plant.scenario import Orders, Script, Streams
from replan.simulator.plant.script import CommonEvent, Event
from replan.solvers.kinds.lines.case import LinesOrder, LinesPlant, LinesState
from replan.solvers.model.fields import Id, NonNegative


class LinesArrivals(DescribedArrivals):
    products: tuple[Id, ...] = Field(
        min_length=1, description="One is drawn; list one twice to double its share."
    )
    quantity: Distribution
    weight: NonNegative = 1.0

    def generator(self, plant: LinesPlant, rng: Random) -> Callable[..., LinesOrder]:
        def draw(**fields: Any) -> LinesOrder:
            product, quantity = rng.choice(self.products), max(1, round(self.quantity.draw(rng)))
            return LinesOrder(product=product, quantity=quantity, weight=self.weight, **fields)

        return draw


class NewOrder(Event, LinesOrder):
    """An order arrives. With the id of an open one, it replaces that."""

    type: Literal["order"]


class LinesScenario(ShopScenario[LinesPlant]):
    cost_parts = (
        "overtime_cost lateness_cost changeover_time_cost changeover_cost crew_cost"
        " material_cost work_left_cost"
    )
    quantity_field = "quantity"
    loss_field = "scrapped"

    orders: Orders[LinesOrder] = ()
    machines: tuple[LinesState, ...] = ()
    events: Script[CommonEvent | NewOrder | Scrap] = ()
    arrivals: Streams[LinesArrivals] = ()

    @property
    def currency(self) -> str:
        return self.plant.costs.currency or "money"

    @property
    def own_figures(self) -> tuple[Figure, ...]:
        currency, unit = self.currency, self.plant.unit
        return leading_with(
            "overtime_cost late_orders lateness_min changeover_min changeover_cost"
            " orders_done work_left orders_moved",
            (
                *common_figures(currency, unit, material="a release"),
                Figure("changeover_cost", "Changeover cost", currency),
                Figure("crews", "Crews, in machine-days"),
                Figure("work_spoilt", "Scrapped", unit),
            ),
        )

    def machines_named(self) -> Iterator[tuple[str, str | None]]:
        yield from super().machines_named()
        for order in (*self.orders, *self.events):
            if isinstance(order, LinesOrder):
                yield from ((f"order {order.id}", name) for name in (*order.machines, *order.unit_min))
