"""The sections and events of a filling scenario."""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import count
from random import Random
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from replan.simulator.plant.distributions import Chance, Distribution, stream
from replan.simulator.plant.figures import Figure, common_figures, with_total_cost
from replan.simulator.plant.scenario import (
    Arrivals,
    Breakdowns,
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
    MixerState,
    Tank,
)
from replan.solvers.kinds.filling.case import Mixer as PlantMixer
from replan.solvers.model.fields import Id, Model, NonNegative, Positive, require_unique
from replan.solvers.model.times import Instant

MOST_BATCHES_AN_ORDER = 1000

_MIXER_FIGURES = (
    Figure("wash_cost", "Cost of washes"),
    Figure("batches_made", "Batches made", better="higher"),
    Figure("mixer_use_percent", "Mixers' hours in use", "%", better="higher"),
    Figure("batch_delay_min", "Batches started later than planned", "min"),
    Figure("mixer_downtime_min", "Mixers' breakdown time", "min"),
    Figure("mixer_washes", "Washes of mixers"),
    Figure("tank_washes", "Washes of tanks"),
    Figure("wash_min", "Time in washes", "min"),
    Figure("standing_tonne_hours", "Paste standing in tanks", "t h"),
    Figure("paste_left_kg", "Paste in tanks at the end", "kg"),
)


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
    feeds: tuple[Id, ...] = Field(default=(), description="The machines that they are piped to. Empty: all.")
    wash_min: NonNegative | None = Field(default=None, le=100_000, description="Default: the plant's.")


class Mixer(Model):
    id: Id
    batch_kg: Positive


class Mixing(Model):
    """The mixing room. It follows the plan if the plant declares mixers.

    Otherwise its own `mixers` make whole batches for the order book, the most pressing first.
    """

    mixers: tuple[Mixer, ...] = Field(default=(), max_length=200)
    batch_min: Distribution = Field(
        default=Distribution(mean=180), description="Of a plant's own mixers, scaled to each recipe's time."
    )
    fail_chance: Chance = Field(default=0.0, description="That a batch fails quality control.")
    hold_chance: Chance = Field(default=0.0, description="That a batch's tanks go on quality hold.")
    hold_min: Distribution = Distribution(mean=240)
    head_start_min: NonNegative = Field(default=0, description="Mixing done for the opening orders.")
    clear_after_min: Positive = Field(
        default=30, ge=1, description="Of blocking, before leftovers that no order needs are drummed off."
    )

    breakdowns: tuple[Breakdowns, ...] = Field(
        default=(), max_length=200, description="Of the plant's own mixers, which `machines` names."
    )

    def draw_batch(self, seed: int, mixer: str, number: int) -> tuple[float, bool, float]:
        """Return the minutes of a mixer's n-th batch, whether it fails, and the minutes of any hold."""
        rng = stream(seed, "batch", mixer, number)
        minutes, fails = max(1.0, self.batch_min.draw(rng)), rng.random() < self.fail_chance
        return minutes, fails, self.hold_min.draw(rng) if rng.random() < self.hold_chance else 0.0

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


class ShortBatch(Event):
    """The batch in a mixer, or else its next one, yields less. That shows when it is pumped."""

    type: Literal["short_batch"]
    mixer: Id
    factor: Positive = Field(lt=1, description="The share of the batch that reaches the tanks.")


class WrongTank(Event):
    """The mixer's next batch that `tank` can take goes there first, whatever the plan says."""

    type: Literal["wrong_tank"]
    mixer: Id
    tank: Id


class MixerBreakdown(Event):
    type: Literal["mixer_breakdown"]
    mixer: Id
    minutes: Minutes
    estimate_min: Minutes | None = Field(default=None, description="What is announced. Default: the truth.")


