"""A filling plan: the runs, the tanks that feed them, and what the mixers should make."""

from typing import Literal

from pydantic import Field

from replan.solvers.model.fields import Id
from replan.solvers.model.plan import Plan, PlanPart, Run, Unscheduled
from replan.solvers.model.times import PlanTime

TankRule = Literal["emptiest", "fullest", "oldest"]


class Draw(PlanPart):
    """Paste taken from one tank or batch, which feeds no other machine from `start` to `end`."""

    source: Id
    kg: float
    start: PlanTime
    end: PlanTime


class FillingRun(Run):
    formula: str = ""
    size_g: float = 0.0
    kg: float = 0.0
    draws: tuple[Draw, ...]
    tank_rule: TankRule = Field(default="emptiest", description="Which free tank the run takes next.")

    @property
    def feed(self) -> str:
        return " ".join(draw.source for draw in self.draws)


class UnfilledOrder(Unscheduled):
    """`cause` is `paste`, `size`, `forbidden_changeover`, `stand_limit` or `too_long`."""

    shortfall_kg: float = 0.0


class MixAdvice(PlanPart):
    """Paste that would end a shortfall or a wait, if it were ready by `by`."""

    formula: str
    kg: float
    by: PlanTime
    cause: Literal["shortfall", "wait"]
    orders: tuple[str, ...]
    message: str


class FillingPlan(Plan):
    kind: Literal["filling"] = "filling"
    runs: tuple[FillingRun, ...]
    unscheduled: tuple[UnfilledOrder, ...] = ()
    mix_next: tuple[MixAdvice, ...] = Field(default=(), description="The most pressing first.")

    @property
    def advice(self) -> list[str]:
        return [advice.message for advice in self.mix_next]
