"""The conditions that raise alerts, each as its code, subject and message."""

from collections.abc import Iterator
from typing import Any

from replan.daemon.core.messages import as_text
from replan.daemon.core.plant_state import PlantState
from replan.daemon.core.publishing.alerts import TRANSIENT_ALERT_S
from replan.daemon.core.state.active_plan import ActivePlan
from replan.solvers.model.times import say_duration

Condition = tuple[str, str, str]


def of_plan(plant_state: PlantState[Any], active: ActivePlan) -> Iterator[Condition]:
    latest = {run.order: run for run in sorted(active.plan.runs, key=lambda run: run.late_min)}
    for run in map(latest.__getitem__, active.runs):
        if run.late_min > 0:
            late = f"{say_duration(run.late_min)} late"
            cause = f": {run.reason.removeprefix(f'{late}: ')}" if run.reason else ""
            yield "late_order", run.order, f"order {run.order} will be {late}{cause}"
    for left in active.plan.unscheduled:
        if code := plant_state.SHORTAGE_ALERTS.get(left.cause, "unscheduled_order"):
            yield code, left.order, f"order {left.order} is not planned: {left.reason}"
    for warning in active.plan.warnings:
        # A case also keeps a machine out for a changeover, which is nothing to be alerted to.
        if warning.code != "machine_down" or active.statuses[warning.subject].down_until:
            yield warning.code, warning.subject, warning.message
    if all(status.down_until for status in active.statuses.values()):
        yield "all_machines_down", "", "every machine is down; the plan starts when the first is due back"


def of_orders(plant_state: PlantState[Any]) -> Iterator[Condition]:
    for name in plant_state.orders.open:
        if not plant_state.orders.is_active(name):
            yield "held_order", name, f"order {name} is held, and is not planned until it is open again"
        elif plant_state.orders.get(name) is None:
            missing = ", ".join(plant_state.orders.missing(name))
            yield "incomplete_order", name, f"order {name} cannot be planned until it has {missing}"


def of_floor(plant_state: PlantState[Any], active: ActivePlan | None, now: float) -> Iterator[Condition]:
    silent_min = plant_state.config.floor.silent_min
    for machine, heard in plant_state.heard.items():
        run = active.runs.get(heard.order or "") if active else None
        overtime = heard.state == "running" and (run is None or run.overtime)
        if heard.state not in ("down", "stopped") and 0 < silent_min <= plant_state.hours.working_min(
            machine, heard.arrived, now, overtime
        ):
            since = plant_state.hours.say(heard.arrived, now)
            yield "silent_machine", machine, f"machine {machine} has sent nothing since {since}"
        if heard.state == "running" and heard.order and plant_state.orders.record(heard.order) is None:
            alike = plant_state.orders.spellings(heard.order)
            what = f"could be {' or '.join(alike[:5])}" if alike else "is not known"
            yield "unknown_order", machine, f"machine {machine} runs order {heard.order}, which {what}"
    yield from plant_state.own_alerts(now)


def of_signals(plant_state: PlantState[Any], now: float) -> Iterator[Condition]:
    """What was reported and not believed, and what is believed without having been reported."""
    ledger = plant_state.timeline.ledger()
    for doubt in ledger.doubts.values():
        if now - doubt.at < TRANSIENT_ALERT_S:
            yield doubt.code, doubt.subject, as_text(doubt.message)
    for order, finish in ledger.unconfirmed.items():
        if order in plant_state.orders.open and ledger.is_made(order):
            counted = f"{ledger.progress[order].read:,.0f} of {ledger.amount(order):,.0f} {plant_state.UNIT}"
            text = f"order {order} is finished only by estimate: machine {finish.machine} counted {counted}"
            yield "unconfirmed_finish", order, f'{text}; send its last count, or the status "done"'
    for machine, activity in ledger.machines.items():
        if activity.order_is_assumed:
            text = (
                f"machine {machine} names no order, so its count goes to {activity.order}, first in its plan"
            )
            yield "assumed_order", machine, text