MixerTrouble = LateBatch | FailedBatch | ShortBatch | WrongTank | MixerBreakdown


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
    """`orders`, `tanks`, `mixes`, `machines` and `mixers` are the opening state, written as in a case."""

    cost_parts = "overtime_cost lateness_cost changeover_time_cost material_cost work_left_cost"
    quantity_field = "kg"

    orders: Orders[FillingOrder] = ()
    tanks: tuple[Tank, ...] = Field(default=(), max_length=MOST_SOURCES)
    mixes: tuple[Mix, ...] = Field(default=(), max_length=MOST_SOURCES)
    machines: tuple[MachineState, ...] = ()
    mixers: tuple[MixerState, ...] = ()
    events: Script[CommonEvent | NewOrder | Batch | MixerTrouble | Hold | Delivery] = ()
    tank_farm: tuple[TankGroup, ...] = Field(default=(), max_length=10)
    formulas: tuple[Formula, ...] = ()
    sizes: tuple[Size, ...] = ()
    mixing: Mixing = Mixing()
    levels: Levels = Levels()

    @property
    def currency(self) -> str:
        return self.plant.costs.currency or "money"

    @property
    def figures(self) -> tuple[Figure, ...]:
        parts = self.cost_parts + " wash_cost" * bool(self.plant.mixers)
        return with_total_cost(self.currency, parts, self.own_figures)

    @property
    def own_figures(self) -> tuple[Figure, ...]:
        return (
            *common_figures(self.currency, "kg", material="paste"),
            Figure("mixer_blocked_min", "Mixers blocked for want of a tank", "min"),
            Figure("batches_failed", "Batches that failed"),
            Figure("discarded_kg", "Paste drummed off, expired or rejected", "kg"),
            *(_MIXER_FIGURES if self.plant.mixers else ()),
        )

    @cached_property
    def all_tanks(self) -> tuple[Tank, ...]:
        named = {tank.id for tank in self.tanks}
        names = (name for number in count(1) if (name := f"T{number:02}") not in named)
        alike = (group.model_dump(exclude={"count"}) for group in self.tank_farm for _ in range(group.count))
        return (*self.tanks, *(Tank(id=next(names), **keys) for keys in alike))

    @property
    def _all_mixers(self) -> tuple[Mixer | PlantMixer, ...]:
        return self.plant.mixers or self.mixing.mixers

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
    def _keys_for_mixers_have_mixers(self) -> Self:
        if self.plant.mixers:
            return self
        given: dict[str, object] = {"mixers": self.mixers, "mixing.breakdowns": self.mixing.breakdowns}
        for number, event in enumerate(self.events):
            given[f"events[{number}]"] = isinstance(event, ShortBatch | WrongTank | MixerBreakdown)
        for number, tank in enumerate(self.tanks):
            for key in ("feeds", "wash_min", "batch", "released_at", "emptied_at"):
                given[f"tanks[{number}].{key}"] = getattr(tank, key)
        for number, group in enumerate(self.tank_farm):
            given[f"tank_farm[{number}]"] = group.feeds or group.wash_min
        if place := next((place for place, value in given.items() if value), None):
            raise ValueError(f"{place}: this needs a plant that declares its mixers, in plant.mixers")
        return self

    @model_validator(mode="after")
    def _mixers_are_described_once(self) -> Self:
        plant, mixing = self.plant, self.mixing
        if plant.mixers and mixing.mixers:
            raise ValueError("mixing.mixers: the plant declares its own mixers; write mixing.mixers = []")
        usual = sorted(
            {m.batch_min for m in plant.mixers} | {r.batch_min for r in plant.recipes if r.batch_min}
        )
        if plant.mixers and "batch_min" in mixing.model_fields_set and mixing.batch_min.typical not in usual:
            raise ValueError(
                "mixing.batch_min: it gives the spread around the plant's own mixing times, so its mean must "
                f"be one of them: {', '.join(f'{minutes:g}' for minutes in usual[:20])}"
            )
        return self

    @model_validator(mode="after")
    def _mixers_and_pipes_exist(self) -> Self:
        plant, tanks = self.plant, [tank.id for tank in self.all_tanks]
        mixers, machines = [mixer.id for mixer in plant.mixers], [machine.id for machine in plant.machines]
        require_unique("the state of mixer", (state.id for state in self.mixers))
        for number, state in enumerate(self.mixers):
            require_known(f"mixers[{number}]", "mixer", state.id, mixers)
        for number, source in enumerate(self.mixing.breakdowns):
            for name in source.machines:
                require_known(f"mixing.breakdowns[{number}]", "mixer", name, mixers)
        for mixer in plant.mixers:
            for name in mixer.tanks:
                require_known(f"mixer {mixer.id}", "tank", name, tanks)
        for tank in self.all_tanks:
            for name in tank.feeds:
                require_known(f"tank {tank.id}", "machine", name, machines)
        for mix in (*self.mixes, *self.events) if mixers else ():
            if isinstance(mix, Mix):
                require_known(f"batch {mix.id}", "mixer", mix.mixer, mixers)
        return self

    @model_validator(mode="after")
    def _equipment_exists(self) -> Self:
        tanks, mixers = [tank.id for tank in self.all_tanks], [mixer.id for mixer in self._all_mixers]
        require_unique("tank or mix", [*tanks, *(mix.id for mix in self.mixes)])
        require_unique("mounted tank", (state.tank for state in self.machines if state.tank))
        for number, tank in enumerate(self.tanks):
            if tank.kg and tank.formula is None:
                raise ValueError(f"tanks[{number}]: tank {tank.id} holds paste, so it needs a formula")
        for number, state in enumerate(self.machines):
            require_known(f"machines[{number}]", "tank", state.tank, tanks)
        for number, event in enumerate(self.events):
            if isinstance(event, Hold | WrongTank):
                require_known(f"events[{number}]", "tank", event.tank, tanks)
            if isinstance(event, MixerTrouble):
                require_known(f"events[{number}]", "mixer", event.mixer, mixers)
        return self

    @model_validator(mode="after")
    def _batches_suit_the_tanks_and_orders(self) -> Self:
        room_kg = sum(tank.capacity_kg or tank.kg for tank in self.all_tanks)
        orders = [order for order in (*self.orders, *self.events) if isinstance(order, FillingOrder)]
        largest_kg = max([0, *(order.kg for order in orders), *(size.kg.typical for size in self.sizes)])
        for mixer in self._all_mixers:
            if (mixer.batch_kg if isinstance(mixer, Mixer) else mixer.least_kg) > room_kg:
                raise ValueError(f"all the tanks together cannot hold one batch of mixer {mixer.id}")
            if largest_kg > mixer.batch_kg * MOST_BATCHES_AN_ORDER:
                raise ValueError(
                    f"{largest_kg:,.0f} kg is over {MOST_BATCHES_AN_ORDER} batches of mixer {mixer.id}"
                )
        return self
