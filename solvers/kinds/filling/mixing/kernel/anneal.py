"""Simulated annealing over sequences, overtime, and the rules by which each order has its batches chosen.

The floor's state is saved at even intervals while the current solution is timed. A trial is timed from the
last saved state that its change cannot touch. It is given up as soon as its fillers have waited so much
longer than the current ones that it is unlikely to pass. Only fully timed solutions are accepted.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.filling.kernel.data import NONE, ProblemData, Solution, copy_machine, copy_of
from replan.solvers.kinds.filling.kernel.estimate import estimate
from replan.solvers.kinds.filling.kernel.moves import NO_MOVE, CandidateLists, Changed, position_of, propose
from replan.solvers.kinds.filling.kernel.pricing import latest, sequence_cost, soft_makespan
from replan.solvers.kinds.filling.mixing.kernel.data import LOOK_AT_ALL, Room
from replan.solvers.kinds.filling.mixing.kernel.floor import (
    ALL_STEPS,
    BATCH,
    Floor,
    copy_block,
    new_floor,
    new_log,
    open_floor,
)
from replan.solvers.kinds.filling.mixing.kernel.just_in_time import (
    Deadlines,
    move_just_in_time,
    new_deadlines,
)
from replan.solvers.kinds.filling.mixing.kernel.moves import change_rule, differences, move_in_step
from replan.solvers.kinds.filling.mixing.kernel.timing import play, surplus_kg
from replan.solvers.kinds.filling.mixing.kernel.tuning import Tuning
from replan.solvers.search.kernel.jit import Floats, Ints, Records, inlined, kernel, record
from replan.solvers.search.kernel.rng import Rng, below, tolerated_delta, uniform

MOST_SAVES = 64
KEPT, USUAL = -2, -1  # The last two of a search's `rules`: one as it was before the move, and the usual one.
STATUS = record(
    temperature=np.float64,
    softness_min=np.float64,
    guidance=np.float64,  # 1 if the annealer feels the machines' mean end and the mixers' time, or 0.
    energy=np.float64,
    objective=np.float64,
    best_objective=np.float64,
    steps_per_save=np.int64,
    saves=np.int64,
    batch_count=np.int64,
    last_machine=np.int64,
    is_stale=np.bool_,
)
LOAD = record(end=np.float64, cost=np.float64, sequence_cost=np.float64)


class SearchState(NamedTuple):
    """One thread's search."""

    status: Records
    rng: Rng
    current: Solution
    trial: Solution
    best: Solution
    rules: Records  # Of the trial, and between moves of `current`.
    best_rules: Records
    floor: Floor
    log: Records
    trial_log: Records
    deadlines: Deadlines
    saved: Records  # By save: the floor's block.
    saved_positions: Ints  # By save and machine.
    saved_waits_min: Floats  # Likewise.
    saved_costs: Floats  # By save: what the mixing room has cost so far, as the annealer feels it.
    supplies: Records  # For `estimate`: each order has first call on the paste.
    estimates: Records  # By machine, with no waiting for mixers or tanks. Row 0: `current`; row 1: the trial.
    outcomes: Records  # By machine, for `current`.
    batch_orders: Ints  # For each planned batch of `current`, the order that it was mixed for.
    ends: Floats


