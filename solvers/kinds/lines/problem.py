"""The problem that the search solves: the work, its prices and the hours, in minutes and money.

`lines`, `glass` and `tires` each encode their case as a `Problem`, and decode the timed result as their plan.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from replan.solvers.kinds.lines.case import ReleasedOrder
from replan.solvers.model.calendar import DAY_MIN
from replan.solvers.model.case import LONGEST_PLAN_DAYS, FloorCase, MachineSnapshot, Plant
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Unscheduled
from replan.solvers.model.settings import Settings
from replan.solvers.model.times import minutes_between
from replan.solvers.search.working_time import WorkingTime, horizon_min, working_times

CaseT = TypeVar("CaseT", bound=FloorCase)
OrderT = TypeVar("OrderT", bound=ReleasedOrder)
StateT = TypeVar("StateT", bound=MachineSnapshot)
Key = TypeVar("Key", bound=Hashable)
Floats = NDArray[np.float64]

MOST_CHANGEOVER_CELLS = 10_000_000
LONGEST_RUN_MIN = 1e9  # Anything longer is as impossible, and would only overflow.


class Changeovers(NamedTuple):
    """By table, product before and product after. Product 0 is none: to and from it, all is zero.

    Machines share a table however their changeover factors differ, so `minutes` are before those.
    """

    minutes: Floats
    cost: Floats
    forbidden: NDArray[np.bool_]
    factor: Floats  # Multiplies `minutes`. By product after and machine.
    table_of: list[int]  # By machine.
    product_of: list[int]  # By order.
    first_product: list[int]  # By machine.
    final_product: list[int]

    def longest_min(self) -> Floats:
        """For each product, a time that no changeover to it exceeds."""
        longest: Floats = self.minutes.max(axis=(0, 1)) * self.factor.max(axis=1)
        return longest


class Rates(NamedTuple):
    """In the plant's money. Arrays are by order, but `crew` is by machine."""

    late_min: Floats
    late_order: Floats
    crew: Floats
    moved_order: float
    deferral: Floats | None = None  # Absent: an order is left out only if it has no place at all.
    makespan_min: float = 0.0
    changeover_min: float = 0.0
    changeover_factor: float = 1.0
    run_min: float = 0.0
    idle_min: float = 0.0
    overtime_min: float = 0.0  # In an overtime shift.
    overtime_hour: float = 0.0  # For each `hour_min` begun after a machine's `regular_end`.
    hour_min: float = 60.0


@dataclass
class Hours:
    """When the machines work, in minutes from now. Lists are by machine."""

    plant: Plant
    now: datetime
    times: list[WorkingTime]
    horizon_min: float
    free: list[float]
    regular_end: list[float]
    limit: list[float]
    changes_any_time: bool = False  # Changeovers go on outside working time, and cost nothing there.

    def minute(self, instant: datetime) -> float:
        return minutes_between(self.now, instant)

    def instant(self, minute: float, *, starting: bool = False) -> datetime:
        return self.plant.local.after(self.now, minute)

    def say(self, minute: float) -> str:
        return self.plant.local.say(self.instant(minute), self.now)

    @property
    def is_cut_short(self) -> bool:
        """Whether some sequences would outlast the longest plan."""
        return self.horizon_min >= LONGEST_PLAN_DAYS * DAY_MIN

    @property
    def clock_per_min(self) -> float:
        """How many minutes on the clock one of the problem's minutes lasts."""
        return 1.0


@dataclass
class Problem(Generic[CaseT, OrderT]):
    case: CaseT
    settings: Settings
    states: Sequence[MachineSnapshot]  # By machine.
    orders: list[OrderT]  # Those that some machine can make.
    refused: list[Unscheduled]
    run_min: Floats  # By order and machine; infinite where it cannot go.
    changeovers: Changeovers
    rates: Rates
    hours: Hours

    def __post_init__(self) -> None:
        self.machines = [state.id for state in self.states]
        self.order_index = {order.id: index for index, order in enumerate(self.orders)}
        self.running = [self.order_index.get(state.order or "") for state in self.states]
        self.running_on = {order: machine for machine, order in enumerate(self.running) if order is not None}
        minute = self.hours.minute
        self.due = [np.inf if order.due is None else minute(order.due) for order in self.orders]
        self.not_before, self.pinned_at = [0.0] * len(self.orders), [np.inf] * len(self.orders)
        for index, order in enumerate(self.orders):
            if index not in self.running_on:
                waits_for = [minute(instant) for instant in (order.release, order.pin_start) if instant]
                self.not_before[index] = max([0.0, *waits_for])
                self.pinned_at[index] = self.not_before[index] if order.pin_start else np.inf

    def give_up_running(self, order: int) -> None:
        """Drop a running order that would outlast the longest plan. Its machine then counts as free."""
        self.running[self.running_on.pop(order)], self.run_min[order] = None, np.inf


