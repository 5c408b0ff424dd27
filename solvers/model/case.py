"""What the plant, order and case of every kind have in common."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime, time
from itertools import takewhile
from typing import Annotated, Any, ClassVar, Literal, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    TypeAdapter,
    field_validator,
    model_validator,
)

from replan.solvers.model.calendar import Calendar, ClockTime, DatedShift, Span, shifts_from, without
from replan.solvers.model.fields import Id, Minutes, Model, Positive, as_kind, require_unique
from replan.solvers.model.times import Instant, LocalTime, OptionalDue

MOST_MACHINES = 200
MOST_ORDERS = 10_000
LONGEST_PLAN_DAYS = 730
BY_PRODUCT = ("efficiency_by_product", "changeover_factor_by_product")


def _reading_local_times(plant: Any) -> AbstractContextManager[None]:
    """Lets times with no zone be read before the plant that gives their zone has been validated."""
    if isinstance(plant, Plant):
        return plant.local.reading()
    try:
        zone = ZoneInfo(plant["timezone"])
    except (LookupError, TypeError, ValueError, OSError):
        return nullcontext()  # Validation is about to report the zone.
    calendar = plant.get("calendar")
    if isinstance(calendar, Calendar):
        return LocalTime(zone, calendar.day_start).reading()
    try:
        day_start: time = TypeAdapter(ClockTime).validate_python(calendar["shifts"][0]["start"])
    except (LookupError, TypeError, ValueError):
        day_start = Calendar().day_start
    return LocalTime(zone, day_start).reading()


Efficiency = Annotated[Positive, Field(ge=0.05, le=2)]
ChangeoverFactor = Annotated[Positive, Field(ge=0.1, le=10)]


class Machine(Model):
    """Each kind adds nominal speeds and changeover times. These fields say how the machine really does.

    The two tables are by an order's `product_key`. An entry replaces the machine's general figure.
    """

    id: Id
    efficiency: Efficiency = Field(default=1.0, description="Its real speed over its nominal speed.")
    efficiency_by_product: dict[Id, Efficiency] = Field(default_factory=dict, max_length=MOST_ORDERS)
    changeover_factor: ChangeoverFactor = Field(
        default=1.0, description="Its real changeover times over the nominal ones."
    )
    changeover_factor_by_product: dict[Id, ChangeoverFactor] = Field(
        default_factory=dict, max_length=MOST_ORDERS, description="By the product that it changes over to."
    )

    def __hash__(self) -> int:
        """The default would fail on the two tables."""
        return hash(self.id)

    def efficiency_for(self, product_key: str) -> float:
        return self.efficiency_by_product.get(product_key, self.efficiency)

    def changeover_factor_for(self, product_key: str) -> float:
        return self.changeover_factor_by_product.get(product_key, self.changeover_factor)

    def require_product_keys(self, can_match: Callable[[str], bool], expected: str) -> None:
        """Raise `ValueError` if one of the two tables has a key that no order on this machine can have."""
        for table in BY_PRODUCT:
            for key in getattr(self, table):
                if not can_match(key):
                    raise ValueError(f"machine {self.id} has {key} in {table}; expected {expected}")


def number_key(number: float) -> str:
    """The product key of a size or a thickness."""
    return f"{number:g}"


def with_number_keys(table: dict[str, float]) -> dict[str, float]:
    """The table with each key spelt as `number_key` spells it, so that `80.0` is `80`."""
    keys = []
    for key in table:
        try:
            keys.append(number_key(float(key)))
        except ValueError:
            raise ValueError(f"the key {key!r} is not a number") from None
    require_unique("the key", keys)
    return dict(zip(keys, table.values(), strict=True))


class Plant(Model):
    """What does not change from one plan to the next."""

    id: Id
    timezone: str
    calendar: Calendar = Calendar()
    machines: tuple[Machine, ...] = Field(min_length=1, max_length=MOST_MACHINES)

    @field_validator("timezone")
    @classmethod
    def _zone_exists(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("not a time zone; use a name such as Asia/Bangkok") from None
        return name

    @model_validator(mode="wrap")
    @classmethod
    def _read_and_cross_check(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if isinstance(data, cls):
            return data
        with _reading_local_times(data):
            plant = handler(data)
        require_unique("machine", (machine.id for machine in plant.machines))
        stoppable = set(plant.stoppable())
        plant.require_machines(
            "a stop", (s.machine for s in plant.calendar.stops if s.machine not in stoppable)
        )
        return plant

    def stoppable(self) -> Iterator[str]:
        """The ids that a planned stop may name."""
        return (machine.id for machine in self.machines)

    def require_machines(self, what: str, names: Iterable[str | None]) -> None:
        """Raise `ValueError` if `what` names a machine that the plant does not have."""
        known = dict.fromkeys(machine.id for machine in self.machines)
        for name in names:
            if name is not None and name not in known:
                raise ValueError(f"{what} names machine {name}; the machines are {', '.join(known)}")

    @property
    def local(self) -> LocalTime:
        return LocalTime(ZoneInfo(self.timezone), self.calendar.day_start)

    def shifts_from(self, instant: datetime) -> Iterator[DatedShift]:
        """Without end, and in order, the worked shifts that end after `instant`."""
        return shifts_from(self.calendar, self.local, instant)

    def working_spans(self, start: datetime, end: datetime, machine: str | None = None) -> list[Span]:
        """The working time between two instants, less the plant's stops and those of `machine`."""
        spans = [
            Span(max(span.start, start), min(span.end, end), span.overtime)
            for shift in takewhile(lambda shift: shift.start < end, self.shifts_from(start))
            for span in shift.spans
            if span.end > start and span.start < end
        ]
        for stop in self.calendar.stops:
            if stop.machine in (None, machine) and stop.end > start and stop.start < end:
                spans = list(without(spans, stop.start, stop.end))
        return spans


