"""The payloads of a filling floor's `in/` topics."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from replan.daemon.core.events import (
    AnyCase,
    Blankable,
    BlankOrZero,
    Command,
    EventWithId,
    MachineEvent,
    OptionalInstant,
    OrderEvent,
    Text,
    UntilInstant,
)
from replan.solvers.model.case import MOST_MACHINES
from replan.solvers.model.fields import (
    Id,
    Minutes,
    Model,
    NonNegative,
    Positive,
    not_a_boolean,
    require_unique,
)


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


def _listed(ids: object) -> object:
    """A tag cannot hold a list, but may name one machine."""
    return [ids] if isinstance(ids, str | int) and str(ids).strip() else ids


MachineIds = Annotated[
    Blankable[Annotated[tuple[Id, ...], Field(max_length=MOST_MACHINES)]],
    BeforeValidator(_listed, json_schema_input_type=tuple[Id, ...] | Id | None),
]


class TankEvent(EventWithId):
    """The fields from `feeds` on are for a plant with mixers."""

    CLEARABLE = frozenset({"formula", "capacity_kg", "filled_at", "feeds", "wash_min", "released_at"})

    formula: Blankable[Id] = None
    kg: Blankable[Annotated[float, Field(ge=-1e9, le=1e9), BeforeValidator(not_a_boolean)]] = Field(
        default=None, description="Just below zero is empty."
    )
    capacity_kg: BlankOrZero[Positive] = None
    hold: Blankable[bool] = Field(default=None, description="On quality hold: nothing may be drawn.")
    filled_at: OptionalInstant = None
    feeds: MachineIds = Field(default=None, description="The machines that it is piped to; null for all.")
    wash_min: Blankable[Minutes] = Field(default=None, description="Null for the plant's tank_wash_min.")
    batch: BlankOrZero[Id] = Field(default=None, description="The batch that it holds.")
    released_at: OptionalInstant = Field(default=None, description="When the QC hold of its paste ends.")
    emptied_at: OptionalInstant = Field(default=None, description="Its wash counts from then.")


class FilledTank(Model):
    model_config = ConfigDict(extra="ignore")

    id: Id
    kg: NonNegative = Field(description="Its level once the batch is in.")


class MixEvent(EventWithId):
    """A batch is counted on once its formula, quantity and time are known. A plan's needs only its id."""

    mixer: Blankable[Id] = None
    formula: Blankable[Id] = None
    kg: Blankable[NonNegative] = None
    ready: OptionalInstant = None
    start: OptionalInstant = Field(default=None, description="When mixing began. Default: the event's time.")
    status: AnyCase[Literal["planned", "started", "completed", "rejected", "cancelled"] | None] = Field(
        default=None, description="`completed` means pumped into its tanks."
    )
    tanks: tuple[FilledTank, ...] | None = Field(
        default=None, max_length=100, description="Where a completed batch went."
    )

    @model_validator(mode="after")
    def _names_each_tank_once(self) -> Self:
        require_unique("tank", (tank.id for tank in self.tanks or ()))
        return self


class MixerEvent(EventWithId):
    """Only for a plant that declares mixers."""

    CLEARABLE = frozenset({"batch", "formula", "until", "reason"})

    state: AnyCase[Literal["mixing", "washing", "idle", "down"] | None] = None
    batch: BlankOrZero[Id] = Field(default=None, description="What it mixes, which has then started.")
    formula: Blankable[Id] = Field(default=None, description="What it holds or last made; null if clean.")
    until: UntilInstant = Field(default=None, description="When it is due back, or due to end this work.")
    reason: Blankable[Text] = Field(default=None, description="Why it is down.")


class FillingCommand(Command):
    """A pin of a batch with no `mixer` or `start` keeps the plan's."""

    batch: Blankable[Id] = Field(default=None, description="In place of `order`, in a plant with mixers.")
    mixer: Blankable[Id] = None

    @property
    def needs_an_order(self) -> bool:
        return super().needs_an_order and (self.batch is None or self.order is not None)

    @property
    def subject(self) -> str:
        return self.order or str(self.batch or "")


# A plant with no mixers may use these names for fields of its own, so no value of them is an error there.


class TankEventWithoutMixers(TankEvent):
    feeds: Any = None
    wash_min: Any = None
    batch: Any = None
    released_at: Any = None
    emptied_at: Any = None


class MixEventWithoutMixers(MixEvent):
    start: Any = None


class CommandWithoutMixers(FillingCommand):
    batch: Any = None
    mixer: Any = None
