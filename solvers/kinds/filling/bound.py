"""A lower bound on the makespan of any plan that runs the same orders."""

import math
from collections import defaultdict

import numpy as np

from replan.solvers.kinds.filling.problem import Problem
from replan.solvers.kinds.filling.steps import TimedRun

MOST_MACHINE_GROUPS = 64


def work_bound_min(problem: Problem, orders: list[int]) -> float:
    """Working minutes for the longest order, or for a group of machines to share what only it can do."""
    run_min = problem.data.run_min[orders]
    speeds = [machine.tubes_per_min * machine.efficiency for machine in problem.machines]
    tubes_of: dict[frozenset[int], float] = defaultdict(float)
    for possible, tubes in zip(np.isfinite(run_min), (run_min * speeds).min(axis=1).tolist(), strict=True):
        tubes_of[frozenset(np.flatnonzero(possible).tolist())] += tubes
    groups = {frozenset(range(len(speeds)))}
    for machines in sorted(tubes_of, key=lambda machines: -tubes_of[machines]):
        if len(groups) < MOST_MACHINE_GROUPS:
            groups |= {machines} | {machines | group for group in groups}
    shared_min = max(
        sum(tubes for machines, tubes in tubes_of.items() if machines <= group)
        / sum(speeds[m] for m in group)
        for group in groups
    )
    return max(shared_min, float(run_min.min(axis=1).max()))


def _paste_bound_min(problem: Problem, orders: list[int]) -> float:
    """When enough of each formula can have been drawn, each source feeding its fastest taker alone."""
    data, latest_min = problem.data, 0.0
    jobs = data.orders[orders]
    kg_per_min = jobs["kg"] / data.run_min[orders].min(axis=1).clip(1e-300)
    for formula in set(jobs["formula"].tolist()):
        sources = data.sources[data.first_source[formula] : data.first_source[formula + 1]]
        supply = sources[["kg", "ready"]].tolist()
        mine = jobs["formula"] == formula
        needed_kg, rate = float((jobs["kg"][mine] - 0.01).sum()), float(kg_per_min[mine].max())
        if needed_kg <= 0:
            continue
        turns = sorted(
            [(ready, 1) for _, ready in supply] + [(ready + kg / rate, -1) for kg, ready in supply]
        )
        clock, flowing = 0.0, 0
        for moment, change in turns:
            if flowing and flowing * rate * (moment - clock) >= needed_kg:
                latest_min = max(latest_min, clock + needed_kg / (flowing * rate))
                break
            needed_kg -= flowing * rate * (moment - clock)
            clock, flowing = moment, flowing + change
    return latest_min


def makespan_bound_min(problem: Problem, runs: list[TimedRun]) -> float:
    """It leaves out changeovers, outages, and orders competing for a tank, so it is often loose."""
    orders = [run.order for run in runs]
    if not orders:
        return 0.0
    work_min = problem.plant_time.work_ends(0.0, work_bound_min(problem, orders))
    return math.floor(10 * max(work_min, _paste_bound_min(problem, orders))) / 10
