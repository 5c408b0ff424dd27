"""The state of the floor while a solution is timed, and the log of what is booked.

Machines, mixers and tanks are only ever booked after their last booking. So a plan is valid in whatever
order its steps are taken, and all of the state fits in one small block, which can be saved and put back.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.filling.kernel.data import NONE, ProblemData, Solution
from replan.solvers.kinds.filling.kernel.timing import EMPTY_KG
from replan.solvers.kinds.filling.mixing.kernel.data import Room, Row
from replan.solvers.search.kernel.jit import Floats, Records, inlined, kernel, record

CHANGEOVER, DRAW, DISCARD, FILL, BATCH = range(5)
"""What a row of the log books. A batch's row follows those of its discards and fills."""
MOST_ROWS = 2_000_000
ALL_STEPS = 1 << 30

CURSOR = record(
    end=np.float64,
    need_kg=np.float64,
    run_start=np.float64,  # Negative before the order's first draw.
    cost=np.float64,
    waited_min=np.float64,
    position=np.int32,
    batches=np.int32,  # Mixed for its present order.
    set_up=np.bool_,
    blocked=np.bool_,  # It needs a batch, and no tank is known to become empty.
)
LOT = record(
    kg=np.float64,  # What no draw has been booked for.
    free=np.float64,  # When it can next be drawn from, or when it is empty.
    pumped=np.float64,
    expires=np.float64,
    formula=np.int32,
    batch=np.int32,
    next_tank=np.int32,  # Of those that hold the same formula.
    owner=np.int32,  # The order that it was set apart for.
)
MIXER_USE = record(free=np.float64, washed_min=np.float64, formula=np.int32, next_firm=np.int32)
BALANCE = record(
    demand_kg=np.float64,  # Neither it nor the stock counts what has been booked.
    stock_kg=np.float64,
    planned_kg=np.float64,
    expected_kg=np.float64,  # In the previous plan's batches that are still to be followed.
    first_tank=np.int32,
    firm_to_come=np.int32,
)
TOTALS = record(
    cost=np.float64,  # Of the mixing room.
    mixer_min=np.float64,
    steps=np.int32,
    rows=np.int32,
    batches=np.int32,
    firm_to_come=np.int32,
    blocked=np.int32,
)
ROW = record(
    kg=np.float64,
    start=np.float64,
    end=np.float64,
    minutes=np.float64,  # Of a changeover, or of the wash before a batch or a fill.
    wash_start=np.float64,  # This and the next five are only for a batch.
    pump_start=np.float64,
    pumped=np.float64,
    tanks_free=np.float64,  # With mixers to spare, it could not have been pumped sooner.
    firm=np.int32,
    expected=np.int32,
    what=np.int32,
    unit=np.int32,  # The machine or the mixer.
    order=np.int32,
    tank=np.int32,
    batch=np.int32,
    formula=np.int32,
)
OFFER = record(
    capacity_kg=np.float64,
    ready=np.float64,
    score=np.float64,
    tank=np.int32,
    is_unpiped=np.bool_,
    is_kept=np.bool_,
)
PART = record(kg=np.float64, tank=np.int32, is_own=np.bool_, is_kept=np.bool_)


class Floor(NamedTuple):
    """All from `totals` to `balances` are views of `block`. The rest is working memory."""

    block: Records
    totals: Records
    cursors: Records  # By machine.
    turns: Floats  # By machine: the one with the least is next.
    crew_free: Floats
    lots: Records  # By tank.
    mixers: Records
    balances: Records  # By formula.
    parts: Records  # The tanks chosen for the batch in hand.
    offers: Records  # The tanks that it could have.
    first_free: Floats  # Its first entry: when the first of those that need no discard is free.
    tanks_ready: Floats  # By mixer: when tanks could take its batch, as far as has been looked.


