"""Simulated annealing over sequences, tank rules and overtime.

The energy is the cost of all runs plus the price of a smooth makespan, s ln(sum of exp(end / s)) over the
machines' ends, where s is the stage's `softness_min`. A rough stage prices moves by a surrogate, `estimate`.
An exact stage uses an optimistic surrogate to reject most moves, and times the rest under all the rules. Only
exactly timed solutions can become the best.
"""

import math
from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.filling.kernel.data import NONE, ProblemData, Solution, copy_machine, copy_of
from replan.solvers.kinds.filling.kernel.estimate import SUPPLY, estimate, guess_supplies
from replan.solvers.kinds.filling.kernel.moves import CandidateLists, Changed, propose
from replan.solvers.kinds.filling.kernel.pricing import latest, sequence_cost, soft_makespan
from replan.solvers.kinds.filling.kernel.timing import (
    NO_PASTE,
    Timing,
    new_log,
    new_timing,
    play,
    steps_untouched,
)
from replan.solvers.kinds.filling.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import Floats, Ints, Records, compiled, inlined, kernel, record
from replan.solvers.search.kernel.rng import Rng, below, tolerated_delta, uniform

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


class SearchState(NamedTuple):
    """One thread's search."""

    status: Records
    rng: Rng
    current: Solution
    trial: Solution
    best: Solution
    ends: Floats  # By machine, for `current`.
    loads: Records  # Likewise. `weight` is the machine's share of the soft makespan.
    log: Records  # In exact stages, the steps of `current`.
    trouble: Ints  # Orders that wait, make others wait, or run dry.
    timing: Timing
    supplies: Records
    queue: Ints
    taken_kg: Floats


def new_search_state(data: ProblemData, start: Solution, rng: Rng) -> SearchState:
    status = np.zeros(4, STATUS)  # One is used; the rest keep two threads off one cache line.
    status["best_objective"] = np.inf
    log = new_log(data)
    return SearchState(
        status=status,
        rng=rng,
        current=copy_of(start),
        trial=copy_of(start),
        best=copy_of(start),
        ends=np.zeros(len(data.machines)),
        loads=np.zeros(len(data.machines), LOAD),
        log=log,
        trouble=np.zeros(2 * len(log), np.int32),
        timing=new_timing(data),
        supplies=np.zeros(len(data.orders), SUPPLY),
        queue=np.arange(len(data.orders), dtype=np.int32),
        taken_kg=np.zeros(len(data.first_source)),
    )


@compiled
def _update_energy(data: ProblemData, state: SearchState) -> None:
    """Derive the energy and each machine's weight from `ends` and the costs."""
    status = state.status[0]
    status.soft_makespan = soft_makespan(state.ends, status.softness_min)
    status.energy = data.prices.makespan_min * status.soft_makespan
    for machine in range(len(state.ends)):
        status.energy += state.loads[machine].cost
        if status.softness_min > 0:
            state.loads[machine].weight = math.exp(
                (state.ends[machine] - status.soft_makespan) / status.softness_min
            )
        if state.ends[machine] > state.ends[status.last_machine]:
            status.last_machine = machine


@compiled
def _adopt_timing(data: ProblemData, state: SearchState, first_step: int, steps: int) -> None:
    """`timing` holds the outcome of `current`: keep it, and keep `current` if it is the best so far."""
    status = state.status[0]
    objective = data.prices.makespan_min * latest(state.timing.ends)
    for machine in range(len(state.ends)):
        load = state.loads[machine]
        load.sequence_cost = sequence_cost(data, state.current, machine)
        state.ends[machine], load.cost = (
            state.timing.ends[machine],
            state.timing.costs[machine] + load.sequence_cost,
        )
        objective += load.cost
    if objective < status.best_objective:
        status.best_objective = objective
        for machine in range(len(state.ends)):
            copy_machine(state.current, state.best, machine, 0)
    for index in range(first_step, steps):
        state.log[index] = state.timing.log[index]
    status.steps, status.trouble_count = steps, 0
    for index in range(steps):
        step = state.log[index]
        if step.blocker != NONE or step.source == NO_PASTE:
            state.trouble[status.trouble_count] = step.order
            state.trouble[status.trouble_count + 1] = step.order if step.blocker == NONE else step.blocker
            status.trouble_count += 2
    _update_energy(data, state)


@compiled
def _resynchronise(data: ProblemData, state: SearchState) -> None:
    """Time `current` exactly, and guess the paste supply anew for the stage's kind of estimate."""
    status = state.status[0]
    start = status.steps * 0  # Not a literal, which would compile its callees a second time.
    _adopt_timing(data, state, start, play(data, state.current, state.timing, state.log, start))
    status.moves_to_guess = -1 if status.exact else TUNING.moves_per_guess * len(data.orders)
    for machine in range(len(state.ends)):
        estimate(data, state.current, state.supplies, machine)
    guess_supplies(data, state.current, state.supplies, state.queue, state.taken_kg, not status.exact)
    if not status.exact:
        for machine in range(len(state.ends)):
            state.ends[machine], state.loads[machine].cost = estimate(
                data, state.current, state.supplies, machine
            )
        _update_energy(data, state)


