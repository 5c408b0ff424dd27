"""A filling floor and one snapshot of it."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from replan.solvers.model.case import (
    BY_PRODUCT,
    MOST_MACHINES,
    MOST_ORDERS,
    FloorCase,
    Machine,
    MachineSnapshot,
    Order,
    Plant,
    number_key,
    with_number_keys,
)
from replan.solvers.model.fields import Divisor, Id, Minutes, Model, NonNegative, Positive, require_unique
from replan.solvers.model.times import Instant, OptionalDue

MOST_SOURCES = 20_000
ANY_FORMULA = "*"


class ChangeoverMinutes(Model):
    size: Minutes
    formula: Minutes
    both: Minutes


class SizeSpeed(Model):
    size_g: Positive
    tubes_per_min: Divisor


class FillingMachine(Machine):
    tubes_per_min: Divisor
    sizes_g: tuple[Divisor, ...] = Field(min_length=1)
    changeover_min: ChangeoverMinutes
    speeds: tuple[SizeSpeed, ...] = Field(default=(), description="Sizes that run at another speed.")

    _keys_are_sizes = field_validator(*BY_PRODUCT)(with_number_keys)

    @model_validator(mode="after")
    def _speeds_are_for_its_sizes(self) -> Self:
        require_unique("the speed for size", (f"{speed.size_g:g}" for speed in self.speeds))
        for speed in self.speeds:
            if speed.size_g not in self.sizes_g:
                raise ValueError(f"machine {self.id} has a speed for {speed.size_g:g} g, not in its sizes_g")
        sizes = {number_key(size_g) for size_g in self.sizes_g}
        self.require_product_keys(sizes.__contains__, "one of its sizes_g")
        return self

    def kg_per_min(self, size_g: float) -> float:
        """Its real speed: the nominal one times its efficiency."""
        tubes = next((s.tubes_per_min for s in self.speeds if s.size_g == size_g), self.tubes_per_min)
        return tubes * size_g / 1000 * self.efficiency_for(number_key(size_g))


class ChangeoverRule(Model):
    """Replaces the wash between two different formulas. The first rule that matches applies.

    With a size change as well, the changeover takes the machine's `both`, less its `formula`, plus
    `minutes`, and never less than its `size` or than `minutes`.
    """

    from_formula: Id = ANY_FORMULA
    to_formula: Id = ANY_FORMULA
    machines: tuple[Id, ...] = Field(default=(), description="Empty: every machine.")
    minutes: Minutes | None = None
    forbidden: bool = False

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if self.forbidden == (self.minutes is not None):
            raise ValueError("give either minutes or forbidden = true")
        return self


class StandLimit(Model):
    """The longest that paste may stand between its batch and the tube. The first match applies."""

    formula: Id = ANY_FORMULA
    hours: Annotated[Positive, Field(le=100_000)]


class Costs(Model):
    """Prices in `currency`. The overtime rate is the thesis's; the others are starting points."""

    currency: str = "THB"
    overtime_per_hour: NonNegative = Field(default=1900, description="For one machine.")
    late_order: NonNegative = Field(default=20_000, description="Once for each late order.")
    late_per_hour: NonNegative = 250
    past_week_end: NonNegative = Field(default=40_000, description="Once more if it slips out of its week.")
    rush_factor: NonNegative = Field(default=3, description="Multiplies a rush order's lateness prices.")
    changeover_per_hour: NonNegative = 900
    makespan_per_hour: NonNegative = 120
    moved_order: NonNegative = Field(default=400, description="For each change to the previous plan.")


class FillingPlant(Plant):
    machines: tuple[FillingMachine, ...] = Field(min_length=1, max_length=MOST_MACHINES)
    costs: Costs = Costs()
    changeover_crew: int | None = Field(
        default=None, ge=1, le=MOST_MACHINES, description="How many changeovers can go on at once."
    )
    changeover_rules: tuple[ChangeoverRule, ...] = Field(default=(), max_length=10_000)
    stand_limits: tuple[StandLimit, ...] = ()

    @model_validator(mode="after")
    def _rules_name_known_machines(self) -> Self:
        named = (name for rule in self.changeover_rules for name in rule.machines)
        self.require_machines("a changeover rule", named)
        return self

    def longest_stand_hours(self, formula: str) -> float | None:
        return next((lim.hours for lim in self.stand_limits if lim.formula in (ANY_FORMULA, formula)), None)


class MachineState(MachineSnapshot):
    """`formula` and `size_g` are what the machine is set for; `tank` feeds its running order."""

    formula: Id | None = None
    size_g: Positive | None = None
    tank: Id | None = None


class FillingOrder(Order):
    due: OptionalDue = Field(description="Required. Null means no due date: the order is never late.")
    formula: Id
    size_g: Positive
    kg: Positive = Field(description="For a running order, what remains.")

    @property
    def product_key(self) -> str:
        return number_key(self.size_g)


class Tank(Model):
    id: Id
    formula: Id | None = None
    kg: NonNegative = 0.0
    capacity_kg: Positive | None = None
    hold: bool = Field(default=False, description="On quality hold: nothing may be drawn.")
    filled_at: Instant | None = Field(default=None, description="For stand limits. Absent: the case's now.")


class Mix(Model):
    """A batch that has no tank yet. Until it has, it is one source, named by its id."""

    id: Id
    mixer: Id | None = None
    formula: Id
    kg: NonNegative
    ready: Instant


class FillingCase(FloorCase):
    kind: Literal["filling"] = "filling"
    plant: FillingPlant
    machines: tuple[MachineState, ...] = ()
    orders: tuple[FillingOrder, ...] = Field(default=(), max_length=MOST_ORDERS)
    tanks: tuple[Tank, ...] = Field(default=(), max_length=MOST_SOURCES)
    mixes: tuple[Mix, ...] = Field(default=(), max_length=MOST_SOURCES)

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        require_unique("tank or mix", [tank.id for tank in self.tanks] + [mix.id for mix in self.mixes])
        require_unique("mounted tank", (state.tank for state in self.machines if state.order and state.tank))
        return self
