"""One moment of the plant, copied from the core so that pages are built without holding it up."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

from pydantic import Field

from replan.daemon.config.plant_file import Config
from replan.daemon.core.core import Core
from replan.daemon.core.state.active_plan import ActivePlan
from replan.daemon.core.state.learning import Experience
from replan.daemon.runtime.service import Service
from replan.daemon.runtime.status import Summary
from replan.daemon.web.board.equipment import EquipmentNow, State
from replan.daemon.web.board.kind import AnyBoard, board_of
from replan.solvers.model.case import Case, Order
from replan.solvers.model.fields import Model
from replan.solvers.model.plan import Plan
from replan.solvers.model.times import Instant

LONGEST_KEPT_S = 10.0
"""With no events at all; running machines are still taken to move on."""
REST_FACTOR = 50
"""However many screens ask, copying takes no more than one part in this many of the core's time."""


class MachineNow(Model):
    id: str
    state: State = Field(description="`unknown` until the machine has reported.")
    since: Instant | None = None
    reason: str | None = Field(default=None, description="Why it is stopped or down, if it has said.")
    down_until: Instant | None = None
    until_is_assumed: bool = False
    order: str | None = None
    order_is_assumed: bool = Field(
        default=False, description="It names none, and this one is first in its plan."
    )
    left: str = Field(default="", description="What remains of its order, with the unit.")
    done_share: float | None = None


@dataclass(frozen=True)
class Moment:
    config: Config
    case: Case
    active: ActivePlan | None
    summary: Summary
    machines: dict[str, MachineNow]
    why_not_on: Callable[[str, Order], str]
    over: frozenset[tuple[str, int | str]]
    """The keys of the plan's runs that are no longer to be done."""
    experience: dict[str, Experience] = field(default_factory=dict)
    equipment: dict[str, EquipmentNow] = field(default_factory=dict)
    taken_at: float = field(default_factory=time.monotonic)

    @property
    def plan(self) -> Plan | None:
        return self.active.plan if self.active else None

    @cached_property
    def kind(self) -> AnyBoard:
        board = board_of(self.config.kind)(self.case, self.plan)
        board.planned_from = self.active.case if self.active else self.case
        return board

    @cached_property
    def orders(self) -> dict[str, Order]:
        """Those of which something remains to be made."""
        return {order.id: order for order in self.case.orders}


def moment_of(core: Core, summary: Summary, now: float) -> Moment:
    plant_state, active, instant = core.plant_state, core.planner.active, core.plant_state.hours.instant
    ledger = plant_state.ledger_at(now, active)
    statuses = plant_state.statuses(now, ledger)
    case = plant_state.build_case(instant(now), ledger, statuses)
    board = board_of(core.config.kind)(case, None)

    def machine_now(name: str) -> MachineNow:
        if (activity := ledger.machines.get(name)) is None:
            return MachineNow(id=name, state="unknown")
        order, until = statuses[name].order, statuses[name].down_until
        whole, left = (ledger.amount(order), ledger.left(order)) if order else (None, 0.0)
        return MachineNow(
            id=name,
            state=cast(State, activity.told_state),
            since=instant((activity.stop or activity).since),
            reason=activity.reason,
            down_until=instant(until) if until else None,
            until_is_assumed=until is not None and until != activity.until,
            order=order,
            order_is_assumed=activity.order_is_assumed and order is not None,
            left=board.say_amount(left) if whole else "",
            done_share=round(max(0.0, 1 - left / whole), 3) if whole else None,
        )

    machines = map(machine_now, plant_state.machines)
    runs = active.plan.runs if active else ()
    over = frozenset(run.key for run in runs if not plant_state.is_pending(run, ledger))
    return Moment(
        core.config,
        case,
        active,
        summary,
        {m.id: m for m in machines},
        plant_state.why_not_on,
        over,
        ledger.experience,
        {each.id: each for each in board.equipment_now(plant_state, ledger)},
    )


class Moments:
    """All screens share the latest moment."""

    def __init__(self, service: Service) -> None:
        self._service, self._lock = service, threading.Lock()
        self._latest: Moment | None = None
        self._version, self._rest_s = -1, 0.0

    def fresh(self) -> Moment:
        service = self._service

        def copy(core: Core) -> Moment:
            began = time.thread_time()
            moment = moment_of(core, service.summary(), service.now().timestamp())
            self._rest_s = min(1.0, REST_FACTOR * (time.thread_time() - began))
            return moment

        return service.read(copy)

    def latest(self) -> Moment:
        with self._lock:
            version = self._service.version
            kept_s = LONGEST_KEPT_S if version == self._version else self._rest_s
            if self._latest is None or time.monotonic() - self._latest.taken_at >= kept_s:
                self._latest, self._version = self.fresh(), version
            return self._latest
