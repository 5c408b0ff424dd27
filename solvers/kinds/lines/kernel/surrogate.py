"""A fast 3-opt local search, with candidate lists and don't-look bits, on a surrogate of one machine.

In the surrogate nothing waits, and the cost is that of the changeovers plus, for each job that ends at C:

    min_price * C + late_min_price * max(0, C - due)

A move exchanges two adjacent pieces of the sequence, and reverses at most one of them.
"""

import math
from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.lines.kernel.data import LEAST_GAIN, Indices
from replan.solvers.search.kernel.jit import Records, compiled, inlined, kernel, record

ROUNDING = 1e-13  # The relative error of a prefix sum.

JOB = record(run_min=np.float64, due=np.float64, late_min_price=np.float64, min_price=np.float64)
STOP = record(
    start=np.float64,
    end=np.float64,
    price_before=np.float64,  # Of all changeovers up to its own,
    reversed_price=np.float64,  # and of those if the sequence were reversed.
    reversed_min=np.float64,  # The reversed changeovers' minutes, with the runs.
    delay_cost=np.float64,  # Of all jobs up to this one,
    delay_min_price=np.float64,  # and how that grows with each minute of delay.
)


class Surrogate(NamedTuple):
    """The simplified problem. Its jobs are the orders that may move, then the machine's start and finish."""

    jobs: Records
    changes: Records  # A `STEP` by job before and job after.
    candidates: Indices  # By job: those worth trying to put after it.


class Tour(NamedTuple):
    sequence: Indices  # From the start to the finish.
    position_of: Indices
    stops: Records  # By position.
    dont_look: Indices  # By job: 1 once its candidates have been tried in vain.
    workspace: Indices


class Piece(NamedTuple):
    start: int
    stop: int
    backwards: bool


class Move(NamedTuple):
    delta: float
    one: Piece
    other: Piece  # It begins where `one` stops.


@inlined
def _cost_of(surrogate: Surrogate, job: int, end: float) -> float:
    order = surrogate.jobs[job]
    return float(order.min_price * end + order.late_min_price * max(0.0, end - order.due))


@compiled
def _add_up(surrogate: Surrogate, tour: Tour, first: int) -> float:
    """Redo the prefix sums from position `first` on. Returns the cost."""
    for position in range(first, len(tour.sequence)):
        before, job = tour.sequence[position - 1], tour.sequence[position]
        ahead, stop, order = tour.stops[position - 1], tour.stops[position], surrogate.jobs[job]
        there, back = surrogate.changes[before, job], surrogate.changes[job, before]
        stop.start, stop.price_before = ahead.end + there.minutes, ahead.price_before + there.price
        stop.end, stop.reversed_price = stop.start + order.run_min, ahead.reversed_price + back.price
        stop.reversed_min = ahead.reversed_min + back.minutes + order.run_min
        stop.delay_cost = ahead.delay_cost + _cost_of(surrogate, job, stop.end)
        slope = order.min_price + (order.late_min_price if stop.end > order.due else 0.0)
        stop.delay_min_price, tour.position_of[job] = ahead.delay_min_price + slope, position
    return float(tour.stops[-1].price_before + tour.stops[-1].delay_cost)


@inlined
def _joined(surrogate: Surrogate, tour: Tour, last: int, piece: Piece) -> tuple[float, float, int]:
    """For a piece put after job `last`: its changeovers' price, its first one's minutes, and its last job."""
    head, tail = tour.stops[piece.start], tour.stops[piece.stop - 1]
    if piece.backwards:
        change = surrogate.changes[last, tour.sequence[piece.stop - 1]]
        return (
            change.price + tail.reversed_price - head.reversed_price,
            change.minutes,
            tour.sequence[piece.start],
        )
    change = surrogate.changes[last, tour.sequence[piece.start]]
    return change.price + tail.price_before - head.price_before, change.minutes, tour.sequence[piece.stop - 1]


@inlined
def _length_min(tour: Tour, piece: Piece) -> float:
    head, tail = tour.stops[piece.start], tour.stops[piece.stop - 1]
    if piece.backwards:
        return float(tail.reversed_min - head.reversed_min + head.end - head.start)
    return float(tail.end - head.start)


@inlined
def _least_delay_cost(tour: Tour, piece: Piece, start: float) -> float:
    """A lower bound on the piece's delay cost. That is convex in `start`, so the tangent is one."""
    if piece.backwards:
        return 0.0
    ahead, tail = tour.stops[piece.start - 1], tour.stops[piece.stop - 1]
    shift_cost = (start - tour.stops[piece.start].start) * (tail.delay_min_price - ahead.delay_min_price)
    return float(max(0.0, tail.delay_cost - ahead.delay_cost + shift_cost))


@inlined
def _delay_cost(surrogate: Surrogate, tour: Tour, piece: Piece, start: float) -> float:
    cost = 0.0
    for position in range(piece.start, piece.stop):
        stop = tour.stops[position]
        if piece.backwards:
            end = start + tour.stops[piece.stop - 1].reversed_min - stop.reversed_min + stop.end - stop.start
        else:
            end = start + stop.end - tour.stops[piece.start].start
        cost += _cost_of(surrogate, tour.sequence[position], end)
    return cost


