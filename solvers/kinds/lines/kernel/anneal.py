"""Simulated annealing over trades, rebuilds and overtime, and hopping from one local optimum to the next."""

import math

from replan.solvers.kinds.lines.kernel.ledger import (
    count_again,
    is_overloaded,
    keep_if_best,
    retarget,
    return_to_best,
)
from replan.solvers.kinds.lines.kernel.moves import Guide, finish_of, is_allowed, mostly_low, propose
from replan.solvers.kinds.lines.kernel.rebuild import try_rebuild
from replan.solvers.kinds.lines.kernel.shop import Shop
from replan.solvers.kinds.lines.kernel.trade import estimate_trade, may_beat_estimate, try_trade
from replan.solvers.kinds.lines.kernel.walk import HARD, Walk
from replan.solvers.search.kernel.jit import compiled, inlined, kernel
from replan.solvers.search.kernel.rng import below, tolerated_delta, uniform

MOVES_PER_REVIEW = 512
HOPELESS = 12.0  # A rise of this many temperatures is refused without a draw.
FELT = 0.02  # A smaller rise, in temperatures, only breaks a tie and does not count as uphill.
EMPTYING = 0.1  # The share of rebuilds that empty a machine, where that saves a crew.
LONGEST_EMPTIED = 12
MOST_KICKS = 3


@inlined
def _switch_overtime(walk: Walk, machine: int, start: int, stop: int) -> None:
    for position in range(start, stop):
        place = walk.places[walk.slots[position, machine].order]
        place.overtime = not place.overtime


@compiled
def try_overtime(shop: Shop, walk: Walk, order: int, tolerated: float) -> float:
    """Switch overtime for `order` and perhaps a few that follow it."""
    machine, start = walk.places[order].machine, walk.places[order].position
    stop, energy = min(finish_of(walk, machine), start + 1 + mostly_low(walk, 4)), walk.loads[machine].energy
    _switch_overtime(walk, machine, start, stop)
    count_again(shop, walk, machine, start)
    rise: float = walk.loads[machine].energy - energy
    if rise <= tolerated:
        keep_if_best(shop, walk)
        return rise
    _switch_overtime(walk, machine, start, stop)
    count_again(shop, walk, machine, start)
    return math.inf


@compiled
def _review(shop: Shop, walk: Walk) -> None:
    """Warm up a little, as each uphill move cools a little. Overload gets dearer for as long as it lasts."""
    status = walk.status[0]
    warming = math.exp(min(1.0, status.steering * status.uphill_share * MOVES_PER_REVIEW))
    status.temperature = min(status.hottest, status.temperature * warming)
    step = status.overload_steering if is_overloaded(shop, walk) else -status.overload_steering
    price = status.overload_min_price * math.exp(step)
    status.overload_min_price = max(status.minute_price, min(price, HARD * shop.prices.fault))
    retarget(shop, walk)
    status.moves_to_review = MOVES_PER_REVIEW


@inlined
def _saves_a_crew(shop: Shop, walk: Walk, order: int) -> bool:
    machine = walk.places[order].machine
    return bool(shop.machines[machine].crew_price > 0 and walk.loads[machine].length <= LONGEST_EMPTIED)


@inlined
def _hop_on(shop: Shop, guide: Guide, walk: Walk, draw: float) -> tuple[float, float]:
    """The next move's draw and temperature. A hop leaves the best plan by a few regroupings, and descends.

    For its first half it turns and regroups nothing, as that would only lead straight back.
    """
    status, mix = walk.status[0], guide.mix
    status.moves_to_hop -= 1
    if status.moves_to_hop < 0 and status.best_objective < math.inf:
        return_to_best(shop, walk)
        status.moves_to_hop, status.kicks_left = status.moves_in_a_hop, 1 + below(walk.rng, MOST_KICKS)
    if status.kicks_left:
        return mix.turn, status.kick_temperature
    if 2 * status.moves_to_hop > status.moves_in_a_hop and mix.shift <= draw < mix.regroup:
        draw = mix.shift * uniform(walk.rng)
    return draw, status.temperature


@kernel
def anneal(shop: Shop, guide: Guide, walk: Walk, moves: int) -> None:
    status = walk.status[0]
    for _ in range(moves):
        if status.moves_to_review <= 0:
            _review(shop, walk)
        status.moves_to_review -= 1
        order, draw, temperature = (
            below(walk.rng, len(shop.orders)),
            uniform(walk.rng),
            status.temperature,
        )
        if status.moves_in_a_hop:
            draw, temperature = _hop_on(shop, guide, walk, draw)
        if draw < guide.mix.across:
            one, other = propose(shop, guide, walk, order, draw)
            if not is_allowed(shop, one, other):
                continue
            estimate, unsure = estimate_trade(shop, walk, one, other), may_beat_estimate(shop, walk, one)
            if estimate.rise > HOPELESS * temperature and not unsure:
                continue
            tolerated = tolerated_delta(walk.rng, temperature)
            if estimate.rise > tolerated and not unsure:
                continue
            rise = try_trade(shop, walk, one, other, estimate, tolerated)
        elif draw < guide.mix.overtime:
            rise = try_overtime(shop, walk, order, tolerated_delta(walk.rng, temperature))
        else:
            empty = _saves_a_crew(shop, walk, order) and uniform(walk.rng) < EMPTYING
            rise = try_rebuild(shop, guide, walk, order, tolerated_delta(walk.rng, temperature), empty)
        if FELT * status.temperature < rise < math.inf:
            status.temperature *= 1 - status.steering
            status.kicks_left = max(0, status.kicks_left - 1)
