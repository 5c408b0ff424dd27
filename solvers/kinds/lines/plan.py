"""A plan for parallel machines with changeovers."""

from typing import Literal

from pydantic import Field

from replan.solvers.model.fields import Id
from replan.solvers.model.plan import Plan, PlanPart, Run


class LinesRun(Run):
    quantity: float = 0.0
    changeover_cost: float = Field(default=0.0, description="From the matrices and rules, unweighted.")


class Closing(PlanPart):
    """The changeover to a machine's `final_product`, after its last run."""

    machine: Id
    product: Id
    minutes: float
    cost: float


class LinesPlan(Plan):
    """An unscheduled order's `cause` is `machine`, `forbidden_changeover` or `too_long`."""

    kind: Literal["lines"] = "lines"
    runs: tuple[LinesRun, ...]
    closings: tuple[Closing, ...] = ()