@inlined
def better_move(surrogate: Surrogate, tour: Tour, best: Move, one: Piece, other: Piece) -> Move:
    """The exchange of `one` and `other` if it beats `best`, and otherwise `best`.

    Cheap lower bounds come first: the changeovers reject most moves, and the tangents most of the others.
    """
    ahead, finish = tour.stops[one.start - 1], tour.stops[len(tour.stops) - 1]
    rest = Piece(other.stop, len(tour.stops), False)
    other_price, other_min, last = _joined(surrogate, tour, tour.sequence[one.start - 1], other)
    one_price, one_min, last = _joined(surrogate, tour, last, one)
    rest_price, rest_min, _ = _joined(surrogate, tour, last, rest)
    delta = other_price + one_price + rest_price - (finish.price_before - ahead.price_before)
    delta -= finish.delay_cost - ahead.delay_cost
    if delta >= best.delta:
        return best
    other_start = ahead.end + other_min
    one_start = other_start + _length_min(tour, other) + one_min
    rest_start = one_start + _length_min(tour, one) + rest_min
    of_other, of_rest = _least_delay_cost(tour, other, other_start), _least_delay_cost(tour, rest, rest_start)
    if delta + _least_delay_cost(tour, one, one_start) + of_other + of_rest >= best.delta:
        return best
    delta += _delay_cost(surrogate, tour, one, one_start)
    if delta + of_other + of_rest >= best.delta:
        return best
    delta += _delay_cost(surrogate, tour, other, other_start)
    if delta + of_rest >= best.delta:
        return best
    delta += _delay_cost(surrogate, tour, rest, rest_start)
    return Move(delta, one, other) if delta < best.delta else best


@inlined
def _best_link(surrogate: Surrogate, tour: Tour, best: Move, cut: int, second: int) -> Move:
    """The best of `best` and the moves that put the job at `second` after the one before `cut`."""
    finish = len(tour.sequence) - 1
    if second < cut:
        for third in range(second + 1, cut):
            best = better_move(surrogate, tour, best, Piece(second, third, False), Piece(third, cut, False))
        for third in range(1, second + 1):
            one, other = Piece(third, second + 1, True), Piece(second + 1, cut, False)
            best = better_move(surrogate, tour, best, one, other)
        return best
    for third in range(second + 1, finish + 1):
        other = Piece(second, third, False)
        best = better_move(surrogate, tour, best, Piece(cut, second, False), other)
        best = better_move(surrogate, tour, best, Piece(cut, second, True), other)
    for third in range(1, cut):
        one = Piece(third, cut, False)
        best = better_move(surrogate, tour, best, one, Piece(cut, second, False))
        best = better_move(surrogate, tour, best, one, Piece(cut, second, True))
    for third in range(cut + 1, second + 1 if second < finish else 0):
        best = better_move(surrogate, tour, best, Piece(cut, third, False), Piece(third, second + 1, True))
    return best


@inlined
def _copy(tour: Tour, piece: Piece, to: int) -> int:
    for index in range(piece.stop - piece.start):
        position = piece.stop - 1 - index if piece.backwards else piece.start + index
        tour.workspace[to + index] = tour.sequence[position]
    return to + piece.stop - piece.start


@compiled
def make(surrogate: Surrogate, tour: Tour, move: Move) -> float:
    """Make the move, and clear the don't-look bits of the jobs beside its cuts. Returns the new cost."""
    for cut in (move.one.start, move.other.start, move.other.stop):
        tour.dont_look[tour.sequence[cut - 1]] = tour.dont_look[tour.sequence[cut]] = 0
    _copy(tour, move.one, _copy(tour, move.other, move.one.start))
    for position in range(move.one.start, move.other.stop):
        tour.sequence[position] = tour.workspace[position]
    return _add_up(surrogate, tour, move.one.start)


@kernel
def local_search(surrogate: Surrogate, tour: Tour, job: int, scans: int) -> tuple[int, int, float]:
    """Scan the jobs in a circle from `job`, and make the best move of each whose don't-look bit is clear.

    Stops when all bits are set, or after `scans` scans. Returns the next job, the scans left, and the cost.
    """
    cost, finish, skipped = _add_up(surrogate, tour, 1), len(tour.sequence) - 1, 0
    while scans > 0 and skipped < finish:
        skipped += 1
        if not tour.dont_look[job]:
            tour.dont_look[job], cut, nothing = 1, tour.position_of[job] + 1, Piece(0, 0, False)
            # One changeover that is forbidden the other way round makes the reversed sums huge and coarse.
            least_gain = max(LEAST_GAIN * (1 + math.fabs(cost)), ROUNDING * tour.stops[finish].reversed_price)
            best, skipped, scans = Move(-least_gain, nothing, nothing), 0, scans - 1
            # Any order may come first, since the first one shapes the whole sequence.
            for rank in range(finish if cut == 1 else surrogate.candidates.shape[1]):
                second = (
                    tour.position_of[rank] if cut == 1 else tour.position_of[surrogate.candidates[job, rank]]
                )
                if second != cut and second != cut - 1:
                    best = _best_link(surrogate, tour, best, cut, second)
            if best.one.stop:
                cost = make(surrogate, tour, best)
        job = (job + 1) % finish
    return job, scans, cost
