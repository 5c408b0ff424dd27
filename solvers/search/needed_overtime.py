"""The overtime rule of baselines and dispatching rules: work it only where an order would be late."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from replan.solvers.model.settings import ShouldStop

_TOLERANCE_MIN = 1e-3

Flags = NDArray[np.bool_]
Minutes = NDArray[np.float64]


def needed_overtime(
    ends_with: Callable[[Flags], Minutes], due_min: Minutes, pinned: Flags, should_stop: ShouldStop
) -> Flags:
    """Which runs of a fixed sequence work through overtime shifts.

    `ends_with` times the sequence with the given runs on overtime. All runs start with it, and it is
    taken from one after another, as long as no run then ends later than both its due time and its end
    with all overtime. A pinned run may not end later at all. If it is stopped, the rest keep theirs.

    The last runs lose it first. So the overtime that is needed is worked early, which leaves room to
    make up for a breakdown.
    """
    flags = np.ones(len(due_min), np.bool_)
    soonest = ends_with(flags).copy()
    limits = np.where(pinned, soonest, np.maximum(soonest, due_min)) + _TOLERANCE_MIN

    def decline(runs: Sequence[int]) -> None:
        """Take overtime from all these runs at once. If that makes one late, try each half in turn."""
        if not runs or should_stop():
            return
        flags[runs] = False
        if (ends_with(flags) > limits).any():
            flags[runs] = True
            if len(runs) > 1:
                decline(runs[: len(runs) // 2])
                decline(runs[len(runs) // 2 :])

    decline(np.argsort(-soonest, kind="stable").tolist())
    return flags
