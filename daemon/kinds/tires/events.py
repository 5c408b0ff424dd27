"""The payloads of a tire building shop's `in/` topics."""

from typing import Annotated

from pydantic import Field

from replan.daemon.core.events import Blankable, MachineEvent, ReleasedOrderEvent
from replan.daemon.kinds.lines.events import CrewedMachineEvent
from replan.solvers.model.fields import Id, NonNegative, Positive

MOST_DAYS_DEFERRED = 1000


class LotEvent(ReleasedOrderEvent):
    """A lot is planned once its model and tires are known."""

    CLEARABLE = ReleasedOrderEvent.CLEARABLE | {"alone"}

    model: Blankable[Id] = None
    tires: Blankable[Positive] = Field(default=None, description="The whole lot, built or not.")
    scrapped_tires: Blankable[NonNegative] = Field(default=None, description="So far. They are built again.")
    alone: Blankable[bool] = Field(default=None, description="A full-day lot. Null: by its size.")
    days_deferred: Blankable[Annotated[int, Field(ge=0, le=MOST_DAYS_DEFERRED)]] = Field(
        default=None, description="Before it was first sent. The daemon counts the days after that."
    )


class TiresMachineEvent(CrewedMachineEvent):
    """`changeover_left_min` is on the clock, not in load minutes."""

    CLEARABLE = MachineEvent.CLEARABLE | {"model"}

    built_tires: Blankable[NonNegative] = Field(
        default=None, description="So far for its lot, scrap included."
    )
    model: Blankable[Id] = Field(default=None, description="What the machine is set for.")
