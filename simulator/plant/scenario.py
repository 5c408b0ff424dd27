"""What the scenario of every kind has in common."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from random import Random
from typing import Annotated, ClassVar, Generic, Literal, Self, TypeVar, cast

from pydantic import Field, ValidationError, model_validator
from simpy.events import ProcessGenerator

from replan.daemon.config.plant_file import Config
from replan.simulator.plant.clock import Clock
from replan.simulator.plant.distributions import Chance, Distribution, Disturbance
from replan.simulator.plant.figures import Figure, with_total_cost
from replan.simulator.plant.script import MOST_DAYS, Event
from replan.simulator.plant.signals import CounterStyle, ForMachines, Performance, Stops
from replan.solvers.model.calendar import WEEK, ClockTime, Weekday
from replan.solvers.model.case import MOST_ORDERS, MachineSnapshot, Order, Plant
from replan.solvers.model.fields import Model, NonNegative, Positive, require_unique
from replan.solvers.model.times import Instant
from replan.solvers.registry import kind_named

MOST_EVENTS = 200_000
MOST_ORDERS_A_DAY = 1000

T = TypeVar("T")
PlantT = TypeVar("PlantT", bound=Plant)

Orders = Annotated[tuple[T, ...], Field(max_length=MOST_ORDERS)]
Script = Annotated[tuple[Annotated[T, Field(discriminator="type")], ...], Field(max_length=MOST_EVENTS)]
Streams = Annotated[tuple[T, ...], Field(max_length=20)]


class Arrivals(Model):
    """A stream of random orders: released together `at` one time of day, or else a Poisson process."""

    per_day: Distribution
    at: ClockTime | None = None
    days: tuple[Weekday, ...] = WEEK
    rush: bool = False
    due_days: tuple[Annotated[int, Field(ge=0, le=365)], ...] = Field(
        default=(), description="Due at the end of the production day so many days on; one is drawn."
    )
    due_hours: Distribution | None = None
    opening: int = Field(default=0, ge=0, le=MOST_ORDERS_A_DAY, description="Came the day before the start.")

    @model_validator(mode="after")
    def _is_bounded_and_has_due_dates(self) -> Self:
        if bool(self.due_days) == (self.due_hours is not None):
            raise ValueError("give either due_days or due_hours")
        if self.due_hours and self.due_hours.typical > 365 * 24:
            raise ValueError("due_hours is limited to a year")
        if self.per_day.typical > MOST_ORDERS_A_DAY:
            raise ValueError(f"per_day is limited to {MOST_ORDERS_A_DAY}")
        return self


class OrderChanges(Model):
    """What customers do to random orders, at a random moment within `within_hours` of placing them."""

    cancel_chance: Chance = 0.0
    quantity: Disturbance = Disturbance()
    within_hours: Positive = 12


class Breakdowns(ForMachines):
    """Failures come by the clock, not by hours run, so that every policy meets the same ones."""

    every_hours: Positive = Field(ge=0.1, description="The mean time from a repair to the next failure.")
    repair_min: Distribution
    estimate_factor: Distribution = Field(
        default=Distribution(mean=1), description="Announced time over true time."
    )

    def occur(self, clock: Clock, rng: Random, fail: Callable[[float, float], None]) -> ProcessGenerator:
        """Call `fail` at each failure, with the true and the announced minutes of its repair."""
        while True:
            yield clock.timeout(rng.expovariate(1 / (60 * self.every_hours)))
            repair_min = self.repair_min.draw(rng)
            fail(repair_min, repair_min * self.estimate_factor.draw(rng))
            yield clock.timeout(repair_min)


class Running(Model):
    """Disturbances of speed and changeover time, drawn once for each order."""

    speed: Disturbance = Disturbance()
    changeover_time: Disturbance = Disturbance()


class Operators(Model):
    patience_min: NonNegative = Field(default=5, description="Before they use other material than planned.")
    skip_after_min: NonNegative = Field(default=60, description="Before they pass a job that has none.")
    set_aside_after_min: NonNegative = Field(default=240, description="Before they leave one that ran dry.")


class Messages(Model):
    """How the plant reports, and how often its messages are delayed, repeated or dropped."""

    report_every_min: Positive = Field(default=30, ge=1, description="Each machine's progress.")
    restate_every_min: Positive | None = Field(default=None, ge=10, description="Every fact, once more.")
    tells_changeover_left: bool = Field(default=True, description="Machines send `changeover_left_min`.")
    delay_chance: Chance = 0.0
    delay_min: Distribution = Field(
        default=Distribution(mean=5, sd=5), description="Of a delayed or repeated message."
    )
    repeat_chance: Chance = 0.0
    drop_chance: Chance = 0.0


class Prices(Model):
    """What the total cost needs beyond the plant file's prices, in its currency. They steer no plan."""

    material: NonNegative | None = Field(
        default=None, description="Of a unit that is thrown away. Default: the kind's assumed price."
    )
    machine_hour: NonNegative | None = Field(
        default=None, description="Of an hour of the work left at the end. Default: the overtime rate."
    )


