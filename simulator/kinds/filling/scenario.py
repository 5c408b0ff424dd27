"""The sections and events of a filling scenario."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import count
from random import Random
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from replan.simulator.plant.distributions import Chance, Distribution
from replan.simulator.plant.figures import Figure, common_figures
from replan.simulator.plant.scenario import (
    Arrivals,
    Orders,
    ScenarioOf,
    Script,
    require_known,
)
from replan.simulator.plant.script import CommonEvent, Event, Minutes
from replan.solvers.kinds.filling.case import (
    MOST_SOURCES,
    FillingOrder,
    FillingPlant,
    MachineState,
    Mix,
    Tank,
)
from replan.solvers.model.fields import Id, Model, NonNegative, Positive, require_unique
from replan.solvers.model.times import Instant

MOST_BATCHES_AN_ORDER = 1000


class Formula(Model):
    formula: Id
    share: Positive = Field(default=1, description="Of the orders, relative to the other formulas.")
    sizes_g: tuple[Positive, ...] = Field(default=(), description="Those it is sold in. Empty: all.")


class Size(Model):
    size_g: Positive
    share: Positive = Field(default=1, description="Relative to the other sizes of an order's formula.")
    kg: Distribution


class TankGroup(Model):
    """Empty tanks, named T01, T02 and so on."""

    count: int = Field(ge=1, le=2000)
    capacity_kg: Positive


class Mixer(Model):
    id: Id
    batch_kg: Positive


class Mixing(Model):
    """The mixing room makes whole batches for the order book, the most pressing first."""

    mixers: tuple[Mixer, ...] = Field(default=(), max_length=200)
    batch_min: Distribution = Distribution(mean=180)
    fail_chance: Chance = Field(default=0.0, description="That a batch fails quality control.")
    hold_chance: Chance = Field(default=0.0, description="That a batch's tanks go on quality hold.")
    hold_min: Distribution = Distribution(mean=240)
    head_start_min: NonNegative = Field(default=0, description="Mixing done for the opening orders.")
    clear_after_min: Positive = Field(
        default=30, ge=1, description="Of blocking, before leftovers that no order needs are drummed off."
    )

    @model_validator(mode="after")
    def _batches_take_time(self) -> Self:
        require_unique("mixer", (mixer.id for mixer in self.mixers))
        if self.batch_min.typical < 1:
            raise ValueError("batch_min must be at least 1")
        return self


class Levels(Model):
    """How the tanks' gauges report."""

    every_min: Positive | None = Field(default=None, ge=1, description="Default: only when a tank changes.")
    noise_kg: NonNegative = Field(default=0, description="The standard deviation of a reading's error.")


class NewOrder(Event, FillingOrder):
    """An order arrives. With the id of an open one, it replaces that."""

    type: Literal["order"]


class Batch(Event, Mix):
    """A batch from outside the mixing room's programme is announced, or announced anew."""

    type: Literal["batch"]
    done: Instant | None = Field(default=None, description="When it is really ready. Default: as announced.")
    fails: bool = False
    cancelled: bool = False


class LateBatch(Event):
    """The batch in a mixer, or else its next one, takes longer."""

    type: Literal["late_batch"]
    mixer: Id
    minutes: Minutes


class FailedBatch(Event):
    """The batch in a mixer, or else its next one, will fail quality control."""

    type: Literal["failed_batch"]
    mixer: Id


class Hold(Event):
    type: Literal["hold"]
    tank: Id
    minutes: Minutes


class Delivery(Event):
    """Paste from elsewhere is pumped into empty tanks."""

    type: Literal["delivery"]
    formula: Id
    kg: Positive


