"""Checks a filling plan against its case: its rules, the orders that it leaves out, and its figures."""

from replan.solvers.kinds.filling.case import FillingCase
from replan.solvers.kinds.filling.checker.figures import FillingChecker
from replan.solvers.kinds.filling.checker.mixing.figures import MixingChecker
from replan.solvers.kinds.filling.plan import FillingPlan
from replan.solvers.model.plan import Fault


def check(case: FillingCase, plan: FillingPlan) -> list[Fault]:
    if case.plant.mixers:
        return MixingChecker(case, plan).faults()
    if plan.batches or plan.discards:
        return [Fault(rule="batches", message="the plan has batches or discards, but the plant no mixers")]
    return FillingChecker(case, plan).faults()
