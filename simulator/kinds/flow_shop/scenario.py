"""The sections and events of a flow-shop scenario."""

from collections.abc import Callable, Iterator
from random import Random
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from replan.simulator.plant.distributions import Chance, Distribution
from replan.simulator.plant.figures import Figure, common_figures, leading_with
from replan.simulator.plant.scenario import (
    Arrivals,
    Orders,
    ScenarioOf,
    Script,
    Streams,
    require_known,
)
from replan.simulator.plant.script import CommonEvent, Event
from replan.solvers.kinds.flow_shop.case import FlowOrder, FlowPlant, FlowState, Stage
from replan.solvers.model.fields import Id, Model


class FlowArrivals(Arrivals):
    products: tuple[Id, ...] = Field(default=(), description="One is drawn. Empty: any of the plant's.")
    quantity: Distribution


class Inspection(Model):
    """At the end of the last stage. An order fails it once at most."""

    fail_chance: Chance = 0.0
    back_to_stage: Stage = 0


class NewOrder(Event, FlowOrder):
    """An order arrives. With the id of an open one, it replaces that."""

    type: Literal["order"]


class Rework(Event):
    """An open order goes back to a stage that it has begun or passed."""

    type: Literal["rework"]
    order: Id
    stage: Stage = 0


class FlowScenario(ScenarioOf[FlowPlant]):
    cost_parts = "overtime_cost lateness_cost earliness_cost material_cost work_left_cost"
    quantity_field = "quantity"

    orders: Orders[FlowOrder] = ()
    machines: tuple[FlowState, ...] = ()
    events: Script[CommonEvent | NewOrder | Rework] = ()
    arrivals: Streams[FlowArrivals] = ()
    inspection: Inspection = Inspection()

    @property
    def currency(self) -> str:
        return self.plant.costs.currency or "money"

    @property
    def own_figures(self) -> tuple[Figure, ...]:
        currency = self.currency
        return leading_with(
            "timing_cost late_orders lateness_min earliness_min orders_done work_left"
            " changeover_min orders_moved",
            (
                Figure("timing_cost", "Cost of earliness and lateness", currency),
                Figure("earliness_min", "Earliness", "min"),
                *common_figures(currency, f"{self.plant.unit} at each stage", material="orders"),
                Figure("reworks", "Orders sent back"),
            ),
        )

    def order_generator(self, source: Arrivals, rng: Random) -> Callable[..., FlowOrder]:
        assert isinstance(source, FlowArrivals)
        products = source.products or [product.id for product in self.plant.products]

        def draw(**fields: Any) -> FlowOrder:
            product, quantity = rng.choice(products), max(1, round(source.quantity.draw(rng)))
            return FlowOrder(product=product, quantity=quantity, **fields)

        return draw

    def machines_named(self) -> Iterator[tuple[str, str | None]]:
        yield from super().machines_named()
        for order in (*self.orders, *self.events):
            if isinstance(order, FlowOrder):
                yield from ((f"order {order.id}", name) for name in order.unit_min)

    @model_validator(mode="after")
    def _fits_the_plant(self) -> Self:
        products, last = [product.id for product in self.plant.products], self.plant.stage_count - 1
        for number, source in enumerate(self.arrivals):
            if not products:
                raise ValueError(f"arrivals[{number}]: the plant lists no products to draw from")
            for product in source.products:
                require_known(f"arrivals[{number}]", "product", product, products)
        at_stage = {order.id: order.stage for order in self.orders}
        stage_of = {machine.id: machine.stage for machine in self.plant.machines}
        for state in self.machines:
            if at_stage.get(state.order or "", 0) > stage_of[state.id]:
                raise ValueError(f"machine {state.id} runs order {state.order}, which has passed its stage")
        stages = [getattr(part, "stage", 0) for part in (*self.orders, *self.events)]
        if (stage := max([self.inspection.back_to_stage, *stages])) > last:
            raise ValueError(f"there is no stage {stage}; the last is {last}")
        return self
