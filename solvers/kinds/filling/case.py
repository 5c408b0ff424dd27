"""A filling floor and one snapshot of it."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from replan.solvers.model.calendar import Calendar, Shift, Span, longest_stretch_min, require_apart
from replan.solvers.model.case import (
    BY_PRODUCT,
    MOST_MACHINES,
    MOST_ORDERS,
    FloorCase,
    Machine,
    MachineSnapshot,
    Order,
    Plant,
    number_key,
    with_number_keys,
)
from replan.solvers.model.fields import Divisor, Id, Minutes, Model, NonNegative, Positive, require_unique
from replan.solvers.model.times import Instant, OptionalDue

MOST_SOURCES = 20_000
MOST_MIXERS = 200
ANY_FORMULA = "*"

StandHours = Annotated[Positive, Field(le=100_000)]
BatchMinutes = Annotated[Minutes, Field(ge=1)]


class ChangeoverMinutes(Model):
    size: Minutes
    formula: Minutes
    both: Minutes


class SizeSpeed(Model):
    size_g: Positive
    tubes_per_min: Divisor


class FillingMachine(Machine):
    tubes_per_min: Divisor
    sizes_g: tuple[Divisor, ...] = Field(min_length=1)
    changeover_min: ChangeoverMinutes
    speeds: tuple[SizeSpeed, ...] = Field(default=(), description="Sizes that run at another speed.")

    _keys_are_sizes = field_validator(*BY_PRODUCT)(with_number_keys)

    @model_validator(mode="after")
    def _speeds_are_for_its_sizes(self) -> Self:
        require_unique("the speed for size", (f"{speed.size_g:g}" for speed in self.speeds))
        for speed in self.speeds:
            if speed.size_g not in self.sizes_g:
                raise ValueError(f"machine {self.id} has a speed for {speed.size_g:g} g, not in its sizes_g")
        sizes = {number_key(size_g) for size_g in self.sizes_g}
        self.require_product_keys(sizes.__contains__, "one of its sizes_g")
        return self

    def kg_per_min(self, size_g: float) -> float:
        """Its real speed: the nominal one times its efficiency."""
        tubes = next((s.tubes_per_min for s in self.speeds if s.size_g == size_g), self.tubes_per_min)
        return tubes * size_g / 1000 * self.efficiency_for(number_key(size_g))


class ChangeoverRule(Model):
    """Replaces the wash between two different formulas. The first rule that matches applies.

    With a size change as well, the changeover takes the machine's `both`, less its `formula`, plus
    `minutes`, and never less than its `size` or than `minutes`.
    """

    from_formula: Id = ANY_FORMULA
    to_formula: Id = ANY_FORMULA
    machines: tuple[Id, ...] = Field(default=(), description="Empty: every machine.")
    minutes: Minutes | None = None
    forbidden: bool = False

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if self.forbidden == (self.minutes is not None):
            raise ValueError("give either minutes or forbidden = true")
        return self


class StandLimit(Model):
    """The longest that paste may stand between its batch and the tube. The first match applies."""

    formula: Id = ANY_FORMULA
    hours: StandHours


class Mixer(Model):
    """Makes one batch at a time. With no `shifts` of its own it works all the plant's, through the breaks."""

    id: Id
    batch_kg: Annotated[Positive, Field(ge=1)] = Field(description="The largest batch.")
    min_batch_kg: NonNegative | None = Field(default=None, description="Default: whole batches only.")
    batch_min: BatchMinutes
    wash_min: Minutes = Field(default=0, description="Between two formulas.")
    tanks: tuple[Id, ...] = Field(default=(), description="Those it can pump into. Empty: all.")
    pump_kg_per_min: Annotated[Positive, Field(ge=0.1)] | None = Field(
        default=None, description="Default: pumping takes no time."
    )
    shifts: tuple[Shift, ...] = Field(default=(), max_length=24)
    may_pause: bool = Field(default=False, description="Whether a batch may stand half mixed out of hours.")

    @model_validator(mode="after")
    def _can_be_worked(self) -> Self:
        if self.least_kg > self.batch_kg:
            raise ValueError(f"mixer {self.id} has a min_batch_kg above its batch_kg")
        if any(shift.overtime for shift in self.shifts):
            raise ValueError(f"mixer {self.id} has an overtime shift; a mixer's hours are never overtime")
        if self.shifts:
            require_apart(self.shifts)
        return self

    @property
    def least_kg(self) -> float:
        return self.batch_kg if self.min_batch_kg is None else self.min_batch_kg


