"""A timed solution in plain Python: each run with its changeover and its draws."""

from dataclasses import dataclass, field
from typing import NamedTuple

from replan.solvers.kinds.filling.kernel.data import NONE


class Step(NamedTuple):
    source: int
    amount: float  # Kilograms for a draw, working minutes for a changeover.
    start: float
    end: float
    tank: int = NONE  # This and the batch are known only where the mixers are planned.
    batch: int = NONE


@dataclass
class TimedRun:
    """In the problem's indices and minutes."""

    order: int
    machine: int
    changeover: Step
    draws: list[Step] = field(default_factory=list)

    @property
    def start(self) -> float:
        return self.draws[0].start

    @property
    def end(self) -> float:
        return self.draws[-1].end
