"""A machine and its operator, who follows the published plan as far as the plant allows."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, Protocol

from simpy.events import ProcessGenerator

from replan.simulator.plant.clock import EPSILON_MIN, SECOND_MIN, Signal, WorkingTime
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.counter import PieceCounter
from replan.simulator.plant.crew import ChangeoverCrews
from replan.simulator.plant.equipment import Equipment, RunT, Step
from replan.simulator.plant.orders import OrderT, WorkOrder
from replan.simulator.plant.outcome import Deviation, require
from replan.simulator.plant.scenario import Scenario
from replan.simulator.plant.signals import CounterStyle, Performance
from replan.solvers.model.times import minutes_between


class Jobs(Protocol):
    """Where a machine finds its work: the order book, unless a kind divides orders into several jobs."""

    open: dict[str, WorkOrder[Any]]

    def finish(self, work_order: WorkOrder[Any], machine: str) -> None: ...


class MachineServices(NamedTuple):
    """What every machine is given, whatever its kind."""

    context: RunContext[Any]
    crews: ChangeoverCrews
    discard: Callable[[Any, float], None]
    """Charges for the material in a rejected quantity of an order."""


class Station(Equipment[OrderT, RunT]):
    """A machine with the operator's rules, which are the same in every kind."""

    def __init__(self, services: MachineServices, machine_id: str, book: Jobs) -> None:
        context, self._crews, self._discard = services
        self.context: RunContext[Scenario] = context
        self.id, self.clock, self.book = machine_id, context.clock, book
        self.signal = Signal(self.clock)
        self.runs: dict[str, RunT] = {}
        """This machine's part of the latest plan, in sequence."""
        self.work_order: WorkOrder[OrderT] | None = None
        """The order that it runs or changes over for."""
        self.started = False
        self.changeover_left_min: float | None = None
        self.down_until_min = self.announced_back_min = 0.0
        self.stopped_until_min = 0.0
        self._stop_reason: str | None = None
        self._stop_shows = False
        """A random stop does not show until the machine has work."""
        self._paused_changeover: tuple[str, float] | None = None
        """The order whose changeover a breakdown interrupted, and the minutes that were left."""
        style = next((c for c in context.scenario.counters if c.covers(machine_id)), CounterStyle())
        self.counter = PieceCounter(style, context.seed, machine_id)
        self._performance = next(
            (p for p in context.scenario.performance if p.covers(machine_id)), Performance()
        )
        self.speed_factor = 1.0
        self.step = Step("idle")
        self._spans = partial(context.scenario.config.plant.working_spans, machine=machine_id)
        self._working_time = WorkingTime(self.clock, self._spans)
        self._recorded_until_min = self._taken_min = 0.0
        self._in_overtime, self._works_overtime, self._starved = False, True, False
        self._waiting_since_min: float | None = None
        self._starved_min = 0.0
        """Working time that the begun order has stood without material since it last ran."""
        self._out_of_sequence: str | None = None
        self._reported: object = None
        self._crews.machines[machine_id] = self
        context.update_machines.connect(self.record_progress)
        context.wake_machines.connect(self.signal.notify)

    # Called by the plant.

    def open_as(self, state: Any) -> None:
        """Take the opening state, a `MachineSnapshot`.

        A kind sets the machine's setup before calling this.
        """
        if state.down_until and (down_min := self.clock.minute(state.down_until)) > 0:
            self.break_down(down_min, down_min)
        if state.order:
            work_order = self.book.open[state.order]
            self.take(work_order)
            self.started = True
            if self.changeover_min(work_order.order):
                self.changeover_left_min = state.changeover_left_min

    def follow(self, runs: list[RunT]) -> None:
        self.runs, self._out_of_sequence = {run.order: run for run in runs}, None
        if self.step.activity in ("down", "wait") and self._plan_took_order_away():
            self.record_progress()
            self._leave_order()  # At once, so that its next machine does not find it taken.
        self.signal.notify()

    def take(self, work_order: WorkOrder[OrderT]) -> None:
        if self.work_order is not work_order:
            require(work_order.machine is None, f"order {work_order.order.id} is on two machines")
            self.work_order, work_order.machine, self._taken_min = work_order, self.id, self.clock.now

    def break_down(self, repair_min: float, estimate_min: float) -> None:
        self.down_until_min = max(self.down_until_min, self.clock.now + repair_min)
        self.announced_back_min = self.clock.now + estimate_min
        self.signal.notify()

    def stop(self, minutes: float, reason: str | None, only_at_work: bool = False) -> None:
        """Stop the machine for some minutes. Stops that overlap become one."""
        self._stop_shows = not only_at_work or (self._stop_shows and self._is_stopped())
        self._stop_reason = reason or (self._stop_reason if self._is_stopped() else None)
        self.stopped_until_min = max(self.stopped_until_min, self.clock.now + minutes)
        if self._stop_shows or self.step.activity in ("run", "changeover"):
            self.signal.notify()

    def give_up_moved_order(self, stations: Iterable["Station[Any, Any]"]) -> None:
        """A stopped machine keeps its order, unless the plan now has it on another machine."""
        if self.step.activity == "stopped" and self.work_order and self._plan_took_order_away():
            order = self.work_order.order.id
            if any(other.book is self.book and order in other.runs for other in stations):
                self.record_progress()
                self._leave_order()

    def changeover_factor(self, work_order: WorkOrder[OrderT]) -> float:
        return work_order.changeover_factor * self._performance.changeover_time_for(
            work_order.order.product_key
        )

    def earliest_changeover_min(self, run: RunT | None) -> float:
        """Return now if the changeover for `run` may start, or else when to ask again."""
        return self._crews.available_min(run, self.context.plan)

    def changeover_to_come_min(self, work_order: WorkOrder[OrderT]) -> float:
        """Return the changeover minutes that remain if the machine takes this job next."""
        if self.work_order is work_order:
            return max(0.0, self.changeover_left_min or 0.0)
        return self.changeover_min(work_order.order)

    def end_day(self) -> None:
        """End the working day. The rest of the order and of the sequence waits for another plan."""
        self.record_progress()
        self._finish_step()
        if self.work_order:
            self.report()
            self._leave_order()
        self.runs = {}
        self.signal.notify()

    def deviate(self, work_order: WorkOrder[OrderT], cause: str, message: str) -> None:
        """Count a departure from the plan, once for each order, machine and cause."""
        if (self.id, cause) not in work_order.deviations:
            work_order.deviations.add((self.id, cause))
            at, order = self.clock.instant().replace(microsecond=0), work_order.order.id
            self.context.deviations.add(
                Deviation(at=at, cause=cause, machine=self.id, order=order, message=message)
            )

    def operate(self) -> ProcessGenerator:
        while True:
            self.record_progress()
            self.step = self._next_step()
            if self.step.activity != "paused":
                self._starved = self.step.activity == "wait"
            if self.step.activity != "wait":
                self._waiting_since_min = None
            self.report(only_if_changed=True)
            yield self.signal.wait(self.step.until_min)

    def report(self, only_if_changed: bool = False) -> None:
        state = self._state()
        facts = {
            "id": self.id,
            "state": state,
            "order": self.work_order and self.work_order.order.id,
        } | self.setting()
        if not self.counter.setup.names_order:
            del facts["order"]
        if state == "down":
            facts["until"] = self.clock.instant(self.announced_back_min)
        elif state == "stopped" and self._stop_reason:
            facts["reason"] = self._stop_reason
        news = (facts, self.step.activity if self.work_order else None)
        if not (only_if_changed and news == self._reported):
            self._reported = news
            progress = self.counter.read(self.progress(self.work_order) if self.work_order else {})
            if self.changeover_left_min is not None and self.context.scenario.messages.tells_changeover_left:
                progress["changeover_left_min"] = round(max(0.0, self.changeover_left_min), 4)
            self.context.link.send("machine", facts | progress, source=f"machine {self.id}")

    def _state(self) -> str:
        if self.step.activity in ("down", "stopped"):
            return self.step.activity
        if self.changeover_left_min is not None:
            return "changeover"
        return "running" if self.started and not self._starved else "idle"  # Starved, it keeps its order.

    def record_progress(self) -> None:
        """Record what the current step has done up to this moment."""
        start_min, self._recorded_until_min = self._recorded_until_min, self.clock.now
        minutes, activity, tally = self.clock.now - start_min, self.step.activity, self.context.tally
        if minutes > 0:
            self.account(activity, start_min)
        if self.changes_over_any_time and activity in ("down", "paused") and self.changeover_left_min:
            tally["changeover_min"] += minutes
            self.changeover_left_min -= minutes
        if minutes <= 0 or activity in ("idle", "paused"):
            return
        start, end = self.clock.instant(start_min), self.clock.instant()
        self.context.watcher.spent(
            self.id, activity, self.work_order.order if self.work_order else None, start, end
        )
        if activity == "down":
            tally["downtime_min"] += minutes
            return
        if activity == "stopped":
            tally.add(stopped_min=minutes, overtime_min=minutes * self._in_overtime)
            return
        worked_min = sum(minutes_between(span.start, span.end) for span in self._spans(start, end))
        require(
            worked_min > minutes - SECOND_MIN, f"machine {self.id} worked outside the calendar at {start}"
        )
        if self._in_overtime and self.work_order:
            tally["overtime_min"] += minutes
        if activity == "wait":
            tally["waiting_min"] += minutes
            self._starved_min += minutes
        elif self.changeover_left_min is not None:
            tally["changeover_min"] += minutes
            self.changeover_left_min -= minutes
        elif self.work_order:
            self._make(self.work_order, self.step.rate * minutes, start_min)

    def _make(self, work_order: WorkOrder[OrderT], quantity: float, start_min: float) -> None:
        rejected = quantity * self.counter.reject_share
        self.consume(quantity, start_min)
        self._discard(work_order.order, rejected)
        self.counter.add(quantity * self.pieces_per_unit(work_order.order))
        work_order.done += quantity - rejected
        work_order.made_on = self.id
        self.context.tally.add(work_done=quantity - rejected, work_rejected=rejected)

    # The operator.

    def _next_step(self) -> Step:
        self._finish_step()
        if self.down_until_min > self.clock.now + EPSILON_MIN:
            return self._broken_step()
        if self._is_stopped() and self._stop_shows:
            return self._stopped_step()
        step = self._working_step()
        if self._is_stopped() and step.activity in ("run", "changeover"):
            self._stop_shows = True
            return self._stopped_step()
        return step

    def _is_stopped(self) -> bool:
        return self.stopped_until_min > self.clock.now + EPSILON_MIN

    def _stopped_step(self) -> Step:
        """A crew that is on overtime for the order is paid through the stop."""
        period = self._working_time.current()
        in_working_time = period.start_min <= self.clock.now + EPSILON_MIN
        self._in_overtime = (
            in_working_time and period.overtime and self._works_overtime and bool(self.work_order)
        )
        until_min = period.end_min if in_working_time else period.start_min
        return Step("stopped", min(self.stopped_until_min, until_min))

    def _working_step(self) -> Step:
        work_order = self.work_order or self._next_work_order()
        if work_order is None:
            return Step("idle")
        if run := self.runs.get(work_order.order.id):
            self._works_overtime = run.overtime
        period = self._working_time.current()
        if period.start_min > self.clock.now + EPSILON_MIN:
            return Step("paused", min(period.start_min, self._change_over_meanwhile()))
        if period.overtime and not self._works_overtime:
            return Step("paused", period.end_min)
        self._in_overtime = period.overtime
        step = self._change_over(work_order, run) or self._work(work_order, run)
        return step._replace(until_min=min(step.until_min, period.end_min))

    def _finish_step(self) -> None:
        """End the changeover or order that the last step completed, or an order that has been closed."""
        work_order = self.work_order
        if work_order is None:
            return
        if work_order.closed:
            self._leave_order()
        elif self.changeover_left_min is not None:
            if self.changeover_left_min <= SECOND_MIN:
                self.context.tally["changeovers"] += 1
                self.set_up(work_order.order)
                self._end_changeover()
                if not self.started:
                    self._leave_order()
        elif work_order.left <= self.finish_within and self.passes_inspection(work_order):
            self._leave_order()
            self.book.finish(work_order, self.id)
        else:
            self.release_material(leaving_order=False)

    def _end_changeover(self) -> None:
        self.changeover_left_min = None
        self.context.wake_machines()

    def _leave_order(self) -> None:
        if self.started and self.counter.counts_pieces:
            self.report()  # The last pieces are told while they are still this order's.
        if self.changeover_left_min is not None:
            self.break_off_changeover(self.changeover_left_min)
        if self.started:
            self.release_material(leaving_order=True)
        if self.work_order:
            self.work_order.machine = None
        self.work_order, self.started = None, False
        self._end_changeover()

    def _plan_took_order_away(self) -> bool:
        """Whether a plan that knew of this machine's order has it elsewhere, or nowhere."""
        plan = self.context.plan
        if plan is None or self.work_order is None or self.work_order.order.id in self.runs:
            return False
        return self.clock.minute(plan.now) > self._taken_min

    def _broken_step(self) -> Step:
        if not self.changes_over_any_time:
            if self.work_order and self.changeover_left_min is not None:  # Its crew is free meanwhile.
                self._paused_changeover = self.work_order.order.id, self.changeover_left_min
            if self.work_order and (not self.started or self._plan_took_order_away()):
                self._leave_order()
            elif self.changeover_left_min is not None:
                self._end_changeover()
        if self.announced_back_min <= self.clock.now + EPSILON_MIN:
            self.announced_back_min = self.down_until_min
        return Step("down", min(self.announced_back_min, self.down_until_min, self._change_over_meanwhile()))

    def _change_over_meanwhile(self) -> float:
        """Change over while the machine cannot work, if its kind allows. Returns when that ends."""
        work_order = (self.work_order or self._next_work_order()) if self.changes_over_any_time else None
        step = work_order and self._change_over(work_order, self.runs.get(work_order.order.id))
        return step.until_min if step else math.inf

    def _can_take(self, order: str) -> WorkOrder[OrderT] | None:
        work_order = self.book.open.get(order)
        if work_order is None:
            return None
        if work_order.machine is not None:
            self.deviate(work_order, "taken", f"Passed over: it is already on machine {work_order.machine}.")
        elif refusal := self.refusal(work_order.order):
            self.deviate(work_order, refusal[0], f"Passed over: {refusal[1]}.")
        else:
            return work_order
        return None

    def _next_work_order(self) -> WorkOrder[OrderT] | None:
        sequence = [self._out_of_sequence, *self.runs] if self._out_of_sequence else self.runs
        return next(filter(None, map(self._can_take, sequence)), None)

    def _change_over(self, work_order: WorkOrder[OrderT], run: RunT | None) -> Step | None:
        if self.changeover_left_min is None:
            if not self.may_set_up(work_order, run):
                return None
            minutes = self.changeover_min(work_order.order) * self.changeover_factor(work_order)
            if self._paused_changeover and self._paused_changeover[0] == work_order.order.id:
                minutes = min(minutes, self._paused_changeover[1])
            if minutes <= 0:
                self._paused_changeover = None
                self.set_up(work_order.order)
                return None
            crew_min = self.earliest_changeover_min(run)
            if crew_min > self.clock.now:
                return Step("idle", crew_min)
            self.take(work_order)
            self.changeover_left_min, self._paused_changeover = minutes, None
            self._crews.check_limit()
        return Step("changeover", self.clock.now + self.changeover_left_min)

    def _work(self, work_order: WorkOrder[OrderT], run: RunT | None) -> Step:
        now = self.clock.now
        if run and not self.started and self.earliest_start_min(run) > now + EPSILON_MIN:
            return Step("idle", self.earliest_start_min(run))
        if self._waiting_since_min is None:
            self._waiting_since_min = now
        true_speed = self._performance.speed_for(work_order.order.product_key)
        step = self.produce(
            work_order, self.speed_factor * work_order.speed_factor * true_speed, self._waiting_since_min
        )
        if step.activity == "wait":
            return self._wait(work_order, run, step, self._waiting_since_min)
        if self._plan_took_order_away():
            self.deviate(
                work_order, "kept_running", "The plan took it off the machine while it could still run."
            )
        self.take(work_order)
        self.started, self._starved_min = True, 0.0
        self.counter.begin(work_order.order.id)
        good_per_min = step.rate * (1 - self.counter.reject_share)
        return step._replace(until_min=min(step.until_min, now + work_order.left / good_per_min))

    def _wait(self, work_order: WorkOrder[OrderT], run: RunT | None, step: Step, since_min: float) -> Step:
        if self._plan_took_order_away():
            self._leave_order()
            return Step("idle", self.clock.now)
        if run is None:
            return step
        operators = self.context.scenario.operators
        skip_min = max(since_min, self.clock.minute(run.start)) + operators.skip_after_min
        if self.started:
            patience_min = max(operators.set_aside_after_min, run.wait_min + operators.skip_after_min)
            skip_min = self.clock.now + patience_min - self._starved_min
        if self.clock.now < skip_min - EPSILON_MIN:
            return step._replace(until_min=min(step.until_min, skip_min))
        for other in filter(None, map(self.book.open.get, self.runs)):
            free = other is not work_order and other.machine is None and not self.runs[other.order.id].pinned
            if free and self.has_material(other) and not self.refusal(other.order):
                self.deviate(
                    work_order, "no_material", f"Its material had not come; {other.order.id} went first."
                )
                self._out_of_sequence = other.order.id
                if self.started:
                    self._leave_order()
                return Step("idle", self.clock.now)
        return step
