"""Times a solution under all the rules, by playing the floor forward one changeover or draw at a time.

Each step is logged with the state of its machine after it. A changed solution is timed by replaying the
log up to the first step that the change can touch, and playing on from there.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.filling.kernel.data import EMPTIEST, FULLEST, NONE, ProblemData, Solution
from replan.solvers.kinds.filling.kernel.pricing import changeover_cost, changeover_min, run_cost
from replan.solvers.search.kernel.jit import Floats, Ints, Records, compiled, inlined, kernel, record
from replan.solvers.search.kernel.timetable import next_working, work_ends, working_min

CHANGEOVER, NO_PASTE = -1, -2  # In a step's `source`.
EMPTY_KG, FILLED_KG = 0.001, 0.005
SHORTEST_DRAW_MIN = 0.1  # Paste this near its stand limit is not worth connecting.

STEP = record(
    start=np.float64,
    end=np.float64,
    kg=np.float64,  # For a changeover, its minutes.
    need_kg=np.float64,  # From here on: the machine after the step.
    run_start=np.float64,  # Negative before the order's first draw.
    cost=np.float64,
    machine=np.int32,
    order=np.int32,
    source=np.int32,
    crew=np.int32,
    blocker=np.int32,  # The order that it waited for, itself if it waited for a batch, or NONE.
    position=np.int32,
    set_up=np.bool_,
)
STOCK = record(left_kg=np.float64, free=np.float64, user=np.int32)
TURN = record(clock=np.float64, rank=np.int64, machine=np.int32)


class Timing(NamedTuple):
    """Working memory, and the outcome: `ends`, `costs`, and the steps in `log`."""

    log: Records
    cursors: Records  # By machine: its last step.
    stocks: Records  # By source.
    first_stocked: Ints  # By formula: sources before this one are empty.
    crew_free: Floats
    turns: Records  # A tournament tree over the machines; entry 1 is the one whose turn it is.
    ends: Floats
    costs: Floats


def new_log(data: ProblemData) -> Records:
    # An order has a changeover and a last step; any other draw empties a source or outlasts it.
    return np.zeros(2 * len(data.orders) + len(data.sources) + 1, STEP)


def new_timing(data: ProblemData) -> Timing:
    machines = len(data.machines)
    return Timing(
        log=new_log(data),
        cursors=np.zeros(machines, STEP),
        stocks=np.zeros(len(data.sources), STOCK),
        first_stocked=data.first_source.copy(),
        crew_free=np.zeros(max(1, data.crew_size)),
        turns=np.zeros(2 * machines, TURN),
        ends=np.zeros(machines),
        costs=np.zeros(machines),
    )


@inlined
def _goes_first(turns: Records, one: int, other: int) -> bool:
    first, second = turns[one], turns[other]
    return bool((first.clock < second.clock) | ((first.clock == second.clock) & (first.rank < second.rank)))


@inlined
def _queue(data: ProblemData, solution: Solution, timing: Timing, machine: int) -> None:
    """Enter the machine's next step in the tournament, at a time when the machine works."""
    cursor, line = timing.cursors[machine], data.machines[machine]
    node = len(data.machines) + machine
    turn = timing.turns[node]
    turn.machine, turn.clock, turn.rank = machine, np.inf, 0
    if cursor.position < solution.length[machine]:
        order = solution.sequence[machine, cursor.position]
        job = data.orders[order]
        cursor.end = next_working(data.timetable, machine, cursor.end, solution.decisions[order].overtime)
        claims_first = order == line.running and cursor.run_start < 0
        turn.clock = -1.0 if claims_first and (line.mounted != NONE or not cursor.set_up) else cursor.end
        if order == line.running and cursor.blocker != NONE:
            turn.clock = cursor.end
        # Rule 8: the earlier due date, then the faster machine, then the larger tube.
        turn.rank = (((job.due_rank << 8) + line.speed_rank) << 24) - (job.size << 8) + machine
    while node > 1:
        timing.turns[node >> 1] = timing.turns[node ^ (not _goes_first(timing.turns, node, node ^ 1))]
        node >>= 1


