"""Takes out the jobs that would outlast the longest plan, and puts back each that fits behind the rest."""

import math

import numpy as np

from replan.solvers.kinds.flow_shop.bound import least_run_min
from replan.solvers.kinds.flow_shop.kernel.data import (
    Queues,
    Schedule,
    nothing_before,
    queues_of,
    setup_between,
)
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.model.calendar import DAY_MIN


def _end_on(problem: Problem, schedule: Schedule, machine: int, job: int, arrival: float) -> float:
    """As the machine's last job, or its first if it is running there, with overtime."""
    data, times, stage = problem.data, problem.machine_times[machine], problem.machines[machine].stage
    before, free = nothing_before(data, machine), float(data.machines["free"][machine])
    if schedule.length[machine] and problem.running.get(machine) != job:
        before = int(schedule.queue[machine, schedule.length[machine] - 1])
        free = float(schedule.arrival[stage + 1, before])
    set_up = times.work_ends(max(free, arrival), setup_between(data, machine, before, job))
    start, run_min = (
        max(set_up, free, arrival, data.steps["not_before"][stage, job]),
        data.run_min[job, machine],
    )
    fits = times.working_min(start, data.timetable.horizon_min) >= run_min
    return times.work_ends(start, run_min) if fits else math.inf


def _queues_with(problem: Problem, schedule: Schedule, job: int) -> Queues | None:
    """At each stage it joins the machine on which it ends first. A running job keeps its lead."""
    data, queues, overtaken = problem.data, queues_of(schedule.queue, schedule.length), set[int]()
    clock = float(data.jobs["release"][job])
    for stage in range(data.jobs["first_stage"][job], len(data.steps)):
        machines = range(data.first_machine[stage], data.first_machine[stage + 1])
        clock, machine = min((_end_on(problem, schedule, m, job, clock), m) for m in machines)
        if clock == math.inf:
            return None
        queue = queues[machine]
        if problem.running.get(machine) == job:
            overtaken = set(queue) if data.same_sequence else overtaken
            queue.insert(0, job)
        else:
            queue.insert(next((n for n, other in enumerate(queue) if other in overtaken), len(queue)), job)
    return queues


def within_horizon(problem: Problem, schedule: Schedule) -> tuple[Schedule, list[int]]:
    """The schedule without the jobs that would end too late, and those jobs.

    Jobs that cannot fit even alone are dropped first.
    """
    data, dropped = problem.data, np.zeros(len(problem.orders), np.bool_)
    horizon_min, steps = data.timetable.horizon_min, data.steps
    hopeless = data.jobs["release"] + least_run_min(data).sum(axis=0) > horizon_min
    while (beyond := (schedule.arrival[-1] > horizon_min) & ~dropped).any():
        dropped |= beyond & hopeless if (beyond & hopeless).any() else beyond
        queues = queues_of(schedule.queue, schedule.length)
        # A start that was fixed long after its aim was waiting for other jobs, which may now be gone.
        is_stale = steps["not_before"] > data.jobs["aim"].clip(0) + problem.settings.frozen_min + DAY_MIN
        steps["not_before"][is_stale & (steps["not_after"] == np.inf)] = 0
        problem.plan_without(set(np.flatnonzero(dropped).tolist()))
        schedule, _ = problem.timed([[job for job in queue if not dropped[job]] for queue in queues])
    left_out = set(np.flatnonzero(dropped).tolist())
    for job in np.flatnonzero(dropped & ~hopeless).tolist():
        problem.plan_without(left_out - {job})
        steps["overtime"][:, job] = data.timetable.has_overtime
        if with_it := _queues_with(problem, schedule, job):
            tried, _ = problem.timed(with_it)
            if max(tried.arrival[-1, job], tried.arrival[-1, ~dropped].max(initial=0)) <= horizon_min:
                schedule, dropped[job] = tried, False
                left_out.remove(job)
    problem.plan_without(left_out)
    return schedule, sorted(left_out)
