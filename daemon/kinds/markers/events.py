"""The payloads of a cutting room's `in/` topics."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from replan.daemon.core.events import (
    AnyCase,
    Blankable,
    EventWithId,
    MachineEvent,
    OptionalInstant,
    OrderEvent,
)
from replan.solvers.kinds.markers.case import MOST_SIZES, Area, Pieces, Plies, Stacks
from replan.solvers.model.fields import Count, Id, Minutes, Model, require_unique


class SizeFacts(Model):
    """A size is planned once its quantity, area and sewing time are known."""

    model_config = ConfigDict(extra="ignore")

    id: Id
    quantity: Blankable[Pieces] = Field(
        default=None, description="All that is ordered; 0 withdraws the size."
    )
    area_cm2: Blankable[Area] = None
    sewing: OptionalInstant = Field(default=None, description="Until it is given, the order's `due`.")
    defects: Blankable[Pieces] = Field(default=None, description="Cut pieces that cannot be used, so far.")


class MarkersOrderEvent(OrderEvent):
    CLEARABLE = frozenset({"style", "max_markers", "max_surplus", "min_plies", "max_plies", "max_area_cm2"})

    style: Blankable[Id] = None
    sizes: tuple[SizeFacts, ...] | None = Field(
        default=None,
        max_length=MOST_SIZES,
        description="Sizes and fields that are left out stay as they were.",
    )
    max_markers: Blankable[Annotated[Count, Field(le=1_000_000)]] = None
    max_surplus: Blankable[Count] = None
    min_plies: Blankable[Plies] = None
    max_plies: Blankable[Plies] = None
    max_area_cm2: Blankable[Area] = None

    @model_validator(mode="after")
    def _names_each_size_once(self) -> Self:
        require_unique("size", (size.id for size in self.sizes or ()))
        return self


class MarkerEvent(EventWithId):
    """For a marker that a plan has had, the id is enough. Any other needs its order, stacks and plies."""

    order: Blankable[Id] = None
    status: AnyCase[Literal["spreading", "cut", "cancelled"] | None] = Field(
        default=None, description="Absent: `cut`, or as it was. `cancelled`: it was not cut after all."
    )
    stacks: Stacks | None = Field(default=None, description="By size, as they were laid.")
    plies: Blankable[Plies] = Field(default=None, description="As they were spread: fewer for a short lay.")

    @model_validator(mode="after")
    def _has_a_stack(self) -> Self:
        if self.stacks and not any(self.stacks.values()):
            raise ValueError("a marker needs at least one stack")
        return self


class TableEvent(MachineEvent):
    """A marker is frozen once a table names it, and cut once the table goes from work to idle."""

    CLEARABLE = MachineEvent.CLEARABLE | {"marker"}

    marker: Blankable[Id] = Field(default=None, description="What is on the table; null for none.")
    left_min: Blankable[Minutes] = Field(default=None, description="Of the work on it.")
