"""A case as arrays, and the decisions that make a plan of it."""

from typing import NamedTuple

import numpy as np

from replan.solvers.search.kernel.jit import Floats, Ints, Records, inlined, record
from replan.solvers.search.kernel.timetable import Timetable

NONE = -1
EMPTIEST, FULLEST, OLDEST = range(3)
USUAL_WASH, FORBIDDEN_WASH = -1.0, -2.0

ORDER = record(
    kg=np.float64,
    due=np.float64,
    week_end=np.float64,
    late_factor=np.float64,
    not_before=np.float64,  # A pinned start.
    not_after=np.float64,  # A pinned or frozen start; missing it has a high price.
    leads_from=np.float64,  # For a rush order: how long a machine must be busy for its paste to be near.
    fault_weight=np.float64,  # How bad it is to lose this order.
    formula=np.int32,
    size=np.int32,
    wash_class=np.int32,
    due_rank=np.int32,
    machine_count=np.int32,
    old_machine=np.int32,  # In the previous plan, as are the next three.
    old_position=np.int32,
    old_tank_rule=np.int32,
    old_overtime=np.bool_,
    ordinary=np.bool_,  # Neither rush nor pinned to a time.
)
MACHINE = record(
    free=np.float64,
    size_min=np.float64,
    formula_min=np.float64,
    both_min=np.float64,
    first_change_min=np.float64,  # What is left of a changeover under way; negative if none is.
    running_min=np.float64,
    formula=np.int32,
    size=np.int32,
    wash_class=np.int32,
    wash_table=np.int32,
    speed_rank=np.int32,
    running=np.int32,
    mounted=np.int32,
    fixed_count=np.int32,  # The running order and the frozen ones lead the sequence and do not move.
)
SOURCE = record(kg=np.float64, ready=np.float64, expires=np.float64)
DECISION = record(machine=np.int32, tank_rule=np.int32, overtime=np.bool_)


class Prices(NamedTuple):
    """In the unit of the objective."""

    makespan_min: float
    overtime_min: float
    changeover: float
    changeover_min: float
    late_order: float
    late_min: float
    past_week_end: float
    open_order_min: float  # For each minute until an order is finished,
    open_kg_min: float  # and for each of its kilograms.
    moved_order: float
    changed_decision: float  # Another tank rule or overtime choice than before, or than is usual.
    missed_start_min: float
    fault: float


class ProblemData(NamedTuple):
    orders: Records
    machines: Records
    run_min: Floats  # By order and machine; infinite where the order cannot go.
    machines_of: Ints  # By order: the first `machine_count` entries are where it can go.
    sources: Records  # By formula, then by when they are ready.
    first_source: Ints  # By formula, with one more entry at the end.
    wash_min: Floats  # By a machine's table, the class washed out and the class that follows.
    change_factor: Floats  # By the size that is changed over to, and machine.
    timetable: Timetable
    crew_size: int  # 0: no limit.
    has_wash_rules: bool
    prices: Prices


class Solution(NamedTuple):
    """All that a method decides. Times and draws follow from it."""

    sequence: Ints  # By machine and position.
    length: Ints
    decisions: Records  # By order.


def empty_solution(data: ProblemData) -> Solution:
    decisions = np.zeros(len(data.orders), DECISION)
    decisions["machine"] = NONE
    decisions["tank_rule"] = data.orders["old_tank_rule"]
    decisions["overtime"] = True
    sequence = np.zeros((len(data.machines), len(data.orders) + 1), np.int32)
    return Solution(sequence, np.zeros(len(data.machines), np.int32), decisions)


def copy_of(solution: Solution) -> Solution:
    return Solution(solution.sequence.copy(), solution.length.copy(), solution.decisions.copy())


def sequence_of(solution: Solution, machine: int) -> list[int]:
    orders: list[int] = solution.sequence[machine, : solution.length[machine]].tolist()
    return orders


def set_sequence(solution: Solution, machine: int, orders: list[int]) -> None:
    solution.decisions["machine"][sequence_of(solution, machine)] = NONE
    solution.sequence[machine, : len(orders)] = orders
    solution.length[machine] = len(orders)
    solution.decisions["machine"][orders] = machine


@inlined
def copy_machine(source: Solution, target: Solution, machine: int, first: int) -> None:
    """Copy one machine's sequence from position `first` on, with the decisions of those orders."""
    target.length[machine] = source.length[machine]
    for position in range(first, source.length[machine]):
        order = source.sequence[machine, position]
        target.sequence[machine, position] = order
        target.decisions[order] = source.decisions[order]