@inlined
def _change_over(data: ProblemData, solution: Solution, timing: Timing, machine: int) -> bool:
    """False if the machine has to wait for a crew instead."""
    cursor = timing.cursors[machine]
    order = solution.sequence[machine, cursor.position]
    previous = solution.sequence[machine, cursor.position - 1] if cursor.position else NONE
    overtime = solution.decisions[order].overtime
    minutes = changeover_min(data, machine, previous, order)
    cursor.start, cursor.crew = cursor.end, NONE
    if minutes > 0:
        if data.crew_size:
            crew = 0
            for other in range(1, data.crew_size):
                if timing.crew_free[other] < timing.crew_free[crew]:
                    crew = other
            if timing.crew_free[crew] > cursor.end:
                cursor.end = timing.crew_free[crew]
                return False
            cursor.crew = crew
        cursor.start = next_working(data.timetable, machine, cursor.end, overtime)
        cursor.end = work_ends(data.timetable, machine, cursor.start, minutes, overtime)
        cursor.cost += changeover_cost(data, machine, minutes, cursor.start, cursor.end, overtime)
        if data.crew_size:
            timing.crew_free[cursor.crew] = cursor.end
    cursor.order, cursor.source, cursor.kg = order, CHANGEOVER, minutes
    cursor.need_kg, cursor.set_up = data.orders[order].kg, True
    return True


@inlined
def _pick_source(data: ProblemData, solution: Solution, timing: Timing, machine: int) -> int:
    """A source that is free now. Else the one that is free soonest. Else `NO_PASTE`."""
    cursor, line = timing.cursors[machine], data.machines[machine]
    clock, formula = cursor.end, data.orders[cursor.order].formula
    if cursor.order == line.running and cursor.run_start < 0 and line.mounted != NONE:
        stocked = timing.stocks[line.mounted].left_kg >= EMPTY_KG
        if stocked and data.sources[line.mounted].expires > clock + SHORTEST_DRAW_MIN:
            return int(line.mounted)
    last = data.first_source[formula + 1]
    while (
        timing.first_stocked[formula] < last
        and timing.stocks[timing.first_stocked[formula]].left_kg < EMPTY_KG
    ):
        timing.first_stocked[formula] += 1
    rule = solution.decisions[cursor.order].tank_rule
    sign = 1.0 if rule == EMPTIEST else -1.0 if rule == FULLEST else 0.0
    best, best_from, best_key = NO_PASTE, np.inf, np.inf
    for source in range(timing.first_stocked[formula], last):
        if data.sources[source].ready > best_from:
            break
        stock = timing.stocks[source]
        usable_from = max(clock, stock.free)
        if stock.left_kg >= EMPTY_KG and data.sources[source].expires > usable_from + SHORTEST_DRAW_MIN:
            key = sign * stock.left_kg
            if usable_from < best_from or (usable_from == best_from and key < best_key):
                best, best_from, best_key = source, usable_from, key
    return best


@inlined
def _draw(data: ProblemData, solution: Solution, timing: Timing, machine: int) -> bool:
    """False if the machine has to wait for paste instead."""
    cursor = timing.cursors[machine]
    order = cursor.order
    job, overtime = data.orders[order], solution.decisions[order].overtime
    if cursor.end < job.not_before:
        cursor.end = job.not_before
        return False
    source = _pick_source(data, solution, timing, machine)
    if source != NO_PASTE and timing.stocks[source].free > cursor.end:
        stock = timing.stocks[source]
        cursor.end, cursor.blocker = stock.free, order if stock.user == NONE else stock.user
        return False

    cursor.start, cursor.source = cursor.end, source
    if cursor.run_start < 0:
        cursor.run_start = cursor.start
    if source == NO_PASTE:
        cursor.cost += data.prices.fault * job.fault_weight * (1 + cursor.need_kg / job.kg)
        cursor.kg = cursor.need_kg
    else:
        stock, expires = timing.stocks[source], data.sources[source].expires
        min_per_kg = data.run_min[order, machine] / job.kg
        cursor.kg = min(cursor.need_kg, stock.left_kg)
        cursor.end = work_ends(data.timetable, machine, cursor.start, cursor.kg * min_per_kg, overtime)
        stock.free = cursor.end
        if cursor.end > expires:
            cursor.kg = working_min(data.timetable, machine, cursor.start, expires, overtime) / min_per_kg
            cursor.end = work_ends(data.timetable, machine, cursor.start, cursor.kg * min_per_kg, overtime)
            stock.free = expires
        stock.left_kg -= cursor.kg
        stock.user = order
    cursor.need_kg -= cursor.kg
    if cursor.need_kg <= FILLED_KG:
        cursor.cost += run_cost(data, machine, order, cursor.run_start, cursor.end, overtime)
        cursor.position += 1
        cursor.set_up, cursor.run_start = False, -1.0
    return True


