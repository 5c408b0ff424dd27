"""A cutting room, its garment orders, and one snapshot of them."""

from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from replan.solvers.model.case import (
    BY_PRODUCT,
    MOST_MACHINES,
    MOST_ORDERS,
    FloorCase,
    Machine,
    MachineSnapshot,
    Order,
    Plant,
)
from replan.solvers.model.fields import Count, Id, Minutes, Model, NonNegative, require_unique
from replan.solvers.model.times import Instant

MOST_SIZES = 100
MOST_STACKS = 200
"""On one marker."""
MOST_MARKERS = 2000
"""Of one order."""
MOST_MARKERS_IN_ALL = 20_000

Pieces = Annotated[Count, Field(le=1_000_000)]
Plies = Annotated[Count, Field(ge=1, le=1000)]
Area = Annotated[Count, Field(ge=1, le=10_000_000)]
"""Whole square centimetres: in floating point, 0.8 + 0.8 + 0.8 + 0.9 is more than 3.3."""
Stacks = Annotated[
    dict[Id, Annotated[Count, Field(le=MOST_STACKS)]], Field(min_length=1, max_length=MOST_SIZES)
]


class CuttingTable(Machine):
    area_cm2: Area = Field(description="Of the largest marker that it takes.")
    max_plies: Plies
    setup_min: Minutes = Field(default=10, description="For each marker.")
    spread_min_per_ply: Minutes = 0.5
    cut_min_per_m2: Minutes = 3

    @model_validator(mode="after")
    def _has_only_an_efficiency(self) -> Self:
        given = [table for table in BY_PRODUCT if getattr(self, table)]
        if given := given + ["changeover_factor"] * (self.changeover_factor != 1):
            raise ValueError(
                f"table {self.id} has {given[0]}, but a cutting room has no products or changeovers; "
                "give only efficiency"
            )
        return self

    def minutes_for(self, area_cm2: int, plies: int) -> float:
        """The real minutes for one marker: the nominal ones over the table's efficiency."""
        minutes = self.setup_min + self.spread_min_per_ply * plies + self.cut_min_per_m2 * area_cm2 / 10_000
        return max(1.0, minutes) / self.efficiency


class MarkersCosts(Model):
    """Prices in `currency`. They choose tables and overtime, and price a quote. They shape no marker."""

    currency: str = ""
    marker: NonNegative = 20
    surplus_piece: NonNegative = 5
    holding_per_piece_hour: NonNegative = 0.01
    late_per_hour: NonNegative = Field(default=300, description="For a marker that is cut after its base.")
    rush_factor: NonNegative = Field(default=3, description="Multiplies a rush order's price of lateness.")
    overtime_per_hour: NonNegative = Field(default=60, description="For one table.")
    moved_order: NonNegative = Field(default=5, description="For each marker that changes tables.")


class MarkersPlant(Plant):
    machines: tuple[CuttingTable, ...] = Field(min_length=1, max_length=MOST_MACHINES)
    min_plies: Plies = 1
    spare_markers: Annotated[Count, Field(le=MOST_MARKERS)] = Field(
        default=1, description="For an order with no `max_markers`: how many more than at full height."
    )
    surplus_percent: Annotated[NonNegative, Field(le=1000)] = Field(
        default=3, description="Of its pieces, for an order with no `max_surplus`."
    )
    lead_min: Minutes = Field(default=30, description="A marker is planned to end this long before its base.")
    costs: MarkersCosts = MarkersCosts()

    @model_validator(mode="after")
    def _a_table_takes_the_lowest_lay(self) -> Self:
        if self.min_plies > (most := max(table.max_plies for table in self.machines)):
            raise ValueError(f"min_plies is {self.min_plies}, but no table takes more than {most}")
        return self


