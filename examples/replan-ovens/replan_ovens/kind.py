"""The kind `ovens`: identical ovens that bake one order at a time, day and night, for the least makespan."""

from collections import Counter
from datetime import timedelta
from itertools import pairwise
from typing import Literal

from pydantic import PositiveInt

from replan import plugin

MINUTE = timedelta(minutes=1)


class Bake(plugin.Order):
    minutes: PositiveInt


class OvensCase(plugin.Case):
    kind: Literal["ovens"] = "ovens"
    orders: tuple[Bake, ...] = ()


def from_sequences(case: OvensCase, settings: plugin.Settings, sequences: plugin.Sequences) -> plugin.Plan:
    """Each oven bakes its orders one after another, from now."""
    orders, runs = {order.id: order for order in case.orders}, []
    for oven, names in sequences.items():
        end = case.now
        for name in names:
            start, end = end, end + orders[name].minutes * MINUTE
            runs.append(plugin.Run(order=name, machine=oven, start=start, end=end))
    kpis = plugin.Kpis(makespan_min=max(((run.end - case.now) / MINUTE for run in runs), default=0))
    return plugin.Plan(kind=case.kind, now=case.now, method=settings.method, runs=tuple(runs), kpis=kpis)


def longest_first(case: OvensCase, settings: plugin.Settings, *_: object) -> plugin.Plan:
    """The LPT rule: the longest order next, on the oven that is free first."""
    sequences: dict[str, list[str]] = {oven.id: [] for oven in case.plant.machines}
    busy_min = dict.fromkeys(sequences, 0)
    for order in sorted(case.orders, key=lambda order: -order.minutes):
        oven = min(busy_min, key=busy_min.__getitem__)
        sequences[oven].append(order.id)
        busy_min[oven] += order.minutes
    return from_sequences(case, settings, sequences)


def check(case: OvensCase, plan: plugin.Plan) -> list[plugin.Fault]:
    minutes, baked = (
        {order.id: order.minutes for order in case.orders},
        Counter(run.order for run in plan.runs),
    )
    broken = [
        ("orders", f"order {name} is baked {baked[name]} times") for name in minutes if baked[name] != 1
    ]
    for run in plan.runs:
        if run.start < case.now or (run.end - run.start) / MINUTE != minutes.get(run.order):
            broken.append(("times", f"order {run.order} does not get its baking time"))
    for first, second in pairwise(sorted(plan.runs, key=lambda run: (run.machine, run.start))):
        if first.machine == second.machine and second.start < first.end:
            broken.append(("overlap", f"orders {first.order} and {second.order} share oven {first.machine}"))
    return [plugin.Fault(rule=rule, message=message) for rule, message in broken]


KIND = plugin.Kind(
    name="ovens",
    plant_model=plugin.Plant,
    order_model=Bake,
    case_model=OvensCase,
    plan_model=plugin.Plan,
    methods={"search": longest_first},
    objectives=("cost",),
    repair=longest_first,
    check=check,
    from_sequences=from_sequences,
)
