"""Iterated greedy for the makespan of one sequence on all machines, with setups done ahead.

A move takes a few jobs out and puts each back where it is best (Ruiz and Stützle, 2008). Heads and tails
price all the places for a job in one pass (Taillard, 1990). The number of jobs stands for both the start
and the end of the sequence.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.shop import copy_row, shift
from replan.solvers.search.kernel.jit import Floats, Ints, compiled, inlined, kernel
from replan.solvers.search.kernel.rng import Rng, below, tolerated_delta, uniform

MOST_TAKEN = 10
LONGEST_BLOCK = 12
BLOCK_SHARE = 0.3


class Line(NamedTuple):
    run_min: Floats  # By job and machine.
    setup_min: Floats  # By the job before, the job after and machine.
    current: Ints  # With the stand-in at either end.
    trial: Ints
    best: Ints
    makespans: Floats  # Of the current sequence and of the best.
    heads: Floats  # By position and machine: when that job ends.
    tails: Floats  # By position from the end, and machine: from that job's start to the end of all.
    known: Ints  # The jobs in the trial, and how many of their heads and of their tails are up to date.
    taken: Ints
    ends: Floats  # By machine.
    rng: Rng


@inlined
def _follow(line: Line, before: int, job: int, free: Floats, ends: Floats) -> None:
    setup, run, end = line.setup_min[before, job], line.run_min[job], 0.0
    for machine in range(len(run)):
        end = ends[machine] = max(end, free[machine] + setup[machine]) + run[machine]


@inlined
def _renew(line: Line) -> None:
    jobs, size = line.trial, line.known[0]
    for position in range(line.known[1] + 1, size + 1):
        _follow(line, jobs[position - 1], jobs[position], line.heads[position - 1], line.heads[position])
    for back in range(line.known[2] + 1, size + 1):
        job, tail = jobs[size + 1 - back], 0.0
        setup, run = line.setup_min[job, jobs[size + 2 - back]], line.run_min[job]
        later, tails = line.tails[back - 1], line.tails[back]
        for step in range(len(run)):
            machine = np.uint32(len(run) - 1 - step)
            tail = tails[machine] = max(tail, later[machine] + setup[machine]) + run[machine]


@compiled
def _insert(line: Line, first: int, count: int, barred: int) -> float:
    """Put a block of the taken jobs at its best place, but not after `barred`. Returns the makespan."""
    _renew(line)
    jobs, size, last = line.trial, line.known[0], line.taken[first + count - 1]
    place, shortest, run = 0, np.inf, line.run_min[last]
    for position in range(size + 1):
        before, free = jobs[position], line.heads[position]
        for index in range(first, first + count - 1):
            _follow(line, before, line.taken[index], free, line.ends)
            before, free = line.taken[index], line.ends
        into, out = line.setup_min[before, last], line.setup_min[last, jobs[position + 1]]
        tails, end, makespan = line.tails[size - position], 0.0, 0.0
        for machine in range(len(run)):
            end = max(end, free[machine] + into[machine]) + run[machine]
            makespan = max(makespan, end + out[machine] + tails[machine])
        if makespan < shortest and (position != barred or not size):
            place, shortest = position, makespan
    for position in range(size + 1, place, -1):
        jobs[position + count] = jobs[position]
    copy_row(line.taken[first:], jobs[place + 1 :], count)
    line.known[0], line.known[1], line.known[2] = size + count, place, size - place
    return shortest


@inlined
def _take(line: Line, at: int, count: int) -> int:
    """Take a stretch of jobs out of the trial. Returns the position before it."""
    size = line.known[0]
    place = below(line.rng, size - count + 1)
    copy_row(line.trial[place + 1 :], line.taken[at:], count)
    copy_row(line.trial[place + 1 + count :], line.trial[place + 1 :], size + 1 - place - count)
    line.known[0] = size - count
    return place


@kernel
def rebuild(line: Line, temperature: float, moves: int) -> None:
    size, rng = len(line.current) - 2, line.rng
    for _ in range(moves):
        copy_row(line.current, line.trial, size + 2)
        line.known[0], line.known[1], line.known[2] = size, 0, 0
        whole = uniform(rng) < BLOCK_SHARE
        count = 1 + below(rng, min(size, LONGEST_BLOCK if whole else MOST_TAKEN))
        taken, barred, makespan = 0, -1, np.inf
        while taken < count:
            stretch = count if whole else 1 + below(rng, count - taken)
            barred = _take(line, taken, stretch)
            taken += stretch
        block = count if whole else 1
        for first in range(0, count, block):
            if not whole:
                shift(line.taken, first + below(rng, count - first), first)
            makespan = _insert(line, first, block, barred if block == count else -1)
        if makespan <= line.makespans[0] + tolerated_delta(rng, temperature):
            line.makespans[0] = makespan
            copy_row(line.trial, line.current, size + 2)
            if makespan < line.makespans[1]:
                line.makespans[1] = makespan
                copy_row(line.trial, line.best, size + 2)
