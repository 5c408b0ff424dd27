"""What the plan of every kind has in common."""

from collections.abc import Collection
from typing import Literal

from pydantic import ConfigDict, Field, field_validator

from replan.solvers.model.fields import Id, Model, as_kind
from replan.solvers.model.times import PlanTime


def rounded(amount: float) -> float:
    """As a plan gives an amount: to three decimals, or to six digits if that is finer, so never to zero."""
    return round(amount, 3) if amount >= 100 else float(f"{amount:.6g}")


class PlanPart(Model):
    """Plans may come from other programs, whose own fields are passed over."""

    model_config = ConfigDict(extra="ignore")


class Changeover(PlanPart):
    kind: str
    start: PlanTime
    end: PlanTime
    minutes: float = Field(description="Working minutes; breaks between start and end do not count.")


class Run(PlanPart):
    """One order on one machine. `start` is after the changeover."""

    order: Id
    machine: Id
    start: PlanTime
    end: PlanTime
    product: str = Field(default="", description="What is made, as a label for people.")
    changeover: Changeover | None = None
    due: PlanTime | None = None
    late_min: float = 0.0
    overtime: bool = Field(
        default=True, description="If false, the run and its changeover pause through overtime shifts."
    )
    overtime_min: float = 0.0
    wait_min: float = Field(default=0.0, description="Working time spent waiting for material.")
    rush: bool = False
    running: bool = False
    frozen: bool = Field(default=False, description="Kept in place because it was about to begin.")
    pinned: bool = False
    reason: str = Field(default="", description="Why the run is where it is; if it is late, why that is.")

    @property
    def step(self) -> int | str:
        """What tells an order's runs apart, in a kind whose orders have several."""
        return ""

    @property
    def step_label(self) -> str:
        return ""

    @property
    def key(self) -> tuple[str, int | str]:
        """The same for one piece of work in every plan."""
        return self.order, self.step

    @property
    def begins(self) -> PlanTime:
        """When the machine starts work for this run, changeover included."""
        return self.changeover.start if self.changeover else self.start

    @property
    def feed(self) -> str:
        """Where its material comes from, as a label for people."""
        return ""


class Unscheduled(PlanPart):
    order: Id
    reason: str
    cause: str = Field(default="", description="The reason as a code, for programs.")


class Notice(PlanPart):
    """Something that the planner should know."""

    code: str
    subject: str = Field(default="", description="The id of the order, machine, tank or batch concerned.")
    message: str


class Change(PlanPart):
    """How one run differs from the plan before."""

    order: Id
    step: int | str = Field(default="", description="Which run, if the order has several.")
    step_label: str = Field(default="", description="The same for people, such as `stage 0`.")
    kind: Literal["added", "removed", "unscheduled", "moved", "resequenced", "shifted"]
    from_machine: str | None = None
    to_machine: str | None = None
    from_start: PlanTime | None = None
    to_start: PlanTime | None = None
    why: str = ""


class Kpis(PlanPart):
    makespan_min: float = Field(description="From the plan's `now` to the end of its last run.")
    objective: float = Field(default=0.0, description="The value minimised, less the price of changes.")
    objective_bound: float | None = Field(default=None, description="What an exact method has proved.")
    cost: float = 0.0
    cost_parts: dict[str, float] = Field(default_factory=dict)
    currency: str = ""
    late_orders: int = 0
    lateness_min: float = 0.0
    unscheduled_orders: int = 0
    changeovers: int = 0
    changeovers_by_kind: dict[str, int] = Field(default_factory=dict)
    changeover_min: float = 0.0
    overtime_min: float = Field(default=0.0, description="Summed over the machines.")
    overtime_cost: float = 0.0
    waiting_min: float = Field(default=0.0, description="Working time spent waiting for material.")
    lower_bound_min: float | None = Field(default=None, description="No plan of these runs ends sooner.")


class NeededBatch(Model):
    """A batch that has to be made upstream for an order."""

    id: Id
    product: str
    description: str = Field(description="How much is made and where, and how much of it the order takes.")
    start: PlanTime
    ready: PlanTime = Field(description="When the order may use it.")
    is_new: bool = Field(
        default=False, description="In a quote: the plan without the order has no such batch."
    )


class Plan(PlanPart):
    format_version: Literal[1] = 1
    kind: str = ""
    now: PlanTime
    method: str = ""
    objective: str = ""
    revision: int | None = Field(default=None, description="Set on publishing; it only rises.")
    reason: str | None = Field(default=None, description="Why the daemon replanned.")
    runs: tuple[Run, ...] = Field(description="By machine, then by start.")
    unscheduled: tuple[Unscheduled, ...] = ()
    kpis: Kpis
    warnings: tuple[Notice, ...] = ()
    changes: tuple[Change, ...] = ()
    effort: tuple[int, ...] = Field(
        default=(),
        exclude=True,
        description="Moves tried in each stage. As `Settings.effort` it repeats a timed or stopped search.",
    )

    _either_spelling = field_validator("kind", mode="before")(as_kind)

    @property
    def advice(self) -> list[str]:
        """What the steps upstream should do next, the most pressing first."""
        return []

    def batches_for(self, orders: Collection[str]) -> list[NeededBatch]:
        """The planned batches that these orders use, in a kind that plans its batches too."""
        return []


class Fault(Model):
    """A broken rule, as a checker reports it."""

    rule: str
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


class Quote(Model):
    """What taking a new order would mean. With no `end`, `reason` says why it cannot be made."""

    order: Id
    machine: str | None = Field(default=None, description="Of its last run.")
    start: PlanTime | None = Field(default=None, description="Of its first run.")
    end: PlanTime | None = None
    late_min: float = 0.0
    reason: str
    added_cost: float
    currency: str
    newly_late: tuple[str, ...] = ()
    displaced: tuple[Change, ...] = ()
    batches: tuple[NeededBatch, ...] = Field(
        default=(), exclude_if=lambda batches: not batches, description="Where the plan makes them too."
    )
