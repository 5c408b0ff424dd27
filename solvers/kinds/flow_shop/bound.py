"""A makespan that no schedule can beat."""

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.shop import Shop
from replan.solvers.search.kernel.jit import Floats


def least_run_min(shop: Shop) -> Floats:
    """By stage and job, on its quickest machine. Zero for a stage that it has passed."""
    least = np.minimum.reduceat(shop.run_min, shop.first_machine[:-1], axis=1).T
    return np.where(least < np.inf, least, 0.0)


def makespan_bound_min(shop: Shop) -> float:
    """The longest job, or the busiest stage with the least that its machines wait before and after."""
    run_min = least_run_min(shop)
    ends = shop.jobs["release"] + run_min.cumsum(axis=0)
    bound = float(ends[-1].max(initial=0))
    for runs, stage_ends, machines in zip(run_min, ends, np.diff(shop.first_machine), strict=True):
        if runs.any():
            before, after = (
                np.sort(waits[runs > 0])[:machines] for waits in (stage_ends - runs, ends[-1] - stage_ends)
            )
            by_machines_used = (runs.sum() + before.cumsum() + after.cumsum()) / np.arange(1, len(before) + 1)
            bound = max(bound, float(by_machines_used.min()))
    return bound
