"""Holding a cutting room against its plan. A marker that is cut as planned gives no cause to replan."""

from collections.abc import Iterator
from typing import cast

from replan.daemon.core.plant_state import PlantState
from replan.daemon.core.state.active_plan import ActivePlan, Trigger
from replan.daemon.kinds.markers.ledger import CuttingLedger
from replan.solvers.kinds.markers.case import MarkersOrder
from replan.solvers.kinds.markers.plan import MarkersPlan
from replan.solvers.model.times import say_duration

OFF_PLAN = "markers differ from the plan"


def marker_triggers(order: MarkersOrder, active: ActivePlan) -> Iterator[Trigger]:
    before = next((known for known in active.case.orders if known.id == order.id), None)
    if not isinstance(before, MarkersOrder):
        return
    cut_before = {marker.id: (marker.stacks, marker.plies) for marker in before.cut}
    runs = cast(MarkersPlan, active.plan).runs
    expected = {run.marker: (run.stacks, run.plies) for run in runs if run.order == order.id}
    for marker in order.cut:
        stacks, plies = cut_before.pop(marker.id, expected.get(marker.id or "", ({}, 0)))
        if stacks != marker.stacks:
            yield Trigger(f"marker {marker.id} of order {order.id} is not as planned", True, OFF_PLAN)
        elif plies != marker.plies:
            yield Trigger(f"marker {marker.id} has {marker.plies} plies, not {plies}", True, OFF_PLAN)
    for name in cut_before:
        yield Trigger(f"marker {name} was not cut after all", True, OFF_PLAN)


def table_triggers(
    plant_state: PlantState[CuttingLedger], active: ActivePlan, ledger: CuttingLedger, now: float
) -> Iterator[Trigger]:
    """A table's next marker that has not begun in time, above all one whose base it will now miss."""
    on_tables = set(ledger.on_tables().values())
    for table, queue in active.queues.items():
        waiting = (
            r for r in queue if plant_state.is_pending(r, ledger) and (r.order, r.step) not in on_tables
        )
        if (run := next(waiting, None)) is None or run.due is None:
            continue
        behind_min = plant_state.hours.working_min(table, run.start.timestamp(), now, run.overtime)
        spare_min = plant_state.hours.working_min(
            table, run.end.timestamp(), run.due.timestamp(), run.overtime
        )
        if active.plan.now < run.due and run.due.timestamp() <= now and not run.late_min:
            yield Trigger(f"the base of marker {run.step} has passed", True, "bases have passed")
        elif behind_min > plant_state.config.policy.drift_min or (
            not run.late_min and behind_min > spare_min >= 1
        ):
            text = (
                f"marker {run.step} has not begun on table {table}, {say_duration(behind_min)} after its time"
            )
            yield Trigger(text, False, "machines are off plan")
