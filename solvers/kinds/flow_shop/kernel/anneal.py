"""Annealing on machines and per-stage order, under all the rules and either objective."""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.shop import NONE, Schedule, Shop, copy_row, shift
from replan.solvers.kinds.flow_shop.kernel.timing import Desk, retime
from replan.solvers.search.kernel.jit import Floats, Ints, compiled, inlined, kernel
from replan.solvers.search.kernel.rng import Rng, below, tolerated_delta, uniform

ONE_STAGE_SHARE = 0.5
SWAP_SHARE = 0.4
TAILS_SHARE = 0.05
FAR_SHARE = 0.1


class Walk(NamedTuple):
    current: Schedule
    trial: Schedule  # Equal to `current` between moves.
    best_queue: Ints
    best_length: Ints
    prices: Floats  # Of the current schedule and of the best.
    desk: Desk
    rng: Rng


@inlined
def _position(schedule: Schedule, machine: int, job: int) -> int:
    position = 0
    while schedule.queue[machine, position] != job:
        position += 1
    return position


@inlined
def _position_at(shop: Shop, schedule: Schedule, machine: int, clock: float) -> int:
    """That of the machine's first free job that ends at `clock` or later."""
    line = shop.machines[machine]
    position: int = line.fixed
    while position < schedule.length[machine]:
        if schedule.arrival[line.stage + 1, schedule.queue[machine, position]] >= clock:
            break
        position += 1
    return position


@inlined
def _any_machine(shop: Shop, rng: Rng, stage: int) -> int:
    first: int = shop.first_machine[stage]
    return first + below(rng, shop.first_machine[stage + 1] - first)


@inlined
def _relocate(shop: Shop, trial: Schedule, desk: Desk, job: int, target: int, place: int) -> None:
    """Put the job before what is now at `place`, if it may go there."""
    stage = shop.machines[target].stage
    origin = trial.machine_of[stage, job]
    position = _position(trial, origin, job)
    if position < shop.machines[origin].fixed or shop.run_min[job, target] == np.inf:
        return
    if origin == target:
        place -= place > position
        if place == position:
            return
    trial.length[origin] -= 1
    shift(trial.queue[origin], position, trial.length[origin])
    trial.queue[target, trial.length[target]], trial.machine_of[stage, job] = job, target
    shift(trial.queue[target], trial.length[target], place)
    trial.length[target] += 1
    desk.stale[origin] = desk.stale[target] = True


@inlined
def _swap(shop: Shop, trial: Schedule, desk: Desk, stage: int, job: int, other: int) -> None:
    one, two = trial.machine_of[stage, job], trial.machine_of[stage, other]
    here, there = _position(trial, one, job), _position(trial, two, other)
    is_free = here >= shop.machines[one].fixed and there >= shop.machines[two].fixed
    if is_free and shop.run_min[job, two] + shop.run_min[other, one] < np.inf:
        trial.queue[one, here], trial.queue[two, there] = other, job
        trial.machine_of[stage, job], trial.machine_of[stage, other] = two, one
        desk.stale[one] = desk.stale[two] = True


@inlined
def _take_tail(shop: Shop, walk: Walk, machine: int, kept: int, source: int, first: int) -> bool:
    """Whether the machine can run all that it takes."""
    trial, possible = walk.trial, True
    trial.length[machine] = kept + walk.current.length[source] - first
    for position in range(kept, trial.length[machine]):
        job = trial.queue[machine, position] = walk.current.queue[source, first + position - kept]
        trial.machine_of[shop.machines[machine].stage, job] = machine
        possible &= shop.run_min[job, machine] < np.inf
    walk.desk.stale[machine] = True
    return possible


@compiled
def _propose(shop: Shop, walk: Walk) -> bool:
    """Change the trial schedule around a job and a place near it. Returns whether that is worth timing."""
    trial, desk, rng, stages = walk.trial, walk.desk, walk.rng, len(shop.steps)
    job = below(rng, len(shop.jobs))
    first_stage = shop.jobs[job].first_stage
    stage = first_stage + below(rng, stages - first_stage)
    origin, target = trial.machine_of[stage, job], _any_machine(shop, rng, stage)
    fixed, length = shop.machines[target].fixed, trial.length[target]
    if uniform(rng) < FAR_SHARE:
        place = fixed + below(rng, length - fixed + 1)
    else:
        reach = 1 + below(rng, 4)
        place = _position_at(shop, trial, target, trial.arrival[stage + 1, job])
        place = max(fixed, min(length, place + below(rng, 2 * reach + 1) - reach))
    kind, swaps = uniform(rng), uniform(rng) < SWAP_SHARE and place < length
    other = trial.queue[target, min(place, length - 1)] if length > fixed else NONE
    if kind < TAILS_SHARE and origin != target:
        position = _position(trial, origin, job)
        if position < shop.machines[origin].fixed:
            return False
        return _take_tail(shop, walk, origin, position, target, place) & _take_tail(
            shop, walk, target, place, origin, position
        )
    stays = not shop.same_sequence and (kind < ONE_STAGE_SHARE or other == NONE)
    if not stays and (other == job or other < 0):
        return False
    low, high = stage, stage + 1
    if not stays:
        low, high = max(first_stage, shop.jobs[other].first_stage), stages
    for each in range(low, high):
        if swaps:
            _swap(shop, trial, desk, each, job, other)
            continue
        machine, spot = target, place
        if each != stage:  # It goes beside the other job, or to that time on its own machine.
            machine = trial.machine_of[each, other if uniform(rng) < 0.5 else job]
            spot = _position_at(shop, trial, machine, trial.arrival[each + 1, other])
            spot = min(trial.length[machine], spot + (place == length))
        _relocate(shop, trial, desk, job, machine, spot)
    return True


@inlined
def _copy_stale(shop: Shop, source: Schedule, target: Schedule, desk: Desk) -> None:
    for machine in range(len(shop.machines)):
        if desk.stale[machine]:
            desk.stale[machine], stage = False, shop.machines[machine].stage
            target.length[machine], target.cost[machine] = source.length[machine], source.cost[machine]
            target.last_end[machine] = source.last_end[machine]
            for position in range(source.length[machine]):
                job = target.queue[machine, position] = source.queue[machine, position]
                target.machine_of[stage, job] = machine
                target.arrival[stage + 1, job] = source.arrival[stage + 1, job]


@kernel
def anneal(shop: Shop, walk: Walk, temperature: float, moves: int) -> None:
    for _ in range(moves):
        cost = retime(shop, walk.trial, walk.desk) if _propose(shop, walk) else np.inf
        if cost > walk.prices[0] + tolerated_delta(walk.rng, temperature):
            _copy_stale(shop, walk.current, walk.trial, walk.desk)
            continue
        _copy_stale(shop, walk.trial, walk.current, walk.desk)
        walk.prices[0] = cost
        if cost < walk.prices[1]:
            walk.prices[1] = cost
            for machine in range(len(shop.machines)):
                walk.best_length[machine] = walk.current.length[machine]
                copy_row(walk.current.queue[machine], walk.best_queue[machine], walk.best_length[machine])
