"""Simulated annealing over sequences, tank rules and overtime.

A rough stage prices moves by the estimate alone. An exact stage uses an optimistic estimate to reject
most moves, and times the rest under all the rules. Only exactly timed choices can become the best.
"""

import math
from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.filling.kernel.estimate import SUPPLY, estimate, guess_supplies
from replan.solvers.kinds.filling.kernel.floor import NONE, Choice, Floor, copy_machine, copy_of
from replan.solvers.kinds.filling.kernel.moves import Kinship, Touched, propose
from replan.solvers.kinds.filling.kernel.pricing import latest, sequence_cost, soft_makespan
from replan.solvers.kinds.filling.kernel.timing import (
    NO_PASTE,
    Timing,
    new_log,
    new_timing,
    play,
    steps_untouched,
)
from replan.solvers.search.kernel.jit import Floats, Ints, Records, compiled, inlined, kernel, record
from replan.solvers.search.kernel.rng import Stream, below, tolerated_rise, uniform

MOVES_PER_GUESS = 20  # For each order, between two guesses at the paste supply.

STATUS = record(
    temperature=np.float64,
    softness_min=np.float64,
    energy=np.float64,  # The objective with a soft makespan: what the annealer feels.
    soft_makespan=np.float64,
    best_objective=np.float64,
    moves_to_guess=np.int64,
    steps=np.int64,
    trouble_count=np.int64,
    last_machine=np.int64,
    exact=np.bool_,
)
LOAD = record(cost=np.float64, sequence_cost=np.float64, weight=np.float64)


class Walk(NamedTuple):
    """One thread's search."""

    status: Records
    stream: Stream
    current: Choice
    trial: Choice
    best: Choice
    ends: Floats  # By machine, for `current`.
    loads: Records  # Likewise. `weight` is the machine's share of the soft makespan.
    log: Records  # In exact stages, the steps of `current`.
    trouble: Ints  # Orders that wait, make others wait, or run dry.
    timing: Timing
    supplies: Records
    queue: Ints
    taken_kg: Floats


def new_walk(floor: Floor, start: Choice, stream: Stream) -> Walk:
    status = np.zeros(4, STATUS)  # One is used; the rest keep two threads off one cache line.
    status["best_objective"] = np.inf
    log = new_log(floor)
    return Walk(
        status=status,
        stream=stream,
        current=copy_of(start),
        trial=copy_of(start),
        best=copy_of(start),
        ends=np.zeros(len(floor.machines)),
        loads=np.zeros(len(floor.machines), LOAD),
        log=log,
        trouble=np.zeros(2 * len(log), np.int32),
        timing=new_timing(floor),
        supplies=np.zeros(len(floor.orders), SUPPLY),
        queue=np.arange(len(floor.orders), dtype=np.int32),
        taken_kg=np.zeros(len(floor.first_source)),
    )


@compiled
def _weigh(floor: Floor, walk: Walk) -> None:
    """Derive the energy and each machine's weight from `ends` and the costs."""
    status = walk.status[0]
    status.soft_makespan = soft_makespan(walk.ends, status.softness_min)
    status.energy = floor.prices.makespan_min * status.soft_makespan
    for machine in range(len(walk.ends)):
        status.energy += walk.loads[machine].cost
        if status.softness_min > 0:
            walk.loads[machine].weight = math.exp(
                (walk.ends[machine] - status.soft_makespan) / status.softness_min
            )
        if walk.ends[machine] > walk.ends[status.last_machine]:
            status.last_machine = machine


@compiled
def _adopt_timing(floor: Floor, walk: Walk, first_step: int, steps: int) -> None:
    """`timing` holds the outcome of `current`: keep it, and keep `current` if it is the best so far."""
    status = walk.status[0]
    objective = floor.prices.makespan_min * latest(walk.timing.ends)
    for machine in range(len(walk.ends)):
        load = walk.loads[machine]
        load.sequence_cost = sequence_cost(floor, walk.current, machine)
        walk.ends[machine], load.cost = (
            walk.timing.ends[machine],
            walk.timing.costs[machine] + load.sequence_cost,
        )
        objective += load.cost
    if objective < status.best_objective:
        status.best_objective = objective
        for machine in range(len(walk.ends)):
            copy_machine(walk.current, walk.best, machine, 0)
    for index in range(first_step, steps):
        walk.log[index] = walk.timing.log[index]
    status.steps, status.trouble_count = steps, 0
    for index in range(steps):
        step = walk.log[index]
        if step.blocker != NONE or step.source == NO_PASTE:
            walk.trouble[status.trouble_count] = step.order
            walk.trouble[status.trouble_count + 1] = step.order if step.blocker == NONE else step.blocker
            status.trouble_count += 2
    _weigh(floor, walk)


