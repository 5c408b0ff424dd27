"""One thread's search: its sequences, with running sums that let a move be priced without making it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.lines.kernel.shop import NONE, Indices, Shop
from replan.solvers.search.kernel.jit import Records, record
from replan.solvers.search.kernel.rng import Rng

HARD = 1e6  # Times the price of a fault: a price of overload at which none is ever worth it.

SLOT = record(
    order=np.int64,
    product=np.int64,
    change_min=np.float64,  # Of the changeover before it.
    change_price=np.float64,
    load_min=np.float64,  # From here on, totals up to the end of its run.
    price=np.float64,
    clock=np.float64,
    time_cost=np.float64,  # All that `price` cannot know: lateness, overtime, waiting and resequencing.
    delay_cost=np.float64,  # The part of `time_cost` that grows with each minute of delay,
    delay_min_price=np.float64,  # and by how much.
    last_old_position=np.int64,
)
LOAD = record(
    end=np.float64,
    cost=np.float64,
    energy=np.float64,  # `cost`, and what the annealer feels of the makespan and of overload.
    length=np.int64,
    best_length=np.int64,
    kept_length=np.int64,
    kept_from=np.int64,  # The first position that a rebuild has changed, or 0.
    differs_from_best=np.bool_,
)
PLACE = record(machine=np.int64, position=np.int64, overtime=np.bool_, best_overtime=np.bool_)
STATUS = record(
    temperature=np.float64,
    hottest=np.float64,
    uphill_share=np.float64,  # The temperature is steered so that this share of moves goes uphill.
    steering=np.float64,  # How far one such move lowers it.
    target=np.float64,  # A machine that ends after this feels the makespan,
    softness_min=np.float64,  # and in full from this much later.
    overload_min_price=np.float64,
    overload_steering=np.float64,
    minute_price=np.float64,  # Roughly what a minute of one machine is worth.
    objective=np.float64,
    best_objective=np.float64,
    moves_to_review=np.int64,
    kick_temperature=np.float64,
    moves_in_a_hop=np.int64,  # 0: the walk does not hop.
    moves_to_hop=np.int64,
    kicks_left=np.int64,
)


class Choice(NamedTuple):
    """All that a method decides."""

    sequences: list[list[int]]  # By machine, the shelf last.
    overtime: list[bool]  # By order: whether it goes on through overtime shifts.


class Walk(NamedTuple):
    """Position 0 of a machine is its start, and the position after its last order is its finish.

    Tables are by position, then machine, so that the part in use is compact however large they are.
    """

    status: Records
    rng: Rng
    slots: Records
    loads: Records
    places: Records
    spare: Indices  # Rows 0 and 1 hold orders about to be spliced in; row 2 those that a rebuild took out.
    kept: Indices  # What a rebuild puts back if it fails.
    best: Indices


def new_walk(shop: Shop, rng: Rng) -> Walk:
    """With no order placed."""
    orders, machines = len(shop.orders), len(shop.machines)
    status = np.zeros(4, STATUS)  # One is used; the rest keep two threads off one cache line.
    status["best_objective"], status["softness_min"] = np.inf, 1.0
    status["overload_min_price"] = HARD * shop.prices.fault
    slots = np.zeros((orders + 2, machines), SLOT)
    slots["product"][0], slots["clock"][0] = shop.machines["first_product"], shop.machines["free"]
    slots["last_old_position"][0] = NONE
    return Walk(
        status=status,
        rng=rng,
        slots=slots,
        loads=np.zeros(machines, LOAD),
        places=np.zeros(orders, PLACE),
        spare=np.zeros((3, orders + 16), np.int64),
        kept=np.zeros((orders + 2, machines), np.int64),
        best=np.zeros((orders + 2, machines), np.int64),
    )


def write_choice(walk: Walk, choice: Choice) -> None:
    """The sums are stale until `recount` has run."""
    for machine, sequence in enumerate(choice.sequences):
        walk.slots["order"][1 : len(sequence) + 1, machine] = sequence
    walk.loads["length"] = [len(sequence) for sequence in choice.sequences]
    walk.places["overtime"] = choice.overtime


def _read(table: Indices, lengths: Sequence[int], overtime: Records) -> Choice:
    sequences = [table[1 : length + 1, machine].tolist() for machine, length in enumerate(lengths)]
    return Choice(sequences, overtime.tolist())


def current_choice(walk: Walk) -> Choice:
    return _read(walk.slots["order"], walk.loads["length"].tolist(), walk.places["overtime"])


def best_choice(walk: Walk) -> Choice:
    return _read(walk.best, walk.loads["best_length"].tolist(), walk.places["best_overtime"])
