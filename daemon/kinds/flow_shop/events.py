"""The payloads of a flow shop's `in/` topics."""

from typing import Annotated

from pydantic import Field

from replan.daemon.core.events import Blankable, MachineEvent, ReleasedOrderEvent
from replan.solvers.kinds.flow_shop.case import Stage
from replan.solvers.model.case import MOST_MACHINES
from replan.solvers.model.fields import Id, NonNegative, Positive


class FlowOrderEvent(ReleasedOrderEvent):
    """An order is planned once its product and quantity, or else its own `unit_min`, are known."""

    CLEARABLE = ReleasedOrderEvent.CLEARABLE | {"early_per_hour", "late_per_hour"}

    product: Blankable[Id] = None
    quantity: Blankable[Positive] = Field(default=None, description="The whole order, made or not.")
    unit_min: dict[Id, Positive] | None = Field(default=None, max_length=MOST_MACHINES)
    early_per_hour: Blankable[NonNegative] = Field(default=None, description="Null: the plant's price.")
    late_per_hour: Blankable[NonNegative] = Field(default=None, description="Null: the plant's price.")
    stage: Blankable[Stage] = Field(
        default=None, description="The first that it has yet to pass. It goes back only with `reworks`."
    )
    made: Blankable[NonNegative] = Field(default=None, description="How much has passed that stage already.")
    reworks: Blankable[Annotated[int, Field(ge=0, le=10**6)]] = Field(
        default=None, description="How often it has been sent back. Each rise returns it to `stage`, or to 0."
    )


class FlowMachineEvent(MachineEvent):
    CLEARABLE = MachineEvent.CLEARABLE | {"product"}

    made: Blankable[NonNegative] = Field(default=None, description="So far, for its order at this stage.")
    product: Blankable[Id] = Field(default=None, description="What the machine is set for.")
