"""The scripted events that any kind of plant can meet."""

import re
from datetime import datetime, time, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, TypeAdapter, ValidationError, model_validator

from replan.solvers.model.calendar import ClockTime
from replan.solvers.model.fields import Id, Model, Positive
from replan.solvers.model.times import DueTime, Instant, LocalTime

MOST_DAYS = 3660

Minutes = Annotated[Positive, Field(le=MOST_DAYS * 24 * 60)]
Reason = Annotated[str, Field(min_length=1, max_length=200)]

_CLOCK_TIME: TypeAdapter[time] = TypeAdapter(ClockTime)
_INSTANT: TypeAdapter[datetime] = TypeAdapter(Instant)


def _moment(value: object) -> time | datetime:
    try:
        if isinstance(value, time) or (isinstance(value, str) and re.match(r"\s*\d\d?:", value)):
            return _CLOCK_TIME.validate_python(value)
        if not isinstance(value, int | float):
            return _INSTANT.validate_python(value)
    except ValidationError:
        pass
    raise ValueError('expected a time of day such as "10:00", or a date and time')


class Event(Model):
    """`at` is a time of day on production day `day` of the scenario, or a date and time."""

    at: Annotated[time | datetime, PlainValidator(_moment)]
    day: int = Field(default=1, ge=1, le=MOST_DAYS)

    @model_validator(mode="after")
    def _says_its_day_once(self) -> Self:
        if isinstance(self.at, datetime) and self.day != 1:
            raise ValueError("give either a date in `at`, or `day`")
        return self

    def instant(self, start: datetime, local: LocalTime) -> datetime:
        if isinstance(self.at, datetime):
            return self.at
        return on_day(self.day, self.at, start, local)


def on_day(day: int, clock: time, start: datetime, local: LocalTime) -> datetime:
    """A time of day on the scenario's production day `day`, counted from 1."""
    return local.on(local.production_day(start) + timedelta(days=day - (clock >= local.day_start)), clock)


class Breakdown(Event):
    type: Literal["breakdown"]
    machine: Id
    minutes: Minutes
    estimate_min: Minutes | None = Field(default=None, description="What is announced. Default: the truth.")


class Stop(Event):
    """The machine stands with its order and its material. It reports `stopped`, with no estimate."""

    type: Literal["stop"]
    machine: Id
    minutes: Minutes
    reason: Reason | None = None


class SlowRunning(Event):
    type: Literal["slow"]
    machine: Id
    minutes: Minutes
    factor: Annotated[Positive, Field(le=10)] = Field(description="Of the machine's usual speed.")


class Cancellation(Event):
    type: Literal["cancel"]
    order: Id


class OrderChange(Event):
    type: Literal["change"]
    order: Id
    quantity: Positive | None = None
    due: DueTime | None = None
    rush: bool | None = None


class Command(Event):
    """What a planner would send on `in/command`."""

    type: Literal["replan", "pin", "unpin"]
    order: Id | None = None
    machine: Id | None = None
    start: Instant | None = None

    @model_validator(mode="after")
    def _has_its_arguments(self) -> Self:
        if self.type != "replan" and self.order is None:
            raise ValueError(f"{self.type} needs an order")
        if self.type == "pin" and self.machine is None and self.start is None:
            raise ValueError("pin needs a machine, a start or both")
        return self


CommonEvent = Breakdown | Stop | SlowRunning | Cancellation | OrderChange | Command
