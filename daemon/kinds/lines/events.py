"""The payloads of the `in/` topics of a `lines` plant."""

from pydantic import Field

from replan.daemon.core.events import Blankable, MachineEvent, ReleasedOrderEvent
from replan.solvers.model.case import MOST_MACHINES
from replan.solvers.model.fields import Id, NonNegative, Positive


class CrewedMachineEvent(MachineEvent):
    crewed: Blankable[bool] = Field(
        default=None, description="Today's crew is paid, though it has not begun."
    )


class LinesOrderEvent(ReleasedOrderEvent):
    """An order is planned once its product and quantity are known."""

    product: Blankable[Id] = None
    quantity: Blankable[Positive] = Field(default=None, description="The whole order, made or not.")
    scrapped: Blankable[NonNegative] = Field(default=None, description="So far. It is made again.")
    weight: Blankable[NonNegative] = None
    machines: tuple[Id, ...] | None = Field(default=None, max_length=MOST_MACHINES)
    unit_min: dict[Id, Positive] | None = Field(default=None, max_length=MOST_MACHINES)


class LinesMachineEvent(CrewedMachineEvent):
    CLEARABLE = MachineEvent.CLEARABLE | {"product"}

    made: Blankable[NonNegative] = Field(default=None, description="So far for its order, scrap included.")
    product: Blankable[Id] = Field(default=None, description="What the machine is set for.")
