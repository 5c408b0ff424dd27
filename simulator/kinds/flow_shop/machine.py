"""One machine of a stage. Its operator begins no run before the plan says."""

import math
from collections.abc import Mapping
from typing import Any

from replan.simulator.plant.clock import EPSILON_MIN
from replan.simulator.plant.equipment import Step
from replan.simulator.plant.orders import WorkOrder
from replan.simulator.plant.station import Jobs, MachineServices, Station
from replan.solvers.kinds.flow_shop.case import FlowOrder, FlowPlant, FlowState
from replan.solvers.kinds.flow_shop.plan import FlowRun
from replan.solvers.kinds.flow_shop.rules import FlowRules


class StageMachine(Station[FlowOrder, FlowRun]):
    finish_within = 1e-6

    def __init__(
        self,
        services: MachineServices,
        machine: str,
        work: Jobs,
        rules: FlowRules,
        at_stage: Mapping[str, int],
    ) -> None:
        """`work` has the jobs of the machine's stage, and `at_stage` has the stage that each order is at."""
        super().__init__(services, machine, work)
        self._rules, self._at_stage, self._stage = rules, at_stage, rules.stage_of[machine]
        self._plant: FlowPlant = services.context.scenario.plant
        self._product: str | None = None

    def open_as(self, state: FlowState) -> None:
        self._product = state.product
        super().open_as(state)

    def refusal(self, order: FlowOrder) -> tuple[str, str] | None:
        is_able = self.id in self._rules.unit_min(order)
        return None if is_able else ("product", f"machine {self.id} does not make {order.makes}")

    def changeover_min(self, order: FlowOrder) -> float:
        return self._rules.changeover_min(self.id, self._product, order.makes)

    def unit_min(self, order: FlowOrder) -> float | None:
        return self._rules.unit_min(order).get(self.id)

    def set_up(self, order: FlowOrder) -> None:
        self._product = order.makes

    def setting(self) -> dict[str, Any]:
        return {"product": self._product}

    def progress(self, work_order: WorkOrder[FlowOrder]) -> dict[str, Any]:
        return {"made": round(work_order.done, 6)}

    def _arrives_min(self, order: FlowOrder) -> float:
        """Return when an order reaches this stage. That is infinite while it is at an earlier one."""
        if self._at_stage[order.id] < self._stage:
            return math.inf
        return self.clock.minute(order.release) if order.release and not self.started else 0.0

    def _has_come(self, minute: float) -> bool:
        return minute <= self.clock.now + EPSILON_MIN

    def earliest_start_min(self, run: FlowRun) -> float:
        begins_min = self.clock.minute(run.begins)
        return self.clock.minute(run.start) if self._has_come(begins_min) else begins_min

    def may_set_up(self, work_order: WorkOrder[FlowOrder], run: FlowRun | None) -> bool:
        is_time = self.started or run is None or self._has_come(self.clock.minute(run.begins))
        return is_time and (
            self._plant.changeover_ahead or self._has_come(self._arrives_min(work_order.order))
        )

    def has_material(self, work_order: WorkOrder[FlowOrder]) -> bool:
        """Whether it could go ahead of an order that has not come."""
        ready_min = max(
            self._arrives_min(work_order.order), self.clock.minute(self.runs[work_order.order.id].begins)
        )
        return self._has_come(ready_min) and not self._plant.same_sequence

    def produce(
        self, work_order: WorkOrder[FlowOrder], speed_factor: float, waiting_since_min: float
    ) -> Step:
        if not self._has_come(arrives_min := self._arrives_min(work_order.order)):
            return Step("wait", arrives_min)
        unit_min = self.unit_min(work_order.order)
        return Step("run", rate=speed_factor / unit_min) if unit_min else Step("wait")

    def break_down(self, repair_min: float, estimate_min: float) -> None:
        if self.work_order and not self._plant.resume_cut_runs:
            self.record_progress()
            self.context.tally["work_done"] -= self.work_order.done
            self.work_order.done = 0.0
        super().break_down(repair_min, estimate_min)
