"""A tire building shop and one snapshot of its day. The defaults are those of Sritapak (2021).

Unit times, changeovers and loads are in load minutes, which are already reduced for efficiency.
`replan.solvers.kinds.tires.day` puts them on the clock.
"""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from replan.solvers.kinds.lines.case import ReleasedOrder
from replan.solvers.model.case import (
    LONGEST_PLAN_DAYS,
    MOST_MACHINES,
    MOST_ORDERS,
    FloorCase,
    Machine,
    MachineSnapshot,
    Plant,
)
from replan.solvers.model.fields import Id, Minutes, Model, NonNegative, Positive, require_unique
from replan.solvers.model.matrix import MOST_MATRIX_ROWS, Square, require_square

LoadMinutes = Annotated[Minutes, Field(ge=1)]


class TireModel(Model):
    id: Id
    rim_in: Positive
    unit_min: Positive = Field(description="Load minutes for one tire.")


class TireMachine(Machine):
    rims_in: tuple[Positive, ...] = Field(default=(), description="The rims that it builds. Empty: all.")


class ModelMatrix(Model):
    """An empty cell leaves the pair to `rim_changeovers`."""

    models: tuple[Id, ...] = Field(min_length=1, max_length=MOST_MATRIX_ROWS)
    minutes: Square

    @model_validator(mode="after")
    def _is_square(self) -> Self:
        require_square("model", self.models, minutes=self.minutes)
        return self


class RimChangeover(Model):
    """Between different models of these rims. It holds both ways, unless the other way is listed too."""

    from_rim_in: Positive
    to_rim_in: Positive
    minutes: Minutes


class TireCosts(Model):
    currency: str = "THB"
    crew: NonNegative = Field(default=1862.68, description="For a day of one machine.")
    overtime_per_hour: NonNegative = Field(default=133.05, description="For each hour begun on a machine.")
    energy_per_min: NonNegative = Field(default=0.61, description="For a load minute of work or changeover.")
    deferred_lot: NonNegative = Field(default=10_000, description="For a lot left to the next day.")
    deferred_tire: NonNegative = Field(default=50, description="And for each of its tires.")
    rush_factor: NonNegative = Field(default=3, description="Multiplies those two for a rush lot.")
    moved_order: NonNegative = Field(default=25, description="For each change to the previous plan.")


class TiresPlant(Plant):
    machines: tuple[TireMachine, ...] = Field(min_length=1, max_length=MOST_MACHINES)
    models: tuple[TireModel, ...] = Field(min_length=1, max_length=MOST_ORDERS)
    changeover_matrix: ModelMatrix | None = None
    rim_changeovers: tuple[RimChangeover, ...] = Field(default=(), max_length=1000)
    changeover_min: Minutes = Field(default=40, description="Where neither of those has the pair.")
    max_load_min: LoadMinutes = 1213.65
    regular_load_min: LoadMinutes = Field(default=1057.65, description="Load above it is overtime.")
    overtime_hour_min: LoadMinutes = Field(default=60, description="The load that an overtime hour yields.")
    full_day_tires: Positive = Field(default=220, description="A lot of more has a machine to itself.")
    costs: TireCosts = TireCosts()

    def overtime_hours(self, load_min: float) -> int:
        """Of a machine whose day ends at that load."""
        over_min = min(load_min, self.max_load_min) - self.regular_load_min
        return max(0, math.ceil((over_min - 1e-6) / self.overtime_hour_min))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        require_unique("model", (model.id for model in self.models))
        pairs = (f"{change.from_rim_in:g} to {change.to_rim_in:g}" for change in self.rim_changeovers)
        require_unique("the changeover from rim", pairs)
        if self.regular_load_min > self.max_load_min:
            raise ValueError("regular_load_min is above max_load_min")
        rim_of = {model.id: model.rim_in for model in self.models}
        for machine in self.machines:
            if machine.efficiency_by_product or machine.changeover_factor_by_product:
                built = {name for name, rim_in in rim_of.items() if rim_in in (machine.rims_in or (rim_in,))}
                machine.require_product_keys(built.__contains__, "a model of the plant's that it builds")
        return self


class TiresState(MachineSnapshot):
    """All but `model` start afresh each day. `changeover_left_min` is in load minutes."""

    model: Id | None = Field(default=None, description="What it is set for. Absent: no first changeover.")
    load_used_min: Minutes | None = Field(
        default=None, description="Of today's capacity, idle and down time included. Absent: by the clock."
    )
    crewed: bool = Field(default=False, description="Today's crew is paid already, as with a running lot.")
    overtime_hours: int = Field(default=0, ge=0, le=10_000, description="Begun today, so paid already.")
    lots_built: int = Field(
        default=0, ge=0, description="Finished today. With any, it takes no full-day lot."
    )
    built_full_day: bool = Field(default=False, description="One was a full-day lot, so it takes no other.")

    @property
    def is_crewed(self) -> bool:
        return bool(self.crewed or self.order or self.lots_built)


class Lot(ReleasedOrder):
    """A lot released after the day waits for its own day at no price. `due` is only reported."""

    model: Id
    tires: Positive = Field(description="For a running lot, what remains.")
    alone: bool | None = Field(default=None, description="A full-day lot. Absent: by `full_day_tires`.")
    days_deferred: int = Field(default=0, ge=0, le=1000, description="Each adds its deferral price again.")

    @property
    def product_key(self) -> str:
        return self.model

    def is_endless(self, plant: "TiresPlant", efficiency: float = 1.0) -> bool:
        """Whether it would outlast the longest plan, on a machine of that efficiency."""
        unit_min = next((model.unit_min for model in plant.models if model.id == self.model), 0.0)
        return self.tires * unit_min / efficiency > LONGEST_PLAN_DAYS * plant.max_load_min

    def runs_alone(self, plant: TiresPlant) -> bool:
        return self.tires > plant.full_day_tires if self.alone is None else self.alone

    def deferral_price(self, costs: TireCosts) -> float:
        price = (costs.deferred_lot + costs.deferred_tire * self.tires) * (1 + self.days_deferred)
        return price * (costs.rush_factor if self.rush else 1)


class TiresCase(FloorCase):
    kind: Literal["tires"] = "tires"
    plant: TiresPlant
    machines: tuple[TiresState, ...] = ()
    orders: tuple[Lot, ...] = Field(default=(), max_length=MOST_ORDERS)
