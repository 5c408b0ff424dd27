"""Turns a problem into the kernels' arrays, with the objective's prices and the previous plan."""

from typing import Any, NamedTuple

import numpy as np

from replan.solvers.kinds.lines.kernel import data as layout
from replan.solvers.kinds.lines.kernel.data import NEVER_DUE_MIN, NO_PRODUCT, NONE, Prices, ProblemData
from replan.solvers.kinds.lines.problem import Problem
from replan.solvers.kinds.lines.timing import change_before
from replan.solvers.model.settings import FIRST_AIM_MIN, MOVED_ORDER_MIN, TIE_BREAK
from replan.solvers.search.kernel.jit import Floats, Records
from replan.solvers.search.kernel.timetable import build_timetable


class Commitments(NamedTuple):
    """What the previous plan holds the search to. Lists are by order, but `fixed_count` is by machine."""

    machine: list[int]
    position: list[int]
    overtime: list[bool]
    not_after: list[float]
    fixed_count: list[int]


class Final(NamedTuple):
    """What a machine is set for after its last run, and its changeover factor for that."""

    product: int
    factor: float


def _money(problem: Problem[Any, Any]) -> float:
    """The weight of a unit of money in the objective. Unless that is cost, money only breaks ties."""
    return 1.0 if problem.settings.objective == "cost" else TIE_BREAK


def _order_table(problem: Problem[Any, Any], commitments: Commitments) -> Records:
    orders, money = np.zeros(len(problem.orders), layout.ORDER), _money(problem)
    orders["due"] = np.minimum(problem.due, NEVER_DUE_MIN)
    orders["late_min_price"] = money * problem.rates.late_min
    orders["late_price"] = money * problem.rates.late_order + FIRST_AIM_MIN * (
        problem.settings.objective == "late"
    )
    orders["not_before"], orders["not_after"] = problem.not_before, commitments.not_after
    orders["product"] = problem.changeovers.product_of
    orders["old_machine"], orders["old_position"] = commitments.machine, commitments.position
    orders["old_overtime"] = commitments.overtime
    return orders


def _finals(problem: Problem[Any, Any]) -> list[Final]:
    """By machine."""
    given = problem.changeovers
    return [
        Final(product, 1.0 if product == NO_PRODUCT else float(given.factor[product, machine]))
        for machine, product in enumerate(given.final_product)
    ]


def _changes(problem: Problem[Any, Any], finals: list[Final]) -> Records:
    """The changeover tables. Each of `finals` adds a column, which has a price but takes no time."""
    given, rates, money = problem.changeovers, problem.rates, _money(problem)
    tables, products, _ = given.minutes.shape
    changes = np.zeros((tables, products, products + len(finals)), layout.STEP)
    closing, factors = [final.product for final in finals], [final.factor for final in finals]
    for table, minutes, cost in zip(changes, given.minutes, given.cost, strict=True):
        price = money * (rates.changeover_min * minutes + rates.changeover_factor * cost)
        table["price"][:, products:] = money * (
            rates.changeover_min * (minutes[:, closing] * factors)
            + rates.changeover_factor * cost[:, closing]
        )
        if problem.settings.objective == "changeovers":
            price += FIRST_AIM_MIN * ((minutes > 0) | (cost > 0))
        table["minutes"][:, :products], table["price"][:, :products] = minutes, price
    return changes


def _prices(problem: Problem[Any, Any], orders: Records, changes: Records, has_previous: bool) -> Prices:
    rates, settings, money = problem.rates, problem.settings, _money(problem)
    by_cost = settings.objective == "cost"
    moved_order = has_previous * settings.change_price * (rates.moved_order if by_cost else MOVED_ORDER_MIN)
    makespan_min = rates.makespan_min if by_cost else 1.0
    flow_time_price = money * settings.haste * rates.overtime_min
    # No one order's place can be worth more than this.
    dearest_min = makespan_min + orders["late_min_price"].sum() + flow_time_price * len(orders)
    dearest_min += money * (
        rates.overtime_min + rates.idle_min + rates.run_min + rates.overtime_hour / rates.hour_min
    )
    beyond_any_gain = (
        1 + 2 * moved_order + dearest_min * problem.hours.horizon_min + orders["late_price"].sum()
    )
    dearest_change = changes["price"].max() * problem.changeovers.factor.max(initial=1)
    beyond_any_gain += 3 * dearest_change + money * (rates.crew.max() + rates.overtime_hour)
    prices = Prices(
        makespan_min=makespan_min,
        changeover_min=money * rates.changeover_min,
        overtime_min=money * rates.overtime_min,
        overtime_hour=money * rates.overtime_hour,
        hour_min=rates.hour_min,
        idle_min=money * rates.idle_min,
        open_order_min=flow_time_price,
        moved_order=moved_order,
        changed_overtime=max(money * 1e-4, moved_order / 20) * (rates.overtime_min > 0),
        missed_start_min=beyond_any_gain / 100,
        fault=beyond_any_gain * 10,
    )
    return Prices(*map(float, prices))  # A whole number would be another type, and compile anew.


