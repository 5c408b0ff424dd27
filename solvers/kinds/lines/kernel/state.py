"""The search state of one worker: its sequences, with prefix sums that price a move without making it.

The annealing minimises *energy*: the cost, plus the penalties of `pricing.end_penalty`. The best solution is
judged by the true objective.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.lines.kernel.data import NONE, Indices, ProblemData
from replan.solvers.search.kernel.jit import Records, record
from replan.solvers.search.kernel.rng import Rng

HARD_PENALTY = 1e6  # Times `Prices.fault`. At this price a minute, overload never pays.

SLOT = record(
    order=np.int64,
    product=np.int64,
    change_min=np.float64,  # Of the changeover before it.
    change_price=np.float64,
    load_min=np.float64,  # From here on, totals up to the end of its run.
    price=np.float64,
    clock=np.float64,
    time_cost=np.float64,  # All that `price` cannot know: lateness, overtime, waiting and resequencing.
    delay_cost=np.float64,  # The part of `time_cost` that grows with each minute of delay,
    delay_min_price=np.float64,  # and by how much.
    last_old_position=np.int64,
)
LOAD = record(
    end=np.float64,
    cost=np.float64,
    energy=np.float64,  # `cost`, plus the penalties for the makespan and for overload.
    length=np.int64,
    best_length=np.int64,
    undo_length=np.int64,
    undo_from=np.int64,  # The first position that ruin and recreate has changed, or 0.
    differs_from_best=np.bool_,
)
PLACE = record(machine=np.int64, position=np.int64, overtime=np.bool_, best_overtime=np.bool_)
STATUS = record(
    temperature=np.float64,
    max_temperature=np.float64,
    uphill_share=np.float64,  # The temperature is steered so that this share of moves goes uphill.
    steering=np.float64,  # How far one such move lowers it.
    target=np.float64,  # A machine that ends after this pays a makespan penalty,
    softness_min=np.float64,  # which has its full slope from this much later.
    overload_min_price=np.float64,
    overload_steering=np.float64,
    minute_price=np.float64,  # Roughly what a minute of one machine is worth.
    objective=np.float64,
    best_objective=np.float64,
    moves_to_adapt=np.int64,
    kick_temperature=np.float64,
    ils_round_moves=np.int64,  # 0 outside iterated local search.
    round_moves_left=np.int64,
    kicks_left=np.int64,
)


class Solution(NamedTuple):
    """Everything that a method decides. Times and costs follow from it."""

    sequences: list[list[int]]  # By machine, the dummy machine last.
    overtime: list[bool]  # By order: whether it goes on through overtime shifts.


class SearchState(NamedTuple):
    """A worker's current solution, its best one, and its workspace.

    Position 0 of a machine is its start, and the position after its last order is its finish. Tables are
    indexed by position, then machine, so that the part in use is compact however large they are.
    """

    status: Records
    rng: Rng
    slots: Records
    loads: Records
    places: Records
    workspace: Indices  # Rows 0 and 1 hold orders about to be spliced in; row 2 those that a ruin removed.
    undo_orders: Indices  # The orders to put back if a ruin and recreate is rejected.
    best: Indices


def new_search_state(data: ProblemData, rng: Rng) -> SearchState:
    """A state in which no order is placed yet."""
    orders, machines = len(data.orders), len(data.machines)
    status = np.zeros(4, STATUS)  # One is used; the rest keep two threads off one cache line.
    status["best_objective"], status["softness_min"] = np.inf, 1.0
    status["overload_min_price"] = HARD_PENALTY * data.prices.fault
    slots = np.zeros((orders + 2, machines), SLOT)
    slots["product"][0], slots["clock"][0] = data.machines["first_product"], data.machines["free"]
    slots["last_old_position"][0] = NONE
    return SearchState(
        status=status,
        rng=rng,
        slots=slots,
        loads=np.zeros(machines, LOAD),
        places=np.zeros(orders, PLACE),
        workspace=np.zeros((3, orders + 16), np.int64),
        undo_orders=np.zeros((orders + 2, machines), np.int64),
        best=np.zeros((orders + 2, machines), np.int64),
    )


def load_solution(state: SearchState, solution: Solution) -> None:
    """Put a solution into the state. The prefix sums are stale until `recount` has run."""
    for machine, sequence in enumerate(solution.sequences):
        state.slots["order"][1 : len(sequence) + 1, machine] = sequence
    state.loads["length"] = [len(sequence) for sequence in solution.sequences]
    state.places["overtime"] = solution.overtime


def _read(table: Indices, lengths: Sequence[int], overtime: Records) -> Solution:
    sequences = [table[1 : length + 1, machine].tolist() for machine, length in enumerate(lengths)]
    return Solution(sequences, overtime.tolist())


def current_solution(state: SearchState) -> Solution:
    return _read(state.slots["order"], state.loads["length"].tolist(), state.places["overtime"])


def best_solution(state: SearchState) -> Solution:
    return _read(state.best, state.loads["best_length"].tolist(), state.places["best_overtime"])
