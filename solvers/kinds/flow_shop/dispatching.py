"""Turns a dispatching rule's sequences into queues, and names what is wrong with them."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import partial

import numpy as np

from replan.solvers.dispatching import one_machine_each
from replan.solvers.kind import Sequences
from replan.solvers.kinds.flow_shop.bound import least_run_min
from replan.solvers.kinds.flow_shop.kernel.data import Queues
from replan.solvers.kinds.flow_shop.plan import FlowPlan
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.model.case import LONGEST_PLAN_DAYS
from replan.solvers.model.errors import InputError
from replan.solvers.search.kernel.jit import Floats

TOLERANCE_MIN = 1e-3


class RuleQueues:
    """Follows the rule's sequences, with these exceptions.

    - A running order stays first on its machine. With `same_sequence` it keeps that lead at later stages.
    - An order that is pinned to another machine than the rule's goes last on the pinned one.
    - An order that is pinned to a time goes behind all that can be done before then. At earlier stages it
      moves forward only as far as the pin needs.
    - An order that cannot be made stays out, and so does an order at a stage that it has passed.

    With `same_sequence`, only the last machine's queue is kept up to date, and the others are copied from it.
    """

    def __init__(self, problem: Problem, sequences: Sequences) -> None:
        """`problem` must work through overtime. Raises `InputError` if the sequences break a rule."""
        self._problem, self._data = problem, problem.data
        self._first_stage: list[int] = problem.data.jobs["first_stage"].tolist()
        self._pinned_stage = {
            job: stage
            for stage, job in np.argwhere(problem.data.steps["not_after"] < np.inf).tolist()
            if stage >= self._first_stage[job]
        }
        """By job, for those that are pinned to a time."""
        self._given = [
            [
                problem.job_index[order]
                for order in sequences.get(machine.id, ())
                if order in problem.job_index
            ]
            for machine in problem.machines
        ]
        self._queues: Queues = [[] for _ in problem.machines]
        self._machine_of: dict[tuple[int, int], int] = {}  # By stage and job.
        self._omitted: list[tuple[int, int]] = []
        errors = [error for stage in range(len(self._data.steps)) for error in self._fill(stage, sequences)]
        if errors := errors or list(self._overtaking()):
            raise InputError(*errors)
        if self._pinned_stage:
            self._place_pinned()

    def queues(self) -> Queues:
        queues = [list(queue) for queue in self._queues]
        if not self._data.same_sequence:
            for machine, job in self._problem.running.items():
                _move(queues[machine], job, 0)
            return queues
        sequence, first_stage = queues[-1], self._first_stage
        for stage, job in sorted(self._problem.running.items()):  # Each stage has one machine.
            _move(sequence, job, next(n for n, other in enumerate(sequence) if first_stage[other] <= stage))
        return [[job for job in sequence if first_stage[job] <= stage] for stage in range(len(queues))]

    def faults_of(self, plan: FlowPlan) -> Iterator[str]:
        """Only the plan shows whether an order fits in the longest plan, and so whether it may be omitted."""
        problem, planned = self._problem, {run.order for run in plan.runs}
        for stage, job in self._omitted:
            if (order := problem.orders[job].id) in planned:
                yield f"order {order} can be made, and is on no machine of stage {stage}"
        for run in plan.runs:
            step = run.stage, problem.job_index[run.order]
            if (given := problem.machines[self._machine_of[step]].id) != run.machine and not self._omitted:
                yield (
                    f"order {run.order} is on machine {given}, where it would not end within "
                    f"{LONGEST_PLAN_DAYS} days; there is a place for it on machine {run.machine}"
                )

    def _machines(self, stage: int) -> range:
        return range(*self._data.first_machine[stage : stage + 2])

    def _can_run(self, job: int, machine: int) -> bool:
        return bool(self._data.run_min[job, machine] < np.inf)

    def _is_decided(self, stage: int, job: int) -> bool:
        """Whether the step is running or pinned, so that the rule need not give it a machine."""
        problem, order = self._problem, self._problem.orders[job]
        if self._pinned_stage.get(job) == stage:
            return True
        return any(
            problem.running.get(machine) == job
            or (order.pin_machine == problem.machines[machine].id and not self._data.same_sequence)
            for machine in self._machines(stage)
            if self._can_run(job, machine)
        )

    def _fill(self, stage: int, sequences: Sequences) -> Iterator[str]:
        """Queue the stage's steps, and yield the errors. Steps that the rule does not place go last."""
        problem, machines = self._problem, self._machines(stage)
        names = {machine: problem.machines[machine].id for machine in machines}
        one_machine_each({name: sequences.get(name, ()) for name in names.values()})
        for machine, name in names.items():
            for job in self._given[machine]:
                if self._can_run(job, machine):
                    self._append(stage, job, machine)
                elif self._first_stage[job] <= stage and not self._is_decided(stage, job):
                    order = problem.orders[job]
                    yield f"order {order.id} is on machine {name}, which does not make {order.makes}"
        for job, first_stage in enumerate(self._first_stage):
            if first_stage <= stage and (stage, job) not in self._machine_of:
                self._append(stage, job, machines[int(self._data.run_min[job, machines].argmin())])
                if not self._is_decided(stage, job):
                    self._omitted.append((stage, job))

    def _append(self, stage: int, job: int, machine: int) -> None:
        self._queues[machine].append(job)
        self._machine_of[stage, job] = machine

    def _overtaking(self) -> Iterator[str]:
        """The first breach of `same_sequence` between each stage and the next."""
        problem = self._problem
        exempt = {*problem.running.values(), *self._pinned_stage, *(job for _, job in self._omitted)}
        for stage in range(len(self._queues) - 1) if self._data.same_sequence else ():
            free = {job for job in self._queues[stage] if job not in exempt}
            here, there = ([job for job in queue if job in free] for queue in self._queues[stage : stage + 2])
            for one, other in zip(here, there, strict=True):
                if one != other:
                    yield (
                        f"order {problem.orders[other].id} follows order {problem.orders[one].id} on machine "
                        f"{problem.machines[stage].id} and overtakes it on machine "
                        f"{problem.machines[stage + 1].id}, but the plant has same_sequence"
                    )
                    break

    def _missed_min(self) -> Floats:
        """For each pinned job, how long after its pinned time it starts."""
        problem, missed = self._problem, []
        schedule, _ = problem.timed(self.queues())
        for job, stage in self._pinned_stage.items():
            machine, end = self._machine_of[stage, job], schedule.arrival[stage + 1, job]
            start = problem.machine_times[machine].work_begins(end, self._data.run_min[job, machine])
            missed.append(max(0.0, start - self._data.steps["not_after"][stage, job]))
        return np.array(missed)

    def _place_pinned(self) -> None:
        """Put the pinned jobs first, and then move each back as far as makes no pinned start later."""
        least_min, latest_start = least_run_min(self._data), {}
        for job, pinned in self._pinned_stage.items():
            pin_min = self._data.steps["not_after"][pinned, job]
            if self._data.same_sequence:
                latest_start[len(least_min) - 1, job] = pin_min - least_min[:pinned, job].sum()
                continue
            for stage in range(self._first_stage[job], pinned + 1):
                latest_start[stage, job] = pin_min - least_min[stage:pinned, job].sum()
        steps = sorted(latest_start, key=latest_start.__getitem__, reverse=True)
        for stage, job in steps:
            _move(self._queues[self._machine_of[stage, job]], job, 0)
        for stage, job in steps:
            if stage == self._pinned_stage[job] and not self._data.same_sequence:
                self._choose_machine(stage, job, latest_start)
        limits = self._missed_min() + TOLERANCE_MIN
        for stage, job in steps * 2:  # A job that moves back at one stage can make room at the next.
            self._move_back(stage, job, limits)

    def _choose_machine(self, stage: int, job: int, latest_start: dict[tuple[int, int], float]) -> None:
        """Leave the rule's machine only for one on which the pins are missed by less."""

        def missed_on(machine: int) -> float:
            self._queues[self._machine_of[stage, job]].remove(job)
            queue, self._machine_of[stage, job] = self._queues[machine], machine
            ahead = sum(
                latest_start.get((stage, other), np.inf) < latest_start[stage, job] for other in queue
            )
            queue.insert(ahead, job)
            return round(float(self._missed_min().sum()), 3)

        able = (machine for machine in self._machines(stage) if self._can_run(job, machine))
        missed_on(min([self._machine_of[stage, job], *able], key=missed_on))

    def _move_back(self, stage: int, job: int, limits: Floats) -> None:
        """Find the job's last position within `limits`, by bisection. Before its pin, stop at the rule's."""
        machine = self._machine_of[stage, job]
        queue, given = self._queues[machine], self._given[machine]
        first, last = queue.index(job), len(queue) - 1
        if stage < self._pinned_stage[job] and job in given:
            followers = set(given[given.index(job) + 1 :])
            last = next((n for n in range(first, last) if queue[n + 1] in followers), last)
        move_to = partial(_move, queue, job)

        def misses(position: int) -> bool:
            move_to(position)
            return bool((self._missed_min() > limits).any())

        move_to(first + bisect_left(range(first + 1, last + 1), True, key=misses))


def _move(queue: list[int], job: int, position: int) -> None:
    queue.remove(job)
    queue.insert(position, job)
