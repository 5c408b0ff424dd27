"""Books the batch that a filler needs: a firm one that has no tanks yet, or a new one.

A batch is booked when its filler comes to need it, but as early as a mixer and tanks are free, which may be
long before. `just_in_time` later moves it towards its first draw.
"""

import numpy as np

from replan.solvers.kinds.filling.kernel.data import NONE, ProblemData, Solution
from replan.solvers.kinds.filling.kernel.timing import EMPTY_KG, FILLED_KG, SHORTEST_DRAW_MIN
from replan.solvers.kinds.filling.mixing.kernel.data import LOOK_AT_ALL, MIXER_WASH, Room, Row
from replan.solvers.kinds.filling.mixing.kernel.floor import BATCH, Floor, new_row, wash_min
from replan.solvers.kinds.filling.mixing.kernel.tanks import Pumping, choose_tanks, fill_tanks
from replan.solvers.search.kernel.jit import Records, compiled, inlined
from replan.solvers.search.kernel.timetable import next_working, unbroken_start, work_ends, working_min

BOOKED, NOT_NEEDED, NO_TANK, NO_MIXER, LOOK_AGAIN = range(5)
ON_TIME_MIN = 0.5 / 60
FRESH_MARGIN_MIN = 1.0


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
def _washed(room: Room, mixer: int, free: float, washing_min: float) -> float:
    return work_ends(room.timetable, mixer, free, washing_min, True) if washing_min > 0 else free


@inlined
def _mixer_wash_min(room: Room, floor: Floor, mixer: int, formula: int) -> float:
    use = floor.mixers[mixer]
    whole_min = wash_min(room, MIXER_WASH, room.mixers[mixer].wash_min, use.formula, formula)
    return max(0.0, whole_min - float(use.washed_min))


@inlined
def _book(
    room: Room,
    floor: Floor,
    log: Records,
    pumping: Pumping,
    order: int,
    parts: int,
    kg: float,
    times: tuple[float, float, float, float, float, float],
) -> None:
    washing_min, start, end, tanks_ready, pump_start, pumped = times
    totals, use = floor.totals[0], floor.mixers[pumping.mixer]
    fill_tanks(room, floor, log, parts, pumping.formula, order, pumped)
    row = new_row(floor, log, BATCH)
    row.batch, row.unit, row.formula, row.kg = totals.batches, pumping.mixer, pumping.formula, kg
    row.order, row.firm, row.minutes, row.wash_start = order, pumping.firm, washing_min, use.free
    row.start, row.end, row.pump_start, row.pumped = start, end, pump_start, pumped
    row.tank_wait_min = tanks_ready - pumping.mixed
    totals.batches += 1
    totals.cost += room.prices.wash_min * washing_min
    if pumping.mixer < len(room.mixers) - 1:
        use.free, use.formula, use.washed_min = pumped, pumping.formula, 0.0


@compiled
def book_firm(
    room: Room, floor: Floor, log: Records, mixer: int, machine: int, may_discard: int, blocked_until: float
) -> bool:
    """Give the mixer's next firm batch its tanks, unless that would block it past `blocked_until`."""
    use = floor.mixers[mixer]
    index = int(use.next_firm)
    firm = room.firm[index]
    washing_min = 0.0 if firm.is_started else _mixer_wash_min(room, floor, mixer, firm.formula)
    washed = _washed(room, mixer, use.free, washing_min)
    start, end, pump_min = firm.start, max(firm.end, use.free), firm.kg * room.mixers[mixer].pump_min_per_kg
    if not (firm.is_started or (firm.is_given and washed <= start + ON_TIME_MIN)):
        start, end = mixing_times(room, mixer, max(washed, start), firm.work_min, pump_min)
    kg, formula = float(firm.kg), int(firm.formula)
    pumping = Pumping(formula, mixer, index, machine, kg, kg, kg, float(end), False, may_discard)
    parts, kg, tanks_ready = choose_tanks(room, floor, pumping)
    if not parts or tanks_ready > max(end, blocked_until):
        return False
    pump_start, pumped = tanks_ready, tanks_ready + pump_min
    if tanks_ready > end or not firm.is_given:
        pump_start, pumped = mixer_work(room, mixer, tanks_ready, pump_min)
    _book(
        room, floor, log, pumping, NONE, parts, kg, (washing_min, start, end, tanks_ready, pump_start, pumped)
    )
    use.next_firm += 1
    floor.totals[0].cost += firm.delay_price * max(0.0, start - firm.start)
    floor.totals[0].firm_to_come -= 1
    floor.balances[formula].firm_to_come -= 1
    return True


@inlined
def firm_to_come(room: Room, floor: Floor, formula: int) -> tuple[int, float]:
    """The mixer of the formula's next firm batch that has no tanks yet, and its release at the soonest."""
    best, best_end = NONE, np.inf
    for mixer in range(len(room.mixers)):
        for index in range(floor.mixers[mixer].next_firm, room.mixers[mixer].last_firm):
            if room.firm[index].formula == formula:
                end = max(room.firm[index].end, floor.mixers[mixer].free)
                if end < best_end:
                    best, best_end = mixer, end
                break
    return best, best_end + room.formulas[formula].qc_hold_min


