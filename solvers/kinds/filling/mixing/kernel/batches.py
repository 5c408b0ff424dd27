"""Books the batch that a filler needs: a firm one that has no tanks yet, or a new one.

A batch is booked when its filler comes to need it, but as early as a mixer and tanks are free, which may be
long before. `just_in_time` later moves it towards its first draw.
"""

import numpy as np

from replan.solvers.kinds.filling.kernel.data import NONE, ProblemData, Solution
from replan.solvers.kinds.filling.kernel.timing import EMPTY_KG, SHORTEST_DRAW_MIN
from replan.solvers.kinds.filling.mixing.kernel.data import Room, Row
from replan.solvers.kinds.filling.mixing.kernel.floor import BATCH, Floor, new_row
from replan.solvers.kinds.filling.mixing.kernel.mixers import (
    best_mixer,
    first_gap,
    fits_before_firm,
    mixer_wash_min,
    mixer_work,
    mixing_times,
    washed_at,
)
from replan.solvers.kinds.filling.mixing.kernel.sizes import (
    FRESH_MARGIN_MIN,
    batch_kg,
    earliest_pumping,
    followed_kg,
    fresh_window,
    wanted_kg_of,
)
from replan.solvers.kinds.filling.mixing.kernel.tanks import Pumping, choose_tanks, fill_tanks
from replan.solvers.search.kernel.jit import Records, compiled, inlined
from replan.solvers.search.kernel.timetable import next_working, working_min

BOOKED, NOT_NEEDED, NO_TANK, NO_MIXER, LOOK_AGAIN = range(5)
ON_TIME_MIN = 0.5 / 60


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
    row.tanks_free = tanks_ready if tanks_ready > pumping.mixed else floor.first_free[0]
    row.expected = pumping.expected
    for index in range(parts):
        if pumping.first_kept < pumping.last_kept and not floor.parts[index].is_kept:
            totals.cost += room.prices.moved_tank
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
    washing_min = 0.0 if firm.is_started else mixer_wash_min(room, floor, mixer, firm.formula)
    washed = washed_at(room, mixer, use.free, washing_min)
    start, end, pump_min = firm.start, max(firm.end, use.free), firm.kg * room.mixers[mixer].pump_min_per_kg
    if not (firm.is_started or (firm.is_given and washed <= start + ON_TIME_MIN)):
        start, end = mixing_times(room, mixer, max(washed, start), firm.work_min, pump_min)
    kg, formula = float(firm.kg), int(firm.formula)
    surplus_kg = min(kg, floor.balances[formula].stock_kg - floor.balances[formula].demand_kg)
    kept = firm.first_tank, firm.last_tank, float(end)
    pumping = Pumping(
        formula, mixer, index, NONE, machine, kg, kg, kg, surplus_kg, float(end), False, may_discard, *kept
    )
    parts, kg, tanks_ready = choose_tanks(room, floor, pumping)
    if not parts or tanks_ready > max(end, blocked_until):
        return False
    for part in range(parts * (blocked_until < end and firm.first_tank < firm.last_tank)):
        if not floor.parts[part].is_kept:  # Its own tanks may yet be emptied in time.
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
def _pumping_on(
    data: ProblemData,
    room: Room,
    solution: Solution,
    floor: Floor,
    machine: int,
    rule: Row,
    mixer: int,
    expected: int,
    wanted_kg: float,
    times: tuple[float, float],
    may_discard: int,
) -> tuple[Pumping, float]:
    """The batch as the mixer would make it at these `times`, and when its first draw is taken to begin."""
    cursor, (start, mixed) = floor.cursors[machine], times
    order = solution.sequence[machine, cursor.position]
    formula, overtime = data.orders[order].formula, solution.decisions[order].overtime
    recipe, given, balance = room.formulas[formula], room.mixers[mixer], floor.balances[formula]
    lacking_kg, own_kg, drawn = (
        max(balance.demand_kg - balance.stock_kg, cursor.need_kg),
        cursor.need_kg,
        mixed,
    )
    kg = batch_kg(room, mixer, wanted_kg, np.inf, lacking_kg)
    if recipe.stand_min < np.inf:
        enough_kg = EMPTY_KG if rule.hurries else min(own_kg, given.least_kg)
        fresh_kg, drawn, latest = fresh_window(
            data, room, machine, order, overtime, cursor.end, mixer, start, enough_kg
        )
        kg = batch_kg(room, mixer, wanted_kg, fresh_kg, lacking_kg)
        pumped = min(latest, earliest_pumping(data, room, machine, order, overtime, kg, drawn))
        mixed = max(mixed, pumped - kg * given.pump_min_per_kg)
    kept = 0, 0, mixed
    if expected != NONE:
        old = room.expected[expected]
        kept = old.first_tank, old.last_tank, min(old.end, cursor.end - recipe.qc_hold_min) * rule.follows
    sizes_kg = kg, given.least_kg, min(own_kg, kg), kg - lacking_kg
    return Pumping(
        formula, mixer, NONE, expected, machine, *sizes_kg, mixed, rule.own_tank, may_discard, *kept
    ), drawn


