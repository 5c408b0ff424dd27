"""Looking on while a simulation runs."""

from datetime import datetime
from typing import Any, Literal

from replan.daemon.core.messages import Outgoing
from replan.solvers.model.case import Order
from replan.solvers.model.plan import Plan

Activity = Literal["run", "changeover", "wait", "down", "stopped", "paused", "idle"]


class Watcher:
    """Sees everything and does nothing. Subclasses override what they care about."""

    def opened(self, floor: Any) -> None:
        """The simulated plant is ready to begin."""

    def reached(self, now: datetime) -> None:
        """Time has moved on."""

    def happened(self, now: datetime, news: str) -> None:
        """Something befell the plant that a person would remark on."""

    def heard(self, now: datetime, message: Outgoing) -> None:
        """The daemon published something."""

    def planned(self, now: datetime, plan: Plan) -> None:
        """The plant received a new plan."""

    def spent(
        self, machine: str, activity: Activity, order: Order | None, start: datetime, end: datetime
    ) -> None:
        """How a machine spent some time."""

    def finished(self, now: datetime, order: Order, machine: str) -> None:
        """An order is complete."""
