"""The flow shop as a CP-SAT model: a circuit through each machine's jobs, on the plant's calendar."""

import math
from itertools import combinations, pairwise, permutations
from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import CpModel, CpSolver, Domain, IntVar, LinearExpr, LinearExprT

from replan.solvers.kinds.flow_shop.kernel.data import (
    Queues,
    Schedule,
    nothing_before,
    queues_of,
    setup_between,
)
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.search.cp_sat.clock import Clock, Moment


class Step(NamedTuple):
    on: dict[int, IntVar]  # By machine.
    begin: Moment  # Of its setup.
    start: Moment
    end: Moment
    works_overtime: IntVar
    overtime: IntVar  # In ticks, with that of its setup.


def ticks_per_min(problem: Problem) -> int:
    """Whole minutes if they are enough, or else seconds."""
    data = problem.data
    times = [data.run_min[data.run_min < np.inf], data.setup_min, data.jobs["aim"], data.jobs["release"]]
    times += [
        data.machines["free"],
        data.steps["not_before"],
        data.timetable.spans["start"],
        data.timetable.spans["end"][:-1],
    ]
    if data.has_setup_factors:
        times.append(data.setup_factor)
    return 1 if all((each[np.isfinite(each)] % 1 == 0).all() for each in times) else 60


class FlowModel:
    """`known` is a schedule that keeps the rules. It tells what is fixed, and how well pins hold."""

    def __init__(self, problem: Problem, known: Schedule, model: CpModel, clock: Clock, per_min: int) -> None:
        self._problem, self._data, self._model, self._clock = problem, problem.data, model, clock
        self._known, self.per_min = known, per_min
        self.steps = {
            (stage, job): self._step(stage, job)
            for job, first in enumerate(self._data.jobs["first_stage"].tolist())
            for stage in range(first, len(self._data.steps))
        }
        self._stages_in_turn()
        for machine, queue in enumerate(queues_of(known.queue, known.length)):
            steps = {job: step for (_, job), step in self.steps.items() if machine in step.on}
            self._one_at_a_time(machine, steps)
            self._fixed_first(machine, steps, queue[: self._data.machines["fixed"][machine]])
            self._setups(machine, steps)
        if self._data.same_sequence:
            self._no_overtaking()

    def _ticks(self, minutes: float) -> int:
        return round(minutes * self.per_min)

    def _works(self, machine: int, step: Step, start: Moment, end: Moment, ticks: LinearExprT) -> None:
        """If the step is on the machine, it does so much work between the two moments."""
        regular, overtime = (self._clock.worked(machine, start, end, overtime=each) for each in (False, True))
        self._model.add(regular + overtime == ticks).only_enforce_if(step.on[machine], step.works_overtime)
        self._model.add(regular == ticks).only_enforce_if(step.on[machine], ~step.works_overtime)

    def _runs_on(self, machine: int, step: Step, run_min: float) -> None:
        model, on = self._model, step.on[machine]
        self._works(machine, step, step.start, step.end, self._ticks(run_min))
        for works, choice in ((True, step.works_overtime), (False, ~step.works_overtime)):
            spans = [
                [self._ticks(start) + 1, self._ticks(end)]
                for start, end, overtime in self._problem.machine_times[machine].spans
                if works or not overtime
            ]
            ends_at_work = model.add_linear_expression_in_domain(step.end.tick, Domain.from_intervals(spans))
            ends_at_work.only_enforce_if(on, choice)
        overtime_ticks = self._clock.worked(machine, step.begin, step.end, overtime=True)
        model.add(step.overtime == overtime_ticks).only_enforce_if(on, step.works_overtime)

    def _step(self, stage: int, job: int) -> Step:
        data, model = self._data, self._model
        able = [m for m in range(*data.first_machine[stage : stage + 2]) if data.run_min[job, m] < np.inf]
        begin, start, end = (self._clock.moment() for _ in range(3))
        has_overtime = data.timetable.has_overtime
        step = Step(
            {machine: model.new_bool_var("") for machine in able},
            begin,
            start,
            end,
            works_overtime=model.new_int_var(0, int(has_overtime), ""),
            overtime=model.new_int_var(0, self._clock.horizon * has_overtime, ""),
        )
        model.add(step.overtime == 0).only_enforce_if(~step.works_overtime)
        model.add_exactly_one(step.on.values())
        model.add(step.begin.tick <= step.start.tick)
        model.add(
            step.end.tick
            >= step.start.tick + sum(on * self._ticks(data.run_min[job, m]) for m, on in step.on.items())
        )
        for machine, on in step.on.items():
            self._runs_on(machine, step, data.run_min[job, machine])
            model.add(step.begin.tick >= self._ticks(data.machines["free"][machine])).only_enforce_if(on)
            model.add_hint(on, int(self._known.machine_of[stage, job] == machine))
        not_before, not_after, _, _, held, _ = data.steps[stage, job].tolist()
        model.add(step.start.tick >= self._ticks(not_before))
        if not_after < math.inf or (held and stage == len(data.steps) - 1):
            model.add(
                step.end.tick <= self._ticks(self._known.arrival[stage + 1, job]) + (self.per_min > 1) * 3
            )
        return step

    def _stages_in_turn(self) -> None:
        for (stage, job), step in self.steps.items():
            before = self.steps.get((stage - 1, job))
            arrival = before.end.tick if before else self._ticks(self._data.jobs["release"][job])
            self._model.add((step.start if self._data.setup_ahead else step.begin).tick >= arrival)

    def _one_at_a_time(self, machine: int, steps: dict[int, Step]) -> None:
        model, intervals = self._model, []
        for job, step in steps.items():
            size = model.new_int_var(
                min(self._clock.horizon, self._ticks(self._data.run_min[job, machine])),
                self._clock.horizon,
                "",
            )
            intervals.append(
                model.new_optional_interval_var(step.begin.tick, size, step.end.tick, step.on[machine], "")
            )
        model.add_no_overlap(intervals)

    def _fixed_first(self, machine: int, steps: dict[int, Step], fixed: list[int]) -> None:
        for job in fixed:
            self._model.add(steps[job].on[machine] == 1)
        pairs = [*pairwise(fixed), *((last, job) for last in fixed[-1:] for job in steps if job not in fixed)]
        for before, job in pairs:
            self._model.add(steps[job].begin.tick >= steps[before].end.tick).only_enforce_if(
                steps[job].on[machine]
            )

    def _setups(self, machine: int, steps: dict[int, Step]) -> None:
        data, model = self._data, self._model
        if not data.setup_min[data.machines["table"][machine]].any():
            return
        depot = nothing_before(data, machine)
        node = {job: number for number, job in enumerate([depot, *steps])}
        arcs = [
            (0, 0, model.new_bool_var("")),
            *((node[j], node[j], ~step.on[machine]) for j, step in steps.items()),
        ]
        setups: dict[int, list[LinearExpr]] = {job: [] for job in steps}
        for before, job in permutations(node, 2):
            follows = model.new_bool_var("")
            arcs.append((node[before], node[job], follows))
            if job != depot:
                setups[job].append(follows * self._ticks(setup_between(data, machine, before, job)))
            if depot not in (before, job):
                model.add(steps[job].begin.tick >= steps[before].end.tick).only_enforce_if(follows)
        model.add_circuit(arcs)
        for job, step in steps.items():
            self._works(machine, step, step.begin, step.start, sum(setups[job]))

    def _no_overtaking(self) -> None:
        for job, other in combinations(range(len(self._data.jobs)), 2):
            leads = self._model.new_bool_var("")
            for stage in range(self._data.jobs["first_stage"][[job, other]].max(), len(self._data.steps)):
                one, two = self.steps[stage, job], self.steps[stage, other]
                self._model.add(two.begin.tick >= one.end.tick).only_enforce_if(leads)
                self._model.add(one.begin.tick >= two.end.tick).only_enforce_if(~leads)

    def objective(self) -> LinearExpr:
        """In money, or in minutes of makespan."""
        model, data, horizon = self._model, self._data, self._clock.horizon
        ends = [self.steps[len(data.steps) - 1, job].end.tick for job in range(len(data.jobs))]
        if not data.prices.by_due_dates:
            makespan = model.new_int_var(0, horizon, "")
            model.add_max_equality(makespan, ends)
            return makespan * (1 / self.per_min)
        status = [step.overtime * (data.prices.overtime_min / self.per_min) for step in self.steps.values()]
        for end, (_, _, aim, early, late) in zip(ends, data.jobs.tolist(), strict=True):
            before, after = (model.new_int_var(0, horizon + abs(self._ticks(aim)), "") for _ in range(2))
            model.add(end + before - after == self._ticks(aim))
            status.append(before * (early / 60 / self.per_min) + after * (late / 60 / self.per_min))
        return LinearExpr.sum(status)

    def queues(self, solver: CpSolver) -> Queues:
        queues: Queues = [[] for _ in self._data.machines]
        for (_, job), step in sorted(self.steps.items(), key=lambda item: solver.value(item[1].end.tick)):
            queues[next(machine for machine, on in step.on.items() if solver.value(on))].append(job)
        return queues
