"""How much paste is worth mixing at once."""

from replan.solvers.kinds.filling.kernel.data import ProblemData, Solution
from replan.solvers.kinds.filling.kernel.timing import FILLED_KG
from replan.solvers.kinds.filling.mixing.kernel.data import LOOK_AT_ALL, ROUNDING_KG, Room, Row
from replan.solvers.kinds.filling.mixing.kernel.floor import Floor
from replan.solvers.kinds.filling.mixing.kernel.mixers import mixing_times
from replan.solvers.search.kernel.jit import inlined
from replan.solvers.search.kernel.timetable import latest_start, next_working, work_ends, working_min

FRESH_MARGIN_MIN = 1.0
MOST_WINDOWS = 4


@inlined
def wanted_kg_of(data: ProblemData, solution: Solution, floor: Floor, machine: int, look_ahead: int) -> float:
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
def followed_kg(floor: Floor, old: Row, need_kg: float, is_last: bool) -> float:
    """As much as the previous plan had. An order's last batch also takes what no coming one covers."""
    balance = floor.balances[old.formula]
    lacking_kg = max(balance.demand_kg - balance.stock_kg, need_kg)
    kg = old.kg + is_last * max(0.0, min(lacking_kg - balance.expected_kg, need_kg - old.kg))
    if abs(need_kg - kg) < ROUNDING_KG:
        kg = max(kg, need_kg)
    return float(lacking_kg if kg > lacking_kg - ROUNDING_KG else kg)


@inlined
def batch_kg(room: Room, mixer: int, wanted_kg: float, most_kg: float, lacking_kg: float) -> float:
    """It leaves enough for a last batch of the least size, so that there is no surplus."""
    least_kg = float(room.mixers[mixer].least_kg)
    kg = min(wanted_kg, most_kg, float(room.mixers[mixer].most_kg))
    if FILLED_KG < lacking_kg - kg < least_kg and wanted_kg + FILLED_KG >= lacking_kg >= 2 * least_kg:
        return lacking_kg - least_kg
    return max(kg, least_kg)


@inlined
def fresh_window(
    data: ProblemData,
    room: Room,
    machine: int,
    order: int,
    overtime: bool,
    clock: float,
    mixer: int,
    start: float,
    enough_kg: float,
) -> tuple[float, float, float]:
    """For paste with a stand limit that is needed at `clock`, from a batch that could begin at `start`.

    Returns how much the filler could use, when it would begin, and the latest end of pumping for that. If
    the filler or the mixer closes too soon for `enough_kg`, it looks at their next working times.
    """
    job, given = data.orders[order], room.mixers[mixer]
    recipe, min_per_kg = room.formulas[job.formula], data.run_min[order, machine] / job.kg
    work_min, pump_min = room.batch_min[job.formula, mixer], given.most_kg * given.pump_min_per_kg
    best = -1.0, clock, start
    for _ in range(MOST_WINDOWS):
        soonest = mixing_times(room, mixer, start, work_min, pump_min)[1] + pump_min
        drawn = next_working(data.timetable, machine, max(clock, soonest + recipe.qc_hold_min), overtime)
        needed = drawn - recipe.qc_hold_min
        start = latest_start(room.timetable, mixer, start, needed, work_min + pump_min, given.may_pause)
        pumped = mixing_times(room, mixer, start, work_min, pump_min)[1] + pump_min
        kg = working_min(data.timetable, machine, drawn, pumped + recipe.stand_min, overtime) / min_per_kg
        if kg > best[0] + FILLED_KG:
            best = kg, drawn, pumped
        if kg >= enough_kg:
            break
        if pumped < needed - FRESH_MARGIN_MIN:
            start += FRESH_MARGIN_MIN
        else:
            clock = pumped + recipe.stand_min
    return best


@inlined
def earliest_pumping(
    data: ProblemData, room: Room, machine: int, order: int, overtime: bool, kg: float, drawn: float
) -> float:
    """Paste that is pumped sooner does not last until `kg` of it have been drawn, from `drawn` on."""
    job = data.orders[order]
    end = work_ends(data.timetable, machine, drawn, kg * data.run_min[order, machine] / job.kg, overtime)
    return float(end + FRESH_MARGIN_MIN - room.formulas[job.formula].stand_min)
