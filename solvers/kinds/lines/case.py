"""A plant of parallel machines with changeovers, and one snapshot of it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from replan.solvers.model.case import (
    MOST_MACHINES,
    MOST_ORDERS,
    FloorCase,
    Machine,
    MachineSnapshot,
    Order,
    Plant,
)
from replan.solvers.model.fields import Divisor, Id, Minutes, Model, NonNegative, Positive, require_unique
from replan.solvers.model.matrix import MOST_MATRIX_ROWS, Square, require_square
from replan.solvers.model.times import Instant

ANY_PRODUCT = "*"
MOST_RULES = 10_000


class Product(Model):
    """Only a product that belongs to a family needs listing."""

    id: Id
    family: Id = Field(description="Rules, speeds and a machine's `products` may name it for its products.")


class Speed(Model):
    product: Id = Field(description="A product or a family.")
    units_per_min: Divisor


class LinesMachine(Machine):
    units_per_min: Divisor = 1.0
    products: tuple[Id, ...] = Field(default=(), description="Products or families it makes. Empty: all.")
    speeds: tuple[Speed, ...] = Field(default=(), description="Products that run at another speed.")
    changeover_min: Minutes = Field(default=0.0, description="Where no matrix or rule says otherwise.")
    changeover_cost: NonNegative = 0.0
    crew_cost: NonNegative | None = Field(default=None, description="In place of the plant's `costs.crew`.")
    final_product: Id | None = Field(default=None, description="What it is set for after its last run.")

    @model_validator(mode="after")
    def _one_speed_each(self) -> Self:
        require_unique("the speed for", (speed.product for speed in self.speeds))
        return self


class ChangeoverMatrix(Model):
    """An empty cell leaves the pair to the next matrix, or to the rules."""

    machines: tuple[Id, ...] = Field(default=(), description="Empty: every machine.")
    products: tuple[Id, ...] = Field(min_length=1, max_length=MOST_MATRIX_ROWS)
    minutes: Square | None = None
    cost: Square | None = None

    @model_validator(mode="after")
    def _is_square(self) -> Self:
        if self.minutes is None and self.cost is None:
            raise ValueError("give minutes, cost or both")
        require_square("product", self.products, minutes=self.minutes, cost=self.cost)
        return self


class ChangeoverRule(Model):
    """The first rule that matches two different products applies. What it leaves out is the machine's."""

    from_product: Id = Field(default=ANY_PRODUCT, description="A product, a family or `*`.")
    to_product: Id = ANY_PRODUCT
    machines: tuple[Id, ...] = Field(default=(), description="Empty: every machine.")
    minutes: Minutes | None = None
    cost: NonNegative | None = None
    forbidden: bool = False

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if self.forbidden == (self.minutes is not None or self.cost is not None):
            raise ValueError("give minutes or cost, or else forbidden = true")
        return self


class LinesCosts(Model):
    """The weights of the objective, in `currency`. The defaults are starting points."""

    currency: str = ""
    makespan_per_hour: NonNegative = 10
    late_per_hour: NonNegative = Field(default=60, description="Times the order's weight.")
    late_order: NonNegative = Field(default=0, description="Once for each late order, times its weight.")
    rush_factor: NonNegative = Field(default=3, description="Multiplies a rush order's weight.")
    changeover_per_hour: NonNegative = 30
    changeover_factor: NonNegative = Field(default=1, description="Multiplies each changeover's own cost.")
    crew: NonNegative = Field(default=0, description="Once for each machine that is given work.")
    overtime_per_hour: NonNegative = Field(default=60, description="For one machine.")
    moved_order: NonNegative = Field(default=10, description="For each change to the previous plan.")


class LinesPlant(Plant):
    machines: tuple[LinesMachine, ...] = Field(min_length=1, max_length=MOST_MACHINES)
    unit: str = Field(default="units", max_length=20, description="What quantities count, for people.")
    products: tuple[Product, ...] = Field(default=(), max_length=MOST_ORDERS)
    changeover_matrices: tuple[ChangeoverMatrix, ...] = Field(default=(), max_length=2 * MOST_MACHINES)
    changeover_rules: tuple[ChangeoverRule, ...] = Field(default=(), max_length=MOST_RULES)
    costs: LinesCosts = LinesCosts()

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        require_unique("product", (product.id for product in self.products))
        in_matrices = (name for matrix in self.changeover_matrices for name in matrix.machines)
        self.require_machines("a changeover matrix", in_matrices)
        self.require_machines("a changeover rule", (n for r in self.changeover_rules for n in r.machines))
        return self

    @model_validator(mode="after")
    def _factors_are_for_what_machines_make(self) -> Self:
        for machine in self.machines:
            if machine.products and (machine.efficiency_by_product or machine.changeover_factor_by_product):
                names = set(machine.products)
                names |= {product.id for product in self.products if product.family in names}
                is_made = {*names, machine.final_product}.__contains__
                machine.require_product_keys(is_made, "a product that it makes")
        return self


class LinesState(MachineSnapshot):
    product: Id | None = Field(default=None, description="What it is set for. Absent: no first changeover.")
    crewed: bool = Field(default=False, description="Its crew is paid already, as with a running order.")


class ReleasedOrder(Order):
    release: Instant | None = Field(default=None, description="Its earliest start, changeover aside.")


class LinesOrder(ReleasedOrder):
    product: Id
    quantity: Positive = Field(default=1.0, description="For a running order, what remains.")
    weight: NonNegative = Field(default=1.0, description="Multiplies the prices of its lateness.")
    machines: tuple[Id, ...] = Field(default=(), description="Where it may run. Empty: wherever it can.")
    unit_min: dict[Id, Positive] = Field(
        default_factory=dict,
        description="Minutes a unit by machine, in place of their speeds. It then runs on those only.",
    )

    @property
    def product_key(self) -> str:
        return self.product


class LinesCase(FloorCase):
    kind: Literal["lines"] = "lines"
    plant: LinesPlant
    machines: tuple[LinesState, ...] = ()
    orders: tuple[LinesOrder, ...] = Field(default=(), max_length=MOST_ORDERS)

    @model_validator(mode="after")
    def _orders_name_known_machines(self) -> Self:
        for order in self.orders:
            if order.machines or order.unit_min:
                self.plant.require_machines(f"order {order.id}", (*order.machines, *order.unit_min))
        return self