class FormulaRecipe(Model):
    """How one formula is made. What it leaves out is as the mixer or the plant has it."""

    formula: Id
    family: Id | None = Field(default=None, description="For washes. Default: the formula itself.")
    mixers: tuple[Id, ...] | None = Field(
        default=None, description="Those that can make it. Default: all. Empty: none, as it is bought in."
    )
    batch_min: BatchMinutes | None = None
    qc_hold_min: Minutes | None = None
    stand_hours: StandHours | None = Field(default=None, description="Its longest time in a tank.")


class WashRule(Model):
    """Replaces the usual wash of a mixer or a tank between two different formulas.

    The first rule that matches, and gives the figure, applies.
    """

    from_family: Id = ANY_FORMULA
    to_family: Id = ANY_FORMULA
    mixer_min: Minutes | None = None
    tank_min: Minutes | None = None

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.mixer_min is None and self.tank_min is None:
            raise ValueError("give mixer_min, tank_min or both")
        return self


_NO_RECIPE = FormulaRecipe(formula=ANY_FORMULA)


class Costs(Model):
    """Prices in `currency`. The overtime rate is the thesis's; the others are starting points."""

    currency: str = "THB"
    overtime_per_hour: NonNegative = Field(default=1900, description="For one machine.")
    late_order: NonNegative = Field(default=20_000, description="Once for each late order.")
    late_per_hour: NonNegative = 250
    past_week_end: NonNegative = Field(default=40_000, description="Once more if it slips out of its week.")
    rush_factor: NonNegative = Field(default=3, description="Multiplies a rush order's lateness prices.")
    changeover_per_hour: NonNegative = 900
    makespan_per_hour: NonNegative = 120
    moved_order: NonNegative = Field(default=400, description="For each change to the previous plan.")
    wash_per_hour: NonNegative = Field(default=300, description="Of a mixer or a tank.")
    discard_per_kg: NonNegative = 40
    surplus_per_kg: NonNegative = Field(default=4, description="Planned paste that no order takes.")
    standing_per_tonne_hour: NonNegative = Field(default=5, description="From its release to its draw.")
    moved_batch: NonNegative = Field(default=200, description="For each planned batch that is given up.")