def new_search_state(
    data: ProblemData,
    room: Room,
    start: Solution,
    rules: Records,
    usual: Records,
    supplies: Records,
    rng: Rng,
) -> SearchState:
    status = np.zeros(4, STATUS)  # One is used; the rest keep two threads off one cache line.
    status["best_objective"], status["is_stale"] = np.inf, True
    floor, log, machines = new_floor(data, room), new_log(data, room), len(data.machines)
    return SearchState(
        status=status,
        rng=rng,
        current=copy_of(start),
        trial=copy_of(start),
        best=copy_of(start),
        rules=np.concatenate([rules, usual, usual], dtype=rules.dtype),
        best_rules=rules.copy(),
        floor=floor,
        log=log,
        trial_log=new_log(data, room),
        deadlines=new_deadlines(room, log),
        saved=np.zeros((MOST_SAVES + 1, len(floor.block)), np.int64),
        saved_positions=np.zeros((MOST_SAVES + 1, machines), np.int32),
        saved_waits_min=np.zeros((MOST_SAVES + 1, machines)),
        saved_costs=np.zeros(MOST_SAVES + 1),
        supplies=supplies.copy(),
        estimates=np.zeros((2, machines), LOAD),
        outcomes=np.zeros(machines, LOAD),
        batch_orders=np.zeros(len(log) // 2 + 1, np.int32),
        ends=np.zeros(machines),
    )


@inlined
def _felt_makespan(tuning: Tuning, state: SearchState) -> float:
    """Of `state.ends`."""
    status, total = state.status[0], 0.0
    for end in state.ends:
        total += end
    mean_end = status.guidance * tuning.mean_end * total / len(state.ends)
    return float(soft_makespan(state.ends, status.softness_min) + mean_end)


@inlined
def _felt_mixer_time(data: ProblemData, room: Room, tuning: Tuning, state: SearchState) -> float:
    mixer_min = state.floor.totals[0].mixer_min / (len(room.mixers) - 1)
    return float(state.status[0].guidance * tuning.mixer_time * data.prices.makespan_min * mixer_min)


@inlined
def _minute_price(data: ProblemData) -> float:
    """What a margin of one minute is worth."""
    return data.prices.makespan_min + 2 * (data.prices.changeover_min + data.prices.overtime_min)


@inlined
def _last_step(state: SearchState, save: int) -> int:
    """Before the next save."""
    return int((save + 1) * state.status[0].steps_per_save if save < MOST_SAVES - 1 else ALL_STEPS)


@inlined
def _outlook(data: ProblemData, tuning: Tuning, state: SearchState, save: int) -> float:
    """How much worse the trial's makespan looks than the current one's did at the same step."""
    for machine in range(len(state.ends)):
        state.ends[machine] = state.estimates[0, machine].end + state.saved_waits_min[save, machine]
    before = _felt_makespan(tuning, state)
    for machine in range(len(state.ends)):
        state.ends[machine] = state.estimates[1, machine].end + state.floor.cursors[machine].waited_min
    return data.prices.makespan_min * (_felt_makespan(tuning, state) - before)


@inlined
def _save(data: ProblemData, room: Room, tuning: Tuning, state: SearchState, save: int) -> None:
    floor = state.floor
    copy_block(floor.block, state.saved[save])
    state.saved_costs[save] = _felt_mixer_time(data, room, tuning, state)
    for machine in range(len(state.ends)):
        state.saved_positions[save, machine] = floor.cursors[machine].position
        state.saved_waits_min[save, machine] = floor.cursors[machine].waited_min


@kernel
def _time_trial(
    data: ProblemData, room: Room, tuning: Tuning, state: SearchState, first_save: int, tolerated: float
) -> tuple[float, float]:
    """The trial's energy and objective, or infinity if it is given up.

    With no limit to what is `tolerated`, the trial is to become current, so its states and log are kept.
    """
    status, floor, is_kept = state.status[0], state.floor, tolerated == np.inf
    copy_block(state.saved[first_save], floor.block)
    log, save, known_rows = state.log if is_kept else state.trial_log, first_save, floor.totals[0].rows
    give_up = tolerated + _minute_price(data) * tuning.give_up_margin_min
    for machine in range(len(state.ends)):
        give_up += state.outcomes[machine].cost - state.estimates[1, machine].cost
    while not play(data, room, state.trial, state.rules, floor, log, _last_step(state, save)):
        save += 1
        if is_kept:
            _save(data, room, tuning, state, save)
        elif save < status.saves:
            mixing = _felt_mixer_time(data, room, tuning, state) - state.saved_costs[save]
            if _outlook(data, tuning, state, save) + mixing > give_up:
                return np.inf, np.inf
    if is_kept:
        status.saves = save + 1
    cost = floor.totals[0].cost + room.prices.surplus_kg * surplus_kg(floor)
    for machine in range(len(state.ends)):
        state.ends[machine] = floor.cursors[machine].end if state.trial.length[machine] else 0.0
        cost += floor.cursors[machine].cost + state.estimates[1, machine].sequence_cost
    felt = data.prices.makespan_min * _felt_makespan(tuning, state) + _felt_mixer_time(
        data, room, tuning, state
    )
    if room.prices.standing_kg_min and cost + felt - status.energy <= tolerated:
        standing = move_just_in_time(room, floor, state.deadlines, state.log, known_rows, log, known_rows < 0)
        cost += room.prices.standing_kg_min * standing
    return cost + felt, cost + data.prices.makespan_min * latest(state.ends)


@inlined
def _estimate(data: ProblemData, state: SearchState, machine: int) -> None:
    load = state.estimates[1, machine]
    load.end, load.cost = estimate(data, state.trial, state.supplies, machine)


@inlined
def _adopt(state: SearchState, energy: float, objective: float) -> None:
    """The trial, which `current` already equals, has been timed for keeps."""
    status, floor = state.status[0], state.floor
    status.energy, status.objective = energy, objective
    for machine in range(len(state.ends)):
        state.estimates[0, machine] = state.estimates[1, machine]
        outcome = state.outcomes[machine]
        outcome.end = state.ends[machine]
        outcome.cost = floor.cursors[machine].cost + state.estimates[1, machine].sequence_cost
        if state.ends[machine] > state.ends[status.last_machine]:
            status.last_machine = machine
    status.batch_count = 0
    for index in range(floor.totals[0].rows):
        if state.log[index].what == BATCH and state.log[index].order != NONE:
            state.batch_orders[status.batch_count] = state.log[index].order
            status.batch_count += 1
    if status.objective < status.best_objective:
        status.best_objective = status.objective
        for machine in range(len(state.ends)):
            copy_machine(state.current, state.best, machine, 0)
        for order in range(len(state.best_rules)):
            state.best_rules[order] = state.rules[order]


@inlined
def _pick_order(data: ProblemData, tuning: Tuning, state: SearchState, for_rule: bool) -> int:
    """Any order, but more often one on the machine that ends last, and for a rule, one with a batch."""
    status, pick = state.status[0], uniform(state.rng)
    if pick < tuning.last_machine_share and state.current.length[status.last_machine]:
        position = below(state.rng, state.current.length[status.last_machine])
        return int(state.current.sequence[status.last_machine, position])
    if for_rule and pick < 0.8 and status.batch_count:
        return int(state.batch_orders[below(state.rng, status.batch_count)])
    return below(state.rng, len(data.orders))


@inlined
def _last_untouched_save(state: SearchState, changed_from: Changed, look_ahead: int) -> int:
    machine, first, other, other_first = changed_from
    save = 0
    while (
        save + 1 < state.status[0].saves
        and state.saved_positions[save + 1, machine] + look_ahead < first
        and state.saved_positions[save + 1, other] + look_ahead < other_first
    ):
        save += 1
    return save


@inlined
def _estimated_delta(
    data: ProblemData, tuning: Tuning, state: SearchState, machine: int, other: int
) -> float:
    """If the two machines wait as long as they do now, but their waits cost nothing."""
    for each in range(len(state.ends)):
        state.ends[each] = state.outcomes[each].end
    delta = -data.prices.makespan_min * _felt_makespan(tuning, state)
    for turn in range(1 + (other != machine)):
        each = other if turn else machine
        _estimate(data, state, each)
        state.ends[each] += state.estimates[1, each].end - state.estimates[0, each].end
        delta += state.estimates[1, each].cost - state.outcomes[each].cost
    return delta + data.prices.makespan_min * _felt_makespan(tuning, state)


@inlined
def _keep(source: Solution, target: Solution, changed_from: Changed) -> None:
    copy_machine(source, target, changed_from[0], changed_from[1])
    copy_machine(source, target, changed_from[2], changed_from[3])


@inlined
def _propose(
    data: ProblemData, room: Room, tuning: Tuning, candidates: CandidateLists, state: SearchState
) -> tuple[int, Changed, bool]:
    """Write a change into the trial. Returns its order, its place, and whether only a rule has changed."""
    rng = state.rng
    only_rule = uniform(rng) < tuning.rule_share
    order = _pick_order(data, tuning, state, only_rule)
    machine = int(state.current.decisions[order].machine)
    changed_from = NO_MOVE
    if machine != NONE and only_rule:
        position = position_of(state.current, order)
        changed_from = machine, position, machine, position
    elif machine != NONE and uniform(rng) < tuning.same_time_share:
        positions, saves = state.saved_positions, state.status[0].saves
        changed_from = move_in_step(
            data, state.current, state.trial, candidates, positions, saves, order, rng
        )
    elif machine != NONE:
        changed_from = propose(
            data, state.current, state.trial, candidates, order, tuning.tank_rule_share, rng
        )
    state.rules[KEPT] = state.rules[order]
    if changed_from[0] != NONE and (only_rule or uniform(rng) < tuning.rule_with_move_share):
        is_expected = room.first_expected[order] < room.first_expected[order + 1]
        if is_expected and uniform(rng) < tuning.follow_share:
            state.rules[order].follows = not state.rules[order].follows
        elif differences(state.rules[order], state.rules[USUAL]) and uniform(rng) < tuning.usual_rule_share:
            state.rules[order] = state.rules[USUAL]
        else:
            change_rule(room, tuning, state.rules[order], rng)
    return order, changed_from, only_rule


@inlined
def _undo(state: SearchState, order: int, changed_from: Changed) -> None:
    _keep(state.current, state.trial, changed_from)
    state.rules[order] = state.rules[KEPT]
    state.estimates[1, changed_from[0]] = state.estimates[0, changed_from[0]]
    state.estimates[1, changed_from[2]] = state.estimates[0, changed_from[2]]


@kernel
def anneal(
    data: ProblemData, room: Room, tuning: Tuning, candidates: CandidateLists, state: SearchState, moves: int
) -> None:
    """Try `moves` moves at the temperature in `state.status`. Set `is_stale` there after any change."""
    status = state.status[0]
    if status.is_stale:
        status.is_stale, first = False, moves * 0  # Not a literal, which would compile its callees again.
        for machine in range(len(state.ends)):
            _estimate(data, state, machine)
            state.estimates[1, machine].sequence_cost = sequence_cost(data, state.trial, machine)
        open_floor(data, room, state.current, state.floor)
        _save(data, room, tuning, state, first)
        _adopt(state, *_time_trial(data, room, tuning, state, first, np.inf))
    for _ in range(moves):
        order, changed_from, only_rule = _propose(data, room, tuning, candidates, state)
        machine, other = changed_from[0], changed_from[2]
        if machine == NONE:
            continue
        tolerated = tolerated_delta(state.rng, status.temperature)
        usual = state.rules[USUAL]
        unusual = differences(state.rules[order], usual) - differences(state.rules[KEPT], usual)
        tolerated -= tuning.unusual_rule * status.temperature * unusual
        margin = _minute_price(data) * tuning.estimate_margin_min
        if only_rule or _estimated_delta(data, tuning, state, machine, other) <= tolerated + margin:
            for each in (machine, other):
                state.estimates[1, each].sequence_cost = sequence_cost(data, state.trial, each)
            save = _last_untouched_save(state, changed_from, 0 if only_rule else LOOK_AT_ALL - 1)
            delta = _time_trial(data, room, tuning, state, save, tolerated)[0] - status.energy
            if delta <= tolerated and (delta != 0 or unusual <= 0):
                _keep(state.trial, state.current, changed_from)
                _adopt(state, *_time_trial(data, room, tuning, state, save, np.inf))
                continue
        _undo(state, order, changed_from)
