"""Moves each planned batch as late as its first draw and its mixer's next batch allow, the last one first.

No draw moves, so the fillers' plan stays as it is.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.filling.kernel.data import NONE
from replan.solvers.kinds.filling.mixing.kernel.data import Room, Row
from replan.solvers.kinds.filling.mixing.kernel.floor import BATCH, DISCARD, DRAW, Floor
from replan.solvers.kinds.filling.mixing.kernel.mixers import mixer_work
from replan.solvers.kinds.filling.mixing.kernel.tanks import DISCARD_MIN
from replan.solvers.search.kernel.jit import Floats, Records, inlined, kernel, record
from replan.solvers.search.kernel.timetable import latest_start

NEED = record(first_draw=np.float64, first_discard=np.float64, drawn_kg=np.float64)


class Deadlines(NamedTuple):
    """Working memory."""

    batches: Records
    mixers: Floats  # When each must be free for its next batch.


def new_deadlines(room: Room, log: Records) -> Deadlines:
    return Deadlines(np.zeros(len(log) // 2 + 1, NEED), np.zeros(len(room.mixers) + 8))


@inlined
def _latest_times(room: Room, row: Row, deadline: float) -> tuple[float, float, float, float]:
    """The start and end of its mixing and of its pumping."""
    index, table = row.unit, room.timetable
    mixer, work_min = room.mixers[index], room.batch_min[row.formula, index]
    pump_min = row.kg * mixer.pump_min_per_kg
    if not mixer.may_pause:
        start = latest_start(table, index, row.start, deadline, work_min + pump_min, mixer.may_pause)
        return start, start + work_min, start + work_min, start + work_min + pump_min
    pump_by = latest_start(table, index, row.pump_start, deadline, pump_min, mixer.may_pause)
    start = latest_start(table, index, row.start, pump_by, work_min, mixer.may_pause)
    start, end = mixer_work(room, index, start, work_min)
    pump_start, pumped = mixer_work(room, index, max(end, row.pump_start), pump_min)
    return start, end, pump_start, pumped


@kernel
def move_just_in_time(
    room: Room, floor: Floor, deadlines: Deadlines, head: Records, head_rows: int, log: Records, rewrite: bool
) -> float:
    """Returns how long the paste then stands, in kg times minutes. The log changes only with `rewrite`.

    The plan's first rows are in `head`, and the rest in `log`.
    """
    totals = floor.totals[0]
    for batch in range(totals.batches):
        need = deadlines.batches[batch]
        need.first_draw, need.first_discard, need.drawn_kg = np.inf, np.inf, 0.0
    for mixer in range(len(room.mixers)):
        deadlines.mixers[mixer] = np.inf
    standing, pump_start = 0.0, 0.0
    for index in range(totals.rows - 1, -1, -1):
        row = head[index] if index < head_rows else log[index]
        if row.what == DRAW and row.batch != NONE:
            need = deadlines.batches[row.batch]
            need.first_draw = min(need.first_draw, row.start)
            need.drawn_kg += row.kg
            standing += row.kg * row.start
        elif row.what == DISCARD:
            if row.batch != NONE:
                need = deadlines.batches[row.batch]
                need.first_discard = min(need.first_discard, pump_start - row.minutes - DISCARD_MIN)
            if rewrite:
                row.start = pump_start - row.minutes
        elif row.what == BATCH:
            need, qc_hold_min = deadlines.batches[row.batch], room.formulas[row.formula].qc_hold_min
            start, end, pump_start, pumped = row.start, row.end, row.pump_start, row.pumped
            deadline = min(
                need.first_draw - qc_hold_min - room.formulas[row.formula].ahead_min, need.first_discard
            )
            if row.firm == NONE and deadline < np.inf:
                start, end, pump_start, pumped = _latest_times(
                    room, row, min(deadline, deadlines.mixers[row.unit])
                )
            wash_start = start
            if row.minutes > 0:
                wash_start = latest_start(room.timetable, row.unit, row.wash_start, start, row.minutes, True)
            deadlines.mixers[row.unit] = wash_start
            standing -= need.drawn_kg * (pumped + qc_hold_min)
            if rewrite:
                row.wash_start, row.start, row.end = wash_start, start, end
                row.pump_start, row.pumped = pump_start, pumped
    return standing
