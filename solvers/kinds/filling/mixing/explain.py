"""Which stage each wait for paste is due to, in figures and in words."""

from collections import defaultdict
from itertools import pairwise
from typing import Any

from replan.solvers.kinds.filling.explain import Supplies, Waits, say_minute
from replan.solvers.kinds.filling.intake import say_kg
from replan.solvers.kinds.filling.kernel.data import NONE
from replan.solvers.kinds.filling.mixing.batches import TimedBatch
from replan.solvers.kinds.filling.mixing.problem import MixingProblem
from replan.solvers.kinds.filling.mixing.rules import written_rule
from replan.solvers.kinds.filling.plan import Stage
from replan.solvers.kinds.filling.steps import Step, TimedRun
from replan.solvers.model.times import say_duration

STAGE_WORDS: dict[Stage, str] = {"mixers": "the mixers", "tanks": "the tanks", "qc_hold": "the QC hold"}


def no_waits() -> dict[Stage, float]:
    return dict.fromkeys(STAGE_WORDS, 0.0)


def longest(waits_min: dict[Stage, float]) -> Stage:
    return max(waits_min, key=waits_min.__getitem__)


class MixedSupplies(Supplies):
    """`waited_min` gathers each machine's waits by stage, as its runs are written."""

    _problem: MixingProblem

    def __init__(self, problem: MixingProblem, batches: list[TimedBatch]) -> None:
        super().__init__(problem)
        self._batches, self._tanks = batches, problem.case.tanks
        in_turn = sorted(batches, key=lambda batch: (batch.mixer, batch.start))
        self._before = {one: before for before, one in pairwise(in_turn) if before.mixer == one.mixer}
        self.waited_min: dict[int, dict[Stage, float]] = defaultdict(no_waits)

    def draw_fields(self, draw: Step) -> dict[str, Any]:
        batch = None if draw.batch == NONE else self._batches[draw.batch].id
        return {"source": self._tanks[draw.tank].id, "batch": batch}

    def run_fields(self, run: TimedRun, waits: Waits) -> dict[str, Any]:
        own_min = no_waits()
        for wait_min, draw in waits:
            stage = self._stage(wait_min, draw)
            own_min[stage] += wait_min
            self.waited_min[run.machine][stage] += wait_min
        rule = written_rule(self._problem, self._problem.rules[run.order])
        return {"batch_rule": rule, "held_up_by": longest(own_min) if max(own_min.values()) >= 1 else None}

    def ready_min(self, draw: Step) -> float:
        if draw.batch == NONE:
            return float(self._problem.room.tanks["free"][draw.tank])
        batch = self._batches[draw.batch]
        return batch.pumped + self._problem.routes.qc_hold_min(batch.formula)

    def _is_taken(self, wait_min: float, draw: Step) -> bool:
        """Whether most of the wait comes after the release, while the tank feeds another machine."""
        released = self.ready_min(draw)
        return (
            self._problem.plant_time.working_min(min(released, draw.start), draw.start, False) > wait_min / 2
        )

    def _stage(self, wait_min: float, draw: Step) -> Stage:
        if self._is_taken(wait_min, draw):
            return "tanks"
        if draw.batch == NONE:
            return "qc_hold" if self.ready_min(draw) > 0 else "tanks"
        batch = self._batches[draw.batch]
        hold_min = self.ready_min(draw) - batch.pumped
        if batch.pump_start - batch.tanks_free <= wait_min / 2 and batch.tanks_free > 0:
            return "tanks"
        is_pumped_in_time = hold_min >= wait_min - 1
        making_min = batch.pumped - max(0.0, batch.wash_start)
        is_the_longer = hold_min >= making_min and hold_min >= wait_min / 2
        return "qc_hold" if is_the_longer or (is_pumped_in_time and batch.firm) else "mixers"

    def _why_not_sooner(self, batch: TimedBatch) -> str:
        problem = self._problem
        if batch.mixer == problem.routes.outside:
            return "it comes from outside"
        mixer, before = f"mixer {problem.case.plant.mixers[batch.mixer].id}", self._before.get(batch)
        down_until = problem.programme.down_until_min[batch.mixer]
        if down_until > 0 and not before:
            return f"{mixer} is down until {say_minute(problem, down_until)}"
        if batch.firm:
            return f"{mixer} has it mixed at {say_minute(problem, batch.end)}"
        if before and batch.wash_start - before.pumped < 1:
            return f"{mixer} is busy with batch {before.id} until {say_minute(problem, before.pumped)}"
        if (
            problem.mixer_times[batch.mixer].working_min(batch.start - 1, batch.start) < 0.5
            and batch.start >= 1
        ):
            return f"{mixer} has no working time for it before {say_minute(problem, batch.start)}"
        if batch.wash_start >= 1:
            return f"{mixer} starts it at {say_minute(problem, batch.start)}"
        return f"{mixer} needs {say_duration(batch.pumped)} to make it"

    def say_wait(self, wait_min: float, draw: Step) -> str:
        problem, tank, stage = self._problem, self._tanks[draw.tank], self._stage(wait_min, draw)
        until = say_minute(problem, self.ready_min(draw))
        if self._is_taken(wait_min, draw) or (draw.batch == NONE and stage == "tanks"):
            free = say_minute(problem, draw.start)
            return f"waits until {free} for tank {tank.id}, which feeds another machine"
        if draw.batch == NONE:
            return f"waits for the QC hold of tank {tank.id} until {until}"
        batch = self._batches[draw.batch]
        if stage == "qc_hold":
            return f"waits for the QC hold of batch {batch.id} until {until}"
        why = f"no tank is free for it before {say_minute(problem, min(batch.tanks_free, batch.pump_start))}"
        why = why if stage == "tanks" else self._why_not_sooner(batch)
        held_kg = sum(tank.kg for tank in self._tanks if tank.hold and tank.formula == batch.formula)
        held = f", and {say_kg(held_kg)} of the formula is on quality hold" if held_kg else ""
        return f"waits for batch {batch.id} until {until}, as {why}{held}"

    def say_not_ready(self, draw: Step, waits: Waits) -> str:
        """A batch that nothing waits for is late only because it is mixed just in time."""
        return self.say_wait(*max(waits)) if waits and max(waits)[0] >= 1 else ""

    def say_earlier_waits(self, run: TimedRun, late_min: float) -> str:
        waited_min = self.waited_min[run.machine]
        stage = longest(waited_min)
        if waited_min[stage] < max(1.0, late_min / 2):
            return ""
        return f", having waited {say_duration(waited_min[stage])} for {STAGE_WORDS[stage]}"
