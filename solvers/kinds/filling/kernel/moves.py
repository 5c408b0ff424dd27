"""The search's moves: CROSS exchange of two blocks of orders, and changes of tank rule and of overtime.

Relocation is the exchange in which one block is empty. Each move is written into a trial solution.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.filling.kernel.data import NONE, ProblemData, Solution
from replan.solvers.kinds.filling.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import Ints, inlined
from replan.solvers.search.kernel.rng import Rng, below, uniform

NO_MOVE = (NONE, 0, NONE, 0)
Changed = tuple[int, int, int, int]
"""Two machines, which may be the same, each followed by the first position that changed on it."""


class CandidateLists(NamedTuple):
    """Orders with the same product, the same size, or the same formula: good neighbours for each other."""

    members: Ints  # By relation: the orders, with related ones side by side.
    first: Ints  # By relation and order: where those related to it begin in `members`.
    size: Ints


def candidate_lists(data: ProblemData) -> CandidateLists:
    formula, size = data.orders["formula"].astype(np.int64), data.orders["size"].astype(np.int64)
    keys = np.array([(size << 32) + formula, size, formula])
    members = np.argsort(keys, axis=1, kind="stable")
    first, last = (
        np.array([np.searchsorted(key[row], key, side) for key, row in zip(keys, members, strict=True)])
        for side in ("left", "right")
    )
    return CandidateLists(members.astype(np.int32), first.astype(np.int32), (last - first).astype(np.int32))


@inlined
def position_of(solution: Solution, order: int) -> int:
    machine, position = solution.decisions[order].machine, 0
    while solution.sequence[machine, position] != order:
        position += 1
    return position


@inlined
def _fit(data: ProblemData, solution: Solution, machine: int, first: int, count: int, target: int) -> bool:
    for position in range(first, first + count):
        if data.run_min[solution.sequence[machine, position], target] == np.inf:
            return False
    return True


@inlined
def _append(current: Solution, machine: int, first: int, last: int, trial: Solution, target: int) -> None:
    length = trial.length[target]
    for position in range(first, last):
        order = current.sequence[machine, position]
        trial.sequence[target, length] = order
        trial.decisions[order].machine = target
        length += 1
    trial.length[target] = length


@inlined
def exchange(
    data: ProblemData,
    current: Solution,
    trial: Solution,
    block: tuple[int, int, int],
    other_block: tuple[int, int, int],
) -> Changed:
    """Swap two blocks, each given as machine, first position and length. An empty one makes it a move."""
    if block[0] == other_block[0] and other_block[1] < block[1]:
        block, other_block = other_block, block
    machine, first, count = block
    other, other_first, other_count = other_block
    if first < data.machines[machine].fixed_count or other_first < data.machines[other].fixed_count:
        return NO_MOVE
    if machine == other:
        between = other_first - first - count
        if between < 0 or (between == 0 and min(count, other_count) == 0):
            return NO_MOVE
        trial.length[machine] = first
        _append(current, machine, other_first, other_first + other_count, trial, machine)
        _append(current, machine, first + count, other_first, trial, machine)
        _append(current, machine, first, first + count, trial, machine)
        trial.length[machine] = current.length[machine]
        return machine, first, machine, first
    if not (
        _fit(data, current, machine, first, count, other)
        and _fit(data, current, other, other_first, other_count, machine)
    ):
        return NO_MOVE
    trial.length[machine], trial.length[other] = first, other_first
    _append(current, other, other_first, other_first + other_count, trial, machine)
    _append(current, machine, first + count, current.length[machine], trial, machine)
    _append(current, machine, first, first + count, trial, other)
    _append(current, other, other_first + other_count, current.length[other], trial, other)
    return machine, first, other, other_first


@inlined
def _block_length(data: ProblemData, solution: Solution, machine: int, first: int, rng: Rng) -> int:
    """Mostly one order; else a few, or all that follow with the same size, or the rest of the machine."""
    room, pick = int(solution.length[machine] - first), uniform(rng)
    if pick < TUNING.block_shares[0] or room <= 1:
        return min(1, room)
    if pick < TUNING.block_shares[1]:
        return min(2 + below(rng, 3), room)
    if pick < TUNING.block_shares[2]:
        size, count = data.orders[solution.sequence[machine, first]].size, 1
        while count < room and data.orders[solution.sequence[machine, first + count]].size == size:
            count += 1
        return count
    return room


@inlined
def _destination(
    data: ProblemData, solution: Solution, candidates: CandidateLists, order: int, position: int, rng: Rng
) -> tuple[int, int]:
    """A machine and position: beside a related order, at about the same time, or anywhere."""
    pick = uniform(rng)
    if pick < TUNING.destination_shares[0]:
        relation = below(rng, 3)
        member = candidates.first[relation, order] + below(rng, candidates.size[relation, order])
        neighbour = candidates.members[relation, member]
        if neighbour != order and solution.decisions[neighbour].machine != NONE:
            return int(solution.decisions[neighbour].machine), position_of(solution, neighbour) + below(
                rng, 2
            )
    home = int(solution.decisions[order].machine)
    target = home
    if uniform(rng) < TUNING.other_machine_share:
        target = int(data.machines_of[order, below(rng, data.orders[order].machine_count)])
    first, last = int(data.machines[target].fixed_count), int(solution.length[target])
    if pick < TUNING.destination_shares[1] and last - first > 6:
        level = position * last // int(solution.length[home])
        return target, min(max(level - 3 + below(rng, 8), first), last)
    return target, first + below(rng, last - first + 1)


@inlined
def propose(
    data: ProblemData,
    current: Solution,
    trial: Solution,
    candidates: CandidateLists,
    order: int,
    tank_odds: float,
    rng: Rng,
) -> Changed:
    """Write one random change to `order` into `trial`."""
    machine, position = int(current.decisions[order].machine), position_of(current, order)
    pick = uniform(rng)
    overtime_odds = TUNING.overtime_share if data.timetable.has_overtime else 0.0
    if pick < tank_odds:
        trial.decisions[order].tank_rule = (current.decisions[order].tank_rule + 1 + below(rng, 2)) % 3
        return machine, position, machine, position
    count = _block_length(data, current, machine, position, rng)
    if pick < tank_odds + overtime_odds:
        for changed in range(position, position + count):
            trial.decisions[current.sequence[machine, changed]].overtime = not current.decisions[
                order
            ].overtime
        return machine, position, machine, position
    target, place = _destination(data, current, candidates, order, position, rng)
    other_count = (
        _block_length(data, current, target, place, rng) if uniform(rng) < TUNING.exchange_share else 0
    )
    changed_from = exchange(data, current, trial, (machine, position, count), (target, place, other_count))
    if (
        changed_from[0] != NONE
    ):  # In its new place, the order may well need another tank rule or overtime choice.
        if uniform(rng) < tank_odds:
            trial.decisions[order].tank_rule = below(rng, 3)
        if uniform(rng) < 2 * overtime_odds:
            trial.decisions[order].overtime = not current.decisions[order].overtime
    return changed_from
