"""The plug-in boundary on the daemon's side: how one kind's events build its case."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from datetime import datetime
from importlib import import_module
from typing import Any, ClassVar, NamedTuple

from pydantic import BaseModel

from daemon.events import Event
from solvers.case import Case


class News(NamedTuple):
    """Why an event calls for a new plan."""

    reason: str
    breaks_plan: bool = False


class Moment(NamedTuple):
    """What a kind needs to judge an event. `plant` and `plan` are of its own models."""

    at: datetime
    plant: Any
    plan: Any
    drift_min: float


class Progress(NamedTuple):
    done: bool
    machine: str | None


class PlantState(BaseModel, ABC):
    """All that events have said of a plant. `daemon.<kind>.state` holds its class as `STATE`."""

    events: ClassVar[Mapping[str, type[Event]]]  # By the last level of their topic.

    @abstractmethod
    def apply(self, event: Event, moment: Moment) -> News | None:
        """Raises `InputError` for an event that cannot be used."""

    @abstractmethod
    def pin(self, order: str, machine: str | None, start: datetime | None, moment: Moment) -> None:
        """With neither machine nor start, unpin."""

    @abstractmethod
    def case(self, moment: Moment) -> Case:
        """A valid case, whatever the events were."""

    @abstractmethod
    def progress(self, order: str) -> Progress: ...

    @abstractmethod
    def forget(self, now: datetime) -> None:
        """Drop what is long finished, so that memory stays bounded."""


def state_model(kind: str) -> type[PlantState]:
    model: type[PlantState] = import_module(f"daemon.{kind}.state").STATE
    return model
