"""List scheduling and forward-backward improvement, for identical machines without setups.

A schedule is one list of jobs for each stage. Each job in turn takes the machine that comes free first.
Packing a schedule towards one end, and then in the resulting order towards the other, never lengthens it.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.timing import EPSILON
from replan.solvers.kinds.flow_shop.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import Floats, Ints, compiled, inlined


class ListSchedule(NamedTuple):
    run_min: Floats  # By stage and job.
    machines: Ints  # By stage: how many it has.
    clock: Floats  # By stage and job.
    order: Ints  # By stage: the jobs, by `clock`.
    ready: Floats  # By job.
    free: Floats  # When one stage's machines come free, rising.
    best_start: Floats  # By stage and job, from any origin.
    makespan: Floats  # Of the best schedule.


@inlined
def _sort(order: Ints, clock: Floats) -> None:
    for index in range(1, len(order)):
        job, place = np.uint32(order[index]), index
        while place and clock[np.uint32(order[np.uint32(place - 1)])] > clock[job]:
            order[np.uint32(place)] = order[np.uint32(place - 1)]
            place -= 1
        order[np.uint32(place)] = job


@compiled
def pack(schedule: ListSchedule, backward: bool) -> float:
    """Push all jobs to one end, in the order of `clock`, and return the makespan.

    `clock` then holds the runs' ends, or if packed backward, their starts, counted from the end of all.
    """
    (stages, jobs), ready, free, makespan = schedule.clock.shape, schedule.ready, schedule.free, 0.0
    for job in range(jobs):
        ready[job] = 0.0
    for passed in range(stages):
        stage = stages - 1 - passed if backward else passed
        order, clock, machines = schedule.order[stage], schedule.clock[stage], schedule.machines[stage]
        for machine in range(machines + 1):
            free[machine] = 0.0 if machine < machines else np.inf
        _sort(order, clock)
        for index in range(jobs):
            listed = np.uint32(order[np.uint32(jobs - 1 - index if backward else index)])
            end = ready[listed] = max(ready[listed], free[0]) + schedule.run_min[stage][listed]
            clock[listed] = -end if backward else end
            for machine in range(machines):
                free[machine] = min(free[machine + 1], max(free[machine], end))
        makespan = free[machines - 1]
    return makespan


@inlined
def improve_forward_backward(schedule: ListSchedule, backward: bool) -> None:
    """Pack in alternate directions while the makespan falls. A schedule as short as the best replaces it."""
    previous = np.inf
    for _ in range(TUNING.most_passes):
        makespan = pack(schedule, backward)
        if makespan <= schedule.makespan[0] + EPSILON:
            schedule.makespan[0] = makespan
            for stage in range(len(schedule.clock)):
                for job, clock in enumerate(schedule.clock[stage]):
                    schedule.best_start[stage, job] = (
                        clock if backward else clock - schedule.run_min[stage, job]
                    )
        if makespan >= previous:
            break
        backward, previous = not backward, makespan
