"""The sections and events of a float glass scenario."""

from collections.abc import Callable
from random import Random
from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from replan.daemon.kinds.glass.events import MOST_RAMP_ORDERS, PullShare, RampTo
from replan.simulator.kinds.lines.shop import DescribedArrivals, Scrap, ShopScenario
from replan.simulator.plant.distributions import Distribution
from replan.simulator.plant.figures import Figure, common_figures, leading_with
from replan.simulator.plant.scenario import Orders, Script, Streams
from replan.simulator.plant.script import CommonEvent, Event, Minutes
from replan.solvers.kinds.glass.case import GlassOrder, GlassPlant, GlassState, Size
from replan.solvers.model.fields import Id, require_unique
from replan.solvers.model.times import Instant

_LARGEST_SIDE_IN = 10_000


class GlassArrivals(DescribedArrivals):
    """The defaults are the thesis's normal profile, with quantities like those of its examples."""

    thicknesses_mm: tuple[Size, ...] = Field(default=tuple(range(2, 17)), min_length=1)
    sheet_width_in: Distribution = Distribution(least=40, most=200)
    sheet_length_in: Distribution = Distribution(least=30, most=150)
    side_step_in: Size = Field(default=10, description="Sides are rounded to a multiple of it.")
    sheets: Distribution = Distribution(least=100, most=800)

    def generator(self, plant: GlassPlant, rng: Random) -> Callable[..., GlassOrder]:
        def side_in(distribution: Distribution) -> float:
            return min(
                max(1, round(distribution.draw(rng) / self.side_step_in)) * self.side_step_in,
                _LARGEST_SIDE_IN,
            )

        def draw(**fields: Any) -> GlassOrder:
            return GlassOrder(
                sheet_width_in=side_in(self.sheet_width_in),
                sheet_length_in=side_in(self.sheet_length_in),
                thickness_mm=rng.choice(self.thicknesses_mm),
                sheets=max(1, round(self.sheets.draw(rng))),
                **fields,
            )

        return draw


class ListedRamp(RampTo):
    model_config = ConfigDict(extra="forbid")


class OrderWithRamps(GlassOrder):
    ramps: tuple[ListedRamp, ...] = Field(
        default=(), max_length=MOST_RAMP_ORDERS, description="Its row of a matrix of ramps, as on `in/order`."
    )

    @model_validator(mode="after")
    def _names_each_order_once(self) -> Self:
        require_unique("the ramp to order", (ramp.to_order for ramp in self.ramps))
        return self


class NewOrder(Event, OrderWithRamps):
    """An order arrives. With the id of an open one, it replaces that."""

    type: Literal["order"]


class Pull(Event):
    """The furnace's pull from now on, which the line reports."""

    type: Literal["pull"]
    pull_share: PullShare


class Outage(Event):
    """Notice is given of a time in which nothing can be cut."""

    type: Literal["outage"]
    id: Id
    start: Instant
    minutes: Minutes


class GlassScenario(ShopScenario[GlassPlant]):
    cost_parts = "scrap_in3 lateness_cost material_cost work_left_cost"
    quantity_field = "sheets"
    loss_field = "broken_sheets"

    orders: Orders[OrderWithRamps] = ()
    machines: tuple[GlassState, ...] = ()
    events: Script[CommonEvent | NewOrder | Scrap | Pull | Outage] = ()
    arrivals: Streams[GlassArrivals] = ()

    @property
    def currency(self) -> str:
        return "in³"

    @property
    def own_figures(self) -> tuple[Figure, ...]:
        return leading_with(
            "scrap_in3 late_orders lateness_min orders_done work_done work_left changeover_min orders_moved",
            (
                *common_figures("", "sheets", material="a release"),
                Figure("scrap_in3", "Ramp scrap", "in³"),
                Figure("outage_in3", "Poured in outages", "in³"),
                Figure("idle_in3", "Poured with no order", "in³"),
                Figure("work_spoilt", "Broken", "sheets"),
            ),
        )

    @model_validator(mode="after")
    def _orders_have_ribbons(self) -> Self:
        for order in (*self.orders, *self.events):
            if isinstance(order, GlassOrder) and not order.has_ribbon:
                raise ValueError(f"order {order.id} needs a thickness, and a sheet size or a ribbon width")
        return self
