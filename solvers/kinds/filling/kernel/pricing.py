"""What a changeover takes, and what each part of a plan costs."""

import math

from replan.solvers.kinds.filling.kernel.data import FORBIDDEN_WASH, NONE, USUAL_WASH, ProblemData, Solution
from replan.solvers.search.kernel.jit import Floats, inlined, kernel
from replan.solvers.search.kernel.timetable import overtime_min

LATE_FROM_MIN = 0.5 / 60  # Plans are written to the second.


@inlined
def wash_rule(data: ProblemData, machine: int, previous: int, order: int) -> float:
    """The minutes that a rule gives the wash before `order`, or `USUAL_WASH`, or `FORBIDDEN_WASH`."""
    if not data.has_wash_rules:
        return USUAL_WASH
    line, following = data.machines[machine], data.orders[order]
    formula = line.formula if previous == NONE else data.orders[previous].formula
    if formula == NONE or formula == following.formula:
        return USUAL_WASH
    washed_out = line.wash_class if previous == NONE else data.orders[previous].wash_class
    return float(data.wash_min[line.wash_table, washed_out, following.wash_class])


@kernel
def ruled_wash_min(data: ProblemData, machine: int, previous: int, order: int) -> float:
    """`wash_rule`, for callers in Python."""
    return wash_rule(data, machine, previous, order)


@inlined
def changeover_min(data: ProblemData, machine: int, previous: int, order: int) -> float:
    """From the order before, or with `NONE` from what the machine is set for."""
    line, following = data.machines[machine], data.orders[order]
    if previous == NONE:
        if order == line.running and line.first_change_min >= 0:
            return float(line.first_change_min)
        new_formula = line.formula != NONE and line.formula != following.formula
        new_size = line.size != NONE and line.size != following.size
    else:
        new_formula = data.orders[previous].formula != following.formula
        new_size = data.orders[previous].size != following.size
    ruled_min = wash_rule(data, machine, previous, order)
    factor = data.change_factor[following.size, machine]
    if ruled_min >= 0:
        if new_size:
            return float(factor * max(line.both_min - line.formula_min + ruled_min, line.size_min, ruled_min))
        return float(factor * ruled_min)
    with_size = line.both_min if new_formula else line.size_min
    without_size = line.formula_min if new_formula else 0.0
    return float(factor * (with_size if new_size else without_size))


@inlined
def changeover_cost(
    data: ProblemData, machine: int, minutes: float, start: float, end: float, overtime: bool
) -> float:
    prices = data.prices
    worked_overtime_min = overtime_min(data.timetable, machine, start, end, overtime)
    return prices.changeover + prices.changeover_min * minutes + prices.overtime_min * worked_overtime_min


@inlined
def run_cost(data: ProblemData, machine: int, order: int, start: float, end: float, overtime: bool) -> float:
    prices, job = data.prices, data.orders[order]
    cost = prices.overtime_min * overtime_min(data.timetable, machine, start, end, overtime)
    cost += (prices.open_order_min + prices.open_kg_min * float(job.kg)) * end
    if end > job.due + LATE_FROM_MIN:
        slipped = prices.past_week_end if end > job.week_end + LATE_FROM_MIN else 0.0
        cost += job.late_factor * (prices.late_order + prices.late_min * (end - job.due) + slipped)
    if start > job.not_after:
        cost += prices.missed_start_min * (start - job.not_after)
    if end > data.timetable.horizon_min:
        cost += prices.fault * job.fault_weight
    return cost


@inlined
def sequence_cost(data: ProblemData, solution: Solution, machine: int) -> float:
    """What does not depend on times: forbidden pairs, rush orders held back, and changes of plan."""
    prices, line = data.prices, data.machines[machine]
    cost, previous, last_old_position, ordinary_ahead = 0.0, NONE, NONE, False
    for position in range(solution.length[machine]):
        order = solution.sequence[machine, position]
        job, decision = data.orders[order], solution.decisions[order]
        if order != line.running and wash_rule(data, machine, previous, order) == FORBIDDEN_WASH:
            cost += prices.fault * job.fault_weight
        if ordinary_ahead and job.leads_from <= line.running_min:
            cost += prices.fault
        ordinary_ahead |= job.ordinary and position >= line.fixed_count
        if job.old_machine == machine:
            cost += prices.moved_order * (job.old_position < last_old_position)
            last_old_position = job.old_position
        elif job.old_machine != NONE:
            cost += prices.moved_order
        cost += prices.changed_decision * (decision.tank_rule != job.old_tank_rule)
        cost += prices.changed_decision * (decision.overtime != job.old_overtime)
        previous = order
    return cost


@inlined
def latest(ends: Floats) -> float:
    last = 0.0
    for end in ends:
        last = max(last, end)
    return last


@inlined
def soft_makespan(ends: Floats, softness_min: float) -> float:
    """A smooth maximum, so that shortening a machine that ends nearly last counts too."""
    last = latest(ends)
    if softness_min == 0:
        return last
    total = 0.0
    for end in ends:
        total += math.exp((end - last) / softness_min)
    return last + softness_min * math.log(total)