class FillingScenario(ScenarioOf[FillingPlant]):
    """`orders`, `tanks`, `mixes` and `machines` are the opening state, written as in a case."""

    cost_parts = "overtime_cost lateness_cost changeover_time_cost material_cost work_left_cost"
    quantity_field = "kg"

    orders: Orders[FillingOrder] = ()
    tanks: tuple[Tank, ...] = Field(default=(), max_length=MOST_SOURCES)
    mixes: tuple[Mix, ...] = Field(default=(), max_length=MOST_SOURCES)
    machines: tuple[MachineState, ...] = ()
    events: Script[CommonEvent | NewOrder | Batch | LateBatch | FailedBatch | Hold | Delivery] = ()
    tank_farm: tuple[TankGroup, ...] = Field(default=(), max_length=10)
    formulas: tuple[Formula, ...] = ()
    sizes: tuple[Size, ...] = ()
    mixing: Mixing = Mixing()
    levels: Levels = Levels()

    @property
    def currency(self) -> str:
        return self.plant.costs.currency or "money"

    @property
    def own_figures(self) -> tuple[Figure, ...]:
        return (
            *common_figures(self.currency, "kg", material="paste"),
            Figure("mixer_blocked_min", "Mixers blocked for want of a tank", "min"),
            Figure("batches_failed", "Batches that failed"),
            Figure("discarded_kg", "Paste drummed off, expired or rejected", "kg"),
        )

    @cached_property
    def all_tanks(self) -> tuple[Tank, ...]:
        named = {tank.id for tank in self.tanks}
        names = (name for number in count(1) if (name := f"T{number:02}") not in named)
        capacities = (group.capacity_kg for group in self.tank_farm for _ in range(group.count))
        return (*self.tanks, *(Tank(id=next(names), capacity_kg=capacity) for capacity in capacities))

    def order_generator(self, source: Arrivals, rng: Random) -> Callable[..., FillingOrder]:
        return partial(self.draw_order, rng)

    def draw_order(self, rng: Random, **common_fields: Any) -> FillingOrder:
        [formula] = rng.choices(self.formulas, [formula.share for formula in self.formulas])
        sizes = [size for size in self.sizes if size.size_g in formula.sizes_g or not formula.sizes_g]
        [size] = rng.choices(sizes, [size.share for size in sizes])
        kg = max(1, round(size.kg.draw(rng)))
        return FillingOrder(formula=formula.formula, size_g=size.size_g, kg=kg, **common_fields)

    @model_validator(mode="after")
    def _products_are_described(self) -> Self:
        if self.arrivals and not (self.formulas and self.sizes):
            raise ValueError("random arrivals need formulas and sizes to draw from")
        require_unique("size", (f"{size.size_g:g}" for size in self.sizes))
        sizes = [f"{size.size_g:g}" for size in self.sizes]
        for number, formula in enumerate(self.formulas):
            for size_g in formula.sizes_g:
                require_known(f"formulas[{number}]", "size", f"{size_g:g}", sizes)
        return self

    @model_validator(mode="after")
    def _equipment_exists(self) -> Self:
        tanks, mixers = [tank.id for tank in self.all_tanks], [mixer.id for mixer in self.mixing.mixers]
        require_unique("tank or mix", [*tanks, *(mix.id for mix in self.mixes)])
        require_unique("mounted tank", (state.tank for state in self.machines if state.tank))
        for number, tank in enumerate(self.tanks):
            if tank.kg and tank.formula is None:
                raise ValueError(f"tanks[{number}]: tank {tank.id} holds paste, so it needs a formula")
        for number, state in enumerate(self.machines):
            require_known(f"machines[{number}]", "tank", state.tank, tanks)
        for number, event in enumerate(self.events):
            if isinstance(event, Hold):
                require_known(f"events[{number}]", "tank", event.tank, tanks)
            elif isinstance(event, LateBatch | FailedBatch):
                require_known(f"events[{number}]", "mixer", event.mixer, mixers)
        return self

    @model_validator(mode="after")
    def _batches_suit_the_tanks_and_orders(self) -> Self:
        room_kg = sum(tank.capacity_kg or tank.kg for tank in self.all_tanks)
        orders = [order for order in (*self.orders, *self.events) if isinstance(order, FillingOrder)]
        largest_kg = max([0, *(order.kg for order in orders), *(size.kg.typical for size in self.sizes)])
        for mixer in self.mixing.mixers:
            if mixer.batch_kg > room_kg:
                raise ValueError(f"all the tanks together cannot hold one batch of mixer {mixer.id}")
            if largest_kg > mixer.batch_kg * MOST_BATCHES_AN_ORDER:
                raise ValueError(
                    f"{largest_kg:,.0f} kg is over {MOST_BATCHES_AN_ORDER} batches of mixer {mixer.id}"
                )
        return self
