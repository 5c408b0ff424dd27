"""A flow shop and one snapshot of it."""

from collections import Counter
from typing import Annotated, Literal, Self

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
from replan.solvers.model.fields import Id, Minutes, Model, NonNegative, Positive, require_unique
from replan.solvers.model.matrix import MOST_MATRIX_ROWS, Cell, Square, require_square
from replan.solvers.model.times import Instant

Stage = Annotated[int, Field(ge=0, le=MOST_MACHINES)]


class FlowMachine(Machine):
    stage: Stage = Field(description="From 0.")
    changeover_min: Minutes = Field(default=0.0, description="Between two products, where no matrix says.")


class Product(Model):
    id: Id
    unit_min: dict[Id, Positive] = Field(description="Minutes a unit, for each machine that can make it.")


class FlowMatrix(Model):
    """An empty cell leaves the pair to the next matrix, or to the machine's `changeover_min`."""

    machines: tuple[Id, ...] = Field(default=(), description="Empty: every machine.")
    products: tuple[Id, ...] = Field(min_length=1, max_length=MOST_MATRIX_ROWS)
    minutes: Square
    first_min: tuple[Cell, ...] | None = Field(
        default=None, description="For each product, on a machine that is set for nothing. Absent: none."
    )

    @model_validator(mode="after")
    def _is_square(self) -> Self:
        require_square("product", self.products, minutes=self.minutes)
        if self.first_min is not None and len(self.first_min) != len(self.products):
            raise ValueError(f"first_min has {len(self.first_min)} cells for {len(self.products)} products")
        return self


class FlowCosts(Model):
    """Prices in `currency`. The defaults are starting points."""

    currency: str = ""
    early_per_hour: NonNegative = Field(default=15, description="For an order that ends before it is due.")
    late_per_hour: NonNegative = 60
    rush_factor: NonNegative = Field(default=3, description="Multiplies a rush order's price of lateness.")
    overtime_per_hour: NonNegative = Field(default=60, description="For one machine.")
    moved_order: NonNegative = Field(default=5, description="For each change to the previous plan.")


class FlowPlant(Plant):
    machines: tuple[FlowMachine, ...] = Field(min_length=1, max_length=MOST_MACHINES)
    unit: str = Field(default="units", max_length=20, description="What quantities count, for people.")
    products: tuple[Product, ...] = Field(default=(), max_length=MOST_ORDERS)
    changeover_matrices: tuple[FlowMatrix, ...] = Field(default=(), max_length=2 * MOST_MACHINES)
    changeover_ahead: bool = Field(
        default=False, description="A changeover may begin before its order arrives."
    )
    same_sequence: bool = Field(default=False, description="No order overtakes another between stages.")
    resume_cut_runs: bool = Field(default=True, description="If not, a breakdown makes its run start over.")
    margin_min: Minutes = Field(default=0.0, description="Plans aim to end orders this long before due.")
    costs: FlowCosts = FlowCosts()

    @property
    def stage_count(self) -> int:
        return 1 + max(machine.stage for machine in self.machines)

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        sizes = Counter(machine.stage for machine in self.machines)
        if empty := [stage for stage in range(self.stage_count) if not sizes[stage]]:
            raise ValueError(f"stage {empty[0]} has no machine; stages count from 0, without gaps")
        if self.same_sequence and max(sizes.values()) > 1:
            raise ValueError("same_sequence needs one machine in each stage")
        require_unique("product", (product.id for product in self.products))
        for product in self.products:
            self.require_machines(f"product {product.id}", product.unit_min)
        self.require_machines(
            "a changeover matrix", (name for m in self.changeover_matrices for name in m.machines)
        )
        return self


class FlowState(MachineSnapshot):
    """A running `order` is at this machine's stage, whatever its own `stage` says."""

    product: Id | None = Field(default=None, description="What it is set for.")


class FlowOrder(Order):
    """`pin_start` is the start at the stage of `pin_machine`, or with none, at the last stage."""

    product: Id | None = Field(default=None, description="Absent: the order is a product of its own.")
    quantity: Positive = 1.0
    unit_min: dict[Id, Positive] = Field(
        default_factory=dict, description="Minutes a unit by machine, in place of its product's."
    )
    stage: Stage = Field(default=0, description="The first stage that it has yet to pass.")
    made: NonNegative = Field(default=0.0, description="How much of it has passed that stage already.")
    release: Instant | None = Field(default=None, description="When it is ready for that stage.")
    early_per_hour: NonNegative | None = Field(default=None, description="In place of the plant's.")
    late_per_hour: NonNegative | None = Field(default=None, description="In place of the plant's.")

    @property
    def makes(self) -> str:
        return self.product or self.id

    @property
    def product_key(self) -> str:
        return self.makes


class FlowCase(FloorCase):
    kind: Literal["flow_shop"] = "flow_shop"
    plant: FlowPlant
    machines: tuple[FlowState, ...] = ()
    orders: tuple[FlowOrder, ...] = Field(default=(), max_length=MOST_ORDERS)

    @model_validator(mode="after")
    def _orders_fit_the_plant(self) -> Self:
        stages, machines = self.plant.stage_count, {machine.id for machine in self.plant.machines}
        for order in self.orders:
            if not order.unit_min.keys() <= machines:
                self.plant.require_machines(f"order {order.id}", order.unit_min)
            if order.stage >= stages:
                raise ValueError(f"order {order.id} is at stage {order.stage}; the last is {stages - 1}")
        return self
