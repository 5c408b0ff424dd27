"""The payloads of a filling floor's `in/` topics."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from replan.daemon.core.events import (
    AnyCase,
    Blankable,
    BlankOrZero,
    EventWithId,
    MachineEvent,
    OptionalInstant,
    OrderEvent,
)
from replan.solvers.model.fields import Id, Model, NonNegative, Positive, not_a_boolean, require_unique


class FillingOrderEvent(OrderEvent):
    """An order is planned once its formula, size, quantity and due date are known."""

    formula: Blankable[Id] = None
    size_g: Blankable[Positive] = None
    kg: Blankable[Positive] = Field(default=None, description="The whole order, filled or not.")


class FillingMachineEvent(MachineEvent):
    CLEARABLE = MachineEvent.CLEARABLE | {"tank", "formula", "size_g"}

    filled_kg: Blankable[NonNegative] = Field(default=None, description="So far, for its order.")
    tank: Blankable[Id] = Field(default=None, description="What is mounted from now on; null for none.")
    formula: Blankable[Id] = Field(default=None, description="What the machine is set for.")
    size_g: BlankOrZero[Positive] = None


class TankEvent(EventWithId):
    CLEARABLE = frozenset({"formula", "capacity_kg", "filled_at"})

    formula: Blankable[Id] = None
    kg: Blankable[Annotated[float, Field(ge=-1e9, le=1e9), BeforeValidator(not_a_boolean)]] = Field(
        default=None, description="Just below zero is empty."
    )
    capacity_kg: BlankOrZero[Positive] = None
    hold: Blankable[bool] = Field(default=None, description="On quality hold: nothing may be drawn.")
    filled_at: OptionalInstant = None


class FilledTank(Model):
    model_config = ConfigDict(extra="ignore")

    id: Id
    kg: NonNegative = Field(description="Its level once the batch is in.")


class MixEvent(EventWithId):
    """A batch is counted on once its formula, quantity and time are known."""

    mixer: Blankable[Id] = None
    formula: Blankable[Id] = None
    kg: Blankable[NonNegative] = None
    ready: OptionalInstant = None
    status: AnyCase[Literal["planned", "completed", "rejected", "cancelled"] | None] = None
    tanks: tuple[FilledTank, ...] | None = Field(
        default=None, max_length=100, description="Where a completed batch went."
    )

    @model_validator(mode="after")
    def _names_each_tank_once(self) -> Self:
        require_unique("tank", (tank.id for tank in self.tanks or ()))
        return self
