"""The search state: the arrays in which the annealing changes some markers of one order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replan.solvers.search.kernel.jit import Floats, Ints, Records, record
from replan.solvers.search.kernel.rng import Rng

Longs = NDArray[np.int64]

MARKER = record(count=np.int64, plies=np.int64, wait_s=np.float64)
"""`count` stacks, whose waits add up to `wait_s`. With none the marker is unused."""

STATUS = record(
    marker_cm2=np.int64,
    min_plies=np.int64,
    max_plies=np.int64,
    max_markers=np.int64,
    max_surplus=np.int64,
    squeeze=np.int64,  # By how much to undercut the best plan's surplus, while that is over its cap.
    holding_price=np.float64,
    surplus_price=np.float64,  # Of a piece over `allowed_surplus`.
    allowed_surplus=np.int64,
    temperature=np.float64,
    cooling=np.float64,
    moves=np.int64,
    holding=np.float64,
    markers=np.int64,
    penalty=np.float64,
    found=np.bool_,
    best_markers=np.int64,
    best_surplus=np.int64,
    best_holding=np.float64,
)


class Markers(NamedTuple):
    rows: Records
    stacks: Ints  # A row of sizes for each marker, in no order.


class SearchState(NamedTuple):
    """`trial` holds the one or two markers that a move changes. `need` is what is short, less any surplus."""

    area_cm2: Longs
    sewing_s: Floats
    need: Longs
    trial_need: Longs
    shortage_prices: Floats
    current: Markers
    trial: Markers
    best: Markers
    status: Records
    rng: Rng


def new_markers(lays: Sequence[tuple[Sequence[int], int]], places: int, width: int, plies: int) -> Markers:
    markers = Markers(np.zeros(places, MARKER), np.zeros((places, width), np.int32))
    markers.rows["plies"] = plies
    for place, (stacks, own_plies) in enumerate(lays):
        markers.rows[place] = len(stacks), own_plies, 0.0
        markers.stacks[place, : len(stacks)] = stacks
    return markers
