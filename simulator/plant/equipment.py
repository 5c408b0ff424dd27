"""The methods that a kind implements for its simulated machines."""

import math
from abc import ABC, abstractmethod
from typing import Any, Generic, NamedTuple, TypeVar

from replan.simulator.plant.clock import Clock
from replan.simulator.plant.orders import OrderT, WorkOrder
from replan.simulator.plant.watcher import Activity
from replan.solvers.model.plan import Run

RunT = TypeVar("RunT", bound=Run)


class Step(NamedTuple):
    """What a machine does until its next decision, unless it is woken sooner."""

    activity: Activity
    until_min: float = math.inf
    rate: float = 0.0
    """Quantity made in a minute, rejects included."""


class Equipment(ABC, Generic[OrderT, RunT]):
    """What a machine can make, how it changes over and how fast it works. Kinds subclass `Station`."""

    clock: Clock
    finish_within: float
    """An order with no more than this quantity left is complete."""
    changes_over_any_time = False
    """Whether a changeover goes on through breakdowns and outside working time."""

    @abstractmethod
    def refusal(self, order: OrderT) -> tuple[str, str] | None:
        """Return why the machine cannot take this order next, as a code and in words, or None if it can."""

    @abstractmethod
    def changeover_min(self, order: OrderT) -> float: ...

    @abstractmethod
    def unit_min(self, order: OrderT) -> float | None:
        """Minutes for a unit of the order, by the plant file. `None` if the machine cannot make it."""

    @abstractmethod
    def set_up(self, order: OrderT) -> None: ...

    @abstractmethod
    def produce(self, work_order: WorkOrder[OrderT], speed_factor: float, waiting_since_min: float) -> Step:
        """A `run` step that ends when its material does, or a `wait` step."""

    @abstractmethod
    def setting(self) -> dict[str, Any]:
        """The kind's own fields of `in/machine`; a change in them is reported at once."""

    @abstractmethod
    def progress(self, work_order: WorkOrder[OrderT]) -> dict[str, Any]:
        """The fields of `in/machine` that say how far an order has come."""

    def pieces_per_unit(self, order: OrderT) -> float:
        """How many pieces a counter sees for each unit of the order's quantity."""
        return 1.0

    def consume(self, quantity: float, start_min: float) -> None:
        """Take the material for what was made since `start_min`."""

    def break_off_changeover(self, left_min: float) -> None:
        """The machine leaves its order in the middle of changing over for it."""

    def account(self, activity: Activity, start_min: float) -> None:
        """Record the kind's own costs since `start_min`. This is called before progress is recorded."""

    def passes_inspection(self, work_order: WorkOrder[OrderT]) -> bool:
        """Asked when an order seems complete. If not, some of it has been spoilt and is made again."""
        return True

    def release_material(self, leaving_order: bool) -> None:
        """Release material that is used up, or all of it when the machine leaves its order."""

    def has_material(self, work_order: WorkOrder[OrderT]) -> bool:
        return True

    def may_set_up(self, work_order: WorkOrder[OrderT], run: RunT | None) -> bool:
        """Whether the changeover may start.

        If not, `earliest_start_min` or `produce` must keep the machine from running the order.
        """
        return True

    def earliest_start_min(self, run: RunT) -> float:
        return self.clock.minute(run.start) if run.pinned else 0.0