class Size(Model):
    id: Id
    quantity: Pieces = Field(description="All that is ordered, cut or not.")
    area_cm2: Area = Field(description="Of one stencil: all the parts of one garment.")
    sewing: Instant | None = Field(
        default=None, description="When sewing needs it. Absent: the order's `due`."
    )
    defects: Pieces = Field(default=0, description="Cut pieces that cannot be used, so far.")


class Marker(Model):
    id: Id | None = None
    stacks: Stacks = Field(description="By size.")
    plies: Plies


class MarkersOrder(Order):
    """One style in one cloth. Orders share tables, and never a marker."""

    style: Id | None = None
    sizes: tuple[Size, ...] = Field(min_length=1, max_length=MOST_SIZES)
    max_markers: Annotated[Count, Field(le=1_000_000)] | None = Field(default=None, description="Cut or not.")
    max_surplus: Count | None = Field(default=None, description="Pieces, over all sizes.")
    min_plies: Plies | None = Field(default=None, description="In place of the plant's.")
    max_plies: Plies | None = Field(default=None, description="Where the cloth allows fewer than a table.")
    max_area_cm2: Area | None = None
    cut: tuple[Marker, ...] = Field(
        default=(), max_length=MOST_MARKERS, description="Cut already, or being spread."
    )
    start_plan: tuple[Marker, ...] = Field(default=(), max_length=MOST_MARKERS, description="For the rest.")

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        require_unique("size", (size.id for size in self.sizes))
        require_unique("marker", (marker.id for marker in self.cut if marker.id))
        known = dict.fromkeys(size.id for size in self.sizes)
        for marker in (*self.cut, *self.start_plan):
            if unknown := [size for size in marker.stacks if size not in known]:
                raise ValueError(f"a marker has size {unknown[0]}; the sizes are {', '.join(known)}")
            if not any(marker.stacks.values()):
                raise ValueError("a marker needs at least one stack")
        if self.due is None and (undated := [size.id for size in self.sizes if size.sewing is None]):
            raise ValueError(f"size {undated[0]} has no sewing time, and its order no due time")
        return self

    def sewing_of(self, size: Size) -> datetime:
        sewing = size.sewing or self.due
        assert sewing is not None
        return sewing

    @property
    def pieces(self) -> int:
        return sum(size.quantity for size in self.sizes)

    def still_needed(self) -> dict[str, int]:
        """By size. Less than nothing is surplus."""
        need = {size.id: size.quantity + size.defects for size in self.sizes}
        for marker in self.cut:
            for size, stacks in marker.stacks.items():
                need[size] -= stacks * marker.plies
        return need


class TableState(MachineSnapshot):
    marker: Id | None = Field(default=None, description="The one on the table, among its order's `cut`.")
    left_min: Minutes | None = Field(default=None, description="Of the work on it. Absent: all.")


class MarkersCase(FloorCase):
    RUNS_ORDERS_WHOLE = False

    kind: Literal["markers"] = "markers"
    plant: MarkersPlant
    machines: tuple[TableState, ...] = ()
    orders: tuple[MarkersOrder, ...] = Field(default=(), max_length=MOST_ORDERS)

    @model_validator(mode="after")
    def _markers_on_tables_are_known(self) -> Self:
        busy = [state for state in self.machines if state.order or state.marker]
        require_unique("running marker", (f"{state.marker} of order {state.order}" for state in busy))
        cut = {(order.id, marker.id) for order in self.orders for marker in order.cut if marker.id}
        for state in busy:
            if (state.order, state.marker) not in cut:
                raise ValueError(
                    f"table {state.id} needs an order, and a marker that is among that order's cut"
                )
        return self

    def without_spent_pins(self) -> Self:
        """A pinned start is that of an order's next marker, so it is spent once that has been begun."""
        orders = (
            order.model_copy(update={"pin_start": None})
            if order.cut and order.pin_start and order.pin_start <= self.now
            else order
            for order in self.orders
        )
        return self.model_copy(update={"orders": tuple(orders)})
