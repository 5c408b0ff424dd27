"""Which tanks take a batch, and which one a filler draws from next."""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.filling.kernel.data import EMPTIEST, FULLEST, NONE
from replan.solvers.kinds.filling.kernel.timing import EMPTY_KG, SHORTEST_DRAW_MIN
from replan.solvers.kinds.filling.mixing.kernel.data import ROUNDING_KG, TANK_WASH, Room
from replan.solvers.kinds.filling.mixing.kernel.floor import (
    DISCARD,
    FILL,
    Floor,
    link,
    new_row,
    unlink,
    wash_min,
)
from replan.solvers.model.calendar import DAY_MIN
from replan.solvers.search.kernel.jit import Records, inlined

KEEP_ALL, DISCARD_SPARE, DISCARD_ANY = range(3)
"""What may be thrown away to free a tank. Paste that is too old, and the last drops, always may."""
DISCARD_MIN = 1.0  # So that two batches never go into one tank at the same moment.
LAST_DROPS = 0.005  # Of a tank's capacity.
UNPIPED_MIN, NEEDED_MIN, IRREPLACEABLE_MIN = 1e4, 1e7, 1e9  # Each is worse than any amount of the one before.


class Pumping(NamedTuple):
    """A batch that looks for tanks."""

    formula: int
    mixer: int
    firm: int
    expected: int
    machine: int  # The filler that waits for it, if any.
    kg: float
    least_kg: float  # It may be made this small for want of tanks.
    own_kg: float  # What that filler needs of it.
    surplus_kg: float  # What no order needs of it.
    mixed: float
    own_tank: bool
    may_discard: int
    first_kept: int  # The tanks that the previous plan gave it, in `kept_tanks`.
    last_kept: int
    kept_until: float  # It may wait until then for one of them at no loss.


@inlined
def _discard_min(room: Room, floor: Floor, tank: int, pumping: Pumping) -> float:
    """What speaks against emptying the tank for the batch. Infinite if that is not allowed."""
    lot = floor.lots[tank]
    balance = floor.balances[lot.formula]
    is_spare = balance.stock_kg - lot.kg >= balance.demand_kg - EMPTY_KG
    if not (is_spare | (lot.expires <= pumping.mixed) | (pumping.may_discard == DISCARD_ANY)):
        return np.inf
    if lot.expires <= pumping.mixed:
        return 1.0
    amount = float(lot.kg / room.typical_tank_kg)
    if not is_spare:
        return (NEEDED_MIN if room.formulas[lot.formula].largest_kg else IRREPLACEABLE_MIN) * (1 + amount)
    if pumping.may_discard == KEEP_ALL and lot.kg > LAST_DROPS * room.tanks[tank].capacity_kg:
        return np.inf
    return room.weights.discard * (0.5 + amount)


@inlined
def _list_offers(room: Room, floor: Floor, pumping: Pumping) -> int:
    """Writes `floor.offers`: each tank that could take some of the batch. Returns how many there are."""
    weights, reach, count = room.weights, room.mixers[pumping.mixer].reach, 0
    floor.first_free[0] = np.inf
    for index in range(len(room.tanks)):
        lot, tank = floor.lots[index], room.tanks[index]
        score, ready = 0.0, lot.free
        if lot.kg > 0:
            score = _discard_min(room, floor, index, pumping)
            if score == np.inf:
                continue
            ready = max(ready, lot.expires) if lot.expires <= pumping.mixed else ready
            ready = max(ready, lot.pumped + DISCARD_MIN)
        if not room.reaches[reach, index]:
            continue
        washing_min = wash_min(room, TANK_WASH, tank.wash_min, lot.formula, pumping.formula)
        score += weights.tank_wash * washing_min
        score += weights.poor_piping * (1 - room.piped_share[pumping.formula, tank.piping])
        ready += washing_min
        offer, is_kept = floor.offers[count], False
        for kept in range(pumping.first_kept, pumping.last_kept):
            is_kept |= room.kept_tanks[kept] == index
        if is_kept:
            score -= weights.kept_tank + max(0.0, min(ready, pumping.kept_until) - pumping.mixed)
        elif (
            tank.kept_for != NONE and tank.kept_for >= floor.mixers[room.firm[tank.kept_for].mixer].next_firm
        ):
            score += weights.kept_tank
        offer.tank, offer.capacity_kg, offer.is_kept = index, tank.capacity_kg, is_kept
        offer.ready, offer.score = ready, score
        offer.is_unpiped = pumping.machine != NONE and not room.feeds[pumping.machine, index]
        if lot.kg == 0 and not offer.is_unpiped:
            floor.first_free[0] = min(floor.first_free[0], ready)
        count += 1
    return count


@inlined
def _best_offer(
    room: Room, floor: Floor, offers: int, wanted_kg: float, clock: float, unpiped_min: float
) -> tuple[int, float]:
    """For the next `wanted_kg` of a batch that could be pumped at `clock`. Also returns its score."""
    weights, per_kg = room.weights, room.weights.spare_room / room.typical_tank_kg
    best, best_score = NONE, np.inf
    for index in range(offers):
        offer = floor.offers[index]
        score = offer.score + (unpiped_min if offer.is_unpiped else 0.0)
        score += max(offer.ready - clock, weights.idle * min(clock - offer.ready, DAY_MIN))
        score += per_kg * abs(offer.capacity_kg - wanted_kg)
        score += weights.further_tank * (offer.capacity_kg < wanted_kg - EMPTY_KG)
        if score < best_score:
            best, best_score = index, score
    return best, best_score


