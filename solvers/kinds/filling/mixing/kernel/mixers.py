"""When a mixer could make a batch, and which mixer suits it best."""

import numpy as np

from replan.solvers.kinds.filling.kernel.data import NONE
from replan.solvers.kinds.filling.kernel.timing import FILLED_KG
from replan.solvers.kinds.filling.mixing.kernel.data import MIXER_WASH, Room
from replan.solvers.kinds.filling.mixing.kernel.floor import Floor, wash_min
from replan.solvers.search.kernel.jit import inlined
from replan.solvers.search.kernel.timetable import next_working, unbroken_start, work_ends


@inlined
def mixer_work(room: Room, mixer: int, clock: float, work_min: float) -> tuple[float, float]:
    """The start and end of mixing or pumping that may begin at `clock`."""
    if room.mixers[mixer].may_pause and work_min > 0:
        start = next_working(room.timetable, mixer, clock, True)
        return start, work_ends(room.timetable, mixer, start, work_min, True)
    start = unbroken_start(room.timetable, mixer, clock, work_min)
    return start, start + work_min


@inlined
def mixing_times(
    room: Room, mixer: int, clock: float, work_min: float, pump_min: float
) -> tuple[float, float]:
    """The start and end of mixing, with time to pump after it. So no batch stands in a closed mixer."""
    if not room.mixers[mixer].may_pause:
        clock = unbroken_start(room.timetable, mixer, clock, work_min + pump_min)
        return clock, clock + work_min
    return mixer_work(room, mixer, clock, work_min)


@inlined
def washed_at(room: Room, mixer: int, free: float, washing_min: float) -> float:
    return work_ends(room.timetable, mixer, free, washing_min, True) if washing_min > 0 else free


@inlined
def mixer_wash_min(room: Room, floor: Floor, mixer: int, formula: int) -> float:
    use = floor.mixers[mixer]
    whole_min = wash_min(room, MIXER_WASH, room.mixers[mixer].wash_min, use.formula, formula)
    return max(0.0, whole_min - float(use.washed_min))


@inlined
def fits_before_firm(room: Room, mixer: int, formula: int, pumped: float, index: int) -> bool:
    if index == room.mixers[mixer].last_firm:
        return True
    firm = room.firm[index]
    washing_min = wash_min(room, MIXER_WASH, room.mixers[mixer].wash_min, formula, firm.formula)
    return bool(not firm.is_started and washed_at(room, mixer, pumped, washing_min) <= firm.start)


@inlined
def first_gap(
    room: Room, floor: Floor, mixer: int, formula: int, pump_min: float
) -> tuple[float, float, float, bool]:
    """A new batch's wash, start and end, and whether firm batches that have no tanks yet go before it."""
    use = floor.mixers[mixer]
    free, washing_min, index = use.free, mixer_wash_min(room, floor, mixer, formula), use.next_firm
    while True:
        washed = washed_at(room, mixer, free, washing_min)
        start, end = mixing_times(room, mixer, washed, room.batch_min[formula, mixer], pump_min)
        if fits_before_firm(room, mixer, formula, end + pump_min, index):
            return washing_min, start, end, bool(index > use.next_firm)
        firm = room.firm[index]
        free = max(firm.end, free + firm.work_min * (not firm.is_started))
        washing_min = wash_min(room, MIXER_WASH, room.mixers[mixer].wash_min, firm.formula, formula)
        index += 1


@inlined
def best_mixer(
    room: Room,
    floor: Floor,
    machine: int,
    formula: int,
    size_step: int,
    preferred: int,
    kept_until: float,
    wanted_kg: float,
    own_kg: float,
    clock: float,
) -> int:
    """For a batch of which the machine needs `own_kg` at `clock`.

    The `preferred` mixer is taken whatever the others offer, if it can pump by `kept_until`.
    """
    weights, recipe, balance = room.weights, room.formulas[formula], floor.balances[formula]
    lacking_kg = max(wanted_kg, balance.demand_kg - balance.stock_kg)
    size_worth = weights.useful_size + weights.size_step * size_step
    best, best_score, per_kg = NONE, np.inf, 1 / room.typical_batch_kg
    for index in range(len(room.mixers) - 1):
        mixer, work_min = room.mixers[index], room.batch_min[formula, index]
        if work_min == np.inf or not room.serves[machine, index]:
            continue
        useful_kg = min(wanted_kg, mixer.most_kg)
        pump_min = max(useful_kg, mixer.least_kg) * mixer.pump_min_per_kg
        washing_min, _, end, _ = first_gap(room, floor, index, formula, pump_min)
        pumped = max(end, floor.tanks_ready[index]) + pump_min
        if index == preferred and pumped - pump_min <= kept_until:
            return index
        fit = weights.unused_room * (mixer.most_kg - useful_kg) - size_worth * useful_kg
        fit += weights.surplus * max(0.0, mixer.least_kg - lacking_kg)
        fit *= per_kg
        if own_kg > useful_kg + FILLED_KG:
            fit += weights.further_batch * np.ceil((own_kg - useful_kg) / recipe.largest_kg)
        fit -= weights.preferred_mixer * (index == preferred)
        score = pumped + weights.late * max(0.0, pumped + recipe.qc_hold_min - clock)
        score += weights.mixer_wash * washing_min + fit * work_min
        if score < best_score:
            best, best_score = index, score
    return best
