"""The observer of a running simulation."""

from datetime import datetime
from typing import Any, Literal

from replan.daemon.core.messages import Outgoing
from replan.solvers.model.case import Order
from replan.solvers.model.plan import Plan

Activity = Literal["run", "changeover", "wait", "down", "stopped", "paused", "idle"]
MixerActivity = Literal["mix", "wash", "blocked", "pump", "down", "idle"]


class Watcher:
    """An observer whose methods do nothing. Subclasses override those that they need."""

    def opened(self, plant: Any) -> None:
        """The simulated plant is ready to begin."""

    def reached(self, now: datetime) -> None:
        """Time has moved on."""

    def happened(self, now: datetime, news: str) -> None:
        """A notable event happened in the plant, such as a breakdown."""

    def heard(self, now: datetime, message: Outgoing) -> None:
        """The daemon published something."""

    def planned(self, now: datetime, plan: Plan) -> None:
        """The plant received a new plan."""

    def spent(
        self, machine: str, activity: Activity, order: Order | None, start: datetime, end: datetime
    ) -> None:
        """How a machine spent some time."""

    def mixer_spent(
        self, mixer: str, activity: MixerActivity, batch: str, formula: str, start: datetime, end: datetime
    ) -> None:
        """How a mixer that the plant declares spent some time. `batch` is empty if it held none."""

    def finished(self, now: datetime, order: Order, machine: str) -> None:
        """An order is complete."""
