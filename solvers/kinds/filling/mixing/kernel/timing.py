"""Times a solution with its batches, one draw at a time. The filler that needs paste soonest is next."""

import numpy as np

from replan.solvers.kinds.filling.kernel.data import NONE, ProblemData, Solution
from replan.solvers.kinds.filling.kernel.pricing import changeover_cost, changeover_min, run_cost
from replan.solvers.kinds.filling.kernel.timing import EMPTY_KG, FILLED_KG, NO_PASTE, SHORTEST_DRAW_MIN
from replan.solvers.kinds.filling.mixing.kernel.batches import (
    BOOKED,
    LOOK_AGAIN,
    NO_TANK,
    NOT_NEEDED,
    book_firm,
    book_new,
    firm_to_come,
)
from replan.solvers.kinds.filling.mixing.kernel.data import Room
from replan.solvers.kinds.filling.mixing.kernel.floor import (
    CHANGEOVER,
    DRAW,
    Floor,
    new_row,
    unlink,
)
from replan.solvers.kinds.filling.mixing.kernel.tanks import DISCARD_ANY, DISCARD_SPARE, KEEP_ALL, next_tank
from replan.solvers.search.kernel.jit import Records, inlined, kernel
from replan.solvers.search.kernel.timetable import next_working, work_ends, working_min

AHEAD_OF_ALL = -1e9
DUE_RANK_MIN = 1e-6  # Of two fillers that need paste at once, the one with the earlier due date is first.
DUE_MARGIN_MIN = 240.0  # An order that ends this long before its due time is taken to be safe.
FIRM_NOTICE_MIN = 60.0  # A firm batch gets its tanks this long before it starts, if they are free.


@inlined
def _change_over(data: ProblemData, solution: Solution, floor: Floor, log: Records, machine: int) -> None:
    cursor = floor.cursors[machine]
    order = solution.sequence[machine, cursor.position]
    previous = solution.sequence[machine, cursor.position - 1] if cursor.position else NONE
    overtime, start = solution.decisions[order].overtime, cursor.end
    minutes = changeover_min(data, machine, previous, order)
    if minutes > 0:
        crew = 0
        for other in range(1, data.crew_size):
            if floor.crew_free[other] < floor.crew_free[crew]:
                crew = other
        start = next_working(
            data.timetable, machine, max(start, floor.crew_free[crew]) if data.crew_size else start, overtime
        )
        cursor.end = work_ends(data.timetable, machine, start, minutes, overtime)
        cursor.cost += changeover_cost(data, machine, minutes, start, cursor.end, overtime)
        if data.crew_size:
            floor.crew_free[crew] = cursor.end
    row = new_row(floor, log, CHANGEOVER)
    row.unit, row.order, row.minutes, row.start, row.end = (
        machine,
        order,
        minutes,
        start,
        cursor.end,
    )
    cursor.end = max(cursor.end, data.orders[order].not_before)
    cursor.need_kg, cursor.set_up, cursor.batches = data.orders[order].kg, True, 0


@inlined
def _queue(
    data: ProblemData, room: Room, solution: Solution, rules: Records, floor: Floor, machine: int
) -> None:
    cursor = floor.cursors[machine]
    floor.turns[machine] = np.inf
    if cursor.position < solution.length[machine]:
        order = solution.sequence[machine, cursor.position]
        cursor.end = next_working(data.timetable, machine, cursor.end, solution.decisions[order].overtime)
        turn = cursor.end - rules[order].lead_min + DUE_RANK_MIN * data.orders[order].due_rank
        is_running = order == data.machines[machine].running and cursor.run_start < 0
        claims_first = is_running and (room.mounted[machine] != NONE or not cursor.set_up)
        floor.turns[machine] = turn + AHEAD_OF_ALL * claims_first


