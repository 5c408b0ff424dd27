"""Simulated annealing on patterns and plies, with adaptive penalties. It minimises

    holding_price * holding + sum of shortage_price[size] * pieces short + surplus_price * excess surplus

A penalty's price rises while its rule is broken and falls while it holds. So the search may pass through
infeasible markers, but it keeps as its best only those that meet the need.
"""

from replan.solvers.kinds.markers.kernel.moves import (
    change_one,
    change_two,
    copy_marker,
    measure,
    plies_to_cover,
    random_plies,
    set_plies,
    subtract_from_need,
)
from replan.solvers.kinds.markers.kernel.state import SearchState
from replan.solvers.kinds.markers.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import compiled, inlined, kernel
from replan.solvers.search.kernel.rng import below, tolerated_delta, uniform


@inlined
def _shortfalls(state: SearchState) -> tuple[float, int]:
    """The price of the trial need's shortages, and its surplus."""
    shortage, surplus = 0.0, 0
    for size in range(len(state.trial_need)):
        need = state.trial_need[size]
        shortage += state.shortage_prices[size] * max(need, 0)
        surplus += max(-need, 0)
    return shortage, surplus


@inlined
def _penalty(state: SearchState, shortage: float, surplus: int) -> float:
    status = state.status[0]
    return float(
        shortage
        + status.surplus_price * max(0, surplus - status.allowed_surplus)
        + TUNING.surplus_tie_break * surplus
    )


@inlined
def _reset_trial_need(state: SearchState) -> None:
    for size in range(len(state.need)):
        state.trial_need[size] = state.need[size]


@compiled
def _keep_if_best(state: SearchState, surplus: int) -> None:
    """Keep the current markers, which meet the need, if they rank before the best so far."""
    status = state.status[0]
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
    for place in range(len(state.current.rows)):
        copy_marker(state.current, place, state.best, place)


@compiled
def _update_penalties(state: SearchState) -> None:
    """Cools, raises the price of each rule that is broken, and lowers the others."""
    status = state.status[0]
    status.temperature *= status.cooling
    _reset_trial_need(state)
    raised, lowered = TUNING.shortage_price_factors
    for size in range(len(state.need)):
        price = state.shortage_prices[size] * (raised if state.need[size] > 0 else lowered)
        state.shortage_prices[size] = min(
            max(price, TUNING.shortage_price_range[0]), TUNING.shortage_price_range[1]
        )
    shortage, surplus = _shortfalls(state)
    if status.found:
        status.allowed_surplus = max(status.max_surplus, status.best_surplus - status.squeeze)
    raised, lowered = TUNING.surplus_price_factors
    price = status.surplus_price * (raised if surplus > status.allowed_surplus else lowered)
    status.surplus_price = min(max(price, TUNING.surplus_price_range[0]), TUNING.surplus_price_range[1])
    status.penalty = _penalty(state, shortage, surplus)


@inlined
def _choose_plies(state: SearchState, touched: int) -> None:
    """Perhaps give the first marker random plies, and the others the fewest that cover the need."""
    draw, chosen = uniform(state.rng), 0
    if draw < TUNING.plies_shares[0]:
        set_plies(state, 0, random_plies(state))
        chosen = 1
    if draw < TUNING.plies_shares[1]:
        for place in range(touched - 1, chosen - 1, -1):
            set_plies(state, place, plies_to_cover(state, place, 0, state.trial.rows[place].count))


@inlined
def _try_move(state: SearchState) -> None:
    status, current, trial = state.status[0], state.current, state.trial
    places = below(state.rng, len(current.rows)), below(state.rng, len(current.rows))
    touched = 2 if places[0] != places[1] and uniform(state.rng) < TUNING.two_marker_share else 1
    for each in range(touched):
        copy_marker(current, places[each], trial, each)
    if touched == 1:
        change_one(state)
    else:
        change_two(state)
    for each in range(touched):
        if not measure(state, trial, each):
            return
    _reset_trial_need(state)
    for each in range(touched):
        subtract_from_need(state, current, places[each], -trial.rows[each].plies)
        subtract_from_need(state, trial, each, trial.rows[each].plies)
    _choose_plies(state, touched)
    holding_delta, more_markers = 0.0, 0
    for each in range(touched):
        old, new = current.rows[places[each]], trial.rows[each]
        holding_delta += new.plies * new.wait_s - old.plies * old.wait_s
        more_markers += int(new.count > 0) - int(old.count > 0)
    shortage, surplus = _shortfalls(state)
    penalty = _penalty(state, shortage, surplus)
    delta = status.holding_price * holding_delta + penalty - status.penalty
    if delta > TUNING.hopeless_delta * status.temperature:
        return
    if delta > 0 and delta > tolerated_delta(state.rng, status.temperature):
        return
    for each in range(touched):
        copy_marker(trial, each, current, places[each])
    for size in range(len(state.need)):
        state.need[size] = state.trial_need[size]
    status.holding += holding_delta
    status.markers += more_markers
    status.penalty = penalty
    if shortage == 0:
        _keep_if_best(state, surplus)


@kernel
def anneal(state: SearchState, moves: int) -> None:
    """Make `moves` moves. The first call also measures the starting markers."""
    status = state.status[0]
    if moves and not status.moves:
        for place in range(len(state.current.rows)):
            row = state.current.rows[place]
            measure(state, state.current, place)
            status.holding += row.plies * row.wait_s
            status.markers += row.count > 0
    for _ in range(moves):
        if status.moves % TUNING.moves_per_step == 0:
            _update_penalties(state)
        status.moves += 1
        _try_move(state)
