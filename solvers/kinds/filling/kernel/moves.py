"""The changes that the search tries. Each is written into a trial copy of the current choice."""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.filling.kernel.floor import NONE, Choice, Floor
from replan.solvers.search.kernel.jit import Ints, inlined
from replan.solvers.search.kernel.rng import Stream, below, uniform

NO_MOVE = (NONE, 0, NONE, 0)
Touched = tuple[int, int, int, int]
"""Two machines, which may be the same, each followed by the first position that changed on it."""


class Kinship(NamedTuple):
    """Orders with the same product, the same size, or the same formula: good neighbours for each other."""

    members: Ints  # By relation: the orders, with kin side by side.
    first: Ints  # By relation and order: where its kin begin in `members`.
    size: Ints


def kinship_of(floor: Floor) -> Kinship:
    formula, size = floor.orders["formula"].astype(np.int64), floor.orders["size"].astype(np.int64)
    keys = np.array([(size << 32) + formula, size, formula])
    members = np.argsort(keys, axis=1, kind="stable")
    first, last = (
        np.array([np.searchsorted(key[row], key, side) for key, row in zip(keys, members, strict=True)])
        for side in ("left", "right")
    )
    return Kinship(members.astype(np.int32), first.astype(np.int32), (last - first).astype(np.int32))


@inlined
def position_of(choice: Choice, order: int) -> int:
    machine, position = choice.decisions[order].machine, 0
    while choice.sequence[machine, position] != order:
        position += 1
    return position


@inlined
def _fit(floor: Floor, choice: Choice, machine: int, first: int, count: int, target: int) -> bool:
    for position in range(first, first + count):
        if floor.run_min[choice.sequence[machine, position], target] == np.inf:
            return False
    return True


@inlined
def _append(current: Choice, machine: int, first: int, last: int, trial: Choice, target: int) -> None:
    length = trial.length[target]
    for position in range(first, last):
        order = current.sequence[machine, position]
        trial.sequence[target, length] = order
        trial.decisions[order].machine = target
        length += 1
    trial.length[target] = length


@inlined
def exchange(
    floor: Floor,
    current: Choice,
    trial: Choice,
    block: tuple[int, int, int],
    other_block: tuple[int, int, int],
) -> Touched:
    """Swap two blocks, each given as machine, first position and length. An empty one makes it a move."""
    if block[0] == other_block[0] and other_block[1] < block[1]:
        block, other_block = other_block, block
    machine, first, count = block
    other, other_first, other_count = other_block
    if first < floor.machines[machine].fixed_count or other_first < floor.machines[other].fixed_count:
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
        _fit(floor, current, machine, first, count, other)
        and _fit(floor, current, other, other_first, other_count, machine)
    ):
        return NO_MOVE
    trial.length[machine], trial.length[other] = first, other_first
    _append(current, other, other_first, other_first + other_count, trial, machine)
    _append(current, machine, first + count, current.length[machine], trial, machine)
    _append(current, machine, first, first + count, trial, other)
    _append(current, other, other_first + other_count, current.length[other], trial, other)
    return machine, first, other, other_first


@inlined
def _block_length(floor: Floor, choice: Choice, machine: int, first: int, stream: Stream) -> int:
    """Mostly one order; else a few, or all that follow with the same size, or the rest of the machine."""
    room, pick = int(choice.length[machine] - first), uniform(stream)
    if pick < 0.6 or room <= 1:
        return min(1, room)
    if pick < 0.85:
        return min(2 + below(stream, 3), room)
    if pick < 0.97:
        size, count = floor.orders[choice.sequence[machine, first]].size, 1
        while count < room and floor.orders[choice.sequence[machine, first + count]].size == size:
            count += 1
        return count
    return room


@inlined
def _destination(
    floor: Floor, choice: Choice, kinship: Kinship, order: int, position: int, stream: Stream
) -> tuple[int, int]:
    """A machine and position: beside a kindred order, at about the same time, or anywhere."""
    pick = uniform(stream)
    if pick < 0.45:
        relation = below(stream, 3)
        member = kinship.first[relation, order] + below(stream, kinship.size[relation, order])
        kin = kinship.members[relation, member]
        if kin != order and choice.decisions[kin].machine != NONE:
            return int(choice.decisions[kin].machine), position_of(choice, kin) + below(stream, 2)
    home = int(choice.decisions[order].machine)
    target = home
    if uniform(stream) < 0.75:
        target = int(floor.machines_of[order, below(stream, floor.orders[order].machine_count)])
    first, last = int(floor.machines[target].fixed_count), int(choice.length[target])
    if pick < 0.75 and last - first > 6:
        level = position * last // int(choice.length[home])
        return target, min(max(level - 3 + below(stream, 8), first), last)
    return target, first + below(stream, last - first + 1)


@inlined
def propose(
    floor: Floor,
    current: Choice,
    trial: Choice,
    kinship: Kinship,
    order: int,
    tank_odds: float,
    stream: Stream,
) -> Touched:
    """Write one random change to `order` into `trial`."""
    machine, position = int(current.decisions[order].machine), position_of(current, order)
    pick = uniform(stream)
    overtime_odds = 0.12 if floor.timetable.has_overtime else 0.0
    if pick < tank_odds:
        trial.decisions[order].tank_rule = (current.decisions[order].tank_rule + 1 + below(stream, 2)) % 3
        return machine, position, machine, position
    count = _block_length(floor, current, machine, position, stream)
    if pick < tank_odds + overtime_odds:
        for changed in range(position, position + count):
            trial.decisions[current.sequence[machine, changed]].overtime = not current.decisions[
                order
            ].overtime
        return machine, position, machine, position
    target, place = _destination(floor, current, kinship, order, position, stream)
    other_count = _block_length(floor, current, target, place, stream) if uniform(stream) < 0.55 else 0
    touched = exchange(floor, current, trial, (machine, position, count), (target, place, other_count))
    if touched[0] != NONE:  # In its new place, the order may well need other habits.
        if uniform(stream) < tank_odds:
            trial.decisions[order].tank_rule = below(stream, 3)
        if uniform(stream) < 2 * overtime_odds:
            trial.decisions[order].overtime = not current.decisions[order].overtime
    return touched
