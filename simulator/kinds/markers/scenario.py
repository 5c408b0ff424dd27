"""The sections and events of a cutting room's scenario."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import partial
from random import Random
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from replan.simulator.plant.distributions import Chance, Distribution, Disturbance
from replan.simulator.plant.figures import Figure, common_figures, leading_with
from replan.simulator.plant.scenario import (
    Arrivals,
    Orders,
    ScenarioOf,
    Script,
    require_known,
)
from replan.simulator.plant.script import CommonEvent, Event, Minutes
from replan.solvers.kinds.markers.case import MOST_SIZES, MarkersOrder, MarkersPlant, Pieces, TableState
from replan.solvers.kinds.markers.generator import draw_sizes
from replan.solvers.model.fields import Id, Model, Positive

_NOT_HERE = ("changeovers", "changeover_min", "waiting_min", "work_rejected")
_HEADLINES = "holding_piece_hours sewing_wait_min surplus markers_cut late_orders orders_done overtime_cost"


class Garments(Model):
    """Random orders, as the paper's: fairly even demand, and stencils of 0.8 to 1 m²."""

    sizes: Distribution = Distribution(mean=10)
    pieces: Distribution = Distribution(least=1000, most=3000)
    sewing_days: Annotated[Positive, Field(le=365)] = Field(
        default=10, description="Each size is sewn at a working hour within so many days after the due time."
    )


class Cutting(Model):
    """Drawn once for each marker."""

    short_lay: Disturbance = Field(
        default=Disturbance(), description="Its factor, at most 1, is that of the plies."
    )
    defect_chance: Chance = Field(default=0.0, description="That some pieces of one of its sizes are spoilt.")
    defect_share: Distribution = Field(
        default=Distribution(mean=0.05), description="Of that size's pieces on it."
    )


class SewingStops(Model):
    every_hours: Positive = Field(ge=1, description="The mean time between them.")
    minutes: Distribution


class NewOrder(Event, MarkersOrder):
    """An order arrives. With the id of an open one, it replaces that; what has been cut stays."""

    type: Literal["order"]


class Defects(Event):
    """So many more of a size's cut pieces are found to be unusable."""

    type: Literal["defects"]
    order: Id
    size: Id
    pieces: Pieces


class SewingMove(Event):
    """Sewing that is still to come is put off, or with negative minutes brought forward."""

    type: Literal["sewing"]
    order: Id | None = Field(default=None, description="Absent: all, as when the sewing line is down.")
    minutes: Minutes | Annotated[float, Field(lt=0, ge=-100_000)]


class MarkersScenario(ScenarioOf[MarkersPlant]):
    """`orders` and `machines` are the opening state, written as in a case."""

    cost_parts = "overtime_cost lateness_cost holding_cost marker_cost material_cost work_left_cost"
    quantity_field = "pieces"

    orders: Orders[MarkersOrder] = ()
    machines: tuple[TableState, ...] = ()
    events: Script[CommonEvent | NewOrder | Defects | SewingMove] = ()
    garments: Garments = Garments()
    cutting: Cutting = Cutting()
    sewing_stops: SewingStops | None = None

    @property
    def currency(self) -> str:
        return self.plant.costs.currency or "money"

    @property
    def own_figures(self) -> tuple[Figure, ...]:
        common = [f for f in common_figures(self.currency, "pieces") if f.name not in _NOT_HERE]
        own = [
            Figure("holding_piece_hours", "Holding", "piece-h"),
            Figure("sewing_wait_min", "Sewing kept waiting, over all sizes", "min"),
            Figure("surplus", "Surplus", "pieces"),
            Figure("markers_cut", "Markers cut"),
            Figure("defects", "Defects", "pieces"),
            Figure("tickets_withdrawn", "Tickets withdrawn by replanning"),
        ]
        return leading_with(_HEADLINES, [*common, *own])

    def order_generator(self, source: Arrivals, rng: Random) -> Callable[..., MarkersOrder]:
        return partial(self.draw_order, rng)

    def draw_order(self, rng: Random, **common_fields: Any) -> MarkersOrder:
        garments, due = self.garments, common_fields.pop("due")
        spans = self.plant.working_spans(due, due + timedelta(days=garments.sewing_days))
        hours: list[datetime] = [
            span.start + timedelta(hours=hour)
            for span in spans
            if not span.overtime
            for hour in range((span.end - span.start) // timedelta(hours=1))
        ]
        count = min(max(1, round(garments.sizes.draw(rng))), MOST_SIZES)
        pieces = min(round(garments.pieces.draw(rng)), 500_000)
        return MarkersOrder(
            sizes=draw_sizes(rng, count, pieces, lambda: rng.choice(hours or [due])), **common_fields
        )

    @model_validator(mode="after")
    def _has_no_counters(self) -> Self:
        if self.counters:
            raise ValueError("counters: a cutting table counts no pieces; it reports whole markers")
        return self

    @model_validator(mode="after")
    def _sizes_and_markers_exist(self) -> Self:
        orders = [order for order in (*self.orders, *self.events) if isinstance(order, MarkersOrder)]
        for number, event in enumerate(self.events):
            if isinstance(event, Defects):
                sizes = [size.id for order in orders if order.id == event.order for size in order.sizes]
                require_known(f"events[{number}]", "size", event.size, sizes)
        for number, state in enumerate(self.machines):
            cut = [
                marker.id or "" for order in self.orders if order.id == state.order for marker in order.cut
            ]
            if state.order or state.marker:
                require_known(f"machines[{number}]", "cut marker", state.marker or "named", cut)
        return self
