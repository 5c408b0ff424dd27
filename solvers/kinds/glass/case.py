"""A float glass line and one snapshot of it. The defaults are those of Kitisook (2016)."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from replan.solvers.kinds.lines.case import ReleasedOrder
from replan.solvers.model.calendar import Stop
from replan.solvers.model.case import (
    BY_PRODUCT,
    MOST_ORDERS,
    FloorCase,
    Machine,
    MachineSnapshot,
    Plant,
    number_key,
    with_number_keys,
)
from replan.solvers.model.fields import Id, Model, NonNegative, Positive
from replan.solvers.model.matrix import MOST_MATRIX_ROWS, Square, require_square

MM_PER_IN = 25.4

Size = Annotated[Positive, Field(ge=0.01, le=10_000)]
Rate = Annotated[Positive, Field(ge=1e-6)]


class GlassLine(Machine):
    min_width_in: Size = 100
    max_width_in: Size = 350
    min_thickness_mm: Size = 2
    max_thickness_mm: Size = 16
    widening_in_per_min: Rate = 1
    narrowing_in_per_min: Rate = 2
    thickness_in_per_min: Rate = 0.00394
    pull: Rate = Field(default=1_173_050, description="Speed in in/min, times mm, times inches and density.")
    density: Size = 2.5

    _keys_are_thicknesses = field_validator(*BY_PRODUCT)(with_number_keys)

    @model_validator(mode="after")
    def _limits_are_in_order(self) -> Self:
        if self.min_width_in > self.max_width_in or self.min_thickness_mm > self.max_thickness_mm:
            raise ValueError(f"line {self.id} has a lower limit above its upper limit")
        thinnest, thickest = number_key(self.min_thickness_mm), number_key(self.max_thickness_mm)
        self.require_product_keys(
            lambda key: float(thinnest) <= float(key) <= float(thickest),
            f"a thickness from {thinnest} to {thickest} mm",
        )
        return self

    def speed_in_per_min(self, width_in: float, thickness_mm: float) -> float:
        """Of the ribbon, at full pull."""
        return self.pull / (thickness_mm * width_in * self.density)

    @property
    def poured_in3_per_min(self) -> float:
        """At full pull, whatever is made."""
        return self.pull / self.density / MM_PER_IN


class GlassCosts(Model):
    """All prices are in cubic inches of scrap."""

    late_scale: NonNegative = Field(
        default=10_000, description="A minute late costs this, times the order's share of all sheets."
    )
    rush_factor: NonNegative = Field(default=3, description="Multiplies a rush order's weight.")
    moved_order: NonNegative = Field(default=2000, description="For each change to the previous plan.")


class GlassPlant(Plant):
    machines: tuple[GlassLine, ...] = Field(min_length=1, max_length=1)
    costs: GlassCosts = GlassCosts()

    @property
    def line(self) -> GlassLine:
        return self.machines[0]


class GlassState(MachineSnapshot):
    """The ribbon as it is now. With no `ribbon_width_in` and `thickness_mm` there is no first ramp."""

    ribbon_width_in: Size | None = None
    thickness_mm: Size | None = None
    last_order: Id | None = Field(default=None, description="Its row of `ramps` gives the first ramp.")
    pull_share: Annotated[Positive, Field(ge=0.01, le=2)] = Field(
        default=1.0, description="Of the full pull. Runs take longer and ramps waste less in proportion."
    )

    @property
    def busy_min(self) -> float:
        """With no order, `changeover_left_min` is of a ramp that is finished before anything else."""
        return 0.0 if self.order else self.changeover_left_min or 0.0

    @model_validator(mode="after")
    def _ribbon_is_whole(self) -> Self:
        if (self.ribbon_width_in is None) != (self.thickness_mm is None):
            raise ValueError("give both ribbon_width_in and thickness_mm, or neither")
        return self


class GlassOrder(ReleasedOrder):
    """The sizes may be left out where `unit_min`, `ribbon_width_in` and the case's `ramps` replace them."""

    sheet_width_in: Size | None = None
    sheet_length_in: Size | None = None
    thickness_mm: Size | None = None
    sheets: Positive = Field(description="For a running order, what remains.")
    weight: NonNegative | None = Field(
        default=None, description="Cubic inches a minute late. Absent: its share of `late_scale`."
    )
    ribbon_width_in: Size | None = Field(default=None, description="In place of the layout rule's.")
    unit_min: Positive | None = Field(default=None, description="Minutes a sheet at full pull, if known.")

    @property
    def product_key(self) -> str:
        return number_key(self.thickness_mm) if self.thickness_mm else ""

    @property
    def has_sheet_size(self) -> bool:
        return self.sheet_width_in is not None and self.sheet_length_in is not None

    @property
    def has_ribbon(self) -> bool:
        """Whether the formulas can give its ramps."""
        return self.thickness_mm is not None and (self.has_sheet_size or self.ribbon_width_in is not None)

    @model_validator(mode="after")
    def _can_be_timed(self) -> Self:
        if self.unit_min is None and not (self.has_sheet_size and self.thickness_mm):
            raise ValueError("give sheet_width_in, sheet_length_in and thickness_mm, or else unit_min")
        return self


class RampMatrix(Model):
    """Ramps between orders at full pull, in place of the formulas. An empty cell is left to those."""

    orders: tuple[Id, ...] = Field(min_length=1, max_length=MOST_MATRIX_ROWS)
    minutes: Square
    scrap_in3: Square

    @model_validator(mode="after")
    def _is_square(self) -> Self:
        require_square("order", self.orders, minutes=self.minutes, scrap_in3=self.scrap_in3)
        return self


class GlassCase(FloorCase):
    kind: Literal["glass"] = "glass"
    plant: GlassPlant
    machines: tuple[GlassState, ...] = ()
    orders: tuple[GlassOrder, ...] = Field(default=(), max_length=MOST_ORDERS)
    outages: tuple[Stop, ...] = Field(
        default=(), max_length=10_000, description="Nothing is cut in them, but the ribbon can ramp."
    )
    ramps: RampMatrix | None = None

    @property
    def state(self) -> GlassState:
        return self.machines[0] if self.machines else GlassState(id=self.plant.line.id)

    @model_validator(mode="after")
    def _every_ramp_is_known(self) -> Self:
        self.plant.require_machines("an outage", (outage.machine for outage in self.outages))
        unsized = [order.id for order in self.orders if not order.has_ribbon]
        if not unsized:
            return self
        if self.ramps is None:
            raise ValueError(f"order {unsized[0]} needs a thickness and a width, or the case needs ramps")
        rows = {name: row for row, name in enumerate(self.ramps.orders)}
        if missing := next((order.id for order in self.orders if order.id not in rows), None):
            raise ValueError(f"ramps must list order {missing}, as order {unsized[0]} has no sizes")
        for square in (self.ramps.minutes, self.ramps.scrap_in3):
            for name in unsized:
                for other in self.orders:
                    one, two = rows[name], rows[other.id]
                    if one != two and None in (square[one][two], square[two][one]):
                        raise ValueError(f"ramps has an empty cell between orders {name} and {other.id}")
        return self
