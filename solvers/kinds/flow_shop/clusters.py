"""The timing of the last stage by clusters, from Chaimanee and Supithak (2015); see `published.py`.

It is the plain counterpart of the compiled timing.
"""

import math
from typing import NamedTuple

from replan.solvers.kinds.flow_shop.kernel.data import Schedule, nothing_before, setup_between
from replan.solvers.kinds.flow_shop.problem import Problem

EPSILON = 1e-9


class Job(NamedTuple):
    """Times are in idle time: all the working time that the machine has idled until the job ends."""

    least: float
    on_time: float
    early: float
    late: float


def _frozen_until(jobs: list[Job], idle: list[float], first: int, last: int) -> int:
    """The end of the shortest run of clusters from `first` that gains nothing by delay, or else `first`."""
    gain = 0.0
    for index in range(first, last):
        job = jobs[index]
        gain += job.early if idle[index] < job.on_time - EPSILON else -job.late
        ends_cluster = index + 1 == last or jobs[index + 1].on_time > job.on_time
        if ends_cluster and gain <= EPSILON:
            return index + 1
    return first


def best_idle(jobs: list[Job]) -> list[float]:
    idle, first = [job.least for job in jobs], 0
    while first < len(jobs):
        last = next((i for i in range(first, len(jobs)) if idle[i] > idle[first] + EPSILON), len(jobs))
        if (frozen := _frozen_until(jobs, idle, first, last)) > first:
            first = frozen
            continue
        stops = [job.on_time for job in jobs[first:last] if job.on_time > idle[first] + EPSILON]
        idle[first:last] = [min(stops + idle[last : last + 1])] * (last - first)
    return idle


def put_off(problem: Problem, schedule: Schedule) -> float:
    """Delay the last stage of a schedule that runs as soon as it can. Returns what the misses cost."""
    data, ends, cost = problem.data, schedule.arrival[-1], 0.0
    for column, machine in enumerate(range(*data.first_machine[-2:])):
        times, free = problem.machine_times[machine], float(data.machines["free"][machine])
        queue, jobs = schedule.queue[machine, : schedule.length[machine]].tolist(), []
        busy, before = 0.0, nothing_before(data, machine)
        for job in queue:
            busy += setup_between(data, machine, before, job) + data.run_min[job, machine]
            least, before = times.working_min(free, ends[job], problem.through_overtime) - busy, job
            aim, late = data.aims[job, column].tolist()
            if data.steps["held"][-1, job]:
                jobs.append(Job(least, least, 0.0, math.inf))
            else:
                jobs.append(Job(least, aim - busy, data.jobs["early"][job], late))
        for job, soonest, idle in zip(queue, jobs, best_idle(jobs), strict=True):
            if idle > soonest.least + EPSILON:
                ends[job] = times.work_ends(ends[job], idle - soonest.least, problem.through_overtime)
            _, _, aim, early, late = data.jobs[job].tolist()
            cost += max(early * (aim - ends[job]), late * (ends[job] - aim)) / 60
    return cost
