"""A lower bound on the makespan."""

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.data import ProblemData
from replan.solvers.search.kernel.jit import Floats


def least_run_min(data: ProblemData) -> Floats:
    """By stage and job: the run time on its quickest machine, or zero for a stage that it has passed."""
    least = np.minimum.reduceat(data.run_min, data.first_machine[:-1], axis=1).T
    return np.where(least < np.inf, least, 0.0)


def makespan_bound_min(data: ProblemData) -> float:
    """The larger of the longest job and the stage-based bound.

    A stage that uses k machines needs (its work + its k least heads + its k least tails) / k. A job's head is
    its release and its work before the stage, and its tail is its work after it.
    """
    run_min = least_run_min(data)
    ends = data.jobs["release"] + run_min.cumsum(axis=0)
    bound = float(ends[-1].max(initial=0))
    for runs, stage_ends, machines in zip(run_min, ends, np.diff(data.first_machine), strict=True):
        if runs.any():
            before, after = (
                np.sort(waits[runs > 0])[:machines] for waits in (stage_ends - runs, ends[-1] - stage_ends)
            )
            by_machines_used = (runs.sum() + before.cumsum() + after.cumsum()) / np.arange(1, len(before) + 1)
            bound = max(bound, float(by_machines_used.min()))
    return bound
