"""The shortest plan of a tiny case, by trying everything that the floor can do in each step of time.

A step is 10 minutes, in which a filler draws one unit of 100 kg. This shares no code with the product.
"""

from itertools import product
from typing import NamedTuple


class Tiny(NamedTuple):
    """In steps and units."""

    orders: tuple[tuple[str, int], ...]  # Each has a formula and an amount.
    fillers: int
    changeover: int
    batch_sizes: tuple[int, ...]  # By mixer. Batches are whole.
    mixing: int
    mixer_wash: int
    capacities: tuple[int, ...]  # By tank.
    tank_wash: int
    qc_hold: int


def _put(row, index, value):
    return (*row[:index], value, *row[index + 1 :])


def _discards(tiny, state, index):
    mixers, tanks, fillers, todo = state
    formula, units, _ = tanks[index]
    yield state
    if units:
        yield mixers, _put(tanks, index, (formula, 0, tiny.tank_wash)), fillers, todo


def _pumpings(tiny, state, index):
    """A tank's timer runs down its QC hold if it is full, and its wash if it is empty."""
    mixers, tanks, fillers, todo = state
    formula, units, timer = mixers[index]
    yield state
    if units and not timer:
        free = [not held and (last in ("", formula) or not wash) for last, held, wash in tanks]
        for parts in product(
            *(range(1 + most * can) for most, can in zip(tiny.capacities, free, strict=True))
        ):
            if sum(parts) == units:
                filled = (
                    (formula, part, tiny.qc_hold) if part else tank
                    for part, tank in zip(parts, tanks, strict=True)
                )
                yield _put(mixers, index, (formula, 0, 0)), tuple(filled), fillers, todo


def _batches(tiny, state, index):
    mixers, tanks, fillers, todo = state
    last, units, _ = mixers[index]
    yield state
    if not units:
        for formula in {tiny.orders[order][0] for order in todo} | {
            name for name, left, _ in fillers if left
        }:
            steps = tiny.mixing + tiny.mixer_wash * (last not in ("", formula))
            yield _put(mixers, index, (formula, tiny.batch_sizes[index], steps)), tanks, fillers, todo


def _orders(tiny, state, index):
    mixers, tanks, fillers, todo = state
    last, left, _ = fillers[index]
    yield state
    for order in () if left else todo:
        formula, units = tiny.orders[order]
        begun = formula, units, tiny.changeover * (last not in ("", formula))
        yield mixers, tanks, _put(fillers, index, begun), todo - {order}


def _after_a_step(tiny, state):
    mixers, tanks, fillers, todo = state
    usable = [
        [None, *(n for n, (held, units, wait) in enumerate(tanks) if held == formula and units and not wait)]
        if left and not timer
        else [None]
        for formula, left, timer in fillers
    ]
    for drawn in product(*usable):
        if all(tank is None or drawn.count(tank) == 1 for tank in drawn):
            yield (
                tuple((formula, units, max(0, timer - 1)) for formula, units, timer in mixers),
                tuple(
                    (formula, units - 1, tiny.tank_wash * (units == 1))
                    if n in drawn
                    else (formula, units, max(0, timer - 1))
                    for n, (formula, units, timer) in enumerate(tanks)
                ),
                tuple(
                    sorted(
                        (formula, left - (tank is not None), max(0, timer - 1))
                        for (formula, left, timer), tank in zip(fillers, drawn, strict=True)
                    )
                ),
                todo,
            )


def _steps_left_at_least(tiny, state):
    mixers, tanks, fillers, todo = state
    work = [left + timer for _, left, timer in fillers] + [tiny.orders[order][1] for order in todo]
    lacking = {}
    for formula, units in [*(tiny.orders[order] for order in todo), *(filler[:2] for filler in fillers)]:
        lacking[formula] = lacking.get(formula, 0) + units
    for formula, units, _ in (*mixers, *tanks):
        lacking[formula] = lacking.get(formula, 0) - units
    batches = sum(-(-units // max(tiny.batch_sizes)) for units in lacking.values() if units > 0)
    ends = sorted(timer + n * tiny.mixing for _, _, timer in mixers for n in range(1, batches + 1))
    return max(*work, -(-sum(work) // tiny.fillers), ends[batches - 1] + tiny.qc_hold + 1 if batches else 0)


def fewest_steps(tiny, at_most):
    """None if there is no plan of `at_most` steps."""
    idle = ("", 0, 0)
    counts = len(tiny.batch_sizes), len(tiny.capacities), tiny.fillers
    states = {(*((idle,) * count for count in counts), frozenset(range(len(tiny.orders))))}
    seen = set()
    for step in range(at_most + 1):
        if any(not _steps_left_at_least(tiny, state) for state in states):
            return step
        seen |= states
        for choices, count in (
            (_discards, counts[1]),
            (_pumpings, counts[0]),
            (_batches, counts[0]),
            (_orders, counts[2]),
        ):
            for index in range(count):
                states = {chosen for state in states for chosen in choices(tiny, state, index)}
        states = {later for state in states for later in _after_a_step(tiny, state)} - seen
        states = {state for state in states if step + 1 + _steps_left_at_least(tiny, state) <= at_most}
    return None