@inlined
def _wanted_kg(data: ProblemData, solution: Solution, floor: Floor, machine: int, look_ahead: int) -> float:
    """What the order lacks, with what the next orders of every machine lack of the same formula."""
    own = floor.cursors[machine]
    formula = data.orders[solution.sequence[machine, own.position]].formula
    balance = floor.balances[formula]
    demand_kg = balance.demand_kg if look_ahead == LOOK_AT_ALL else 0.0
    if 0 < look_ahead < LOOK_AT_ALL and balance.demand_kg > own.need_kg + FILLED_KG:
        for each in range(len(data.machines)):
            cursor = floor.cursors[each]
            for position in range(
                cursor.position, min(cursor.position + look_ahead + 1, solution.length[each])
            ):
                job = data.orders[solution.sequence[each, position]]
                if job.formula == formula:
                    demand_kg += cursor.need_kg if position == cursor.position and cursor.set_up else job.kg
    return float(max(own.need_kg, demand_kg - balance.stock_kg))


@inlined
def _fits_before_firm(room: Room, mixer: int, formula: int, pumped: float, index: int) -> bool:
    if index == room.mixers[mixer].last_firm:
        return True
    firm = room.firm[index]
    washing_min = wash_min(room, MIXER_WASH, room.mixers[mixer].wash_min, formula, firm.formula)
    return bool(not firm.is_started and _washed(room, mixer, pumped, washing_min) <= firm.start)


@inlined
def _first_gap(
    room: Room, floor: Floor, mixer: int, formula: int, pump_min: float
) -> tuple[float, float, float, bool]:
    """A new batch's wash, start and end, and whether firm batches that have no tanks yet go before it."""
    use = floor.mixers[mixer]
    free, washing_min, index = use.free, _mixer_wash_min(room, floor, mixer, formula), use.next_firm
    while True:
        washed = _washed(room, mixer, free, washing_min)
        start, end = mixing_times(room, mixer, washed, room.batch_min[formula, mixer], pump_min)
        if _fits_before_firm(room, mixer, formula, end + pump_min, index):
            return washing_min, start, end, bool(index > use.next_firm)
        firm = room.firm[index]
        free = max(firm.end, free + firm.work_min * (not firm.is_started))
        washing_min = wash_min(room, MIXER_WASH, room.mixers[mixer].wash_min, firm.formula, formula)
        index += 1


@inlined
def _best_mixer(
    room: Room,
    floor: Floor,
    machine: int,
    formula: int,
    rule: Row,
    wanted_kg: float,
    own_kg: float,
    clock: float,
) -> int:
    weights, recipe, balance = room.weights, room.formulas[formula], floor.balances[formula]
    lacking_kg = max(wanted_kg, balance.demand_kg - balance.stock_kg)
    size_worth = weights.useful_size + weights.size_step * rule.size_worth
    preferred = NONE if floor.cursors[machine].batches else rule.mixer
    best, best_score, per_kg = NONE, np.inf, 1 / room.typical_batch_kg
    for index in range(len(room.mixers) - 1):
        mixer, work_min = room.mixers[index], room.batch_min[formula, index]
        if work_min == np.inf or not room.serves[machine, index]:
            continue
        useful_kg = min(wanted_kg, mixer.most_kg)
        pump_min = max(useful_kg, mixer.least_kg) * mixer.pump_min_per_kg
        washing_min, _, end, _ = _first_gap(room, floor, index, formula, pump_min)
        pumped = max(end, floor.tanks_ready[index]) + pump_min
        fit = weights.unused_room * (mixer.most_kg - useful_kg) - size_worth * useful_kg
        fit += weights.surplus * max(0.0, mixer.least_kg - lacking_kg)
        fit *= per_kg
        if own_kg > useful_kg + FILLED_KG:
            fit += weights.further_batch * np.ceil((own_kg - useful_kg) / recipe.largest_kg)
        fit -= weights.preferred_mixer * (index == preferred)
        group = room.old_group[formula, index]
        fit -= weights.expected_mixer * (group != NONE and floor.old_counts[group] > 0)
        score = pumped + weights.late * max(0.0, pumped + recipe.qc_hold_min - clock)
        score += weights.mixer_wash * washing_min + fit * work_min
        if score < best_score:
            best, best_score = index, score
    return best


@inlined
def _fresh_enough(
    data: ProblemData, room: Room, machine: int, order: int, overtime: bool, kg: float, clock: float
) -> tuple[float, float]:
    """For paste with a stand limit, drawn from `clock` on: how much can be used, and its earliest pumping."""
    job = data.orders[order]
    recipe, min_per_kg = room.formulas[job.formula], data.run_min[order, machine] / job.kg
    start = next_working(data.timetable, machine, clock, overtime)
    latest = start - recipe.qc_hold_min
    usable_min = working_min(data.timetable, machine, start, latest + recipe.stand_min, overtime)
    kg = min(kg, usable_min / min_per_kg)
    end = work_ends(data.timetable, machine, start, kg * min_per_kg, overtime)
    return kg, min(latest, end + FRESH_MARGIN_MIN - recipe.stand_min)


