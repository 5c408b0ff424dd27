"""The payloads of a float glass line's `in/` topics."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from replan.daemon.core.events import (
    AnyCase,
    Blankable,
    BlankOrZero,
    EventWithId,
    MachineEvent,
    OptionalDueTime,
    OptionalInstant,
    ReleasedOrderEvent,
)
from replan.solvers.kinds.glass.case import Size
from replan.solvers.model.fields import Id, Model, NonNegative, Positive, require_unique

MOST_RAMP_ORDERS = 200

PullShare = Annotated[Positive, Field(ge=0.01, le=2)]


class RampTo(Model):
    """At full pull. What is left out comes from the formulas."""

    model_config = ConfigDict(extra="ignore")

    to_order: Id
    minutes: Blankable[NonNegative] = None
    scrap_in3: Blankable[NonNegative] = None


class GlassOrderEvent(ReleasedOrderEvent):
    """An order is planned once its sheets, their size and their thickness are known."""

    CLEARABLE = ReleasedOrderEvent.CLEARABLE | {"weight", "ramps"}

    sheet_width_in: Blankable[Size] = None
    sheet_length_in: Blankable[Size] = None
    thickness_mm: Blankable[Size] = None
    sheets: Blankable[Positive] = Field(default=None, description="The whole order, cut or not.")
    broken_sheets: Blankable[NonNegative] = Field(default=None, description="So far. They are made again.")
    weight: Blankable[NonNegative] = Field(default=None, description="Absent: fixed when the order arrives.")
    ribbon_width_in: Blankable[Size] = None
    unit_min: Blankable[Positive] = None
    ramps: tuple[RampTo, ...] | None = Field(
        default=None, max_length=MOST_RAMP_ORDERS, description="Its whole row of a matrix of ramps."
    )

    @model_validator(mode="after")
    def _names_each_order_once(self) -> Self:
        require_unique("the ramp to order", (ramp.to_order for ramp in self.ramps or ()))
        return self


class GlassMachineEvent(MachineEvent):
    CLEARABLE = MachineEvent.CLEARABLE | {"ribbon_width_in", "thickness_mm"}

    cut_sheets: Blankable[NonNegative] = Field(
        default=None, description="So far for its order, broken or not."
    )
    ribbon_width_in: BlankOrZero[Size] = None
    thickness_mm: BlankOrZero[Size] = None
    pull_share: BlankOrZero[PullShare] = Field(default=None, description="Of the full pull, from now on.")


class OutageEvent(EventWithId):
    """Notice of a time in which nothing can be cut. It is counted on once its start and end are known."""

    start: OptionalInstant = None
    end: OptionalDueTime = None
    reason: Annotated[str, Field(max_length=200)] | None = None
    status: AnyCase[Literal["planned", "cancelled"] | None] = None

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.start and self.end and self.end <= self.start:
            raise ValueError("an outage must end after it starts")
        return self