class FillingPlant(Plant):
    machines: tuple[FillingMachine, ...] = Field(min_length=1, max_length=MOST_MACHINES)
    costs: Costs = Costs()
    changeover_crew: int | None = Field(
        default=None, ge=1, le=MOST_MACHINES, description="How many changeovers can go on at once."
    )
    changeover_rules: tuple[ChangeoverRule, ...] = Field(default=(), max_length=10_000)
    stand_limits: tuple[StandLimit, ...] = ()
    mixers: tuple[Mixer, ...] = Field(
        default=(), max_length=MOST_MIXERS, description="With any, the plan decides the batches too."
    )
    qc_hold_min: Minutes = Field(default=0, description="From pumping until paste may be drawn.")
    tank_wash_min: Minutes = Field(default=0, description="Before a tank takes another formula.")
    mix_ahead_min: Minutes = Field(default=60, description="Paste is released this long before it is needed.")
    recipes: tuple[FormulaRecipe, ...] = Field(default=(), max_length=MOST_ORDERS)
    wash_rules: tuple[WashRule, ...] = Field(default=(), max_length=10_000)

    @model_validator(mode="after")
    def _rules_name_known_machines(self) -> Self:
        named = (name for rule in self.changeover_rules for name in rule.machines)
        self.require_machines("a changeover rule", named)
        return self

    @model_validator(mode="after")
    def _mixing_has_mixers(self) -> Self:
        require_unique("machine or mixer", self.stoppable())
        require_unique("the recipe of formula", (recipe.formula for recipe in self.recipes))
        for key in ("qc_hold_min", "tank_wash_min", "wash_rules"):
            if getattr(self, key) and not self.mixers:
                raise ValueError(f"{key} has no effect, as the plant declares no mixers")
        for recipe in self.recipes:
            if not self.mixers and (recipe.batch_min or recipe.qc_hold_min):
                raise ValueError(f"the recipe of {recipe.formula} has times, but the plant has no mixers")
            for name in recipe.mixers or ():
                self.require_mixer(f"the recipe of {recipe.formula}", name)
        return self

    @model_validator(mode="after")
    def _batches_fit_the_mixers_hours(self) -> Self:
        for mixer in (mixer for mixer in self.mixers if not mixer.may_pause):
            own = (recipe for recipe in self.recipes if recipe.mixers is None or mixer.id in recipe.mixers)
            longest_min = max([mixer.batch_min, *(recipe.batch_min or 0 for recipe in own)])
            longest_min += mixer.batch_kg / (mixer.pump_kg_per_min or float("inf"))
            calendar = self.mixer_calendar(mixer)
            stretch_min = longest_stretch_min(calendar.shifts, calendar.days + calendar.overtime_days)
            if longest_min > stretch_min:
                raise ValueError(
                    f"mixer {mixer.id} needs {longest_min:g} min for a batch, but works at most "
                    f"{stretch_min:g} min at a stretch; give it longer shifts, or may_pause = true"
                )
        return self

    def require_mixer(self, what: str, name: str) -> None:
        """Raise `ValueError` if `what` names a mixer that the plant does not have."""
        if all(mixer.id != name for mixer in self.mixers):
            known = ", ".join(mixer.id for mixer in self.mixers)
            raise ValueError(
                f"{what} names mixer {name}; "
                + (f"the mixers are {known}" if known else "the plant has none")
            )

    def stoppable(self) -> Iterator[str]:
        yield from super().stoppable()
        yield from (mixer.id for mixer in self.mixers)

    def recipe(self, formula: str) -> FormulaRecipe:
        return next((recipe for recipe in self.recipes if recipe.formula == formula), _NO_RECIPE)

    def family(self, formula: str) -> str:
        return self.recipe(formula).family or formula

    def can_mix(self, mixer: Mixer, formula: str) -> bool:
        able = self.recipe(formula).mixers
        return able is None or mixer.id in able

    def batch_min(self, mixer: Mixer, formula: str) -> float:
        return self.recipe(formula).batch_min or mixer.batch_min

    def qc_hold_min_of(self, formula: str) -> float:
        own = self.recipe(formula).qc_hold_min
        return self.qc_hold_min if own is None else own

    def wash_min(self, vessel: "Mixer | Tank", before: str | None, after: str) -> float:
        """The wash that a mixer or a tank needs between two formulas."""
        if before is None or before == after:
            return 0.0
        for rule in self.wash_rules:
            minutes = rule.mixer_min if isinstance(vessel, Mixer) else rule.tank_min
            pair = (rule.from_family, before), (rule.to_family, after)
            if minutes is not None and all(name in (ANY_FORMULA, self.family(f)) for name, f in pair):
                return minutes
        return self.tank_wash_min if vessel.wash_min is None else vessel.wash_min

    def mixer_calendar(self, mixer: Mixer) -> Calendar:
        """Its own shifts or else the plant's without their breaks, with the plant's holidays and stops."""
        plant = self.calendar
        if mixer.shifts:
            return Calendar(shifts=mixer.shifts, holidays=plant.holidays, stops=plant.stops)
        shifts = tuple(shift.model_copy(update={"breaks": ()}) for shift in plant.shifts)
        return plant.model_copy(update={"shifts": shifts})

    def mixer_spans(self, mixer: Mixer, start: datetime, end: datetime) -> list[Span]:
        """The mixer's working time between two instants. None of it is overtime."""
        alone = self.model_copy(update={"calendar": self.mixer_calendar(mixer)})
        return [span._replace(overtime=False) for span in alone.working_spans(start, end, mixer.id)]

    def longest_stand_hours(self, formula: str) -> float | None:
        if self.recipes and (hours := self.recipe(formula).stand_hours):
            return hours
        return next((lim.hours for lim in self.stand_limits if lim.formula in (ANY_FORMULA, formula)), None)


class MachineState(MachineSnapshot):
    """`formula` and `size_g` are what the machine is set for; `tank` feeds its running order."""

    formula: Id | None = None
    size_g: Positive | None = None
    tank: Id | None = None