@inlined
def choose_tanks(room: Room, floor: Floor, pumping: Pumping) -> tuple[int, float, float]:
    """Writes `floor.parts`. Returns how many there are, or 0; their kg; and when all are free and washed."""
    count, placed_kg, room_kg, clock = 0, 0.0, 0.0, pumping.mixed
    offers = _list_offers(room, floor, pumping)
    while placed_kg < pumping.kg - EMPTY_KG or not count:
        is_own = placed_kg < pumping.own_kg - EMPTY_KG
        wanted_kg = (pumping.own_kg if is_own and pumping.own_tank else pumping.kg) - placed_kg
        must_feed = not count and pumping.firm == NONE
        unpiped_min = np.inf if must_feed else UNPIPED_MIN * is_own
        is_for_surplus = not count and pumping.surplus_kg > ROUNDING_KG and room.weights.parks_surplus
        fitted_kg = (
            pumping.surplus_kg if is_for_surplus else wanted_kg
        )  # It will stay long, so in a small tank.
        best, score = _best_offer(room, floor, offers, fitted_kg, clock, unpiped_min)
        if best == NONE:
            break
        tank, ready = floor.offers[best].tank, floor.offers[best].ready
        if count and room_kg >= pumping.least_kg - EMPTY_KG:
            patience_min = room.weights.shrink_after_min if room_kg < pumping.own_kg else 1.0
            is_in_time = floor.offers[best].is_kept and ready <= pumping.kept_until
            if (
                (ready > clock + patience_min and not is_in_time)
                or score >= UNPIPED_MIN
                or floor.lots[tank].kg > 0
            ):
                break
        part = floor.parts[count]
        part.tank, part.kg = tank, min(wanted_kg, room.tanks[tank].capacity_kg)
        part.is_own, part.is_kept = is_own and pumping.own_tank, floor.offers[best].is_kept
        floor.offers[best].score = np.inf
        count, placed_kg, clock = count + 1, placed_kg + part.kg, max(clock, ready)
        room_kg += room.tanks[tank].capacity_kg
    for index in range(count):  # What found no tank of its own joins the rest.
        part = floor.parts[index]
        more_kg = min(pumping.kg - placed_kg, room.tanks[part.tank].capacity_kg - part.kg)
        part.kg += more_kg
        placed_kg += more_kg
    return (count if placed_kg >= pumping.least_kg - EMPTY_KG else 0), placed_kg, clock


@inlined
def fill_tanks(
    room: Room, floor: Floor, log: Records, count: int, formula: int, order: int, pumped: float
) -> None:
    """Book the first `count` of `floor.parts` for the next batch."""
    totals, recipe = floor.totals[0], room.formulas[formula]
    for index in range(count - 1, -1, -1):
        part = floor.parts[index]
        lot = floor.lots[part.tank]
        washing_min = wash_min(room, TANK_WASH, room.tanks[part.tank].wash_min, lot.formula, formula)
        if lot.kg > 0:
            row = new_row(floor, log, DISCARD)
            row.tank, row.batch, row.formula = part.tank, lot.batch, lot.formula
            row.kg, row.minutes = lot.kg, washing_min
            totals.cost += room.prices.discard_kg * lot.kg
            floor.balances[lot.formula].stock_kg -= lot.kg * (lot.expires > 0)
            unlink(floor, part.tank)
        row = new_row(floor, log, FILL)
        row.tank, row.batch, row.kg, row.minutes = part.tank, totals.batches, part.kg, washing_min
        totals.cost += room.prices.wash_min * washing_min
        lot.kg, lot.formula, lot.batch, lot.owner = (
            part.kg,
            formula,
            totals.batches,
            order if part.is_own else NONE,
        )
        lot.free, lot.expires = pumped + recipe.qc_hold_min, pumped + recipe.stand_min
        lot.pumped = pumped
        link(floor, part.tank)


@inlined
def _tank_for_the_rest(room: Room, floor: Floor, formula: int) -> int:
    """The smallest that holds all the paste that no order needs. Drawn last, it alone stays occupied."""
    balance = floor.balances[formula]
    spare_kg, best, tank = balance.stock_kg - balance.demand_kg, NONE, balance.first_tank
    while tank != NONE and spare_kg > ROUNDING_KG and room.weights.parks_surplus:
        is_smaller = best == NONE or room.tanks[tank].capacity_kg < room.tanks[best].capacity_kg
        if is_smaller and floor.lots[tank].kg >= spare_kg - ROUNDING_KG:
            best = tank
        tank = floor.lots[tank].next_tank
    return best


@inlined
def next_tank(
    room: Room, floor: Floor, formula: int, machine: int, order: int, rule: int, clock: float
) -> tuple[int, float]:
    """The tank that can feed the machine soonest, and when. Between equals, the order's tank rule decides."""
    sign = 1.0 if rule == EMPTIEST else -1.0 if rule == FULLEST else 0.0
    best, best_from, best_key = NONE, np.inf, np.inf
    tank, last = floor.balances[formula].first_tank, _tank_for_the_rest(room, floor, formula)
    while tank != NONE:
        lot = floor.lots[tank]
        usable_from = max(clock, lot.free)
        if room.feeds[machine, tank] and lot.expires > usable_from + SHORTEST_DRAW_MIN:
            key = -np.inf if lot.owner == order else np.inf if tank == last else sign * lot.kg
            if usable_from < best_from or (usable_from == best_from and key <= best_key):
                best, best_from, best_key = tank, usable_from, key
        tank = lot.next_tank
    return best, best_from
