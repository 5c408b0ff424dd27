"""A filling plan: the runs, the tanks that feed them, and what the mixers should make."""

from collections import defaultdict
from collections.abc import Collection
from typing import Any, Literal

from pydantic import Field

from replan.solvers.model.fields import Id
from replan.solvers.model.plan import NeededBatch, Plan, PlanPart, Run, Unscheduled
from replan.solvers.model.times import PlanTime

TankRule = Literal["emptiest", "fullest", "oldest"]
Stage = Literal["fillers", "mixers", "tanks", "qc_hold"]


class _NoMixers(tuple[Any, ...]):
    """An empty list that is left out of the JSON, as the plant has no mixers."""


def _only_with_mixers(description: str) -> Any:
    return Field(default=None, description=description, exclude_if=lambda value: value is None)


def _list_only_with_mixers(description: str) -> Any:
    return Field(
        default_factory=_NoMixers, description=description, exclude_if=lambda v: isinstance(v, _NoMixers)
    )


class Draw(PlanPart):
    """Paste taken from one tank or batch, which feeds no other machine from `start` to `end`."""

    source: Id
    kg: float
    start: PlanTime
    end: PlanTime
    batch: str | None = Field(
        default="",
        exclude_if=lambda batch: batch == "",
        description="Only with mixers. Null for paste that was in the tank at the plan's `now`.",
    )


class BatchRule(PlanPart):
    """How the search has the batches for one run chosen. A later plan starts from it."""

    look_ahead: int = Field(
        default=0, description="Its batches also cover so many next orders of each machine; from 4 on, all."
    )
    mixer: str | None = Field(default=None, description="Preferred for its first batch.")
    size_worth: int = Field(
        default=0, description="Above 0 large batches count for more, and below for less."
    )
    lead_min: float = Field(default=0.0, description="It claims paste as if it needed it so much sooner.")
    own_tank: bool = Field(default=False, description="Paste for later orders goes into another tank.")
    discards: bool = Field(default=False, description="Spare paste is discarded rather than waited for.")
    waits: bool = Field(default=False, description="It waits for paste on its way, though more is needed.")
    hurries: bool = Field(
        default=False, description="It has more mixed rather than wait, though enough comes."
    )


class FillingRun(Run):
    formula: str = ""
    size_g: float = 0.0
    kg: float = 0.0
    draws: tuple[Draw, ...]
    tank_rule: TankRule = Field(default="emptiest", description="Which free tank the run takes next.")
    batch_rule: BatchRule | None = _only_with_mixers("How its batches are chosen.")
    held_up_by: Stage | None = _only_with_mixers("The stage that it waits longest for, if it waits.")

    @property
    def feed(self) -> str:
        return " ".join(draw.source for draw in self.draws)


class UnfilledOrder(Unscheduled):
    """`cause` is `paste`, `size`, `forbidden_changeover`, `stand_limit`, `too_long` or `no_tank`."""

    shortfall_kg: float = 0.0


class MixAdvice(PlanPart):
    """Paste that would end a shortfall or a wait, if it were ready by `by`."""

    formula: str
    kg: float
    by: PlanTime
    cause: Literal["shortfall", "wait"]
    orders: tuple[str, ...]
    message: str


class Wash(PlanPart):
    start: PlanTime
    end: PlanTime
    minutes: float


class TankFill(PlanPart):
    """The part of a batch that one tank takes."""

    id: Id
    kg: float
    wash: Wash | None = None


class Batch(PlanPart):
    """It occupies its mixer from its wash until it is `pumped`."""

    id: Id
    mixer: Id | None = Field(description="Null for a batch from outside that names none.")
    formula: Id
    kg: float
    start: PlanTime = Field(description="After any wash.")
    end: PlanTime = Field(description="When it is mixed.")
    pumped: PlanTime = Field(description="When all of it is in its tanks.")
    tanks: tuple[TankFill, ...]
    wash: Wash | None = None
    pump_start: PlanTime | None = Field(default=None, description="Absent: pumping takes no time.")
    released: PlanTime | None = Field(default=None, description="When its QC hold ends.")
    firm: Literal["started", "outside", "frozen", "pinned"] | None = Field(
        default=None, description="Why the plan could not change it. The first two are the case's mixes."
    )
    orders: tuple[str, ...] = Field(default=(), description="Those that draw from it, the first one first.")
    blocked_min: float = Field(default=0.0, description="From its end until its tanks are free.")

    @property
    def begins(self) -> PlanTime:
        """When the mixer starts work for this batch, wash included."""
        return self.wash.start if self.wash else self.start

    @property
    def pumping_starts(self) -> PlanTime:
        return self.pump_start or self.pumped


class Discard(PlanPart):
    """Paste that is thrown away to free its tank."""

    tank: Id
    batch: str | None = Field(default=None, description="Null for paste that was in the tank at `now`.")
    kg: float
    at: PlanTime
    formula: str = ""
    reason: str = ""


class MixingFigures(PlanPart):
    bottleneck: Stage = Field(description="The stage that holds the plan back most.")
    message: str = Field(description="The same in a sentence, with the evidence.")
    mixer_load: float = Field(description="The share of their hours that mixers work, until the last batch.")
    filler_load: float = Field(description="The same for the fillers, until the last run.")
    waiting_min: dict[Stage, float] = Field(description="The fillers' waits, by the stage waited for.")
    washes: int = Field(description="Of mixers and tanks.")
    wash_min: float
    blocked_min: float
    discarded_kg: float
    surplus_kg: float = Field(description="Paste of planned batches that is left when the plan ends.")
    standing_tonne_hours: float = Field(description="Of the batches' paste, from its release to its draw.")


class FillingPlan(Plan):
    kind: Literal["filling"] = "filling"
    runs: tuple[FillingRun, ...]
    unscheduled: tuple[UnfilledOrder, ...] = ()
    mix_next: tuple[MixAdvice, ...] = Field(default=(), description="The most pressing first.")
    batches: tuple[Batch, ...] = _list_only_with_mixers("By mixer, then by start.")
    discards: tuple[Discard, ...] = _list_only_with_mixers("In the order of time.")
    mixing: MixingFigures | None = _only_with_mixers("The figures of the mixers and tanks.")
    next_batch_number: int | None = _only_with_mixers("No later plan gives a new batch a lower one.")

    @property
    def advice(self) -> list[str]:
        return [advice.message for advice in self.mix_next]

    def batches_for(self, orders: Collection[str]) -> list[NeededBatch]:
        drawn_kg: dict[str | None, float] = defaultdict(float)
        for draw in (draw for run in self.runs if run.order in orders for draw in run.draws):
            drawn_kg[draw.batch] += draw.kg
        return [
            NeededBatch(
                id=batch.id,
                product=batch.formula,
                description=f"{batch.kg:,.0f} kg of {batch.formula}"
                + f" on mixer {batch.mixer}" * bool(batch.mixer)
                + f", of which it takes {drawn_kg[batch.id]:,.0f} kg" * (drawn_kg[batch.id] < batch.kg - 0.5),
                start=batch.start,
                ready=batch.released or batch.pumped,
            )
            for batch in sorted(self.batches, key=lambda batch: batch.start)
            if batch.id in drawn_kg
        ]
