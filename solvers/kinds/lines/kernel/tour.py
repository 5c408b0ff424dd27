"""A fast 3-opt descent on a sketch of one machine, on which nothing waits and only delay has a price.

Two adjacent pieces of the sequence trade places, and at most one of them is turned round.
"""

import math
from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.lines.kernel.shop import LEAST_GAIN, Indices
from replan.solvers.search.kernel.jit import Records, compiled, inlined, kernel, record

ROUNDING = 1e-13  # Of a running sum.

JOB = record(run_min=np.float64, due=np.float64, late_min_price=np.float64, min_price=np.float64)
STOP = record(
    start=np.float64,
    end=np.float64,
    price_before=np.float64,  # Of all changeovers up to its own,
    turned_price=np.float64,  # and of those if the sequence were turned round.
    turned_min=np.float64,  # With the runs.
    delay_cost=np.float64,  # Of all jobs up to this one,
    delay_min_price=np.float64,  # and how that grows with each minute of delay.
)


class Sketch(NamedTuple):
    """The jobs are the free orders, then the machine's start and its finish."""

    jobs: Records
    changes: Records  # A `STEP` by job before and job after.
    followers: Indices  # By job: those worth trying to put after it.


class Tour(NamedTuple):
    sequence: Indices  # From the start to the finish.
    position_of: Indices
    stops: Records  # By position.
    restless: Indices  # By job: 1 while its followers remain to be tried.
    spare: Indices


class Piece(NamedTuple):
    start: int
    stop: int
    backwards: bool


class Move(NamedTuple):
    rise: float
    one: Piece
    other: Piece  # It begins where `one` stops.


@inlined
def _cost_of(sketch: Sketch, job: int, end: float) -> float:
    order = sketch.jobs[job]
    return float(order.min_price * end + order.late_min_price * max(0.0, end - order.due))


@compiled
def _add_up(sketch: Sketch, tour: Tour, first: int) -> float:
    for position in range(first, len(tour.sequence)):
        before, job = tour.sequence[position - 1], tour.sequence[position]
        ahead, stop, order = tour.stops[position - 1], tour.stops[position], sketch.jobs[job]
        there, back = sketch.changes[before, job], sketch.changes[job, before]
        stop.start, stop.price_before = ahead.end + there.minutes, ahead.price_before + there.price
        stop.end, stop.turned_price = stop.start + order.run_min, ahead.turned_price + back.price
        stop.turned_min = ahead.turned_min + back.minutes + order.run_min
        stop.delay_cost = ahead.delay_cost + _cost_of(sketch, job, stop.end)
        slope = order.min_price + (order.late_min_price if stop.end > order.due else 0.0)
        stop.delay_min_price, tour.position_of[job] = ahead.delay_min_price + slope, position
    return float(tour.stops[-1].price_before + tour.stops[-1].delay_cost)


@inlined
def _joined(sketch: Sketch, tour: Tour, last: int, piece: Piece) -> tuple[float, float, int]:
    """After job `last`: the price of all the piece's changeovers, the minutes of its first, its last job."""
    head, tail = tour.stops[piece.start], tour.stops[piece.stop - 1]
    if piece.backwards:
        change = sketch.changes[last, tour.sequence[piece.stop - 1]]
        return (
            change.price + tail.turned_price - head.turned_price,
            change.minutes,
            tour.sequence[piece.start],
        )
    change = sketch.changes[last, tour.sequence[piece.start]]
    return change.price + tail.price_before - head.price_before, change.minutes, tour.sequence[piece.stop - 1]


@inlined
def _length_min(tour: Tour, piece: Piece) -> float:
    head, tail = tour.stops[piece.start], tour.stops[piece.stop - 1]
    if piece.backwards:
        return float(tail.turned_min - head.turned_min + head.end - head.start)
    return float(tail.end - head.start)


@inlined
def _least_delay_cost(tour: Tour, piece: Piece, start: float) -> float:
    """The cost is convex in the piece's start, so its tangent is a bound."""
    if piece.backwards:
        return 0.0
    ahead, tail = tour.stops[piece.start - 1], tour.stops[piece.stop - 1]
    shift_cost = (start - tour.stops[piece.start].start) * (tail.delay_min_price - ahead.delay_min_price)
    return float(max(0.0, tail.delay_cost - ahead.delay_cost + shift_cost))


@inlined
def _delay_cost(sketch: Sketch, tour: Tour, piece: Piece, start: float) -> float:
    cost = 0.0
    for position in range(piece.start, piece.stop):
        stop = tour.stops[position]
        if piece.backwards:
            end = start + tour.stops[piece.stop - 1].turned_min - stop.turned_min + stop.end - stop.start
        else:
            end = start + stop.end - tour.stops[piece.start].start
        cost += _cost_of(sketch, tour.sequence[position], end)
    return cost