class Order(Model):
    id: Id
    due: OptionalDue = None
    rush: bool = False
    pin_machine: Id | None = Field(default=None, description="The planner's choice of machine.")
    pin_start: Instant | None = Field(default=None, description="The planner's choice of start time.")

    @property
    def product_key(self) -> str:
        """What a machine's speed depends on, such as the product or the tube size. Empty if nothing."""
        return ""


class Case(Model):
    """One snapshot of a plant: all that a method needs to make a plan."""

    format_version: Literal[1] = 1
    kind: str
    now: Instant
    plant: Plant
    orders: tuple[Order, ...] = Field(default=(), max_length=MOST_ORDERS)

    _either_spelling = field_validator("kind", mode="before")(as_kind)

    @model_validator(mode="wrap")
    @classmethod
    def _read_and_cross_check(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        with _reading_local_times(data.get("plant") if isinstance(data, Mapping) else None):
            case = handler(data)
        require_unique("order", (order.id for order in case.orders))
        return case


class MachineSnapshot(Model):
    """What a machine is doing. Each kind adds what the machine is set for.

    A running `order` on a machine that is set for something else first needs that changeover, of which
    `changeover_left_min` remains if it is under way.
    """

    id: Id
    order: Id | None = None
    down_until: Instant | None = None
    changeover_left_min: Minutes | None = None


class FloorCase(Case):
    """A case in which machines may be in the middle of an order."""

    RUNS_ORDERS_WHOLE: ClassVar[bool] = True
    """If not, several machines can work on one order at once."""

    machines: tuple[MachineSnapshot, ...] = ()

    @model_validator(mode="after")
    def _machines_are_the_plants(self) -> Self:
        require_unique("the state of machine", (state.id for state in self.machines))
        if self.RUNS_ORDERS_WHOLE:
            require_unique("running order", (state.order for state in self.machines if state.order))
        known = dict.fromkeys(machine.id for machine in self.plant.machines)
        for name in [state.id for state in self.machines] + [order.pin_machine for order in self.orders]:
            if name is not None and name not in known:
                raise ValueError(f"machine {name} is not in the plant; the machines are {', '.join(known)}")
        return self
