"""A marker plan: each marker is a run on a cutting table, due at its base."""

from typing import Literal

from pydantic import Field

from replan.solvers.model.fields import Id
from replan.solvers.model.plan import Kpis, Plan, PlanPart, Run
from replan.solvers.model.times import PlanTime


class PatternLine(PlanPart):
    """One size on a marker."""

    size: Id
    stacks: int = Field(ge=1)
    pieces: int = 0
    surplus: int = Field(default=0, description="A size's surplus is put down to the markers cut last.")
    sewing: PlanTime | None = None


class MarkerRun(Run):
    marker: Id = Field(description="Made from the order, pattern and plies, so it never means two things.")
    pattern: tuple[PatternLine, ...] = Field(min_length=1, description="By sewing time.")
    plies: int = Field(ge=1)
    area_cm2: int = 0
    base: PlanTime | None = Field(default=None, description="The earliest sewing time of its sizes.")
    holding_piece_hours: float = 0.0
    surplus: int = 0

    @property
    def step(self) -> str:
        return self.marker

    @property
    def step_label(self) -> str:
        return f"marker {self.marker}"

    @property
    def stacks(self) -> dict[str, int]:
        return {line.size: line.stacks for line in self.pattern}

    @property
    def pieces(self) -> int:
        return self.plies * sum(line.stacks for line in self.pattern)


class OrderFigures(PlanPart):
    """`markers` and `surplus` count what is cut already; holding is that of the plan's runs."""

    order: Id
    markers: int
    max_markers: int
    surplus: int
    max_surplus: int
    holding_piece_hours: float

    @property
    def markers_over(self) -> int:
        return max(0, self.markers - self.max_markers)

    @property
    def surplus_over(self) -> int:
        return max(0, self.surplus - self.max_surplus)


class MarkersKpis(Kpis):
    """`objective` is the holding."""

    holding_piece_hours: float = 0.0
    markers: int = Field(default=0, description="The plan's runs.")
    surplus: int = 0
    markers_over_cap: int = 0
    surplus_over_cap: int = 0


class MarkersPlan(Plan):
    """An unscheduled order's `cause` is `machine`, `too_large` or `too_long`."""

    kind: Literal["markers"] = "markers"
    runs: tuple[MarkerRun, ...]
    kpis: MarkersKpis
    orders: tuple[OrderFigures, ...] = ()


def say_pattern(stacks: dict[str, int]) -> str:
    return ", ".join(f"{size}\N{MULTIPLICATION SIGN}{count}" for size, count in stacks.items())
