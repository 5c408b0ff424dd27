"""The observer of a running simulation."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, Literal, NamedTuple

from replan.daemon.core.messages import Outgoing
from replan.solvers.model.case import Order
from replan.solvers.model.plan import Plan

Activity = Literal["run", "changeover", "wait", "down", "stopped", "paused", "idle"]
MixerActivity = Literal["mix", "wash", "blocked", "pump", "down", "idle"]


class MixerSpell(NamedTuple):
    """A stretch of a mixer's time, planned or actual. `batch` is empty if the mixer holds none."""

    mixer: str
    activity: MixerActivity
    batch: str
    formula: str
    start: datetime
    end: datetime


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

    def mixers_planned(self, now: datetime, spells: Iterable[MixerSpell]) -> None:
        """What a new plan has for the mixers that the plant declares. `planned` is called next."""

    def mixer_spent(self, spell: MixerSpell) -> None:
        """How such a mixer spent some time."""

    def finished(self, now: datetime, order: Order, machine: str) -> None:
        """An order is complete."""