def new_floor(data: ProblemData, room: Room) -> Floor:
    machines, minutes = len(data.machines), np.dtype(np.float64)
    tables = [
        (TOTALS, 1),
        (CURSOR, machines),
        (minutes, machines),
        (minutes, data.crew_size),
        (LOT, len(room.tanks)),
        (MIXER_USE, len(room.mixers)),
        (BALANCE, len(room.formulas)),
    ]
    starts = np.cumsum([0, *(-(-kind.itemsize * count // 8) for kind, count in tables)])
    block = np.zeros(starts[-1] + 8, np.int64)  # The spare words keep two threads off one cache line.
    views = [
        np.ndarray(count, kind, block.data, 8 * start)
        for (kind, count), start in zip(tables, starts, strict=False)
    ]
    tanks = len(room.tanks) + 64
    working = np.zeros(tanks, PART), np.zeros(tanks, OFFER), np.zeros(16), np.zeros(len(room.mixers) + 8)
    return Floor._make([block, *views, *working])


def new_log(data: ProblemData, room: Room) -> Records:
    """Memory that is never written costs nothing, so it has room for the smallest batches and tanks."""
    sizes_kg = np.concatenate([room.tanks["capacity_kg"], room.mixers["most_kg"]])
    largest_kg = room.mixers["most_kg"].max()
    paste_kg = data.orders["kg"].sum() + largest_kg * len(data.orders) + room.firm["kg"].sum()
    lots = paste_kg / sizes_kg[sizes_kg > 0].min() + len(data.orders) + len(room.firm) + len(room.tanks)
    return np.zeros(int(min(16 * lots + 64, MOST_ROWS)), ROW)


@inlined
def copy_block(source: Records, target: Records) -> None:
    for word in range(len(source)):
        target[word] = source[word]


@inlined
def new_row(floor: Floor, log: Records, what: int) -> Row:
    totals = floor.totals[0]
    row = log[totals.rows]
    row.what = what
    totals.rows += 1
    return row


@inlined
def link(floor: Floor, tank: int) -> None:
    """Add the tank to those that hold its formula, as the newest."""
    lot = floor.lots[tank]
    balance = floor.balances[lot.formula]
    lot.next_tank, balance.first_tank = balance.first_tank, tank


@inlined
def unlink(floor: Floor, tank: int) -> None:
    lot = floor.lots[tank]
    balance = floor.balances[lot.formula]
    lot.kg = 0.0
    if balance.first_tank == tank:
        balance.first_tank = lot.next_tank
        return
    before = balance.first_tank
    while floor.lots[before].next_tank != tank:
        before = floor.lots[before].next_tank
    floor.lots[before].next_tank = lot.next_tank


@inlined
def wash_min(room: Room, vessel: int, usual_min: float, before: int, after: int) -> float:
    if before == NONE or after == before:
        return 0.0
    if room.wash_min.shape[1] == 1 and room.wash_min[vessel, 0, 0] < 0:  # No rule, which is the usual case.
        return usual_min
    ruled_min = room.wash_min[vessel, room.formulas[before].family, room.formulas[after].family]
    return usual_min if ruled_min < 0 else float(ruled_min)


@kernel
def open_floor(data: ProblemData, room: Room, solution: Solution, floor: Floor) -> None:
    """Put the floor in the state that the case describes."""
    for word in range(len(floor.block)):
        floor.block[word] = 0
    totals = floor.totals[0]
    for formula in range(len(room.formulas)):
        balance, given = floor.balances[formula], room.formulas[formula]
        balance.stock_kg, balance.planned_kg, balance.first_tank = given.stock_kg, given.planned_kg, NONE
    for machine in range(len(data.machines)):
        floor.cursors[machine].end, floor.cursors[machine].run_start = data.machines[machine].free, -1.0
    for order in range(len(data.orders)):  # Not by sequence, or the sums' last digits would depend on that.
        if solution.decisions[order].machine != NONE:
            floor.balances[data.orders[order].formula].demand_kg += data.orders[order].kg
    for tank in range(len(room.tanks)):
        lot, given = floor.lots[tank], room.tanks[tank]
        lot.kg, lot.free, lot.expires, lot.formula = given.kg, given.free, given.expires, given.formula
        lot.pumped, lot.batch, lot.owner = -np.inf, NONE, NONE
        if lot.kg >= EMPTY_KG:
            link(floor, tank)
    for mixer in range(len(room.mixers)):
        use, given = floor.mixers[mixer], room.mixers[mixer]
        use.free, use.washed_min, use.formula = given.free, given.washed_min, given.formula
        use.next_firm = given.first_firm
    for firm in room.firm:
        floor.balances[firm.formula].firm_to_come += 1
        totals.firm_to_come += 1
    for old in room.expected:
        floor.balances[old.formula].expected_kg += old.kg
    totals.cost = room.prices.moved_batch * len(room.expected)
