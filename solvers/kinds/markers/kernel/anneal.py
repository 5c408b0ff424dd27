"""Annealing over patterns and plies. Shortage and surplus are allowed on the way, at prices that adapt."""

from replan.solvers.kinds.markers.kernel.moves import (
    book,
    change_one,
    change_two,
    copy_marker,
    measure,
    plies_by_chance,
    plies_to_cover,
    set_plies,
)
from replan.solvers.kinds.markers.kernel.walk import Walk
from replan.solvers.search.kernel.jit import compiled, inlined, kernel
from replan.solvers.search.kernel.rng import below, tolerated_delta, uniform

MOVES_PER_STEP = 64
TIE_BREAK = 1e-3  # The price of any surplus, within its cap or not.
SHORTAGE_PRICES = (1.0, 1000.0)
SURPLUS_PRICES = (0.05, 100.0)
HOPELESS = 12  # A rise of so many temperatures is not worth a draw.


@inlined
def _shortfalls(walk: Walk) -> tuple[float, int]:
    """The price of the trial need's shortages, and its surplus."""
    shortage, surplus = 0.0, 0
    for size in range(len(walk.trial_need)):
        need = walk.trial_need[size]
        shortage += walk.shortage_prices[size] * max(need, 0)
        surplus += max(-need, 0)
    return shortage, surplus


@inlined
def _penalty(walk: Walk, shortage: float, surplus: int) -> float:
    status = walk.status[0]
    return float(
        shortage + status.surplus_price * max(0, surplus - status.allowed_surplus) + TIE_BREAK * surplus
    )


@inlined
def _reset_trial_need(walk: Walk) -> None:
    for size in range(len(walk.need)):
        walk.trial_need[size] = walk.need[size]


@compiled
def _keep_if_best(walk: Walk, surplus: int) -> None:
    """The current markers meet the need."""
    status = walk.status[0]
    cap, most = status.max_markers, status.max_surplus
    if status.found:
        for own, best in (
            (float(max(status.markers, cap)), float(max(status.best_markers, cap))),
            (float(max(surplus, most)), float(max(status.best_surplus, most))),
            (status.holding, status.best_holding),
            (float(surplus), float(status.best_surplus)),
            (status.markers + 0.5, float(status.best_markers)),  # An equal plan is no better.
        ):
            if own > best:
                return
            if own < best:
                break
    status.found, status.best_holding = True, status.holding
    status.best_markers, status.best_surplus = status.markers, surplus
    for place in range(len(walk.current.rows)):
        copy_marker(walk.current, place, walk.best, place)


@compiled
def _step(walk: Walk) -> None:
    """Cools, raises the price of each rule that is broken, and lowers the others."""
    status = walk.status[0]
    status.temperature *= status.cooling
    _reset_trial_need(walk)
    for size in range(len(walk.need)):
        price = walk.shortage_prices[size] * (1.1 if walk.need[size] > 0 else 0.998)
        walk.shortage_prices[size] = min(max(price, SHORTAGE_PRICES[0]), SHORTAGE_PRICES[1])
    shortage, surplus = _shortfalls(walk)
    if status.found:
        status.allowed_surplus = max(status.max_surplus, status.best_surplus - status.squeeze)
    price = status.surplus_price * (1.02 if surplus > status.allowed_surplus else 0.98)
    status.surplus_price = min(max(price, SURPLUS_PRICES[0]), SURPLUS_PRICES[1])
    status.penalty = _penalty(walk, shortage, surplus)


@inlined
def _choose_plies(walk: Walk, touched: int) -> None:
    """The first marker may get new plies by chance. Then the others may get the fewest that do."""
    draw, settled = uniform(walk.rng), 0
    if draw < 0.25:
        set_plies(walk, 0, plies_by_chance(walk))
        settled = 1
    if draw < 0.55:
        for place in range(touched - 1, settled - 1, -1):
            set_plies(walk, place, plies_to_cover(walk, place, 0, walk.trial.rows[place].count))


@inlined
def _try_move(walk: Walk) -> None:
    status, current, trial = walk.status[0], walk.current, walk.trial
    places = below(walk.rng, len(current.rows)), below(walk.rng, len(current.rows))
    touched = 2 if places[0] != places[1] and uniform(walk.rng) < 0.6 else 1
    for each in range(touched):
        copy_marker(current, places[each], trial, each)
    if touched == 1:
        change_one(walk)
    else:
        change_two(walk)
    for each in range(touched):
        if not measure(walk, trial, each):
            return
    _reset_trial_need(walk)
    for each in range(touched):
        book(walk, current, places[each], -trial.rows[each].plies)
        book(walk, trial, each, trial.rows[each].plies)
    _choose_plies(walk, touched)
    holding_rise, more_markers = 0.0, 0
    for each in range(touched):
        old, new = current.rows[places[each]], trial.rows[each]
        holding_rise += new.plies * new.wait_s - old.plies * old.wait_s
        more_markers += int(new.count > 0) - int(old.count > 0)
    shortage, surplus = _shortfalls(walk)
    penalty = _penalty(walk, shortage, surplus)
    rise = status.holding_price * holding_rise + penalty - status.penalty
    if rise > HOPELESS * status.temperature:
        return
    if rise > 0 and rise > tolerated_delta(walk.rng, status.temperature):
        return
    for each in range(touched):
        copy_marker(trial, each, current, places[each])
    for size in range(len(walk.need)):
        walk.need[size] = walk.trial_need[size]
    status.holding += holding_rise
    status.markers += more_markers
    status.penalty = penalty
    if shortage == 0:
        _keep_if_best(walk, surplus)


@kernel
def anneal(walk: Walk, moves: int) -> None:
    """Before its first move, a walk takes stock of its markers."""
    status = walk.status[0]
    if moves and not status.moves:
        for place in range(len(walk.current.rows)):
            row = walk.current.rows[place]
            measure(walk, walk.current, place)
            status.holding += row.plies * row.wait_s
            status.markers += row.count > 0
    for _ in range(moves):
        if status.moves % MOVES_PER_STEP == 0:
            _step(walk)
        status.moves += 1
        _try_move(walk)
