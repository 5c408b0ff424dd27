"""Iterated greedy for the makespan of a permutation flow shop, with setups done ahead.

A move removes a few jobs and reinserts each at its best position, as in Ruiz and Stützle, "A simple and
effective iterated greedy algorithm for the permutation flowshop scheduling problem". Here it may also
reinsert a block whole. Taillard's acceleration prices all the positions for a job in one pass:

    makespan = max over machines of (the job's end + the setup after it + the tail of the next job)

A dummy job, whose index is the number of jobs, stands at the start and at the end of the sequence.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.data import copy_row, shift
from replan.solvers.kinds.flow_shop.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import Floats, Ints, compiled, inlined, kernel
from replan.solvers.search.kernel.rng import Rng, below, tolerated_delta, uniform


class GreedyState(NamedTuple):
    run_min: Floats  # By job and machine.
    setup_min: Floats  # By the job before, the job after and machine.
    current: Ints  # With the dummy job at either end.
    trial: Ints
    best: Ints
    makespans: Floats  # Of the current sequence and of the best.
    heads: Floats  # By position and machine: when that job ends.
    tails: Floats  # By position from the end, and machine: from that job's start to the end of all.
    known: Ints  # The jobs in the trial, and how many of their heads and of their tails are up to date.
    removed: Ints
    ends: Floats  # By machine.
    rng: Rng


@inlined
def _follow(state: GreedyState, before: int, job: int, free: Floats, ends: Floats) -> None:
    """Fill `ends` with when the job ends on each machine, if it follows `before`."""
    setup, run, end = state.setup_min[before, job], state.run_min[job], 0.0
    for machine in range(len(run)):
        end = ends[machine] = max(end, free[machine] + setup[machine]) + run[machine]


@inlined
def _update_heads_and_tails(state: GreedyState) -> None:
    jobs, size = state.trial, state.known[0]
    for position in range(state.known[1] + 1, size + 1):
        _follow(state, jobs[position - 1], jobs[position], state.heads[position - 1], state.heads[position])
    for back in range(state.known[2] + 1, size + 1):
        job, tail = jobs[size + 1 - back], 0.0
        setup, run = state.setup_min[job, jobs[size + 2 - back]], state.run_min[job]
        later, tails = state.tails[back - 1], state.tails[back]
        for step in range(len(run)):
            machine = np.uint32(len(run) - 1 - step)
            tail = tails[machine] = max(tail, later[machine] + setup[machine]) + run[machine]


@compiled
def _insert(state: GreedyState, first: int, count: int, barred: int) -> float:
    """Put a block of the removed jobs at its best place, but not after `barred`. Returns the makespan."""
    _update_heads_and_tails(state)
    jobs, size, last = state.trial, state.known[0], state.removed[first + count - 1]
    place, shortest, run = 0, np.inf, state.run_min[last]
    for position in range(size + 1):
        before, free = jobs[position], state.heads[position]
        for index in range(first, first + count - 1):
            _follow(state, before, state.removed[index], free, state.ends)
            before, free = state.removed[index], state.ends
        into, out = state.setup_min[before, last], state.setup_min[last, jobs[position + 1]]
        tails, end, makespan = state.tails[size - position], 0.0, 0.0
        for machine in range(len(run)):
            end = max(end, free[machine] + into[machine]) + run[machine]
            makespan = max(makespan, end + out[machine] + tails[machine])
        if makespan < shortest and (position != barred or not size):
            place, shortest = position, makespan
    for position in range(size + 1, place, -1):
        jobs[position + count] = jobs[position]
    copy_row(state.removed[first:], jobs[place + 1 :], count)
    state.known[0], state.known[1], state.known[2] = size + count, place, size - place
    return shortest


@inlined
def _remove(state: GreedyState, at: int, count: int) -> int:
    """Take a stretch of jobs out of the trial. Returns the position before it."""
    size = state.known[0]
    place = below(state.rng, size - count + 1)
    copy_row(state.trial[place + 1 :], state.removed[at:], count)
    copy_row(state.trial[place + 1 + count :], state.trial[place + 1 :], size + 1 - place - count)
    state.known[0] = size - count
    return place


@kernel
def iterate_greedy(state: GreedyState, temperature: float, moves: int) -> None:
    size, rng = len(state.current) - 2, state.rng
    for _ in range(moves):
        copy_row(state.current, state.trial, size + 2)
        state.known[0], state.known[1], state.known[2] = size, 0, 0
        whole = uniform(rng) < TUNING.block_share
        count = 1 + below(rng, min(size, TUNING.longest_block if whole else TUNING.most_removed))
        removed, barred, makespan = 0, -1, np.inf
        while removed < count:
            stretch = count if whole else 1 + below(rng, count - removed)
            barred = _remove(state, removed, stretch)
            removed += stretch
        block = count if whole else 1
        for first in range(0, count, block):
            if not whole:
                shift(state.removed, first + below(rng, count - first), first)
            makespan = _insert(state, first, block, barred if block == count else -1)
        if makespan <= state.makespans[0] + tolerated_delta(rng, temperature):
            state.makespans[0] = makespan
            copy_row(state.trial, state.current, size + 2)
            if makespan < state.makespans[1]:
                state.makespans[1] = makespan
                copy_row(state.trial, state.best, size + 2)