@inlined
def _pick_order(data: ProblemData, state: SearchState) -> int:
    """Any order, but more often one on the machine that ends last, or one involved in a wait."""
    status, pick = state.status[0], uniform(state.rng)
    if pick < TUNING.last_machine_share and state.current.length[status.last_machine]:
        position = below(state.rng, state.current.length[status.last_machine])
        return int(state.current.sequence[status.last_machine, position])
    if pick < TUNING.last_machine_or_waiting_share and status.exact and status.trouble_count:
        return int(state.trouble[below(state.rng, status.trouble_count)])
    return below(state.rng, len(data.orders))


@inlined
def _makespan_delta(state: SearchState, machine: int, end: float, other: int, other_end: float) -> float:
    """How the soft makespan changes if the two machines end at these times instead."""
    status = state.status[0]
    if status.softness_min == 0:
        last = max(end, other_end)
        for third in range(len(state.ends)):
            if third != machine and third != other:
                last = max(last, state.ends[third])
        return float(last - status.soft_makespan)
    rest = 1 - state.loads[machine].weight
    changed = math.exp((end - status.soft_makespan) / status.softness_min)
    if other != machine:
        rest -= state.loads[other].weight
        changed += math.exp((other_end - status.soft_makespan) / status.softness_min)
    if changed == np.inf:
        return float(max(end, other_end) - status.soft_makespan)
    return float(status.softness_min * math.log(max(rest, 1e-12) + changed))


@inlined
def _keep(source: Solution, target: Solution, changed_from: Changed) -> None:
    copy_machine(source, target, changed_from[0], changed_from[1])
    if changed_from[2] != changed_from[0]:
        copy_machine(source, target, changed_from[2], changed_from[3])


@inlined
def _passes_exactly(data: ProblemData, state: SearchState, changed_from: Changed, tolerated: float) -> bool:
    """Time the trial under all the rules, and make it current if it is good enough."""
    status = state.status[0]
    machine, first, other, other_first = changed_from
    known = steps_untouched(state.log, status.steps, machine, first)
    known = steps_untouched(state.log, known, other, other_first)
    steps = play(data, state.trial, state.timing, state.log, known)
    energy = data.prices.makespan_min * soft_makespan(state.timing.ends, status.softness_min)
    for each in range(len(state.ends)):
        changed = (each == machine) | (each == other)
        energy += state.timing.costs[each]
        energy += sequence_cost(data, state.trial, each) if changed else state.loads[each].sequence_cost
    if energy - status.energy > tolerated:
        return False
    _keep(state.trial, state.current, changed_from)
    _adopt_timing(data, state, known, steps)
    return True


@inlined
def _passes(data: ProblemData, state: SearchState, changed_from: Changed) -> bool:
    """Price the trial, and make it current if it is good enough."""
    status = state.status[0]
    machine, other = changed_from[0], changed_from[2]
    tolerated = tolerated_delta(state.rng, status.temperature)
    end, cost = estimate(data, state.trial, state.supplies, machine)
    other_end, other_cost, delta = end, cost, cost - state.loads[machine].cost
    if other != machine:
        other_end, other_cost = estimate(data, state.trial, state.supplies, other)
        delta += other_cost - state.loads[other].cost
    delta += data.prices.makespan_min * _makespan_delta(state, machine, end, other, other_end)
    if delta > tolerated + 1e-9:
        return False
    if status.exact:
        return _passes_exactly(data, state, changed_from, tolerated)
    _keep(state.trial, state.current, changed_from)
    state.ends[machine], state.loads[machine].cost = end, cost
    state.ends[other], state.loads[other].cost = other_end, other_cost
    _update_energy(data, state)
    return True


@kernel
def anneal(data: ProblemData, candidates: CandidateLists, state: SearchState, moves: int) -> None:
    """Try `moves` moves at the temperature in `state.status`. Set `moves_to_guess` to 0 after any change."""
    status = state.status[0]
    for move in range(moves + 1):
        if status.moves_to_guess == 0:
            _resynchronise(data, state)
        if move == moves:
            return
        status.moves_to_guess -= 1
        order = _pick_order(data, state)
        if state.current.decisions[order].machine != NONE:
            tank_odds = TUNING.tank_rule_share if status.exact else 0.0
            changed_from = propose(data, state.current, state.trial, candidates, order, tank_odds, state.rng)
            if changed_from[0] != NONE and not _passes(data, state, changed_from):
                _keep(state.current, state.trial, changed_from)