@inlined
def _draw(
    data: ProblemData, room: Room, solution: Solution, floor: Floor, log: Records, machine: int, tank: int
) -> None:
    """With `NO_PASTE` for a tank, the order ends unfilled."""
    cursor = floor.cursors[machine]
    order = solution.sequence[machine, cursor.position]
    job, overtime, table = data.orders[order], solution.decisions[order].overtime, data.timetable
    start, kg, batch, balance = cursor.end, cursor.need_kg, NONE, floor.balances[job.formula]
    if tank == NO_PASTE:
        cursor.cost += data.prices.fault * job.fault_weight * (1 + cursor.need_kg / job.kg)
    else:
        lot, min_per_kg = floor.lots[tank], data.run_min[order, machine] / job.kg
        if lot.free > start:
            cursor.waited_min += working_min(table, machine, start, lot.free, overtime)
            start = next_working(table, machine, lot.free, overtime)
        if lot.expires <= start + SHORTEST_DRAW_MIN:  # It spoils while the filler rests.
            cursor.end = start
            return
        kg, batch = min(kg, lot.kg), lot.batch
        cursor.end = work_ends(table, machine, start, kg * min_per_kg, overtime)
        lot.free = cursor.end
        if cursor.end > lot.expires:
            kg = working_min(table, machine, start, lot.expires, overtime) / min_per_kg
            cursor.end, lot.free = work_ends(table, machine, start, kg * min_per_kg, overtime), lot.expires
        lot.kg -= kg
        balance.stock_kg -= kg
        if lot.kg < EMPTY_KG:
            unlink(floor, tank)
    row = new_row(floor, log, DRAW)
    row.unit, row.order, row.tank, row.batch = machine, order, tank, batch
    row.kg, row.start, row.end = kg, start, cursor.end
    if cursor.run_start < 0:
        cursor.run_start = start
    cursor.need_kg -= kg
    balance.demand_kg -= kg
    if cursor.need_kg <= FILLED_KG:
        cursor.cost += run_cost(data, machine, order, cursor.run_start, cursor.end, overtime)
        tightness = min(1.0, 1 - (job.due - cursor.end) / DUE_MARGIN_MIN)
        cursor.cost += room.prices.tight_due * job.late_factor * max(0.0, tightness)
        cursor.position += 1
        cursor.set_up, cursor.run_start = False, -1.0


@inlined
def _find_paste(
    data: ProblemData,
    room: Room,
    solution: Solution,
    rules: Records,
    floor: Floor,
    log: Records,
    machine: int,
    is_stuck: bool,
) -> int:
    """The tank to draw from, once any batch that it takes is booked. Else `NO_PASTE`, or `NONE` to try again.

    If the floor `is_stuck`, no more tanks will become empty unless paste is thrown away.
    """
    cursor = floor.cursors[machine]
    order = solution.sequence[machine, cursor.position]
    formula, rule, tank_rule = data.orders[order].formula, rules[order], solution.decisions[order].tank_rule
    if order == data.machines[machine].running and cursor.run_start < 0 and room.mounted[machine] != NONE:
        lot = floor.lots[room.mounted[machine]]
        if lot.kg > 0 and lot.batch == NONE and lot.expires > max(cursor.end, lot.free) + SHORTEST_DRAW_MIN:
            return int(room.mounted[machine])
    if cursor.end > data.timetable.horizon_min or floor.totals[0].rows + 4 * len(room.tanks) > len(log) // 2:
        cursor.end = max(cursor.end, data.timetable.horizon_min + 1)
        return NO_PASTE
    tank, usable_from = next_tank(room, floor, formula, machine, order, tank_rule, cursor.end)
    if usable_from <= cursor.end:
        return tank

    balance, firm_mixer = floor.balances[formula], NONE
    if balance.firm_to_come:
        mixer, released = firm_to_come(room, floor, formula)
        if released < usable_from:
            firm_mixer, usable_from = mixer, released
    may_discard = DISCARD_ANY if is_stuck else DISCARD_SPARE if rule.discards else KEEP_ALL
    is_lacking = balance.demand_kg > balance.stock_kg + FILLED_KG
    outcome, needs_it = NOT_NEEDED, machine
    to_beat = usable_from - room.weights.sooner_min
    if to_beat == np.inf or (to_beat > cursor.end and (not rule.waits if is_lacking else rule.hurries)):
        outcome, mixer = book_new(data, room, solution, floor, log, machine, rule, may_discard, to_beat)
        if outcome == BOOKED:
            return next_tank(room, floor, formula, machine, order, tank_rule, cursor.end)[0]
        if outcome == LOOK_AGAIN:
            firm_mixer = mixer
    if firm_mixer != NONE:
        if room.firm[floor.mixers[firm_mixer].next_firm].formula != formula:
            needs_it = NONE
        if book_firm(room, floor, log, firm_mixer, needs_it, may_discard, np.inf):
            return NONE
        outcome = NO_TANK
    if tank != NONE or outcome == LOOK_AGAIN:
        return tank
    if outcome != NO_TANK or is_stuck:
        return NO_PASTE
    cursor.blocked = True
    return NONE


