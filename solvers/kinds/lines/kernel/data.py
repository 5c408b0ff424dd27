"""A case as arrays. Times are minutes from now, and prices are in the units of the objective."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from replan.solvers.search.kernel.jit import Floats, Records, inlined, record
from replan.solvers.search.kernel.timetable import Timetable

Indices = NDArray[np.int64]

NONE = -1
NO_PRODUCT = 0  # Changing from it, or to it, takes nothing.
NEVER_DUE_MIN = 1e15  # Not infinity, which a price of zero would turn into NaN.
LEAST_GAIN = 1e-10  # A share of the cost. A descent takes a smaller gain for a rounding error.

ORDER = record(
    due=np.float64,
    late_min_price=np.float64,
    late_price=np.float64,  # Once, if it is late at all.
    not_before=np.float64,
    not_after=np.float64,  # A later start misses a pin, or moves frozen work.
    product=np.int64,
    machine_count=np.int64,  # How many of its `machines_of` can take it.
    old_machine=np.int64,  # These three are from the previous plan.
    old_position=np.int64,
    old_overtime=np.bool_,
)
MACHINE = record(
    free=np.float64,
    crew_price=np.float64,
    regular_end=np.float64,  # Each hour begun after it is paid whole.
    limit=np.float64,  # All its work must end by then.
    table=np.int64,
    first_product=np.int64,
    final_product=np.int64,
    fixed_count=np.int64,  # Its first orders, running or frozen, stay where they are.
    changes_over=np.int64,  # 0 for the dummy machine, otherwise 1.
    timed=np.bool_,  # Its cost depends on when each run ends, not only on total minutes and prices.
)
STEP = record(minutes=np.float64, price=np.float64)  # A run or a changeover.


class Prices(NamedTuple):
    makespan_min: float
    changeover_min: float
    overtime_min: float  # In an overtime shift.
    overtime_hour: float  # After a machine's `regular_end`.
    hour_min: float
    idle_min: float
    open_order_min: float  # The flow-time weight: for each minute until an order ends.
    moved_order: float
    changed_overtime: float
    missed_start_min: float
    fault: float  # The unit of penalty for a broken rule. It outweighs any real cost.


class ProblemData(NamedTuple):
    """The whole problem, as the kernels read it.

    The last machine is a dummy. An order on it is left out of the plan, at the price of its "run" there.
    """

    orders: Records
    machines: Records
    runs: Records  # A `STEP` by order and machine. The price is infinite where the order cannot go.
    changes: Records  # A `STEP` by table, product before and product after. Read it with `change_on`.
    change_factor: Floats  # By machine and product after. It multiplies the minutes of `changes`.
    has_change_factors: bool
    machines_of: Indices  # By order, the quickest first.
    timetable: Timetable
    prices: Prices
    no_waiting: bool  # No machine ever waits, so a delay passes unchanged to all later runs.
    only_delay: bool  # No waiting, and the only cost of time is a price for each minute of delay.
    free_changes_until: float  # Until then changeovers go on outside working time, and cost nothing there.


class Change(NamedTuple):
    minutes: float
    price: float


@inlined
def change_on(data: ProblemData, machine: int, before: int, after: int) -> Change:
    """The changeover between two products, as long as it really takes on this machine."""
    nominal = data.changes[data.machines[machine].table, before, after]
    if not data.has_change_factors:
        return Change(nominal.minutes, nominal.price)
    minutes = nominal.minutes * data.change_factor[machine, after]
    return Change(minutes, nominal.price + data.prices.changeover_min * (minutes - nominal.minutes))


def changes_on(data: ProblemData, machine: int, before: Indices, after: Indices) -> Records:
    """`change_on` for many pairs at once. Returns a `STEP` by product before and product after."""
    changes: Records = data.changes[data.machines["table"][machine]][np.ix_(before, after)]
    minutes = changes["minutes"] * data.change_factor[machine, after]
    changes["price"] += data.prices.changeover_min * (minutes - changes["minutes"])
    changes["minutes"] = minutes
    return changes
