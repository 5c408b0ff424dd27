"""Reading a machine's running total as differences, and judging each reading by what it could have made.

A reading can have several explanations: the counter went on, wrapped or was reset, or the message is late.
Those that need more output than the machine could have had are ruled out, and of the rest the one nearest to
its usual output is taken. What else it could have been is remembered, so that the next reading can undo a
wrong choice.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from replan.daemon.core.stored import stored_by_name

JITTER_MIN = 1.0
"""A message's time may be this far from the moment at which the counter was read."""
JITTER_PIECES = 2
BACKLOG_HALF_LIFE_S = 45
"""After an outage, queued readings arrive together. They share what could have been made in the silence."""
LONGEST_STEP_MIN = 60
"""A counter that rises by the case or pallet may stand still this long while its machine runs."""
LATE_MESSAGE_MIN = 15
"""A fall by less than this much output is a late message, until later readings confirm it."""
CONFIRMED_AFTER_MIN = 5
NEAR_ITS_LIMIT = 1 / 16
"""A counter that starts again from within this share of its limit has wrapped, and was not reset."""

# The lowest value and the number of values of unsigned and signed counters, and of signed ones that skip
# their negative half.
WORD_RANGES = tuple(
    (lowest, size)
    for bits in (16, 32)
    for lowest, size in ((0, 2**bits), (-(2 ** (bits - 1)), 2**bits), (0, 2 ** (bits - 1)))
)
ERROR_VALUES = frozenset(lowest + size - 1 for lowest, size in WORD_RANGES)
"""What gateways send for a register that they could not read."""

Explanation = Literal["unchanged", "rise", "wrap", "reset", "correction", "return", "jump", "late", "wild"]


@stored_by_name
class CounterReading(NamedTuple):
    """`run_min` is all the running time that the machine had behind it when the reading was taken."""

    value: float
    at: float
    run_min: float = 0.0


@stored_by_name
class Alternative(NamedTuple):
    """Where the counter may really stand. To go on from there, `booked` must be taken back."""

    reading: CounterReading
    booked: float = 0.0


@stored_by_name
class CounterState(NamedTuple):
    """`last` was believed, and rose by `step`. `spare` more could have been made by then.

    `former` is where it stood before it fell or jumped, and `doubted` the last reading that was not believed.
    """

    last: CounterReading
    step: float = 0.0
    spare: float = 0.0
    former: Alternative | None = None
    doubted: Alternative | None = None


class Capacity(NamedTuple):
    """What the machine can make, in the counter's unit.

    `estimated` is what it is thought to have made since `last`. `room` is what its order still needs: a
    total for one order may rise by that much at any speed, and may be corrected downwards. A rise beyond
    `needed` that the machine's running time does not explain must be confirmed by the next reading.
    `running_since` is when its present run began: infinity if it is not running, and 0 if it does not say.
    """

    top_per_min: float
    usual_per_min: float
    estimated: float = 0.0
    is_running: bool = False
    room: float | None = None
    needed: float = math.inf
    running_since: float = 0.0

    def most(self, since: CounterReading, until: CounterReading) -> float:
        return self.top_per_min * (max(0.0, until.at - since.at) / 60 + JITTER_MIN) + JITTER_PIECES

    def most_while_running(self, since: CounterReading, until: CounterReading) -> float:
        """`run_min` leaves out the hours that the calendar has closed, in which a machine may yet run."""
        minutes = max(0.0, until.run_min - since.run_min, (until.at - max(since.at, self.running_since)) / 60)
        return self.top_per_min * (minutes + JITTER_MIN) + JITTER_PIECES

    def usual(self, since: CounterReading, until: CounterReading) -> float:
        return self.usual_per_min * max(0.0, until.run_min - since.run_min)


class Verdict(NamedTuple):
    """`made` is what to book for the reading. It is negative where something is taken back."""

    counter: CounterState
    explanation: Explanation
    made: float = 0.0

    @property
    def is_believed(self) -> bool:
        return self.explanation not in ("late", "wild")

    @property
    def is_exact(self) -> bool:
        """Whether the counter has shown all that was made. If not, `made` is partly an estimate."""
        return self.explanation not in ("late", "wild", "reset", "jump")


class _Candidate(NamedTuple):
    misfit: float
    explanation: Explanation
    made: float


def weigh(
    counter: CounterState, new: CounterReading, capacity: Capacity, limit: float | None = None
) -> Verdict:
    """What a new reading means. `limit` is the value at which the counter is known to return to 0."""
    last = counter.last
    if new.value == last.value:
        return Verdict(_standing_still(counter, new, capacity), "unchanged")
    spare = counter.spare * 0.5 ** (max(0.0, new.at - last.at) / BACKLOG_HALF_LIFE_S)
    candidates = (
        [] if limit and abs(new.value) > limit else _explanations(counter, new, capacity, spare, limit)
    )
    _, explanation, made = min(candidates, key=lambda c: c.misfit, default=_Candidate(0.0, "wild", 0.0))
    if explanation in ("late", "wild"):
        if not (counter.doubted and counter.doubted.reading.value == new.value):
            counter = counter._replace(doubted=Alternative(new, -made))
        return Verdict(counter, explanation)
    could = spare + capacity.top_per_min * (new.at - last.at) / 60 if capacity.top_per_min < math.inf else 0.0
    former: Alternative | None = Alternative(last, made)
    if explanation == "rise":
        former = _former_after_rise(counter, new, capacity)
    return Verdict(CounterState(new, max(0.0, made), max(0.0, could - abs(made)), former), explanation, made)


