"""The sections and events of a tire building scenario."""

from collections.abc import Callable
from random import Random
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from replan.simulator.kinds.lines.shop import DescribedArrivals, Scrap, ShopScenario
from replan.simulator.plant.distributions import Distribution
from replan.simulator.plant.figures import Figure, common_figures, leading_with
from replan.simulator.plant.scenario import Orders, Script, Streams
from replan.simulator.plant.script import CommonEvent, Event
from replan.solvers.kinds.tires.case import Lot, TireModel, TiresPlant, TiresState
from replan.solvers.model.fields import Positive

_ROOM_FOR_A_CHANGEOVER_MIN = 60


class LotArrivals(DescribedArrivals):
    """A stream draws no model twice in a day, as long as it has others."""

    rims_in: tuple[Positive, ...] = Field(default=(), description="Of the models drawn. Empty: all.")
    tires: Distribution = Field(description="No more than one machine can build in a day.")

    def models(self, plant: TiresPlant) -> list[TireModel]:
        return [model for model in plant.models if model.rim_in in self.rims_in or not self.rims_in]

    def generator(self, plant: TiresPlant, rng: Random) -> Callable[..., Lot]:
        undrawn: list[TireModel] = []

        def draw(**fields: Any) -> Lot:
            undrawn.extend(() if undrawn else self.models(plant))
            model = undrawn.pop(rng.randrange(len(undrawn)))
            most = (plant.max_load_min - _ROOM_FOR_A_CHANGEOVER_MIN) // model.unit_min
            return Lot(model=model.id, tires=max(1, min(round(self.tires.draw(rng)), most)), **fields)

        return draw


class NewLot(Event, Lot):
    """A lot arrives. With the id of an open one, it replaces that."""

    type: Literal["order"]


class TiresScenario(ShopScenario[TiresPlant]):
    cost_parts = "crew_cost overtime_cost energy_cost lateness_cost material_cost work_left_cost"
    quantity_field = "tires"
    loss_field = "scrapped_tires"

    orders: Orders[Lot] = ()
    machines: tuple[TiresState, ...] = ()
    events: Script[CommonEvent | NewLot | Scrap] = ()
    arrivals: Streams[LotArrivals] = ()

    @property
    def currency(self) -> str:
        return self.plant.costs.currency or "money"

    @property
    def own_figures(self) -> tuple[Figure, ...]:
        currency = self.currency
        return leading_with(
            "cost crews overtime_cost deferred_lots late_orders"
            " orders_done work_done changeover_min orders_moved",
            (
                *common_figures(currency, "tires", material="a release"),
                Figure("cost", "Crews, overtime and energy", currency),
                Figure("crews", "Crews, in machine-days"),
                Figure("deferred_lots", "Lots left at a day's end"),
                Figure("work_spoilt", "Scrapped", "tires"),
            ),
        )

    @model_validator(mode="after")
    def _streams_have_models(self) -> Self:
        for number, source in enumerate(self.arrivals):
            if not source.models(self.plant):
                raise ValueError(f"arrivals[{number}]: the plant has no model of those rims")
        return self
