"""The quick plan that a search starts from: the previous plan, mended, with the other orders put in."""

import math
from typing import Any

import numpy as np

from replan.solvers.kinds.lines.arrays import Before, build_shop
from replan.solvers.kinds.lines.guide import scales_of
from replan.solvers.kinds.lines.kernel.ledger import recount
from replan.solvers.kinds.lines.kernel.pricing import HAIR_MIN
from replan.solvers.kinds.lines.kernel.rebuild import insert_orders
from replan.solvers.kinds.lines.kernel.shop import NONE, Shop
from replan.solvers.kinds.lines.kernel.walk import Choice, current_choice, new_walk, write_choice
from replan.solvers.kinds.lines.problem import Problem
from replan.solvers.kinds.lines.timing import TimedRun, time_machine, time_one
from replan.solvers.model.plan import Plan, Run
from replan.solvers.search.kernel.rng import new_rng

INSERTION_STEPS = 2e7  # Orders priced while inserting; past this, places are tried more sparsely.
FROZEN_SLACK_MIN = 0.5


def running_only(problem: Problem[Any, Any], overtime: bool = False) -> Choice:
    """Where overtime has no price, every order takes it."""
    flags = [overtime or not problem.rates.overtime_min] * len(problem.orders)
    for order, machine in list(problem.running_on.items()):
        limit = problem.hours.limit[machine] + 2 * HAIR_MIN
        flags[order] |= time_one(problem, machine, None, order, False).end > limit
        if time_one(problem, machine, None, order, True).end > limit:
            problem.give_up_running(order)
    return Choice([*([] if order is None else [order] for order in problem.running), []], flags)


def nothing_before(problem: Problem[Any, Any], choice: Choice) -> Before:
    orders, fixed_count = len(problem.orders), [int(order is not None) for order in problem.running]
    return Before(
        [NONE] * orders, [NONE] * orders, list(choice.overtime), list(problem.pinned_at), fixed_count
    )


def drop_offenders(problem: Problem[Any, Any], choice: Choice) -> None:
    """Take out the runs that follow a forbidden changeover or end too late.

    A running order that would end too late without overtime is given it.
    """
    for order, machine in problem.running_on.items():
        run = time_one(problem, machine, None, order, choice.overtime[order])
        choice.overtime[order] |= run.end > problem.hours.limit[machine] + 2 * HAIR_MIN
    for machine in range(len(problem.machines)):
        ahead, kept = None, []
        for order in choice.sequences[machine]:
            run = time_one(problem, machine, ahead, order, choice.overtime[order])
            if not run.change.forbidden and run.end <= problem.hours.limit[machine] + 2 * HAIR_MIN:
                ahead = run
                kept.append(order)
        choice.sequences[machine] = kept


def insert_orders_into(problem: Problem[Any, Any], shop: Shop, choice: Choice, left_out: list[int]) -> Choice:
    """`choice` with those placed or shelved: first the ones pinned to a time, then the most pressing."""
    missing = np.array(left_out, np.int64)
    orders, quickest = shop.orders[missing], problem.run_min[missing].min(axis=1)
    pressing = np.array([not problem.orders[order].rush for order in missing])
    missing = missing[
        np.lexsort((-quickest, orders["machine_count"], orders["due"], pressing, orders["not_after"]))
    ]
    walk, scales = new_walk(shop, new_rng(0, 0)), scales_of(shop)
    walk.status["minute_price"], walk.status["softness_min"] = scales.minute_price, scales.step_min
    write_choice(walk, choice)
    recount(shop, walk, False)
    steps = (
        len(missing) * len(shop.orders) * (1 if shop.steady else len(shop.orders) / len(shop.machines) / 2)
    )
    insert_orders(shop, walk, missing, math.ceil(steps / INSERTION_STEPS))
    return current_choice(walk)