@inlined
def _note_tanks_ready(room: Room, floor: Floor, mixer: int, room_kg: float, ready: float) -> None:
    """Mixers that need as much of the same tanks will fare no better."""
    given = room.mixers[mixer]
    for index in range(len(room.mixers) - 1):
        other = room.mixers[index]
        if other.reach == given.reach and other.least_kg >= min(room_kg + EMPTY_KG, given.least_kg):
            floor.tanks_ready[index] = max(floor.tanks_ready[index], ready)


@inlined
def _would_spoil(
    data: ProblemData,
    room: Room,
    solution: Solution,
    floor: Floor,
    machine: int,
    kg: float,
    pumped: float,
    assumed: float,
) -> bool:
    """Whether its draw comes so much later than `assumed` that paste would spoil. Then the filler waits."""
    cursor = floor.cursors[machine]
    order = solution.sequence[machine, cursor.position]
    job, overtime = data.orders[order], solution.decisions[order].overtime
    recipe = room.formulas[job.formula]
    drawn = next_working(data.timetable, machine, max(cursor.end, pumped + recipe.qc_hold_min), overtime)
    usable_min = working_min(data.timetable, machine, drawn, pumped + recipe.stand_min, overtime)
    is_too_large = usable_min < min(kg, cursor.need_kg) * data.run_min[order, machine] / job.kg - ON_TIME_MIN
    if usable_min > 2 * SHORTEST_DRAW_MIN and not (is_too_large and drawn > assumed + FRESH_MARGIN_MIN):
        return False
    cursor.end = max(drawn, cursor.end + FRESH_MARGIN_MIN)
    return True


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

    Returns the outcome, and with `LOOK_AGAIN`, any mixer whose next firm batch must get its tanks first.
    """
    cursor = floor.cursors[machine]
    order = solution.sequence[machine, cursor.position]
    formula = data.orders[order].formula
    recipe, balance = room.formulas[formula], floor.balances[formula]
    wanted_kg = wanted_kg_of(data, solution, floor, machine, rule.look_ahead)
    preferred, expected = NONE if cursor.batches else rule.mixer, room.first_expected[order] + cursor.batches
    kept_until = -np.inf
    if expected >= room.first_expected[order + 1]:
        expected = NONE
    elif rule.follows:
        old, is_last = room.expected[expected], expected + 1 == room.first_expected[order + 1]
        preferred, wanted_kg = old.mixer, followed_kg(floor, old, cursor.need_kg, is_last)
        kept_until = max(old.end, cursor.end - recipe.qc_hold_min) + room.weights.kept_mixer_min
    for index in range(len(room.mixers)):
        floor.tanks_ready[index] = 0.0

    tries, tried, own_kg = 0, NONE, min(cursor.need_kg, wanted_kg)
    while True:
        mixer = best_mixer(
            room,
            floor,
            machine,
            formula,
            rule.size_worth,
            preferred,
            kept_until,
            wanted_kg,
            own_kg,
            cursor.end,
        )
        if mixer == NONE:
            return NO_MIXER if tried == NONE else NO_TANK, NONE
        given = room.mixers[mixer]
        pump_min = min(max(wanted_kg, given.least_kg), given.most_kg) * given.pump_min_per_kg
        washing_min, start, end, follows_firm = first_gap(room, floor, mixer, formula, pump_min)
        if end + recipe.qc_hold_min >= to_beat:
            return NOT_NEEDED, NONE
        if follows_firm:
            return LOOK_AGAIN, mixer
        pumping, drawn = _pumping_on(
            data, room, solution, floor, machine, rule, mixer, expected, wanted_kg, (start, end), may_discard
        )
        parts, kg, tanks_ready = choose_tanks(room, floor, pumping)
        tries += parts > 0
        if parts and (tanks_ready <= pumping.mixed or tries >= room.weights.mixer_tries):
            break
        tried = mixer
        _note_tanks_ready(room, floor, mixer, kg, tanks_ready if parts else np.inf)

    work_min, pump_min = room.batch_min[formula, mixer], kg * given.pump_min_per_kg
    if not given.may_pause:  # It starts late rather than wait for its tanks.
        start, end = mixing_times(room, mixer, max(start, tanks_ready - work_min), work_min, pump_min)
    pump_start, pumped = mixer_work(room, mixer, max(end, tanks_ready), pump_min)
    if pumped + recipe.qc_hold_min >= to_beat:
        return NOT_NEEDED, NONE
    if not fits_before_firm(room, mixer, formula, pumped, floor.mixers[mixer].next_firm):
        return LOOK_AGAIN, mixer
    if recipe.stand_min < np.inf and _would_spoil(data, room, solution, floor, machine, kg, pumped, drawn):
        return LOOK_AGAIN, NONE
    times = washing_min, start, end, tanks_ready, pump_start, pumped
    _book(room, floor, log, pumping, order, parts, kg, times)
    balance.stock_kg += kg
    balance.planned_kg += kg
    cursor.batches += 1
    floor.totals[0].mixer_min += (washing_min + work_min) * given.most_kg / room.typical_batch_kg
    if expected != NONE:
        balance.expected_kg -= room.expected[expected].kg
        floor.totals[0].cost -= room.prices.moved_batch * (room.expected[expected].mixer == mixer)
    return BOOKED, NONE