def _former_after_rise(counter: CounterState, new: CounterReading, capacity: Capacity) -> Alternative | None:
    """A rise at about the usual speed settles where the counter stands. Any other may have to be undone."""
    last, former, rise = counter.last, counter.former, new.value - counter.last.value
    if rise > capacity.most_while_running(last, new):
        return Alternative(last, rise) if capacity.needed < math.inf else None
    if former and rise < capacity.usual(last, new) / 2:
        return former._replace(booked=former.booked + rise)
    return None


def _standing_still(counter: CounterState, new: CounterReading, capacity: Capacity) -> CounterState:
    last = counter.last
    if capacity.is_running:
        new = last._replace(at=max(last.at, new.at - LONGEST_STEP_MIN * 60))
    return CounterState(new, counter.step, counter.spare if new.at == last.at else 0.0, counter.former)


def _explanations(
    counter: CounterState, new: CounterReading, capacity: Capacity, spare: float, limit: float | None
) -> Iterator[_Candidate]:
    """Those that the machine's speed allows. Of two that fit equally well, the earlier is taken."""
    last, rise = counter.last, new.value - counter.last.value
    most, usual = capacity.most(last, new), capacity.usual(last, new)
    returns = list(_rises_from(counter.former, new, capacity, limit))
    yield from (_Candidate(misfit, "return", made) for misfit, made, _ in returns)
    yield from _confirmations(counter.doubted, new, capacity, limit)

    fits_order = capacity.room is not None and rise <= capacity.room and new.value not in ERROR_VALUES
    most_running = capacity.most_while_running(last, new) + spare
    is_repeated = any(_rises_from(counter.doubted, new, capacity, limit))
    most_unconfirmed = math.inf if is_repeated else max(most_running, capacity.needed + JITTER_PIECES)
    if 0 < rise <= most_unconfirmed and (rise <= most + spare or fits_order):
        yield _Candidate(abs(rise - usual), "rise", rise)
    for made, was_near in _wraps(last.value, new.value, limit):
        if made <= min(most + spare, most_unconfirmed):
            is_certain = was_near and new.value and made <= most_running
            yield _Candidate(0.0 if is_certain else abs(made - usual), "wrap", made)
    if 0 <= new.value <= most and (rise < 0 or last.value < 0):
        # What was made between the last reading and the reset was never shown, so its estimate stands.
        yield _Candidate(abs(new.value - usual), "reset", max(new.value, capacity.estimated))
    if capacity.room is not None and rise < 0:
        yield _Candidate(usual - rise, "correction", rise)
    if capacity.room is None and new.value and not returns:
        falls = (
            [-rise] if rise < 0 else [fall for fall, _ in _wraps(new.value, last.value, limit) if last.value]
        )
        if falls and min(falls) <= max(counter.step, capacity.usual_per_min * LATE_MESSAGE_MIN):
            yield _Candidate(usual + JITTER_PIECES, "late", -min(falls))


def _rises_from(
    other: Alternative | None, new: CounterReading, capacity: Capacity, limit: float | None
) -> Iterator[tuple[float, float, float]]:
    """Each way in which the counter can have gone on from there: its misfit, what to book, and the rise."""
    if other:
        old = other.reading
        for rise in (new.value - old.value, *(made for made, _ in _wraps(old.value, new.value, limit))):
            if 0 <= rise <= capacity.most(old, new):
                yield abs(rise - capacity.usual(old, new)), rise - other.booked, rise


def _confirmations(
    doubted: Alternative | None, new: CounterReading, capacity: Capacity, limit: float | None
) -> Iterator[_Candidate]:
    """The reading that was not believed was right after all, if the counter goes on from it."""
    for misfit, made, rise in _rises_from(doubted, new, capacity, limit):
        assert doubted is not None
        if doubted.booked and (rise or new.at - doubted.reading.at >= CONFIRMED_AFTER_MIN * 60):
            yield _Candidate(misfit, "correction", made)
        elif rise:  # As after a change of controller.
            yield _Candidate(misfit + JITTER_PIECES, "jump", max(rise, capacity.estimated))


def _wraps(old: float, new: float, limit: float | None) -> Iterator[tuple[float, bool]]:
    """For each size of counter that can show both values: the rise, and whether `old` was near the top."""
    for lowest, size in ((0, limit),) if limit else WORD_RANGES:
        if lowest <= new < old <= lowest + size - (not limit):
            yield new - old + size, lowest + size - old <= size * NEAR_ITS_LIMIT
