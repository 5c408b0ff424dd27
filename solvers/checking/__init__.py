"""What the checkers of all kinds have in common.

A checker reads the fields of a case and of a plan, and works out everything else by code of its own. No
method uses anything here, and nothing here uses a method's code, so one mistake cannot hide in both.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import timedelta

from replan.solvers.model.case import Case, Machine, Order
from replan.solvers.model.plan import Plan, Run

SLACK = timedelta(seconds=2.4)  # Times are written to the second.
SLACK_MIN = SLACK.total_seconds() / 60

Broken = Iterator[tuple[str, str]]
"""Each broken rule's name, and a message."""


def labelled(label: str, broken: Broken) -> Broken:
    return ((rule, f"{label}: {message}") for rule, message in broken)


def efficiency(machine: Machine, product_key: str) -> float:
    return machine.efficiency_by_product.get(product_key, machine.efficiency)


def changeover_factor(machine: Machine, product_key: str) -> float:
    return machine.changeover_factor_by_product.get(product_key, machine.changeover_factor)


def misnamed(case: Case, plan: Plan) -> Broken:
    """For a kind whose orders have one run each."""
    orders = {order.id for order in case.orders}
    named = Counter([run.order for run in plan.runs] + [left.order for left in plan.unscheduled])
    for name in sorted(named.keys() | orders):
        if name not in orders:
            yield "orders", f"order {name} is not in the case"
        elif named[name] != 1:
            yield "orders", f"order {name} is named {named[name]} times in runs and unscheduled, not once"
    for name in sorted({run.machine for run in plan.runs} - {machine.id for machine in case.plant.machines}):
        yield "machines", f"machine {name} is not in the plant"


def left_out_twice(plan: Plan) -> Broken:
    for name, times in Counter(left.order for left in plan.unscheduled).items():
        if times > 1:
            yield "orders", f"order {name} is unscheduled {times} times"


def broken_pins(plan: Plan, run: Run, order: Order, running: bool) -> Broken:
    pin_start = None if running else order.pin_start
    if pin_start and run.start < pin_start - SLACK:
        yield "pin", f"starts before its pinned time {pin_start.isoformat()}"
    missed = order.pin_machine not in (None, run.machine) or (pin_start and run.start > pin_start + SLACK)
    if missed and not any(w.code == "pin_not_kept" and w.subject == order.id for w in plan.warnings):
        yield "pin", "is not where it is pinned, and no warning says so"