@inlined
def better_move(sketch: Sketch, tour: Tour, best: Move, one: Piece, other: Piece) -> Move:
    """That trade if it beats `best`. Most fail on their changeovers, and most others on the tangents."""
    ahead, finish = tour.stops[one.start - 1], tour.stops[len(tour.stops) - 1]
    rest = Piece(other.stop, len(tour.stops), False)
    other_price, other_min, last = _joined(sketch, tour, tour.sequence[one.start - 1], other)
    one_price, one_min, last = _joined(sketch, tour, last, one)
    rest_price, rest_min, _ = _joined(sketch, tour, last, rest)
    rise = other_price + one_price + rest_price - (finish.price_before - ahead.price_before)
    rise -= finish.delay_cost - ahead.delay_cost
    if rise >= best.rise:
        return best
    other_start = ahead.end + other_min
    one_start = other_start + _length_min(tour, other) + one_min
    rest_start = one_start + _length_min(tour, one) + rest_min
    of_other, of_rest = _least_delay_cost(tour, other, other_start), _least_delay_cost(tour, rest, rest_start)
    if rise + _least_delay_cost(tour, one, one_start) + of_other + of_rest >= best.rise:
        return best
    rise += _delay_cost(sketch, tour, one, one_start)
    if rise + of_other + of_rest >= best.rise:
        return best
    rise += _delay_cost(sketch, tour, other, other_start)
    if rise + of_rest >= best.rise:
        return best
    rise += _delay_cost(sketch, tour, rest, rest_start)
    return Move(rise, one, other) if rise < best.rise else best


@inlined
def _best_link(sketch: Sketch, tour: Tour, best: Move, cut: int, second: int) -> Move:
    """Of all moves that put the job at `second` after the one before `cut`, wherever the third cut lies."""
    finish = len(tour.sequence) - 1
    if second < cut:
        for third in range(second + 1, cut):
            best = better_move(sketch, tour, best, Piece(second, third, False), Piece(third, cut, False))
        for third in range(1, second + 1):
            one, other = Piece(third, second + 1, True), Piece(second + 1, cut, False)
            best = better_move(sketch, tour, best, one, other)
        return best
    for third in range(second + 1, finish + 1):
        other = Piece(second, third, False)
        best = better_move(sketch, tour, best, Piece(cut, second, False), other)
        best = better_move(sketch, tour, best, Piece(cut, second, True), other)
    for third in range(1, cut):
        one = Piece(third, cut, False)
        best = better_move(sketch, tour, best, one, Piece(cut, second, False))
        best = better_move(sketch, tour, best, one, Piece(cut, second, True))
    for third in range(cut + 1, second + 1 if second < finish else 0):
        best = better_move(sketch, tour, best, Piece(cut, third, False), Piece(third, second + 1, True))
    return best


@inlined
def _copy(tour: Tour, piece: Piece, to: int) -> int:
    for index in range(piece.stop - piece.start):
        position = piece.stop - 1 - index if piece.backwards else piece.start + index
        tour.spare[to + index] = tour.sequence[position]
    return to + piece.stop - piece.start


@compiled
def make(sketch: Sketch, tour: Tour, move: Move) -> float:
    """Returns the new cost. The jobs beside the cuts become restless."""
    for cut in (move.one.start, move.other.start, move.other.stop):
        tour.restless[tour.sequence[cut - 1]] = tour.restless[tour.sequence[cut]] = 1
    _copy(tour, move.one, _copy(tour, move.other, move.one.start))
    for position in range(move.one.start, move.other.stop):
        tour.sequence[position] = tour.spare[position]
    return _add_up(sketch, tour, move.one.start)


@kernel
def settle(sketch: Sketch, tour: Tour, job: int, scans: int) -> tuple[int, int, float]:
    """From `job` on and round, make each restless job's best move, until none is left or `scans` are done.

    Returns the next job, the scans not used, and the cost.
    """
    cost, finish, calm = _add_up(sketch, tour, 1), len(tour.sequence) - 1, 0
    while scans > 0 and calm < finish:
        calm += 1
        if tour.restless[job]:
            tour.restless[job], cut, nothing = 0, tour.position_of[job] + 1, Piece(0, 0, False)
            # One changeover that is forbidden the other way round makes the turned sums huge, and coarse.
            least_gain = max(LEAST_GAIN * (1 + math.fabs(cost)), ROUNDING * tour.stops[finish].turned_price)
            best, calm, scans = Move(-least_gain, nothing, nothing), 0, scans - 1
            # Any order may come first, as that decides the lie of the whole plan.
            for rank in range(finish if cut == 1 else sketch.followers.shape[1]):
                second = tour.position_of[rank] if cut == 1 else tour.position_of[sketch.followers[job, rank]]
                if second != cut and second != cut - 1:
                    best = _best_link(sketch, tour, best, cut, second)
            if best.one.stop:
                cost = make(sketch, tour, best)
        job = (job + 1) % finish
    return job, scans, cost
