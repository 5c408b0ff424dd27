"""Time-window LNS (large neighbourhood search): frees the runs in one window of the best schedule.

Runs before the window are packed towards time 0 and runs after it towards the target, and both stay fixed.
All the slack and all the overload then lie in the window, where the Lagrangian relaxation solves them.
"""

from replan.solvers.kinds.flow_shop.kernel.forward_backward import pack
from replan.solvers.kinds.flow_shop.kernel.lagrangian import Relaxation, add_load
from replan.solvers.kinds.flow_shop.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import inlined, kernel
from replan.solvers.search.kernel.rng import below, uniform


@inlined
def _draw_window(relaxation: Relaxation) -> tuple[float, float]:
    rng, target = relaxation.rng, relaxation.status[0].target
    length = TUNING.window_runs * TUNING.units_per_run * (0.5 + uniform(rng))
    opens = uniform(rng) * target - length / 2
    if uniform(rng) < TUNING.end_window_share:
        opens = below(rng, 2) * (target - length)
    return max(0.0, opens), min(float(target), opens + length)


@inlined
def _place(relaxation: Relaxation, job: int, opens: float, closes: float) -> tuple[int, int]:
    """Time the job's runs: earliest before the window, latest after it, and in proportion within it.

    Returns its first stage in the window, and the one after its last.
    """
    status, worked, waited = relaxation.status[0], relaxation.worked[job], relaxation.waited[job]
    first, last, wait = 0, 0, 0
    for stage in range(len(waited)):
        earliest = waited[stage]
        latest = status.target + relaxation.feasible.clock[stage, job] / status.unit_min - worked[stage]
        middle = (earliest + latest + worked[stage] + worked[stage + 1]) / 2
        first, last = first + (middle < opens), last + (middle <= closes)
        share = min(1.0, max(0.0, (middle - opens) / (closes - opens)))
        wait = max(wait, int(earliest + share * (latest - earliest) + 0.5))
        waited[stage] = min(wait, status.target - worked[len(waited)])
    return first, last


@kernel
def open_window(relaxation: Relaxation, free_share: float) -> None:
    """Load the best schedule and free a random window. `free_share` of the jobs are free at every stage."""
    status, feasible = relaxation.status[0], relaxation.feasible
    stages, jobs = feasible.clock.shape
    for stage in range(stages):
        for job in range(jobs):
            feasible.clock[stage, job] = feasible.best_start[stage, job]
    pack(feasible, False)
    for stage in range(stages):
        for job in range(jobs):
            end = int(feasible.clock[stage, job] / status.unit_min + 0.5)
            relaxation.waited[job, stage] = end - relaxation.worked[job, stage + 1]
        for bucket in range(relaxation.load.shape[1]):
            relaxation.load[stage, bucket] = 0
    pack(feasible, True)
    (opens, closes), surely_free = _draw_window(relaxation), below(relaxation.rng, jobs)
    status.free_jobs = status.jobs_moved = 0
    for job in range(jobs):
        first, last = _place(relaxation, job, opens, closes)
        add_load(relaxation, job, 0, stages, 1)
        if job == surely_free or uniform(relaxation.rng) < free_share:
            first, last = 0, stages
        if first < last:
            relaxation.free_stages[job, 0], relaxation.free_stages[job, 1] = first, last
            relaxation.job_order[status.free_jobs] = job
            status.free_jobs += 1
