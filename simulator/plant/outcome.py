"""What came of one simulated run."""

from collections import Counter, defaultdict
from datetime import datetime
from typing import Literal

from pydantic import Field

from replan.solvers.model.fields import Model

MOST_EXAMPLES = 20


class PhysicsError(AssertionError):
    """The simulated plant broke one of its own laws. This is a fault in the simulator."""


def require(holds: bool, law: str) -> None:
    """Unlike `assert`, this also holds under `python -O`."""
    if not holds:
        raise PhysicsError(law)


class Deviation(Model):
    """A moment when the plan could not be carried out, and what the operator did."""

    at: datetime
    cause: str
    machine: str
    order: str = Field(description="Empty for a batch, whose `machine` is its mixer.")
    message: str
    batch: str | None = Field(default=None, exclude_if=lambda batch: batch is None)

    @property
    def subject(self) -> str:
        what = f"batch {self.batch}" if self.batch else f"order {self.order}"
        return f"{what} on {self.machine}" if self.machine else what


class Verdict(Model):
    """One of the scenario's expectations."""

    kpi: str
    expected: str
    value: float
    met: bool


class Outcome(Model):
    format_version: Literal[1] = 1
    scenario: str
    policy: str
    seed: int
    start: datetime
    end: datetime
    kpis: dict[str, int | float]
    deviations_by_cause: dict[str, int]
    first_deviations: tuple[Deviation, ...] = Field(description=f"At most {MOST_EXAMPLES}.")
    expectations: tuple[Verdict, ...]

    @property
    def passed(self) -> bool:
        return all(verdict.met for verdict in self.expectations)


class Tally(defaultdict[str, float]):
    """Running totals, by the name of their figure."""

    def __init__(self) -> None:
        super().__init__(float)

    def add(self, **amounts: float) -> None:
        for name, amount in amounts.items():
            self[name] += amount


class Deviations:
    """Counts all, and keeps the first few."""

    def __init__(self) -> None:
        self.by_cause: Counter[str] = Counter()
        self.first: list[Deviation] = []

    def add(self, deviation: Deviation) -> None:
        self.by_cause[deviation.cause] += 1
        if len(self.first) < MOST_EXAMPLES:
            self.first.append(deviation)
