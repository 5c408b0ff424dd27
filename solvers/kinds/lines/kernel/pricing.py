"""What one run costs, and what the end of a machine's work does."""

import math

from replan.solvers.kinds.lines.kernel.shop import Shop
from replan.solvers.kinds.lines.kernel.walk import Walk
from replan.solvers.search.kernel.jit import compiled, inlined
from replan.solvers.search.kernel.timetable import (
    Timetable,
    next_working,
    overtime_min,
    work_ends,
    working_min,
)

LATE_FROM_MIN = 0.5 / 60  # Plans are written to the second.
HAIR_MIN = 1e-6


@inlined
def product_on(shop: Shop, machine: int, order: int) -> int:
    """On the shelf, every order is `NO_PRODUCT`."""
    return int(shop.orders[order].product) * int(shop.machines[machine].changes_over)


@inlined
def delay_cost(shop: Shop, order: int, end: float) -> tuple[float, float]:
    """The part of an order's cost that is convex in its end, and the slope of that."""
    job, haste = shop.orders[order], shop.prices.open_order_min
    late_min_price = job.late_min_price if end > job.due else 0.0
    return haste * end + late_min_price * (end - job.due), haste + late_min_price


@compiled
def _on_the_calendar(
    table: Timetable,
    machine: int,
    clock: float,
    change_min: float,
    not_before: float,
    run_min: float,
    overtime: bool,
    changes_any_time: bool,
) -> tuple[float, float, float, float, float]:
    """A run's start and end, and its minutes of overtime, of waiting, and of changeover while stopped."""
    ready, stopped_min = clock + change_min, 0.0
    if changes_any_time:
        stopped_min = change_min - working_min(table, machine, clock, ready, overtime)
    elif change_min > 0:
        ready = work_ends(table, machine, clock, change_min, overtime)
    start = next_working(table, machine, max(ready, not_before), overtime)
    end = work_ends(table, machine, start, run_min, overtime)
    worked_min = overtime_min(table, machine, clock, end, overtime)
    idle_min = 0.0
    if not_before > ready:
        worked_min -= overtime_min(table, machine, ready, start, overtime)
        idle_min = working_min(table, machine, ready, start, overtime)
    return start, end, worked_min, idle_min, stopped_min


@inlined
def time_run(
    shop: Shop, machine: int, order: int, clock: float, change_min: float, change_price: float, overtime: bool
) -> tuple[float, float]:
    """When a run ends if its changeover can begin at `clock`, and its time cost apart from `delay_cost`."""
    job, prices, run_min = shop.orders[order], shop.prices, shop.runs[order, machine].minutes
    if shop.timetable.always_open:
        start = max(clock + change_min, job.not_before)
        end, cost = start + run_min, prices.idle_min * (start - (clock + change_min))
    else:
        any_time = clock < shop.free_changes_until
        start, end, worked_min, idle_min, stopped_min = _on_the_calendar(
            shop.timetable, machine, clock, change_min, job.not_before, run_min, overtime, any_time
        )
        cost = prices.overtime_min * worked_min + prices.idle_min * idle_min
        cost += prices.changed_overtime * (overtime != job.old_overtime)
        if stopped_min > HAIR_MIN:
            cost -= change_price * stopped_min / change_min
    if end > job.due + LATE_FROM_MIN:
        cost += job.late_price
    if start > job.not_after:
        cost += prices.missed_start_min * (start - job.not_after)
    return end, cost


@inlined
def resequencing(shop: Shop, machine: int, order: int, last_old_position: int) -> tuple[float, int]:
    """The price if the order now follows one that it used to precede, and the new `last_old_position`."""
    job = shop.orders[order]
    if job.old_machine != machine:
        return 0.0, last_old_position
    return shop.prices.moved_order * (job.old_position < last_old_position), int(job.old_position)


@inlined
def day_cost(shop: Shop, machine: int, end: float) -> float:
    """The crew and the whole overtime hours of a machine that has work."""
    line = shop.machines[machine]
    over_min = min(end, line.limit) - line.regular_end - HAIR_MIN
    if over_min <= 0:
        return float(line.crew_price)
    return float(line.crew_price + shop.prices.overtime_hour * math.ceil(over_min / shop.prices.hour_min))


@inlined
def pressure(shop: Shop, walk: Walk, machine: int, end: float) -> float:
    """What the annealer feels in place of the makespan and of the machine's limit.

    The makespan itself is a plateau: it moves only with the last machine. So each machine pays for ending
    after a common target, at a price that rises over `softness_min` to that of the makespan.
    """
    status = walk.status[0]
    past_min = max(0.0, end - status.target)
    rising_min = min(past_min, status.softness_min)
    felt_min = past_min - rising_min + rising_min * rising_min / (2 * status.softness_min)
    overload_min = max(0.0, end - shop.machines[machine].limit)
    return float(shop.prices.makespan_min * felt_min + status.overload_min_price * overload_min)


@inlined
def end_energy(shop: Shop, walk: Walk, machine: int, end: float, length: int) -> float:
    return day_cost(shop, machine, end) + pressure(shop, walk, machine, end) if length else 0.0