def _carry_over(problem: Problem[Any, Any], choice: Choice, before: Before, previous: Plan) -> dict[int, Run]:
    """Put each order where the previous plan had it, if it can still go there. Returns those runs."""
    kept, machine_index = {}, {name: index for index, name in enumerate(problem.machines)}
    for position, run in enumerate(sorted(previous.runs, key=lambda run: (run.start, run.end))):
        order, machine = problem.order_index.get(run.order), machine_index.get(run.machine)
        if order is None or machine is None or order in kept or problem.run_min[order, machine] == np.inf:
            continue
        if problem.rates.overtime_min:
            before.overtime[order] = choice.overtime[order] = run.overtime
        if order not in problem.running_on:
            before.machine[order], before.position[order] = machine, position
            pinned_at = problem.pinned_at[order]
            if pinned_at == np.inf or abs(problem.hours.minute(run.start) - pinned_at) < 1:
                choice.sequences[machine].append(order)
                kept[order] = run
    return kept


def _stays_frozen(
    problem: Problem[Any, Any], run: TimedRun, old: Run, pins: list[tuple[str | None, float]]
) -> bool:
    """Whether it was about to begin, and can still be done near its time."""
    minute, window_min = problem.hours.minute, problem.settings.frozen_min
    begins_in_min = (old.begins - problem.case.now).total_seconds() / 60
    leeway_min = (max(0.0, -begins_in_min) + window_min) / problem.hours.clock_per_min
    return (
        window_min > 0
        and begins_in_min <= window_min
        and run.start <= minute(old.start) + leeway_min
        and (old.pinned or not any(on in (old.machine, None) and start < run.end for on, start in pins))
    )


def _freeze(problem: Problem[Any, Any], choice: Choice, before: Before, kept: dict[int, Run]) -> None:
    alone = len(problem.machines) == 1  # Then a pin to a time needs no machine to claim the slot.
    pins = [
        (order.pin_machine, pinned_at)
        for order, pinned_at in zip(problem.orders, problem.pinned_at, strict=True)
        if pinned_at < np.inf and (order.pin_machine or alone)
    ]
    for machine in range(len(problem.machines)):
        for run in time_machine(problem, choice, machine):
            if run.order in kept:
                if not _stays_frozen(problem, run, kept[run.order], pins):
                    break
                before.fixed_count[machine] += 1
                before.not_after[run.order] = min(before.not_after[run.order], run.start + FROZEN_SLACK_MIN)


def _loosen(problem: Problem[Any, Any], choice: Choice, before: Before, kept: dict[int, Run]) -> None:
    """Take out what waits for a machine that has newly gone down, and what now overruns a pinned time."""
    for machine, fixed in enumerate(before.fixed_count):
        sequence, free = choice.sequences[machine], problem.hours.free[machine]
        stranded = free > 0 and any(problem.hours.minute(kept[o].begins) < free - 1 for o in sequence[fixed:])
        if stranded and len(problem.machines) > 1:
            del sequence[fixed:]
        elif any(problem.pinned_at[order] < np.inf for order in sequence[fixed:]):
            runs = list(time_machine(problem, choice, machine))[fixed:]
            missed = {
                run.order for run in runs if run.start > problem.pinned_at[run.order] + FROZEN_SLACK_MIN
            }
            sequence[:] = [order for order in sequence if order not in missed]


def starting_point(problem: Problem[Any, Any], previous: Plan | None) -> tuple[Shop, Choice]:
    """The shop, which knows the previous plan and its frozen runs, and that plan mended."""
    choice = running_only(problem)
    before = nothing_before(problem, choice)
    if previous is not None:
        kept = _carry_over(problem, choice, before, previous)
        drop_offenders(problem, choice)
        _freeze(problem, choice, before, kept)
        _loosen(problem, choice, before, kept)
    return completed(problem, choice, before)


def completed(
    problem: Problem[Any, Any], choice: Choice, before: Before | None = None
) -> tuple[Shop, Choice]:
    """The shop, and `choice` cleared of what breaks a rule, with the orders that it leaves out put in."""
    drop_offenders(problem, choice)
    shop = build_shop(problem, before or nothing_before(problem, choice))
    missing = sorted(set(range(len(problem.orders))).difference(*choice.sequences))
    return shop, insert_orders_into(problem, shop, choice, missing) if missing else choice