@inlined
def _give_firm_batches_tanks(room: Room, floor: Floor, log: Records, clock: float, may_discard: int) -> None:
    """Those that are about to start, and need not wait beyond `clock` for their tanks."""
    for mixer in range(len(room.mixers)):
        use = floor.mixers[mixer]
        while (
            use.next_firm < room.mixers[mixer].last_firm
            and room.firm[use.next_firm].start <= clock + FIRM_NOTICE_MIN
            and book_firm(room, floor, log, mixer, mixer * 0 + NONE, may_discard, clock)  # Not a literal.
        ):
            pass


@inlined
def _next_machine(floor: Floor) -> tuple[int, bool]:
    """Whose turn it is, or `NONE` at the end; and whether all that have work left are blocked."""
    best, best_turn = NONE, np.inf
    if floor.totals[0].blocked:
        for is_stuck in (False, True):
            for machine in range(len(floor.turns)):
                if floor.turns[machine] < best_turn and floor.cursors[machine].blocked == is_stuck:
                    best, best_turn = machine, floor.turns[machine]
            if best != NONE:
                return best, is_stuck
    for machine in range(len(floor.turns)):
        if floor.turns[machine] < best_turn:
            best, best_turn = machine, floor.turns[machine]
    return best, False


@kernel
def play(
    data: ProblemData,
    room: Room,
    solution: Solution,
    rules: Records,
    floor: Floor,
    log: Records,
    last_step: int,
) -> bool:
    """Go on from the floor's state until `last_step`. Returns whether the plan is then complete."""
    totals = floor.totals[0]
    if totals.steps == 0:
        for machine in range(len(data.machines)):
            _queue(data, room, solution, rules, floor, machine)
    while totals.steps < last_step:
        totals.steps += 1
        machine, is_stuck = _next_machine(floor)
        clock = np.inf if machine == NONE else floor.cursors[machine].end
        if totals.firm_to_come and (machine == NONE or floor.turns[machine] > AHEAD_OF_ALL / 2):
            _give_firm_batches_tanks(room, floor, log, clock, DISCARD_ANY if machine == NONE else KEEP_ALL)
        if machine == NONE:
            return True
        cursor, rows = floor.cursors[machine], totals.rows
        may_change_over = not cursor.set_up
        if cursor.set_up:
            cursor.blocked = False
            tank = _find_paste(data, room, solution, rules, floor, log, machine, is_stuck)
            if tank != NONE:
                _draw(data, room, solution, floor, log, machine, tank)
            # With no crew to share, a changeover affects no other machine and need not wait its turn.
            may_change_over = (
                not (cursor.set_up or data.crew_size) and cursor.position < solution.length[machine]
            )
        if may_change_over:
            _change_over(data, solution, floor, log, machine)
        _queue(data, room, solution, rules, floor, machine)
        totals.blocked += cursor.blocked
        if totals.blocked and totals.rows > rows:  # A tank may have become empty, or paste may have come.
            totals.blocked = 0
            for each in range(len(data.machines)):
                floor.cursors[each].blocked = False
    return False


@inlined
def surplus_kg(floor: Floor) -> float:
    """Of a complete plan."""
    total_kg = 0.0
    for balance in floor.balances:
        total_kg += max(0.0, min(balance.planned_kg, balance.stock_kg))
    return total_kg
