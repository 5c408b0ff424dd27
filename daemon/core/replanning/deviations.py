"""Holding the floor against a plan. What only confirms the plan gives no cause to replan."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from replan.daemon.core.plant_state import Floor, Touch
from replan.daemon.core.state.active_plan import Cause, Outlook, Standing
from replan.daemon.core.state.activity import Stop
from replan.solvers.model.plan import Run
from replan.solvers.model.times import say_duration

OUTAGES = "machines are down"
RETURNS = "machines are back"


class Review:
    def __init__(self, floor: Floor[Any], standing: Standing, now: float) -> None:
        self._floor, self._standing, self._now = floor, standing, now
        self.ledger = floor.ledger_at(now, standing)
        self._outlooks = floor.outlooks(now, self.ledger)
        self._drift_min = floor.config.policy.drift_min

    def of(self, touch: Touch) -> Iterator[Cause]:
        if touch.name == "machine" and touch.subject in self._outlooks:
            yield from self._machine(touch.subject)
        elif touch.name == "order":
            yield from self._order(touch.subject)
        yield from self._floor.review_own(touch, self._standing, self.ledger, self._now)

    def of_time_passing(self, machines: Iterable[str]) -> Iterator[Cause]:
        for machine in machines:
            yield from self._machine(machine)
        yield from self._floor.review_own(None, self._standing, self.ledger, self._now)

    def _minutes(self, run: Run, start: float, end: float) -> float:
        return self._floor.hours.working_min(run.machine, start, end, run.overtime)

    def _order(self, name: str) -> Iterator[Cause]:
        orders, run = self._floor.orders, self._standing.runs.get(name)
        if self._floor.is_wanted(name, self.ledger):
            if name in self._standing.orders:
                yield Cause(f"order {name} has changed", run is not None, "orders have changed")
            elif (order := orders.get(name)) and order.rush:
                yield Cause(f"new rush order {name}", False, "new rush orders")
            else:
                yield Cause(f"new order {name}", False, "new orders")
        elif name in self._standing.orders:
            told = orders.status(name)
            status = told if told in ("cancelled", "held") else "done"
            end = run.end.timestamp() if run else math.inf
            if run is None or self._minutes(run, self._now, end) > (
                self._drift_min if status == "done" else 0
            ):
                yield Cause(f"order {name} is {status}", run is not None, f"orders are {status}")

    def _machine(self, machine: str) -> Iterator[Cause]:
        outlook, before = self._outlooks[machine], self._standing.outlooks.get(machine, Outlook())
        activity = self.ledger.machines.get(machine)
        if activity and activity.stop:
            yield from self._stop(machine, activity.stop, outlook, before)
        elif outlook.down_until:
            yield from self._outage(machine, outlook.down_until, before.down_until)
        elif before.down_until and (before.state == "down" or self._is_far(before.down_until, self._now)):
            yield Cause(f"machine {machine} is back", False, RETURNS)
        elif activity and (outlook.busy_until or before.busy_until) and not outlook.order:
            yield from self._shared_work(machine, activity.order, outlook, before)
        elif activity:
            yield from self._work(machine, outlook, before)

    def _is_far(self, later: float, earlier: float) -> bool:
        return later - earlier > self._drift_min * 60

    def _stop(self, machine: str, stop: Stop, outlook: Outlook, before: Outlook) -> Iterator[Cause]:
        """Like any delay, a stop calls for a new plan once it is expected to cost `drift_min`."""
        queue = self._standing.queues.get(machine, ())
        run = next((run for run in queue if self._floor.is_pending(run, self.ledger)), None)
        if run is None or outlook.down_until is None:
            return
        needed_from = before.down_until or (
            stop.since if run.running else max(stop.since, run.begins.timestamp())
        )
        if self._minutes(run, needed_from, outlook.down_until) >= self._drift_min - 1e-6:
            reason = self.ledger.machines[machine].reason
            since = self._floor.hours.say(stop.since, self._now)
            text = f"machine {machine} has been stopped since {since}{f' ({reason})' if reason else ''}"
            yield Cause(text, True, OUTAGES)

    def _shared_work(
        self, machine: str, order: str | None, outlook: Outlook, before: Outlook
    ) -> Iterator[Cause]:
        """The machine works, or has worked, on an order that the plan has on another."""
        planned = max(before.busy_until or 0.0, self._now)
        if outlook.busy_until and self._is_far(outlook.busy_until, planned):
            has_work = any(
                self._floor.is_pending(r, self.ledger) for r in self._standing.queues.get(machine, ())
            )
            yield Cause(f"machine {machine} is still at work on order {order}", has_work)
        elif self._is_far(planned, outlook.busy_until or self._now):
            yield Cause(f"machine {machine} is free sooner than planned")
        elif not outlook.busy_until:
            yield from self._work(machine, outlook, before)

    def _outage(self, machine: str, until: float, planned_until: float | None) -> Iterator[Cause]:
        told = self.ledger.machines[machine].until == until
        back = f" until {self._floor.hours.say(until, self._now)}" if told else ""
        if planned_until is None:
            reason = self.ledger.machines[machine].reason
            yield Cause(f"machine {machine} is down{back}{f' ({reason})' if reason else ''}", True, OUTAGES)
        elif not told and planned_until <= self._now:
            yield Cause(f"machine {machine} is still down", True, OUTAGES)
        elif told and abs(until - planned_until) > self._drift_min * 60:
            yield Cause(f"machine {machine} is now down{back}", until > planned_until, OUTAGES)

    def _work(self, machine: str, outlook: Outlook, before: Outlook) -> Iterator[Cause]:
        finished = run = None
        for planned in self._standing.queues.get(machine, ()):
            if self._floor.is_pending(planned, self.ledger):
                run = planned
                break
            finished = planned
        if outlook.order and (run is None or run.order != outlook.order):
            if outlook.order != before.order:
                planned_too = outlook.order in self._standing.orders
                verb = "is assumed to have" if self.ledger.machines[machine].order_is_assumed else "has"
                yield Cause(f"machine {machine} {verb} taken up order {outlook.order}", planned_too)
        elif (
            finished
            and (early_min := self._minutes(finished, self._now, finished.end.timestamp())) > self._drift_min
        ):
            if self.ledger.is_made(finished.order):
                yield Cause(f"order {finished.order} is finished {say_duration(early_min)} early")
        elif run and abs(lag_min := self._lag_min(run, outlook, before)) > self._drift_min:
            overruns = outlook.order and run.end.timestamp() < self._now
            how = "overruns by" if overruns else "is behind by" if lag_min > 0 else "is ahead by"
            text = f"order {run.order} on machine {machine} {how} {say_duration(abs(lag_min))}"
            yield Cause(text, False, "machines are off plan")

    def _lag_min(self, run: Run, outlook: Outlook, before: Outlook) -> float:
        """Working minutes by which the machine's next unfinished run is behind the plan."""
        now, start = self._now, run.start.timestamp()
        per_min = self.ledger.effective_per_min(run.machine, self._floor.orders.get(run.order))
        behind = self._floor.amount_left(run, self.ledger) - self._floor.planned_amount(run, now, math.inf)
        lag_min: float = (behind / per_min if per_min else 0.0) + self._minutes(run, run.end.timestamp(), now)
        if outlook.state == "changeover" and (left_min := self.ledger.changeover_left_min(run.machine, now)):
            return max(0.0, lag_min + float(left_min) - self._minutes(run, now, start))
        if outlook.state == "running" and outlook.order and before[:2] != outlook[:2]:
            return lag_min - self._minutes(run, now, start)
        return lag_min