@inlined
def _replay(data: ProblemData, timing: Timing, log: Records, steps: int) -> None:
    """Put the floor in the state that the first `steps` of `log` left it in."""
    for machine in range(len(data.machines)):
        cursor = timing.cursors[machine]
        cursor.machine, cursor.position, cursor.set_up = machine, 0, False
        cursor.end, cursor.run_start, cursor.cost = data.machines[machine].free, -1.0, 0.0
    for source in range(len(data.sources)):
        stock = timing.stocks[source]
        stock.left_kg, stock.free, stock.user = data.sources[source].kg, data.sources[source].ready, NONE
    for formula in range(len(data.first_source)):
        timing.first_stocked[formula] = data.first_source[formula]
    for crew in range(data.crew_size):
        timing.crew_free[crew] = 0.0
    for index in range(steps):
        step = log[index]
        timing.cursors[step.machine] = step
        if step.source >= 0:
            stock = timing.stocks[step.source]
            stock.left_kg -= step.kg
            outlasted = step.need_kg > FILLED_KG and stock.left_kg >= EMPTY_KG
            stock.free, stock.user = data.sources[step.source].expires if outlasted else step.end, step.order
        elif step.source == CHANGEOVER and step.crew != NONE:
            timing.crew_free[step.crew] = step.end


@compiled
def play(data: ProblemData, solution: Solution, timing: Timing, known_log: Records, known_steps: int) -> int:
    """Time `solution`, whose first steps are those of `known_log`. Returns the number of steps.

    The later steps are written to `timing.log`, at their own indices.
    """
    _replay(data, timing, known_log, known_steps)
    for machine in range(len(data.machines)):
        timing.cursors[machine].blocker = NONE
        _queue(data, solution, timing, machine)
    steps = known_steps
    while timing.turns[1].clock < np.inf:
        machine = timing.turns[1].machine
        cursor = timing.cursors[machine]
        may_change_over = not cursor.set_up
        if cursor.set_up and _draw(data, solution, timing, machine):
            timing.log[steps] = cursor
            steps += 1
            cursor.blocker = NONE
            # With no crew to share, a changeover affects no other machine and need not wait its turn.
            may_change_over = (
                not (cursor.set_up or data.crew_size) and cursor.position < solution.length[machine]
            )
        if may_change_over and _change_over(data, solution, timing, machine):
            timing.log[steps] = cursor
            steps += 1
        _queue(data, solution, timing, machine)
    for machine in range(len(data.machines)):
        timing.ends[machine] = timing.cursors[machine].end if solution.length[machine] else 0.0
        timing.costs[machine] = timing.cursors[machine].cost
    return steps


@inlined
def steps_untouched(log: Records, steps: int, machine: int, position: int) -> int:
    """How many steps stay the same when `machine` changes from `position` on."""
    if position == 0:
        return 0
    for index in range(steps):
        if log[index].machine == machine and log[index].position == position:
            return index + 1
    return steps


@kernel
def time_solution(data: ProblemData, solution: Solution, timing: Timing) -> int:
    """Time `solution` from the start. Returns the number of steps in `timing.log`."""
    return play(data, solution, timing, timing.log, len(timing.log) * 0)  # A literal 0 would compile twice.