class MixerState(Model):
    """A batch that it is making is among the case's `mixes`."""

    id: Id
    formula: Id | None = Field(default=None, description="What it last made. Absent: it is clean.")
    down_until: Instant | None = None
    washing_since: Instant | None = Field(default=None, description="If a wash is under way.")


class FillingOrder(Order):
    due: OptionalDue = Field(description="Required. Null means no due date: the order is never late.")
    formula: Id
    size_g: Positive
    kg: Positive = Field(description="For a running order, what remains.")

    @property
    def product_key(self) -> str:
        return number_key(self.size_g)


class Tank(Model):
    """The fields from `feeds` on are for a plant with mixers, where an empty tank's `formula` is its last."""

    id: Id
    formula: Id | None = None
    kg: NonNegative = 0.0
    capacity_kg: Positive | None = None
    hold: bool = Field(default=False, description="On quality hold: nothing may be drawn.")
    filled_at: Instant | None = Field(default=None, description="For stand limits. Absent: the case's now.")
    feeds: tuple[Id, ...] = Field(default=(), description="The machines that it is piped to. Empty: all.")
    wash_min: Minutes | None = Field(default=None, description="Default: the plant's tank_wash_min.")
    batch: Id | None = Field(default=None, description="The batch that it holds.")
    released_at: Instant | None = Field(
        default=None, description="When its QC hold ends. Default: that long after filled_at, or else now."
    )
    emptied_at: Instant | None = Field(default=None, description="A wash counts from then. Absent: now.")


class Mix(Model):
    """A firm batch that has no tank yet. In a plant with no mixers, it is a source named by its id."""

    id: Id
    mixer: Id | None = None
    formula: Id
    kg: NonNegative
    ready: Instant = Field(description="When it is mixed. Any pumping and QC hold follow.")
    start: Instant | None = Field(default=None, description="Default: its mixing time before it is ready.")


class PlannedBatch(Model):
    """A batch of the plan that the floor knows. It is firm if it is pinned, or about to start."""

    id: Id
    mixer: Id
    formula: Id
    kg: Positive
    start: Instant
    tanks: tuple[Id, ...] = ()
    pinned: bool = False


class FillingCase(FloorCase):
    kind: Literal["filling"] = "filling"
    plant: FillingPlant
    machines: tuple[MachineState, ...] = ()
    orders: tuple[FillingOrder, ...] = Field(default=(), max_length=MOST_ORDERS)
    tanks: tuple[Tank, ...] = Field(default=(), max_length=MOST_SOURCES)
    mixes: tuple[Mix, ...] = Field(default=(), max_length=MOST_SOURCES)
    mixers: tuple[MixerState, ...] = ()
    planned_batches: tuple[PlannedBatch, ...] | None = Field(
        default=None,
        max_length=MOST_SOURCES,
        description="Default: the previous plan's. One that is among the mixes only says which tanks it had.",
    )
    next_batch_number: int = Field(default=1, ge=1, le=10**12, description="No new batch gets a lower one.")

    @model_validator(mode="after")
    def _references_hold(self) -> Self:
        require_unique("tank or mix", [tank.id for tank in self.tanks] + [mix.id for mix in self.mixes])
        require_unique("mounted tank", (state.tank for state in self.machines if state.order and state.tank))
        return self

    @model_validator(mode="after")
    def _mixing_names_hold(self) -> Self:
        plant = self.plant
        require_unique("the state of mixer", (state.id for state in self.mixers))
        require_unique("planned batch", (batch.id for batch in self.planned_batches or ()))
        for state in self.mixers:
            plant.require_mixer("a mixer's state", state.id)
        for batch in self.planned_batches or ():
            plant.require_mixer(f"batch {batch.id}", batch.mixer)
        for tank in self.tanks:
            if tank.feeds:
                plant.require_machines(f"tank {tank.id}", tank.feeds)
            if not plant.mixers and (tank.feeds or tank.wash_min or tank.released_at):
                key = "feeds" if tank.feeds else "wash_min" if tank.wash_min else "released_at"
                raise ValueError(f"{key} of tank {tank.id} has no effect, as the plant declares no mixers")
        return self
