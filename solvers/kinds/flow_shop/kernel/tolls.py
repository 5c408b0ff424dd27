"""Negotiation for machine time, for the makespan of a shop whose stages are alike machines without setups.

Times are whole grains, up to a target makespan, and a few grains make a tick. Stages may be overbooked, but
each tick has a toll, which rises while it is overbooked and falls while it is not full: an augmented
Lagrangian. A move gives one job its cheapest way through the stages, of those whose waits lie whole ticks
apart. Every few rounds of moves, the bookings' order makes a schedule.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replan.solvers.kinds.flow_shop.kernel.lists import Lists, settle
from replan.solvers.kinds.flow_shop.kernel.shop import shift
from replan.solvers.search.kernel.jit import Ints, Records, compiled, inlined, kernel, record
from replan.solvers.search.kernel.rng import Rng, below, uniform

RUN_GRAINS = 50  # Of a typical run, about.
NEAR_SHARE = 0.85  # Of moves, which look only this far beyond the job's present way.
NEAR_GRAINS = 65
FLUSH_SHARE = 0.9  # Of moves that can reach an end of the job's span, whose ticks are counted from that end.
ROUNDS_FOR_A_SCHEDULE = 2
FADING = 0.002  # The share of a toll that a round at full pace forgets. It also bounds the tolls.
MOST_EXCESS = np.float32(8)
MARGIN = np.float32(0.2)  # A tick with no toll is free if this much of a machine stays unbooked.
PRICE_UNITS = np.float32(4096)  # Prices are whole numbers, so that ties are exact.
LANES = 8  # Of a vector. Arrays by tick have this many to spare.
_ZERO, _ONE = np.float32(0), np.float32(1)

TERMS = record(
    grain_min=float, tick=int, target=int, pace=float, cooling=float, bidders=int, turn=int, rounds=int
)
"""`tick` and `target` are in grains. `pace` is how far a round moves the tolls, for each job too many or too
few, and each round multiplies it by `cooling`. The first `bidders` jobs of the round move, each in `turn`.
No schedule is made while `rounds` is negative."""


class Market(NamedTuple):
    terms: Records  # One row.
    worked: Ints  # By job and stage, and one more: the grains of its runs before that stage.
    waited: Ints  # By job and stage: the grains that it has waited when it starts. Negative until booked.
    open_stages: Ints  # By job: the first stage at which it may move, and the one after the last.
    round: Ints  # The jobs, in the order of this round's moves.
    booked: NDArray[np.float32]  # By stage and tick, in grains.
    tolls: NDArray[np.float32]
    prices: Ints  # By tick, for one grain.
    rises: Ints  # By ticks waited: what a run pays more for one more.
    cheapest: NDArray[np.int64]  # By stages passed and the most ticks waited.
    lists: Lists
    rng: Rng


@inlined
def _tick_and_grain(grains: int, tick: int) -> tuple[int, int]:
    whole = int(np.uint32(grains) // np.uint32(tick))
    return whole, grains - whole * tick


@inlined
def _padded(count: int) -> int:
    """Loops of whole vectors have no remainder to do one by one."""
    return (count + LANES - 1) & -LANES


@compiled
def book(market: Market, job: int, first: int, last: int, count: int) -> None:
    tick, worked, waited = market.terms[0].tick, market.worked[job], market.waited[job]
    for stage in range(first, last):
        start, before = _tick_and_grain(waited[stage] + worked[stage], tick)
        end, beyond = _tick_and_grain(waited[stage] + worked[stage + 1], tick)
        booked = market.booked[stage, start:]
        for index in range(end - start):
            booked[index] += np.float32(count * tick)
        booked[0] -= count * before
        booked[end - start] += count * beyond


@inlined
def _blend(price: int, next_price: int, tick: int, into: int) -> np.int32:
    """The price of a tick's worth of grains, from `into` one tick on. Narrow numbers make wide vectors."""
    return np.int32(np.int32(np.int32(tick - into) * price) + np.int32(np.int32(into) * next_price))