def states_of(case: FloorCase, model: type[StateT]) -> list[StateT]:
    """The state of each machine, in the plant's order. One that the case omits gets the default."""
    known = {state.id: state for state in case.machines if isinstance(state, model)}
    return [known.get(machine.id) or model(id=machine.id) for machine in case.plant.machines]


def admit(
    case: FloorCase, orders: Sequence[OrderT], run_min: Floats, why_not_on: Callable[[str, OrderT], str]
) -> tuple[list[OrderT], Floats, list[Unscheduled]]:
    """The orders that can be made, their run times where pins and running work allow, and the others."""
    machines = [machine.id for machine in case.plant.machines]
    column = {name: index for index, name in enumerate(machines)}
    running_on = {state.order: state.id for state in case.machines}
    kept, refused = [], []
    for row, (order, possible) in enumerate(zip(orders, np.isfinite(run_min).sum(axis=1), strict=True)):
        only = running_on.get(order.id) or order.pin_machine
        fits_there = only is not None and run_min[row, column[only]] < np.inf
        if only and order.id in running_on and not fits_there:
            reason = f"said to be running on machine {only}, but {why_not_on(only, order)}"
            refused.append(Unscheduled(order=order.id, cause="machine", reason=reason))
        elif not possible:
            reason = "no machine can make it: " * (len(machines) > 1) + why_not_on(only or machines[0], order)
            refused.append(Unscheduled(order=order.id, cause="machine", reason=reason))
        else:
            kept.append(row)
            if only and fits_there:
                run_min[row, np.arange(len(machines)) != column[only]] = np.inf
    run_min = run_min[kept]
    np.minimum(run_min, LONGEST_RUN_MIN, out=run_min, where=np.isfinite(run_min))
    return [orders[row] for row in kept], run_min, refused


def numbered(keys: Iterable[Key | None]) -> dict[Key | None, int]:
    """The distinct products from 1, in order of appearance. `None` is 0."""
    return {key: number for number, key in enumerate(dict.fromkeys([None, *keys]))}


def require_room(tables: int, products: int, what: str) -> None:
    if tables * products**2 > MOST_CHANGEOVER_CELLS:
        each = f", on each of {tables} groups of machines that change over differently," * (tables > 1)
        raise InputError(
            f"{products - 1:,} different {what}{each} make {tables * products**2:,} changeovers; "
            f"the limit is {MOST_CHANGEOVER_CELLS:,}. Plan fewer at once"
        )


def overlay(table: Floats, rows: Sequence[int | None], square: Sequence[Sequence[float | None]]) -> None:
    """Write a matrix's cells into `table`. `rows` gives each product's row of `square`, if it has one."""
    products = [product for product, row in enumerate(rows) if row is not None]
    listed = [row for row in rows if row is not None]
    if listed:
        cells = np.array([square[row] for row in listed], np.float64)[:, listed]
        where = np.ix_(products, products)
        table[where] = np.where(np.isnan(cells), table[where], cells)


def clear_trivial(*tables: NDArray[np.generic]) -> None:
    """Zero the changeovers from a product to itself, and those to and from product 0."""
    for table in tables:
        diagonal = np.arange(table.shape[1])
        table[:, diagonal, diagonal] = table[:, 0, :] = table[:, :, 0] = 0


def calendar_hours(
    case: FloorCase,
    plant: Plant,
    free: list[float],
    orders: Sequence[ReleasedOrder],
    run_min: Floats,
    changeovers: Changeovers,
) -> Hours:
    """The plant's calendar, for as long as any sequence could take."""
    now = case.now
    waits = [minutes_between(now, at) for order in orders for at in (order.release, order.pin_start) if at]
    longest_change_min = changeovers.longest_min()[changeovers.product_of]
    work_min = np.where(np.isfinite(run_min), run_min, 0).max(axis=1).sum() + longest_change_min.sum()
    work_min += max((state.changeover_left_min or 0 for state in case.machines), default=0)
    horizon = horizon_min(plant, now, max([0.0, *free, *waits]), float(work_min))
    _, times = working_times(plant, now, horizon)
    return Hours(plant, now, times, horizon, free, [np.inf] * len(free), [horizon] * len(free))
