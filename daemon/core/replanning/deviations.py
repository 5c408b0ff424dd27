"""Holding the floor against a plan. What only confirms the plan gives no cause to replan."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from replan.daemon.core.plant_state import PlantState, StateChange
from replan.daemon.core.state.active_plan import ActivePlan, MachineStatus, Trigger
from replan.daemon.core.state.activity import Stoppage
from replan.solvers.model.plan import Run
from replan.solvers.model.times import say_duration

OUTAGES = "machines are down"
RETURNS = "machines are back"


class DeviationCheck:
    def __init__(self, plant_state: PlantState[Any], active: ActivePlan, now: float) -> None:
        self._plant_state, self._active, self._now = plant_state, active, now
        self.ledger = plant_state.ledger_at(now, active)
        self._statuses = plant_state.statuses(now, self.ledger)
        self._drift_min = plant_state.config.policy.drift_min

    def of(self, change: StateChange) -> Iterator[Trigger]:
        if change.name == "machine" and change.subject in self._statuses:
            yield from self._machine(change.subject)
        elif change.name == "order":
            yield from self._order(change.subject)
        yield from self._plant_state.own_triggers(change, self._active, self.ledger, self._now)

    def of_time_passing(self, machines: Iterable[str]) -> Iterator[Trigger]:
        for machine in machines:
            yield from self._machine(machine)
        yield from self._plant_state.own_triggers(None, self._active, self.ledger, self._now)

    def _minutes(self, run: Run, start: float, end: float) -> float:
        return self._plant_state.hours.working_min(run.machine, start, end, run.overtime)

    def _order(self, name: str) -> Iterator[Trigger]:
        orders, run = self._plant_state.orders, self._active.runs.get(name)
        if self._plant_state.is_wanted(name, self.ledger):
            if name in self._active.orders:
                yield Trigger(f"order {name} has changed", run is not None, "orders have changed")
            elif (order := orders.get(name)) and order.rush:
                yield Trigger(f"new rush order {name}", False, "new rush orders")
            else:
                yield Trigger(f"new order {name}", False, "new orders")
        elif name in self._active.orders:
            told = orders.status(name)
            status = told if told in ("cancelled", "held") else "done"
            end = run.end.timestamp() if run else math.inf
            if run is None or self._minutes(run, self._now, end) > (
                self._drift_min if status == "done" else 0
            ):
                yield Trigger(f"order {name} is {status}", run is not None, f"orders are {status}")

    def _machine(self, machine: str) -> Iterator[Trigger]:
        status, before = self._statuses[machine], self._active.statuses.get(machine, MachineStatus())
        activity = self.ledger.machines.get(machine)
        if activity and activity.stop:
            yield from self._stop(machine, activity.stop, status, before)
        elif status.down_until:
            yield from self._outage(machine, status.down_until, before.down_until)
        elif before.down_until and (before.state == "down" or self._is_far(before.down_until, self._now)):
            yield Trigger(f"machine {machine} is back", False, RETURNS)
        elif activity and (status.busy_until or before.busy_until) and not status.order:
            yield from self._shared_work(machine, activity.order, status, before)
        elif activity:
            yield from self._work(machine, status, before)

    def _is_far(self, later: float, earlier: float) -> bool:
        return later - earlier > self._drift_min * 60

    def _stop(
        self, machine: str, stop: Stoppage, status: MachineStatus, before: MachineStatus
    ) -> Iterator[Trigger]:
        """Like any delay, a stop calls for a new plan once it is expected to cost `drift_min`."""
        queue = self._active.queues.get(machine, ())
        run = next((run for run in queue if self._plant_state.is_pending(run, self.ledger)), None)
        if status.order and (run is None or run.order != status.order):
            yield from self._taken_up(machine, status.order, before)
        if run is None or status.down_until is None:
            return
        needed_from = before.down_until or (
            stop.since if run.running else max(stop.since, run.begins.timestamp())
        )
        if self._minutes(run, needed_from, status.down_until) >= self._drift_min - 1e-6:
            reason = self.ledger.machines[machine].reason
            since = self._plant_state.hours.say(stop.since, self._now)
            text = f"machine {machine} has been stopped since {since}{f' ({reason})' if reason else ''}"
            yield Trigger(text, True, OUTAGES)

    def _shared_work(
        self, machine: str, order: str | None, status: MachineStatus, before: MachineStatus
    ) -> Iterator[Trigger]:
        """The machine works, or has worked, on an order that the plan has on another."""
        planned = max(before.busy_until or 0.0, self._now)
        if status.busy_until and self._is_far(status.busy_until, planned):
            has_work = any(
                self._plant_state.is_pending(r, self.ledger) for r in self._active.queues.get(machine, ())
            )
            yield Trigger(f"machine {machine} is still at work on order {order}", has_work)
        elif self._is_far(planned, status.busy_until or self._now):
            yield Trigger(f"machine {machine} is free sooner than planned")
        elif not status.busy_until:
            yield from self._work(machine, status, before)

    def _outage(self, machine: str, until: float, planned_until: float | None) -> Iterator[Trigger]:
        told = self.ledger.machines[machine].until == until
        back = f" until {self._plant_state.hours.say(until, self._now)}" if told else ""
        if planned_until is None:
            reason = self.ledger.machines[machine].reason
            yield Trigger(f"machine {machine} is down{back}{f' ({reason})' if reason else ''}", True, OUTAGES)
        elif not told and planned_until <= self._now:
            yield Trigger(f"machine {machine} is still down", True, OUTAGES)
        elif told and abs(until - planned_until) > self._drift_min * 60:
            yield Trigger(f"machine {machine} is now down{back}", until > planned_until, OUTAGES)

    def _work(self, machine: str, status: MachineStatus, before: MachineStatus) -> Iterator[Trigger]:
        finished = run = None
        for planned in self._active.queues.get(machine, ()):
            if self._plant_state.is_pending(planned, self.ledger):
                run = planned
                break
            finished = planned
        if status.order and (run is None or run.order != status.order):
            yield from self._taken_up(machine, status.order, before)
        elif (
            finished
            and (early_min := self._minutes(finished, self._now, finished.end.timestamp())) > self._drift_min
        ):
            if self.ledger.is_made(finished.order):
                yield Trigger(f"order {finished.order} is finished {say_duration(early_min)} early")
        elif run and abs(lag_min := self._lag_min(run, status, before)) > self._drift_min:
            overruns = status.order and run.end.timestamp() < self._now
            how = "overruns by" if overruns else "is behind by" if lag_min > 0 else "is ahead by"
            text = f"order {run.order} on machine {machine} {how} {say_duration(abs(lag_min))}"
            yield Trigger(text, False, "machines are off plan")

    def _taken_up(self, machine: str, order: str, before: MachineStatus) -> Iterator[Trigger]:
        """The machine has an order that is not its next in the plan."""
        if order != before.order:
            verb = "is assumed to have" if self.ledger.machines[machine].order_is_assumed else "has"
            yield Trigger(f"machine {machine} {verb} taken up order {order}", order in self._active.orders)

    def _lag_min(self, run: Run, status: MachineStatus, before: MachineStatus) -> float:
        """Working minutes by which the machine's next unfinished run is behind the plan."""
        now, start = self._now, run.start.timestamp()
        per_min = self.ledger.effective_per_min(run.machine, self._plant_state.orders.get(run.order))
        behind = self._plant_state.amount_left(run, self.ledger) - self._plant_state.planned_amount(
            run, now, math.inf
        )
        lag_min: float = (behind / per_min if per_min else 0.0) + self._minutes(run, run.end.timestamp(), now)
        if status.state == "changeover" and (left_min := self.ledger.changeover_left_min(run.machine, now)):
            return max(0.0, lag_min + float(left_min) - self._minutes(run, now, start))
        if status.state == "running" and status.order and before[:2] != status[:2]:
            return lag_min - self._minutes(run, now, start)
        return lag_min