@inlined
def book_new(
    data: ProblemData,
    room: Room,
    solution: Solution,
    floor: Floor,
    log: Records,
    machine: int,
    rule: Row,
    may_discard: int,
    to_beat: float,
) -> tuple[int, int]:
    """Book a batch for the machine's order, if it is released before `to_beat`.

    Returns the outcome, and with `LOOK_AGAIN`, a mixer whose next firm batch must get its tanks first.
    """
    cursor = floor.cursors[machine]
    order = solution.sequence[machine, cursor.position]
    formula, overtime = int(data.orders[order].formula), solution.decisions[order].overtime
    recipe, own_kg = room.formulas[formula], float(cursor.need_kg)
    wanted_kg = _wanted_kg(data, solution, floor, machine, rule.look_ahead)
    if recipe.stand_min < np.inf:
        fresh_kg = _fresh_enough(data, room, machine, order, overtime, wanted_kg, cursor.end)[0]
        wanted_kg, own_kg = min(wanted_kg, fresh_kg), min(own_kg, fresh_kg)
    for index in range(len(room.mixers)):
        floor.tanks_ready[index] = 0.0

    tries, mixer, parts, kg, tanks_ready, washing_min, start, end = 0, NONE, 0, 0.0, 0.0, 0.0, 0.0, 0.0
    pumping = Pumping(formula, mixer, mixer, machine, kg, kg, kg, kg, False, may_discard)
    while True:
        best = _best_mixer(room, floor, machine, formula, rule, wanted_kg, own_kg, cursor.end)
        if best == mixer:
            break
        if best == NONE:
            return NO_TANK, NONE
        mixer, given = best, room.mixers[best]
        kg = min(max(wanted_kg, given.least_kg), given.most_kg)
        washing_min, start, end, follows_firm = _first_gap(
            room, floor, mixer, formula, kg * given.pump_min_per_kg
        )
        if end + recipe.qc_hold_min >= to_beat:
            return NOT_NEEDED, NONE
        if follows_firm:
            return LOOK_AGAIN, mixer
        mixed = end
        if recipe.stand_min < np.inf:
            released = max(cursor.end, end + recipe.qc_hold_min)
            mixed = max(end, _fresh_enough(data, room, machine, order, overtime, kg, released)[1])
        least_kg, own_tank = float(given.least_kg), bool(rule.own_tank)
        pumping = Pumping(
            formula, mixer, NONE, machine, kg, least_kg, min(own_kg, kg), mixed, own_tank, may_discard
        )
        parts, kg, tanks_ready = choose_tanks(room, floor, pumping)
        tries += parts > 0
        if parts and (tanks_ready <= mixed or tries >= room.weights.mixer_tries):
            break
        for index in range(len(room.mixers) - 1):  # Those that need as many of the same tanks fare no better.
            if room.mixers[index].reach == given.reach and room.mixers[index].least_kg >= min(
                kg + EMPTY_KG, least_kg
            ):
                floor.tanks_ready[index] = max(floor.tanks_ready[index], tanks_ready if parts else np.inf)
    if mixer == NONE:
        return NO_MIXER, NONE

    work_min, pump_min = room.batch_min[formula, mixer], kg * room.mixers[mixer].pump_min_per_kg
    if not room.mixers[mixer].may_pause:  # It starts late rather than wait for its tanks.
        start, end = mixing_times(room, mixer, max(start, tanks_ready - work_min), work_min, pump_min)
    pump_start, pumped = mixer_work(room, mixer, max(end, tanks_ready), pump_min)
    if pumped + recipe.qc_hold_min >= to_beat:
        return NOT_NEEDED, NONE
    if not _fits_before_firm(room, mixer, formula, pumped, floor.mixers[mixer].next_firm):
        return LOOK_AGAIN, mixer
    if recipe.stand_min < np.inf:
        drawn = next_working(data.timetable, machine, max(cursor.end, pumped + recipe.qc_hold_min), overtime)
        if (
            drawn + 2 * SHORTEST_DRAW_MIN >= pumped + recipe.stand_min
        ):  # It would spoil while the filler rests.
            cursor.end = max(drawn, cursor.end + FRESH_MARGIN_MIN)
            return LOOK_AGAIN, NONE
    _book(
        room,
        floor,
        log,
        pumping,
        order,
        parts,
        kg,
        (washing_min, start, end, tanks_ready, pump_start, pumped),
    )
    totals, balance, group = floor.totals[0], floor.balances[formula], room.old_group[formula, mixer]
    balance.stock_kg += kg
    balance.planned_kg += kg
    totals.mixer_min += (
        (washing_min + room.batch_min[formula, mixer]) * room.mixers[mixer].most_kg / room.typical_batch_kg
    )
    cursor.batches = 1
    if group != NONE and floor.old_counts[group]:
        floor.old_counts[group] -= 1
        totals.cost -= room.prices.moved_batch
    return BOOKED, NONE
