"""Simulated annealing, which can also run as iterated local search (ILS).

A move is a CROSS exchange, a switch of overtime, or a ruin and recreate. One that raises the energy by delta
is accepted with probability exp(-delta / T), the Metropolis rule. `annealing_schedule` sets T.

A machine may be loaded past its limit, at an adaptive penalty. Such a solution never counts as the best.
"""

import math

from replan.solvers.kinds.lines.kernel.data import ProblemData
from replan.solvers.kinds.lines.kernel.exchange import estimate_exchange, may_beat_estimate, try_exchange
from replan.solvers.kinds.lines.kernel.moves import Neighbourhood, finish_of, is_allowed, mostly_low, propose
from replan.solvers.kinds.lines.kernel.ruin_recreate import try_ruin_recreate
from replan.solvers.kinds.lines.kernel.state import HARD_PENALTY, SearchState
from replan.solvers.kinds.lines.kernel.tuning import TUNING
from replan.solvers.kinds.lines.kernel.update import (
    count_again,
    is_overloaded,
    keep_if_best,
    retarget,
    return_to_best,
)
from replan.solvers.search.kernel.jit import compiled, inlined, kernel
from replan.solvers.search.kernel.rng import below, tolerated_delta, uniform


@inlined
def _switch_overtime(state: SearchState, machine: int, start: int, stop: int) -> None:
    for position in range(start, stop):
        place = state.places[state.slots[position, machine].order]
        place.overtime = not place.overtime


@compiled
def try_overtime(data: ProblemData, state: SearchState, order: int, tolerated: float) -> float:
    """Switch overtime for `order` and up to three after it. Returns the delta, or infinity if rejected."""
    machine, start = state.places[order].machine, state.places[order].position
    stop, energy = (
        min(finish_of(state, machine), start + 1 + mostly_low(state, 4)),
        state.loads[machine].energy,
    )
    _switch_overtime(state, machine, start, stop)
    count_again(data, state, machine, start)
    delta: float = state.loads[machine].energy - energy
    if delta <= tolerated:
        keep_if_best(data, state)
        return delta
    _switch_overtime(state, machine, start, stop)
    count_again(data, state, machine, start)
    return math.inf


@compiled
def _adapt(data: ProblemData, state: SearchState) -> None:
    """Adapt the temperature, the overload penalty and the makespan's target.

    Each uphill move lowers the temperature a little, and this raises it. The two balance when `uphill_share`
    of the moves go uphill. The penalty rises while a machine is overloaded, and falls otherwise.
    """
    status = state.status[0]
    warming = math.exp(min(1.0, status.steering * status.uphill_share * TUNING.adaptation_moves))
    status.temperature = min(status.max_temperature, status.temperature * warming)
    step = status.overload_steering if is_overloaded(data, state) else -status.overload_steering
    price = status.overload_min_price * math.exp(step)
    status.overload_min_price = max(status.minute_price, min(price, HARD_PENALTY * data.prices.fault))
    retarget(data, state)
    status.moves_to_adapt = TUNING.adaptation_moves


@inlined
def _saves_a_crew(data: ProblemData, state: SearchState, order: int) -> bool:
    machine = state.places[order].machine
    return bool(
        data.machines[machine].crew_price > 0 and state.loads[machine].length <= TUNING.max_emptied_orders
    )


@inlined
def _ils_step(
    data: ProblemData, neighbourhood: Neighbourhood, state: SearchState, draw: float
) -> tuple[float, float]:
    """Advance the iterated local search. Returns the draw that picks the next move, and its temperature.

    A round returns to the best solution, kicks it with a few uphill campaign moves, and then descends. The
    first half of the descent makes no 2-opt or campaign move, since that would only undo the kick.
    """
    status, mix = state.status[0], neighbourhood.mix
    status.round_moves_left -= 1
    if status.round_moves_left < 0 and status.best_objective < math.inf:
        return_to_best(data, state)
        status.round_moves_left, status.kicks_left = (
            status.ils_round_moves,
            1 + below(state.rng, TUNING.max_kicks),
        )
    if status.kicks_left:
        return mix.two_opt, status.kick_temperature
    if 2 * status.round_moves_left > status.ils_round_moves and mix.shift <= draw < mix.campaign:
        draw = mix.shift * uniform(state.rng)
    return draw, status.temperature


@kernel
def anneal(data: ProblemData, neighbourhood: Neighbourhood, state: SearchState, moves: int) -> None:
    """Try that many moves."""
    status = state.status[0]
    for _ in range(moves):
        if status.moves_to_adapt <= 0:
            _adapt(data, state)
        status.moves_to_adapt -= 1
        order, draw, temperature = (
            below(state.rng, len(data.orders)),
            uniform(state.rng),
            status.temperature,
        )
        if status.ils_round_moves:
            draw, temperature = _ils_step(data, neighbourhood, state, draw)
        if draw < neighbourhood.mix.transfer:
            one, other = propose(data, neighbourhood, state, order, draw)
            if not is_allowed(data, one, other):
                continue
            estimate, unsure = estimate_exchange(data, state, one, other), may_beat_estimate(data, state, one)
            if estimate.delta > TUNING.hopeless_delta * temperature and not unsure:
                continue
            tolerated = tolerated_delta(state.rng, temperature)
            if estimate.delta > tolerated and not unsure:
                continue
            delta = try_exchange(data, state, one, other, estimate, tolerated)
        elif draw < neighbourhood.mix.overtime:
            delta = try_overtime(data, state, order, tolerated_delta(state.rng, temperature))
        else:
            empty = _saves_a_crew(data, state, order) and uniform(state.rng) < TUNING.emptying_share
            delta = try_ruin_recreate(
                data, neighbourhood, state, order, tolerated_delta(state.rng, temperature), empty
            )
        if TUNING.least_uphill_delta * status.temperature < delta < math.inf:
            status.temperature *= 1 - status.steering
            status.kicks_left = max(0, status.kicks_left - 1)
