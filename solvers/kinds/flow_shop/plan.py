"""A flow-shop plan: one run for each order and stage."""

from typing import Literal

from pydantic import Field

from replan.solvers.model.plan import Plan, Run


class FlowRun(Run):
    """Only a run of the last stage has `due`, `late_min` and `early_min`."""

    stage: int = Field(description="From 0.")
    quantity: float = 0.0
    early_min: float = 0.0
    held_min: float = Field(default=0.0, description="Working time by which it is put off on purpose.")

    @property
    def step(self) -> int:
        return self.stage

    @property
    def step_label(self) -> str:
        return f"stage {self.stage}"


class FlowPlan(Plan):
    """An unscheduled order's `cause` is `machine` or `too_long`."""

    kind: Literal["flow_shop"] = "flow_shop"
    runs: tuple[FlowRun, ...]