class Bounds(Model):
    at_least: float | None = None
    at_most: float | None = None

    @model_validator(mode="after")
    def _bounds_something(self) -> Self:
        if self.at_least is None and self.at_most is None:
            raise ValueError("give at_least or at_most")
        return self

    def holds(self, value: float) -> bool:
        return (self.at_least is None or value >= self.at_least) and (
            self.at_most is None or value <= self.at_most
        )

    def __str__(self) -> str:
        bounds = (("at least", self.at_least), ("at most", self.at_most))
        return " and ".join(f"{words} {bound:,.10g}" for words, bound in bounds if bound is not None)


class Scenario(Model):
    """A plant, its opening state, and the orders and disturbances that it meets."""

    quantity_field: ClassVar[str]
    """The field of the kind's order that says how much work it is."""
    loss_field: ClassVar[str] = ""
    """The field of `in/order` that says how much was spoilt, in a kind that has one."""
    cost_parts: ClassVar[str]
    """The figures that add up to the total cost, with spaces between."""

    format_version: Literal[1] = 1
    name: str
    description: str = ""
    config: Config
    start: Instant
    days: Annotated[Positive, Field(le=MOST_DAYS)]
    orders: Orders[Order] = Field(default=(), description="Open at the start.")
    machines: tuple[MachineSnapshot, ...] = Field(default=(), description="As they are at the start.")
    events: tuple[Event, ...] = ()
    arrivals: Streams[Arrivals] = ()
    order_changes: OrderChanges = OrderChanges()
    breakdowns: tuple[Breakdowns, ...] = Field(default=(), max_length=200)
    stops: tuple[Stops, ...] = Field(default=(), max_length=200)
    counters: tuple[CounterStyle, ...] = Field(default=(), max_length=200)
    performance: tuple[Performance, ...] = Field(default=(), max_length=200)
    running: Running = Running()
    operators: Operators = Operators()
    messages: Messages = Messages()
    prices: Prices = Prices()
    expect: dict[str, Bounds] = Field(default_factory=dict)

    @property
    def end(self) -> datetime:
        """Days are the plant's, so one may have 23 or 25 hours."""
        local = self.config.plant.local
        return local.of(local.of(self.start).replace(tzinfo=None) + timedelta(days=self.days))

    @property
    def figures(self) -> tuple[Figure, ...]:
        """All that a run reports, with this plant's units. The total cost and its parts come first."""
        return with_total_cost(self.currency, self.cost_parts, self.own_figures)

    @property
    @abstractmethod
    def own_figures(self) -> tuple[Figure, ...]: ...

    @property
    @abstractmethod
    def currency(self) -> str: ...

    @abstractmethod
    def order_generator(self, source: Arrivals, rng: Random) -> Callable[..., Order]:
        """Return a function that draws one order of a stream, given its id, due time and rush flag."""

    def script(self) -> list[tuple[datetime, Event]]:
        local = self.config.plant.local
        return sorted(((e.instant(self.start, local), e) for e in self.events), key=lambda pair: pair[0])

    def machines_named(self) -> Iterator[tuple[str, str | None]]:
        """Each place that names a machine, with the name."""
        for number, event in enumerate(self.events):
            yield f"events[{number}]", getattr(event, "machine", None)
        yield from ((f"machines[{number}]", state.id) for number, state in enumerate(self.machines))
        for section in ("breakdowns", "stops", "counters", "performance"):
            for number, entry in enumerate(getattr(self, section)):
                yield from ((f"{section}[{number}]", machine) for machine in entry.machines)
        for order in (*self.orders, *self.events):
            if isinstance(order, Order):
                yield f"order {order.id}", order.pin_machine

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        require_unique("order", (order.id for order in self.orders))
        machines = [machine.id for machine in self.config.plant.machines]
        for place, machine in self.machines_named():
            require_known(place, "machine", machine, machines)
        require_unique("the state of machine", (state.id for state in self.machines))
        if getattr(kind_named(self.config.kind).case_model, "RUNS_ORDERS_WHOLE", True):
            require_unique("running order", (state.order for state in self.machines if state.order))
        for number, state in enumerate(self.machines):
            require_known(f"machines[{number}]", "order", state.order, [order.id for order in self.orders])
        for name in self.expect:
            require_known("expect", "figure", name, [figure.name for figure in self.figures])
        return self

    @model_validator(mode="after")
    def _machines_are_described_once(self) -> Self:
        for section, entries in (("counters", self.counters), ("performance", self.performance)):
            for machine in self.config.plant.machines:
                if sum(entry.covers(machine.id) for entry in entries) > 1:
                    raise ValueError(f"{section}: more than one entry is for machine {machine.id}")
        return self

    @model_validator(mode="after")
    def _performance_suits_the_machines(self) -> Self:
        """Check each `performance` entry with the plant's own validation, since it takes the same keys."""
        plant = self.config.plant
        for number, entry in enumerate(self.performance):
            machines = [
                dict(m) | (entry.as_machine_keys() if entry.covers(m.id) else {}) for m in plant.machines
            ]
            try:
                checked = type(plant).model_validate(dict(plant) | {"machines": machines})
            except ValidationError as error:
                cause = error.errors()[0]["msg"].removeprefix("Value error, ")
                raise ValueError(f"performance[{number}]: as a key of the plant file: {cause}") from None
            for machine in (machine for machine in checked.machines if entry.covers(machine.id)):
                if any(getattr(machine, key) != value for key, value in entry.as_machine_keys().items()):
                    raise ValueError(f'performance[{number}]: write a size in its shortest form, as "90"')
        return self

    @model_validator(mode="after")
    def _script_can_be_played(self) -> Self:
        local = self.config.plant.local
        placed = {order.id: self.start for order in self.orders}
        for instant, event in self.script():
            if isinstance(event, Order):
                placed.setdefault(event.id, instant)
        for number, event in enumerate(self.events):
            instant, order = event.instant(self.start, local), getattr(event, "order", None)
            if instant < self.start:
                raise ValueError(f"events[{number}]: {instant:%d %b %Y %H:%M} is before the scenario starts")
            if order is not None and (order not in placed or placed[order] > instant):
                raise ValueError(f"events[{number}]: the scenario has no order {order} by then")
        return self


class ScenarioOf(Scenario, Generic[PlantT]):
    """A kind subclasses it: it narrows `orders`, `machines` and `events`, and adds sections."""

    @property
    def plant(self) -> PlantT:
        return cast(PlantT, self.config.plant)


def require_known(place: str, what: str, name: str | None, known: list[str]) -> None:
    if name is not None and name not in known:
        raise ValueError(f"{place}: there is no {what} {name}; there are {', '.join(known[:60]) or 'none'}")
