"""A plan together with what it was made from, so that the floor can be held against it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from replan.daemon.core.stored import StoredCase, StoredPlan, stored_by_name
from replan.solvers.model.case import Machine
from replan.solvers.model.plan import Run


@stored_by_name
class MachineStatus(NamedTuple):
    """One machine as a case takes it.

    `down_until` is the end of a breakdown, or of a stop that has outlasted its grace time. `busy_until` is
    the end of its work on an order that the case gives to another machine.
    """

    state: str = "idle"
    order: str | None = None
    down_until: float | None = None
    busy_until: float | None = None


@stored_by_name
class Trigger(NamedTuple):
    """A reason to replan. One that `breaks` the plan calls for a repair at once.

    Many with one `plural` are counted instead of listed.
    """

    text: str
    breaks: bool = False
    plural: str = ""


@dataclass(frozen=True)
class ActivePlan:
    plan: StoredPlan
    case: StoredCase
    statuses: dict[str, MachineStatus]

    @cached_property
    def runs(self) -> dict[str, Run]:
        """By order; of an order with several, the last to end."""
        return {run.order: run for run in sorted(self.plan.runs, key=lambda run: run.end)}

    @cached_property
    def queues(self) -> dict[str, list[Run]]:
        """By machine."""
        queues = defaultdict(list)
        for run in self.plan.runs:
            queues[run.machine].append(run)
        return dict(queues)

    @cached_property
    def machines(self) -> dict[str, Machine]:
        """With the speeds and changeover times that the plan was made with."""
        return {machine.id: machine for machine in self.case.plant.machines}

    def run_on(self, machine: str, order: str | None) -> Run | None:
        return next((run for run in self.queues.get(machine, ()) if run.order == order), None)

    @cached_property
    def orders(self) -> frozenset[str]:
        return frozenset(order.id for order in self.case.orders)

    @cached_property
    def notes(self) -> dict[str, Any]:
        """Where a kind may keep what it has worked out from this plan."""
        return {}
