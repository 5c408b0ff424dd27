"""Simulated annealing on each machine's queue, under all the rules and for either objective.

A move relocates a job or swaps two, at one stage or at all, or exchanges the tails of two queues. A move that
raises the price by delta is accepted with probability exp(-delta / temperature).
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.data import NONE, ProblemData, Schedule, copy_row, shift
from replan.solvers.kinds.flow_shop.kernel.timing import Workspace, retime
from replan.solvers.kinds.flow_shop.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import Floats, Ints, compiled, inlined, kernel
from replan.solvers.search.kernel.rng import Rng, below, tolerated_delta, uniform


class SearchState(NamedTuple):
    current: Schedule
    trial: Schedule  # Equal to `current` between moves.
    best_queue: Ints
    best_length: Ints
    prices: Floats  # Of the current schedule and of the best.
    workspace: Workspace
    rng: Rng


@inlined
def _position(schedule: Schedule, machine: int, job: int) -> int:
    position = 0
    while schedule.queue[machine, position] != job:
        position += 1
    return position


@inlined
def _position_at(data: ProblemData, schedule: Schedule, machine: int, clock: float) -> int:
    """The position of the machine's first movable job that ends at `clock` or later."""
    machine_row = data.machines[machine]
    position: int = machine_row.fixed
    while position < schedule.length[machine]:
        if schedule.arrival[machine_row.stage + 1, schedule.queue[machine, position]] >= clock:
            break
        position += 1
    return position


@inlined
def _any_machine(data: ProblemData, rng: Rng, stage: int) -> int:
    first: int = data.first_machine[stage]
    return first + below(rng, data.first_machine[stage + 1] - first)


@inlined
def _relocate(
    data: ProblemData, trial: Schedule, workspace: Workspace, job: int, target: int, place: int
) -> None:
    """Put the job before what is now at `place`, if it may go there."""
    stage = data.machines[target].stage
    origin = trial.machine_of[stage, job]
    position = _position(trial, origin, job)
    if position < data.machines[origin].fixed or data.run_min[job, target] == np.inf:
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
    workspace.stale[origin] = workspace.stale[target] = True


@inlined
def _swap(data: ProblemData, trial: Schedule, workspace: Workspace, stage: int, job: int, other: int) -> None:
    one, two = trial.machine_of[stage, job], trial.machine_of[stage, other]
    here, there = _position(trial, one, job), _position(trial, two, other)
    is_free = here >= data.machines[one].fixed and there >= data.machines[two].fixed
    if is_free and data.run_min[job, two] + data.run_min[other, one] < np.inf:
        trial.queue[one, here], trial.queue[two, there] = other, job
        trial.machine_of[stage, job], trial.machine_of[stage, other] = two, one
        workspace.stale[one] = workspace.stale[two] = True


@inlined
def _take_tail(
    data: ProblemData, state: SearchState, machine: int, kept: int, source: int, first: int
) -> bool:
    """Replace all after `kept` jobs by the queue of `source` from `first` on. Returns whether it can run."""
    trial, possible = state.trial, True
    trial.length[machine] = kept + state.current.length[source] - first
    for position in range(kept, trial.length[machine]):
        job = trial.queue[machine, position] = state.current.queue[source, first + position - kept]
        trial.machine_of[data.machines[machine].stage, job] = machine
        possible &= data.run_min[job, machine] < np.inf
    state.workspace.stale[machine] = True
    return possible


@compiled
def _propose(data: ProblemData, state: SearchState) -> bool:
    """Change the trial schedule around a job and a place near it. Returns whether that is worth timing."""
    trial, workspace, rng, stages = state.trial, state.workspace, state.rng, len(data.steps)
    job = below(rng, len(data.jobs))
    first_stage = data.jobs[job].first_stage
    stage = first_stage + below(rng, stages - first_stage)
    origin, target = trial.machine_of[stage, job], _any_machine(data, rng, stage)
    fixed, length = data.machines[target].fixed, trial.length[target]
    if uniform(rng) < TUNING.far_share:
        place = fixed + below(rng, length - fixed + 1)
    else:
        reach = 1 + below(rng, TUNING.near_positions)
        place = _position_at(data, trial, target, trial.arrival[stage + 1, job])
        place = max(fixed, min(length, place + below(rng, 2 * reach + 1) - reach))
    kind, swaps = uniform(rng), uniform(rng) < TUNING.swap_share and place < length
    other = trial.queue[target, min(place, length - 1)] if length > fixed else NONE
    if kind < TUNING.tail_exchange_share and origin != target:
        position = _position(trial, origin, job)
        if position < data.machines[origin].fixed:
            return False
        return _take_tail(data, state, origin, position, target, place) & _take_tail(
            data, state, target, place, origin, position
        )
    stays = not data.same_sequence and (kind < TUNING.one_stage_share or other == NONE)
    if not stays and (other == job or other < 0):
        return False
    low, high = stage, stage + 1
    if not stays:
        low, high = max(first_stage, data.jobs[other].first_stage), stages
    for each in range(low, high):
        if swaps:
            _swap(data, trial, workspace, each, job, other)
            continue
        machine, spot = target, place
        if each != stage:  # It goes beside the other job, or to that time on its own machine.
            machine = trial.machine_of[each, other if uniform(rng) < 0.5 else job]
            spot = _position_at(data, trial, machine, trial.arrival[each + 1, other])
            spot = min(trial.length[machine], spot + (place == length))
        _relocate(data, trial, workspace, job, machine, spot)
    return True


@inlined
def _copy_stale(data: ProblemData, source: Schedule, target: Schedule, workspace: Workspace) -> None:
    for machine in range(len(data.machines)):
        if workspace.stale[machine]:
            workspace.stale[machine], stage = False, data.machines[machine].stage
            target.length[machine], target.cost[machine] = source.length[machine], source.cost[machine]
            target.last_end[machine] = source.last_end[machine]
            for position in range(source.length[machine]):
                job = target.queue[machine, position] = source.queue[machine, position]
                target.machine_of[stage, job] = machine
                target.arrival[stage + 1, job] = source.arrival[stage + 1, job]


@kernel
def anneal(data: ProblemData, state: SearchState, temperature: float, moves: int) -> None:
    for _ in range(moves):
        cost = retime(data, state.trial, state.workspace) if _propose(data, state) else np.inf
        if cost > state.prices[0] + tolerated_delta(state.rng, temperature):
            _copy_stale(data, state.current, state.trial, state.workspace)
            continue
        _copy_stale(data, state.trial, state.current, state.workspace)
        state.prices[0] = cost
        if cost < state.prices[1]:
            state.prices[1] = cost
            for machine in range(len(data.machines)):
                state.best_length[machine] = state.current.length[machine]
                copy_row(state.current.queue[machine], state.best_queue[machine], state.best_length[machine])
