"""The events of a filling floor."""

from typing import Annotated, Literal

from daemon.events import AnyCase, Event
from solvers.fields import Id, Model, NonNegative, Positive
from solvers.filling.case import Minutes
from solvers.times import DueTime, Instant


class OrderEvent(Event):
    id: Id
    formula: Id | None = None
    size_g: Positive | None = None
    kg: Positive | None = None
    due: DueTime | None = None
    rush: bool = False
    status: Annotated[Literal["open", "cancelled", "done"], AnyCase] = "open"


class Filled(Model):
    model_config = Event.model_config

    id: Id
    kg: NonNegative


class MixEvent(Event):
    id: Id
    mixer: Id | None = None
    formula: Id | None = None
    kg: NonNegative | None = None
    ready: Instant | None = None
    status: Annotated[Literal["planned", "completed", "rejected", "cancelled"], AnyCase] = "planned"
    tanks: tuple[Filled, ...] = ()


class TankEvent(Event):
    id: Id
    formula: Id | None = None
    kg: NonNegative = 0.0
    capacity_kg: Positive | None = None
    hold: bool = False
    filled_at: Instant | None = None


class MachineEvent(Event):
    id: Id
    state: Annotated[Literal["running", "changeover", "idle", "down"], AnyCase] | None = None
    order: Id | None = None
    filled_kg: NonNegative | None = None
    tank: Id | None = None
    formula: Id | None = None
    size_g: Positive | None = None
    until: Instant | None = None
    changeover_left_min: Minutes | None = None