@inlined
def _price_stage(market: Market, job: int, stage: int, least_wait: int, waits: int, lean: int) -> None:
    """For each wait, the least that the job pays up to this stage's end if it waits no longer.

    Only differences count. Each tick of waiting costs `lean`, to break ties.
    """
    tick, prices = market.terms[0].tick, market.prices
    start, before = _tick_and_grain(least_wait + market.worked[job, stage], tick)
    end, beyond = _tick_and_grain(least_wait + market.worked[job, stage + 1], tick)
    booked, tolls = market.booked[stage, start:], market.tolls[stage, start:]
    others, per_grain = np.float32(market.lists.machines[stage] - 1), np.float32(1 / tick)
    for index in range(_padded(waits + end - start + 1)):
        excess = booked[index] * per_grain - others
        price = max(_ZERO, tolls[index] + excess - MARGIN)
        prices[index] = np.int32(PRICE_UNITS * (price + min(_ONE, max(_ZERO, excess))))
    at_end, rises = prices[end - start :], market.rises
    for wait in range(_padded(waits)):
        gained = _blend(at_end[wait], at_end[wait + 1], tick, beyond)
        rises[wait] = np.int32(gained - _blend(prices[wait], prices[wait + 1], tick, before)) + np.int32(lean)
    earlier, cheapest, paid, least = market.cheapest[stage], market.cheapest[stage + 1], 0, 2**62
    for wait in range(waits):
        least = cheapest[wait] = min(least, earlier[wait] + paid)
        paid += rises[wait]


@inlined
def _waits_to_try(market: Market, job: int, first: int, last: int) -> tuple[int, int]:
    """The least wait, and how many there are, a tick apart."""
    tick, waited, rng = market.terms[0].tick, market.waited[job], market.rng
    floor = least = waited[first - 1] if first else 0
    ceiling = most = waited[last] if last < len(waited) else market.terms[0].target - market.worked[job, last]
    if waited[first] >= 0 and uniform(rng) < NEAR_SHARE:
        most = min(most, waited[last - 1] + NEAR_GRAINS)
        least = max(least, min(most, waited[first] - NEAR_GRAINS))
    offset = below(rng, min(tick, most - least + 1))
    if uniform(rng) < FLUSH_SHARE:
        if most == ceiling and (least > floor or below(rng, 2)):
            offset = (most - least) % tick
        elif least == floor:
            offset = 0
    return least + offset, (most - least - offset) // tick + 1


@compiled
def _rebook(market: Market, job: int) -> None:
    first, last = market.open_stages[job, 0], market.open_stages[job, 1]
    if market.waited[job, first] >= 0:
        book(market, job, first, last, -1)
    (least_wait, waits), lean = _waits_to_try(market, job, first, last), 2 * below(market.rng, 2) - 1
    for wait in range(waits):
        market.cheapest[first, wait] = 0
    for stage in range(first, last):
        _price_stage(market, job, stage, least_wait, waits, lean)
    wait = waits - 1
    for stage in range(last - 1, first - 1, -1):
        cheapest = market.cheapest[stage + 1]
        while wait and cheapest[np.uint32(wait - 1)] == cheapest[np.uint32(wait)]:
            wait -= 1
        market.waited[job, stage] = least_wait + wait * market.terms[0].tick
    book(market, job, first, last, 1)


@inlined
def _move_tolls(market: Market) -> None:
    terms = market.terms[0]
    pace, memory = np.float32(terms.pace), np.float32(1 - FADING * terms.pace)
    (ticks, beyond), per_grain = _tick_and_grain(terms.target, terms.tick), np.float32(1 / terms.tick)
    for stage, count in enumerate(market.lists.machines):
        tolls, booked, machines = market.tolls[stage], market.booked[stage], np.float32(count)
        tolls[ticks] += pace * machines * (1 - beyond * per_grain)  # Part of it lies past the target.
        for index in range(ticks + 1):
            excess = min(MOST_EXCESS, booked[index] * per_grain - machines)
            tolls[index] = max(_ZERO, memory * tolls[index] + pace * excess)
    terms.pace *= terms.cooling


@inlined
def _make_schedule(market: Market) -> None:
    backward = uniform(market.rng) < 0.5
    for stage in range(len(market.booked)):
        for job in range(len(market.round)):
            market.lists.clock[stage, job] = market.waited[job, stage] + market.worked[job, stage + backward]
    settle(market.lists, backward)


@kernel
def negotiate(market: Market, moves: int) -> None:
    terms = market.terms[0]
    for _ in range(moves):
        shift(market.round, terms.turn + below(market.rng, terms.bidders - terms.turn), terms.turn)
        _rebook(market, market.round[terms.turn])
        terms.turn += 1
        if terms.turn == terms.bidders:
            terms.turn, terms.rounds = 0, terms.rounds + 1
            _move_tolls(market)
            if terms.rounds >= 0 and not terms.rounds % ROUNDS_FOR_A_SCHEDULE:
                _make_schedule(market)