def _omission_prices(problem: Problem[Any, Any], prices: Prices) -> Floats:
    """By order, the price of leaving it out. It is infinite if no order can need to be left out."""
    deferral, hours = problem.rates.deferral, problem.hours
    if deferral is None:
        needed = problem.changeovers.forbidden.any() or hours.is_cut_short
        return np.full(len(problem.orders), 100 * prices.fault if needed else np.inf)
    pinned = np.array([bool(order.pin_start or order.pin_machine) for order in problem.orders], bool)
    if problem.settings.objective != "cost":
        deferral = prices.fault * (1 + deferral / (1 + deferral.max(initial=0)))
    return np.where(pinned, deferral + prices.fault, deferral)


def _runs(problem: Problem[Any, Any], commitments: Commitments, prices: Prices) -> Records:
    runs = np.zeros((len(problem.orders), len(problem.machines) + 1), layout.STEP)
    possible, old = np.isfinite(problem.run_min), np.array(commitments.machine, np.int64)[:, None]
    runs["minutes"][:, :-1] = np.where(possible, problem.run_min, 0)
    runs["price"][:, :-1] = np.where(
        possible, _money(problem) * problem.rates.run_min * runs["minutes"][:, :-1], np.inf
    )
    runs["price"][:, -1] = _omission_prices(problem, prices)
    runs["price"] += prices.moved_order * ((old != NONE) & (old != np.arange(runs.shape[1])))
    return runs


def _machine_table(
    problem: Problem[Any, Any], commitments: Commitments, finals: list[Final], runs: Records
) -> Records:
    """A running order's changeover is fixed, so it is added to the run, or to the time before it."""
    machines, given, hours = (
        np.zeros(len(problem.machines) + 1, layout.MACHINE),
        problem.changeovers,
        problem.hours,
    )
    machines["limit"] = machines["regular_end"] = np.inf
    lines = machines[:-1]
    lines["free"], lines["regular_end"], lines["limit"] = hours.free, hours.regular_end, hours.limit
    lines["crew_price"], lines["changes_over"] = _money(problem) * problem.rates.crew, 1
    lines["table"], lines["first_product"] = given.table_of, given.first_product
    lines["final_product"] = [given.minutes.shape[1] + finals.index(final) for final in _finals(problem)]
    lines["fixed_count"] = commitments.fixed_count
    for order, machine in problem.running_on.items():
        lines["first_product"][machine] = NO_PRODUCT
        minutes = change_before(problem, machine, None, order).minutes
        if hours.changes_any_time:
            lines["free"][machine] += minutes
        else:
            runs["minutes"][order, machine] += minutes
    return machines


def build_data(problem: Problem[Any, Any], commitments: Commitments) -> ProblemData:
    hours, finals = problem.hours, sorted(set(_finals(problem)))
    orders, changes = _order_table(problem, commitments), _changes(problem, finals)
    prices = _prices(problem, orders, changes, any(machine != NONE for machine in commitments.machine))
    runs = _runs(problem, commitments, prices)
    changes["price"][:, :, : changes.shape[1]][problem.changeovers.forbidden] = 1000 * prices.fault + np.max(
        runs["price"], where=np.isfinite(runs["price"]), initial=0
    )
    machines, timetable = (
        _machine_table(problem, commitments, finals, runs),
        build_timetable(hours.times, hours.horizon_min),
    )
    no_waiting = timetable.always_open and not orders["not_before"].any()
    can_be_late = (orders["due"] < NEVER_DUE_MIN) & (orders["late_min_price"] + orders["late_price"] > 0)
    held = np.isfinite(commitments.not_after).any()
    watches_clock = can_be_late.any() or prices.open_order_min or held
    machines["timed"][:-1] = bool(not no_waiting or watches_clock or prices.moved_order)
    quickest = np.where(np.isfinite(runs["price"]), runs["minutes"], np.inf)
    quickest[:, -1] += np.finfo(float).max  # The dummy machine comes last.
    orders["machine_count"] = np.isfinite(runs["price"]).sum(axis=1)
    # Equally quick machines come in another order for each order, so that none is favoured.
    tie_breaks = np.random.default_rng(0).random(quickest.shape)
    last_stop = max((start for times in hours.times for start, _, _ in times.spans), default=0.0)
    factor, change_factor = problem.changeovers.factor, np.ones((len(machines), changes.shape[2]))
    change_factor[:-1, : len(factor)] = factor.T
    return ProblemData(
        orders=orders,
        machines=machines,
        runs=runs,
        changes=changes,
        change_factor=change_factor,
        has_change_factors=bool((change_factor != 1).any()),
        machines_of=np.ascontiguousarray(np.lexsort((tie_breaks, quickest), axis=1), np.int64),
        timetable=timetable,
        prices=prices,
        no_waiting=bool(no_waiting),
        only_delay=bool(no_waiting and not (prices.moved_order or held or orders["late_price"].any())),
        free_changes_until=float(last_stop if hours.changes_any_time else 0.0),
    )
