"""A plan for the rest of one day of tire building."""

from typing import Literal

from pydantic import Field

from replan.solvers.model.fields import Id
from replan.solvers.model.plan import Kpis, Plan, PlanPart, Run
from replan.solvers.model.times import PlanTime


class TiresRun(Run):
    """`product` is the model. Its changeover is of kind `model` or `rim`, and lasts clock minutes."""

    tires: float = 0.0
    rim_in: float = 0.0
    alone: bool = False
    load_min: float = Field(default=0.0, description="Of the lot and its changeover.")


class MachineDay(PlanPart):
    """How one machine's day ends, what is already sunk included."""

    machine: Id
    crewed: bool
    load_min: float = Field(description="The capacity used when its last lot ends.")
    overtime_hours: int
    last_model: str | None = Field(description="It starts the next day set for this.")


class TiresKpis(Kpis):
    """`cost` leaves out the crews and overtime that are sunk; the counts include them."""

    crews: int = 0
    overtime_hours: int = 0
    deferred_lots: int = 0
    deferred_tires: float = 0.0


class TiresPlan(Plan):
    """An unscheduled lot's `cause` is `deferred`, `later_day` or `machine`."""

    kind: Literal["tires"] = "tires"
    runs: tuple[TiresRun, ...]
    kpis: TiresKpis
    day_end: PlanTime | None = None
    machines: tuple[MachineDay, ...] = ()