@compiled
def _take_stock(floor: Floor, walk: Walk) -> None:
    """Time `current` exactly, and guess the paste supply anew for the stage's kind of estimate."""
    status = walk.status[0]
    start = status.steps * 0  # Not a literal, which would compile its callees a second time.
    _adopt_timing(floor, walk, start, play(floor, walk.current, walk.timing, walk.log, start))
    status.moves_to_guess = -1 if status.exact else MOVES_PER_GUESS * len(floor.orders)
    for machine in range(len(walk.ends)):
        estimate(floor, walk.current, walk.supplies, machine)
    guess_supplies(floor, walk.current, walk.supplies, walk.queue, walk.taken_kg, not status.exact)
    if not status.exact:
        for machine in range(len(walk.ends)):
            walk.ends[machine], walk.loads[machine].cost = estimate(
                floor, walk.current, walk.supplies, machine
            )
        _weigh(floor, walk)


@inlined
def _pick_order(floor: Floor, walk: Walk) -> int:
    """Any order, but more often one on the machine that ends last, or one involved in a wait."""
    status, pick = walk.status[0], uniform(walk.stream)
    if pick < 0.15 and walk.current.length[status.last_machine]:
        position = below(walk.stream, walk.current.length[status.last_machine])
        return int(walk.current.sequence[status.last_machine, position])
    if pick < 0.35 and status.exact and status.trouble_count:
        return int(walk.trouble[below(walk.stream, status.trouble_count)])
    return below(walk.stream, len(floor.orders))


@inlined
def _makespan_rise(walk: Walk, machine: int, end: float, other: int, other_end: float) -> float:
    """How the soft makespan changes if the two machines end at these times instead."""
    status = walk.status[0]
    if status.softness_min == 0:
        last = max(end, other_end)
        for third in range(len(walk.ends)):
            if third != machine and third != other:
                last = max(last, walk.ends[third])
        return float(last - status.soft_makespan)
    rest = 1 - walk.loads[machine].weight
    changed = math.exp((end - status.soft_makespan) / status.softness_min)
    if other != machine:
        rest -= walk.loads[other].weight
        changed += math.exp((other_end - status.soft_makespan) / status.softness_min)
    if changed == np.inf:
        return float(max(end, other_end) - status.soft_makespan)
    return float(status.softness_min * math.log(max(rest, 1e-12) + changed))


@inlined
def _keep(source: Choice, target: Choice, touched: Touched) -> None:
    copy_machine(source, target, touched[0], touched[1])
    if touched[2] != touched[0]:
        copy_machine(source, target, touched[2], touched[3])


@inlined
def _passes_exactly(floor: Floor, walk: Walk, touched: Touched, tolerated: float) -> bool:
    """Time the trial under all the rules, and make it current if it is good enough."""
    status = walk.status[0]
    machine, first, other, other_first = touched
    known = steps_untouched(walk.log, status.steps, machine, first)
    known = steps_untouched(walk.log, known, other, other_first)
    steps = play(floor, walk.trial, walk.timing, walk.log, known)
    energy = floor.prices.makespan_min * soft_makespan(walk.timing.ends, status.softness_min)
    for each in range(len(walk.ends)):
        changed = (each == machine) | (each == other)
        energy += walk.timing.costs[each]
        energy += sequence_cost(floor, walk.trial, each) if changed else walk.loads[each].sequence_cost
    if energy - status.energy > tolerated:
        return False
    _keep(walk.trial, walk.current, touched)
    _adopt_timing(floor, walk, known, steps)
    return True


@inlined
def _passes(floor: Floor, walk: Walk, touched: Touched) -> bool:
    """Price the trial, and make it current if it is good enough."""
    status = walk.status[0]
    machine, other = touched[0], touched[2]
    tolerated = tolerated_rise(walk.stream, status.temperature)
    end, cost = estimate(floor, walk.trial, walk.supplies, machine)
    other_end, other_cost, rise = end, cost, cost - walk.loads[machine].cost
    if other != machine:
        other_end, other_cost = estimate(floor, walk.trial, walk.supplies, other)
        rise += other_cost - walk.loads[other].cost
    rise += floor.prices.makespan_min * _makespan_rise(walk, machine, end, other, other_end)
    if rise > tolerated + 1e-9:
        return False
    if status.exact:
        return _passes_exactly(floor, walk, touched, tolerated)
    _keep(walk.trial, walk.current, touched)
    walk.ends[machine], walk.loads[machine].cost = end, cost
    walk.ends[other], walk.loads[other].cost = other_end, other_cost
    _weigh(floor, walk)
    return True


@kernel
def anneal(floor: Floor, kinship: Kinship, walk: Walk, moves: int) -> None:
    """Try `moves` moves at the temperature in `walk.status`. Set `moves_to_guess` to 0 after any change."""
    status = walk.status[0]
    for move in range(moves + 1):
        if status.moves_to_guess == 0:
            _take_stock(floor, walk)
        if move == moves:
            return
        status.moves_to_guess -= 1
        order = _pick_order(floor, walk)
        if walk.current.decisions[order].machine != NONE:
            tank_odds = 0.08 if status.exact else 0.0
            touched = propose(floor, walk.current, walk.trial, kinship, order, tank_odds, walk.stream)
            if touched[0] != NONE and not _passes(floor, walk, touched):
                _keep(walk.current, walk.trial, touched)
