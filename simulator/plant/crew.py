"""The crews that change machines over, which limit how many changeovers can go on at once."""

import math
from typing import Protocol

from replan.simulator.plant.clock import SECOND_MIN, Clock
from replan.simulator.plant.outcome import require
from replan.solvers.model.plan import Plan, Run


class CrewedMachine(Protocol):
    changeover_left_min: float | None
    """None unless the machine is changing over."""


class ChangeoverCrews:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.limit: int | None = None
        """How many crews there are. None is no limit."""
        self.machines: dict[str, CrewedMachine] = {}

    def _num_busy(self) -> int:
        return sum(machine.changeover_left_min is not None for machine in self.machines.values())

    def available_min(self, run: Run | None, plan: Plan | None) -> float:
        """Return when to ask again. That is now if a crew is free and no earlier changeover needs it."""
        clock = self._clock
        if self.limit is None:
            return clock.now
        free = self.limit - self._num_busy()
        if free <= 0:
            return math.inf
        if plan is None or run is None or clock.minute(run.begins) <= clock.now + SECOND_MIN:
            return clock.now
        promised = sum(
            other.machine != run.machine and clock.instant() < other.changeover.end
            for other in plan.runs
            if other.changeover and other.begins < run.begins
            if self.machines[other.machine].changeover_left_min is None
        )
        return clock.now if free > promised else clock.minute(run.begins)

    def check_limit(self) -> None:
        require(self._num_busy() <= (self.limit or math.inf), "more changeovers than crews")
