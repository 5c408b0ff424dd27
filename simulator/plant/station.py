"""A machine and its operator, who follows the published plan as far as the floor allows."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, Protocol

from simpy.events import ProcessGenerator

from replan.simulator.plant.clock import HAIR_MIN, SECOND_MIN, Bell, Timetable
from replan.simulator.plant.context import RunContext
from replan.simulator.plant.counter import PieceCounter
from replan.simulator.plant.crew import ChangeoverCrews
from replan.simulator.plant.equipment import Equipment, RunT, Step
from replan.simulator.plant.orders import OrderT, Ticket
from replan.simulator.plant.outcome import Deviation, require
from replan.simulator.plant.scenario import Scenario
from replan.simulator.plant.signals import CounterStyle, Performance
from replan.solvers.model.times import minutes_between


class Jobs(Protocol):
    """Where a machine finds its work: the order book, unless a kind divides orders into several jobs."""

    open: dict[str, Ticket[Any]]

    def finish(self, ticket: Ticket[Any], machine: str) -> None: ...


class MachineServices(NamedTuple):
    """What every machine is given, whatever its kind."""

    context: RunContext[Any]
    crews: ChangeoverCrews
    discard: Callable[[Any, float], None]
    """Charges for the material in a rejected quantity of an order."""


class Station(Equipment[OrderT, RunT]):
    """Its operator's conduct is the same in every kind."""

    def __init__(self, services: MachineServices, machine_id: str, book: Jobs) -> None:
        context, self._crews, self._discard = services
        self.context: RunContext[Scenario] = context
        self.id, self.clock, self.book = machine_id, context.clock, book
        self.bell = Bell(self.clock)
        self.runs: dict[str, RunT] = {}
        """This machine's part of the latest plan, in sequence."""
        self.ticket: Ticket[OrderT] | None = None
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
        self._timetable = Timetable(self.clock, self._spans)
        self._settled_min = self._taken_min = 0.0
        self._in_overtime, self._works_overtime, self._starved = False, True, False
        self._waiting_since_min: float | None = None
        self._dry_min = 0.0
        """Working time that the begun order has stood without material since it last ran."""
        self._detour: str | None = None
        self._reported: object = None
        self._crews.machines[machine_id] = self
        context.update_machines.connect(self.settle)
        context.wake_machines.connect(self.bell.ring)

    # Called by the plant.

    def open_as(self, state: Any) -> None:
        """Take the opening state, a `MachineSnapshot`. A kind first takes what the machine is set for."""
        if state.down_until and (down_min := self.clock.minute(state.down_until)) > 0:
            self.break_down(down_min, down_min)
        if state.order:
            ticket = self.book.open[state.order]
            self.take(ticket)
            self.started = True
            if self.changeover_min(ticket.order):
                self.changeover_left_min = state.changeover_left_min

    def follow(self, runs: list[RunT]) -> None:
        self.runs, self._detour = {run.order: run for run in runs}, None
        if self.step.activity in ("down", "wait") and self._plan_took_order_away():
            self.settle()
            self._leave_order()  # At once, so that its next machine does not find it taken.
        self.bell.ring()

    def take(self, ticket: Ticket[OrderT]) -> None:
        if self.ticket is not ticket:
            require(ticket.machine is None, f"order {ticket.order.id} is on two machines")
            self.ticket, ticket.machine, self._taken_min = ticket, self.id, self.clock.now

    def break_down(self, repair_min: float, estimate_min: float) -> None:
        self.down_until_min = max(self.down_until_min, self.clock.now + repair_min)
        self.announced_back_min = self.clock.now + estimate_min
        self.bell.ring()

    def stop(self, minutes: float, reason: str | None, only_at_work: bool = False) -> None:
        """Stops that overlap are one stop."""
        self._stop_shows = not only_at_work or (self._stop_shows and self._is_stopped())
        self._stop_reason = reason or (self._stop_reason if self._is_stopped() else None)
        self.stopped_until_min = max(self.stopped_until_min, self.clock.now + minutes)
        if self._stop_shows or self.step.activity in ("run", "changeover"):
            self.bell.ring()

    def give_up_moved_order(self, stations: Iterable["Station[Any, Any]"]) -> None:
        """A stopped machine keeps its order, unless the plan now has it on another machine."""
        if self.step.activity == "stopped" and self.ticket and self._plan_took_order_away():
            order = self.ticket.order.id
            if any(other.book is self.book and order in other.runs for other in stations):
                self.settle()
                self._leave_order()

    def changeover_factor(self, ticket: Ticket[OrderT]) -> float:
        return ticket.changeover_factor * self._performance.changeover_time_for(ticket.order.product_key)

    def earliest_changeover_min(self, run: RunT | None) -> float:
        """Return now if the changeover for `run` may start, or else when to ask again."""
        return self._crews.available_min(run, self.context.plan)

    def changeover_to_come_min(self, ticket: Ticket[OrderT]) -> float:
        """If it took this job next."""
        if self.ticket is ticket:
            return max(0.0, self.changeover_left_min or 0.0)
        return self.changeover_min(ticket.order)

    def knock_off(self) -> None:
        """The crew goes home: what is left of its order and its list waits for another plan."""
        self.settle()
        self._wind_up()
        if self.ticket:
            self.report()
            self._leave_order()
        self.runs = {}
        self.bell.ring()

    def deviate(self, ticket: Ticket[OrderT], cause: str, message: str) -> None:
        """Count a departure from the plan, once for each order, machine and cause."""
        if (self.id, cause) not in ticket.deviations:
            ticket.deviations.add((self.id, cause))
            at, order = self.clock.instant().replace(microsecond=0), ticket.order.id
            self.context.deviations.add(
                Deviation(at=at, cause=cause, machine=self.id, order=order, message=message)
            )

    def operate(self) -> ProcessGenerator:
        while True:
            self.settle()
            self.step = self._next_step()
            if self.step.activity != "paused":
                self._starved = self.step.activity == "wait"
            if self.step.activity != "wait":
                self._waiting_since_min = None
            self.report(only_news=True)
            yield self.bell.sleep(self.step.until_min)

    def report(self, only_news: bool = False) -> None:
        state = self._state()
        facts = {
            "id": self.id,
            "state": state,
            "order": self.ticket and self.ticket.order.id,
        } | self.setting()
        if not self.counter.setup.names_order:
            del facts["order"]
        if state == "down":
            facts["until"] = self.clock.instant(self.announced_back_min)
        elif state == "stopped" and self._stop_reason:
            facts["reason"] = self._stop_reason
        news = (facts, self.step.activity if self.ticket else None)
        if not (only_news and news == self._reported):
            self._reported = news
            progress = self.counter.read(self.progress(self.ticket) if self.ticket else {})
            if self.changeover_left_min is not None and self.context.scenario.messages.tells_changeover_left:
                progress["changeover_left_min"] = round(max(0.0, self.changeover_left_min), 4)
            self.context.link.send("machine", facts | progress, source=f"machine {self.id}")

    def _state(self) -> str:
        if self.step.activity in ("down", "stopped"):
            return self.step.activity
        if self.changeover_left_min is not None:
            return "changeover"
        return "running" if self.started and not self._starved else "idle"  # Starved, it keeps its order.

    def settle(self) -> None:
        """Book what the present step has done up to this moment."""
        start_min, self._settled_min = self._settled_min, self.clock.now
        minutes, activity, tally = self.clock.now - start_min, self.step.activity, self.context.tally
        if minutes > 0:
            self.account(activity, start_min)
        if self.changes_over_any_time and activity in ("down", "paused") and self.changeover_left_min:
            tally["changeover_min"] += minutes
            self.changeover_left_min -= minutes
        if minutes <= 0 or activity in ("idle", "paused"):
            return
        start, end = self.clock.instant(start_min), self.clock.instant()
        self.context.watcher.spent(self.id, activity, self.ticket.order if self.ticket else None, start, end)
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
        if self._in_overtime and self.ticket:
            tally["overtime_min"] += minutes
        if activity == "wait":
            tally["waiting_min"] += minutes
            self._dry_min += minutes
        elif self.changeover_left_min is not None:
            tally["changeover_min"] += minutes
            self.changeover_left_min -= minutes
        elif self.ticket:
            self._make(self.ticket, self.step.rate * minutes, start_min)

    def _make(self, ticket: Ticket[OrderT], quantity: float, start_min: float) -> None:
        rejected = quantity * self.counter.reject_share
        self.consume(quantity, start_min)
        self._discard(ticket.order, rejected)
        self.counter.add(quantity * self.pieces_per_unit(ticket.order))
        ticket.done += quantity - rejected
        ticket.made_on = self.id
        self.context.tally.add(work_done=quantity - rejected, work_rejected=rejected)

    # The operator.

    def _next_step(self) -> Step:
        self._wind_up()
        if self.down_until_min > self.clock.now + HAIR_MIN:
            return self._stand_broken()
        if self._is_stopped() and self._stop_shows:
            return self._stand_stopped()
        step = self._working_step()
        if self._is_stopped() and step.activity in ("run", "changeover"):
            self._stop_shows = True
            return self._stand_stopped()
        return step

    def _is_stopped(self) -> bool:
        return self.stopped_until_min > self.clock.now + HAIR_MIN

    def _stand_stopped(self) -> Step:
        """A crew that is on overtime for the order is paid through the stop."""
        stretch = self._timetable.current()
        in_working_time = stretch.start_min <= self.clock.now + HAIR_MIN
        self._in_overtime = (
            in_working_time and stretch.overtime and self._works_overtime and bool(self.ticket)
        )
        until_min = stretch.end_min if in_working_time else stretch.start_min
        return Step("stopped", min(self.stopped_until_min, until_min))

    def _working_step(self) -> Step:
        ticket = self.ticket or self._next_ticket()
        if ticket is None:
            return Step("idle")
        if run := self.runs.get(ticket.order.id):
            self._works_overtime = run.overtime
        stretch = self._timetable.current()
        if stretch.start_min > self.clock.now + HAIR_MIN:
            return Step("paused", min(stretch.start_min, self._change_over_meanwhile()))
        if stretch.overtime and not self._works_overtime:
            return Step("paused", stretch.end_min)
        self._in_overtime = stretch.overtime
        step = self._change_over(ticket, run) or self._work(ticket, run)
        return step._replace(until_min=min(step.until_min, stretch.end_min))

    def _wind_up(self) -> None:
        """End whatever the last step completed, or the book has withdrawn."""
        ticket = self.ticket
        if ticket is None:
            return
        if ticket.closed:
            self._leave_order()
        elif self.changeover_left_min is not None:
            if self.changeover_left_min <= SECOND_MIN:
                self.context.tally["changeovers"] += 1
                self.set_up(ticket.order)
                self._end_changeover()
                if not self.started:
                    self._leave_order()
        elif ticket.left <= self.finish_within and self.passes_inspection(ticket):
            self._leave_order()
            self.book.finish(ticket, self.id)
        else:
            self.put_away(leaving_order=False)

    def _end_changeover(self) -> None:
        self.changeover_left_min = None
        self.context.wake_machines()

    def _leave_order(self) -> None:
        if self.started and self.counter.counts_pieces:
            self.report()  # The last pieces are told while they are still this order's.
        if self.changeover_left_min is not None:
            self.break_off_changeover(self.changeover_left_min)
        if self.started:
            self.put_away(leaving_order=True)
        if self.ticket:
            self.ticket.machine = None
        self.ticket, self.started = None, False
        self._end_changeover()

    def _plan_took_order_away(self) -> bool:
        """Whether a plan that knew of this machine's order has it elsewhere, or nowhere."""
        plan = self.context.plan
        if plan is None or self.ticket is None or self.ticket.order.id in self.runs:
            return False
        return self.clock.minute(plan.now) > self._taken_min

    def _stand_broken(self) -> Step:
        if not self.changes_over_any_time:
            if self.ticket and self.changeover_left_min is not None:  # Its crew is free meanwhile.
                self._paused_changeover = self.ticket.order.id, self.changeover_left_min
            if self.ticket and (not self.started or self._plan_took_order_away()):
                self._leave_order()
            elif self.changeover_left_min is not None:
                self._end_changeover()
        if self.announced_back_min <= self.clock.now + HAIR_MIN:
            self.announced_back_min = self.down_until_min
        return Step("down", min(self.announced_back_min, self.down_until_min, self._change_over_meanwhile()))

    def _change_over_meanwhile(self) -> float:
        """While it cannot work. Returns when that changeover ends."""
        ticket = (self.ticket or self._next_ticket()) if self.changes_over_any_time else None
        step = ticket and self._change_over(ticket, self.runs.get(ticket.order.id))
        return step.until_min if step else math.inf

    def _can_take(self, order: str) -> Ticket[OrderT] | None:
        ticket = self.book.open.get(order)
        if ticket is None:
            return None
        if ticket.machine is not None:
            self.deviate(ticket, "taken", f"Passed over: it is already on machine {ticket.machine}.")
        elif refusal := self.refusal(ticket.order):
            self.deviate(ticket, refusal[0], f"Passed over: {refusal[1]}.")
        else:
            return ticket
        return None

    def _next_ticket(self) -> Ticket[OrderT] | None:
        sequence = [self._detour, *self.runs] if self._detour else self.runs
        return next(filter(None, map(self._can_take, sequence)), None)

    def _change_over(self, ticket: Ticket[OrderT], run: RunT | None) -> Step | None:
        if self.changeover_left_min is None:
            if not self.may_set_up(ticket, run):
                return None
            minutes = self.changeover_min(ticket.order) * self.changeover_factor(ticket)
            if self._paused_changeover and self._paused_changeover[0] == ticket.order.id:
                minutes = min(minutes, self._paused_changeover[1])
            if minutes <= 0:
                self._paused_changeover = None
                self.set_up(ticket.order)
                return None
            crew_min = self.earliest_changeover_min(run)
            if crew_min > self.clock.now:
                return Step("idle", crew_min)
            self.take(ticket)
            self.changeover_left_min, self._paused_changeover = minutes, None
            self._crews.check_limit()
        return Step("changeover", self.clock.now + self.changeover_left_min)

    def _work(self, ticket: Ticket[OrderT], run: RunT | None) -> Step:
        now = self.clock.now
        if run and not self.started and self.earliest_start_min(run) > now + HAIR_MIN:
            return Step("idle", self.earliest_start_min(run))
        if self._waiting_since_min is None:
            self._waiting_since_min = now
        true_speed = self._performance.speed_for(ticket.order.product_key)
        step = self.produce(
            ticket, self.speed_factor * ticket.speed_factor * true_speed, self._waiting_since_min
        )
        if step.activity == "wait":
            return self._wait(ticket, run, step, self._waiting_since_min)
        if self._plan_took_order_away():
            self.deviate(ticket, "kept_running", "The plan took it off the machine while it could still run.")
        self.take(ticket)
        self.started, self._dry_min = True, 0.0
        self.counter.begin(ticket.order.id)
        good_per_min = step.rate * (1 - self.counter.reject_share)
        return step._replace(until_min=min(step.until_min, now + ticket.left / good_per_min))

    def _wait(self, ticket: Ticket[OrderT], run: RunT | None, step: Step, since_min: float) -> Step:
        if self._plan_took_order_away():
            self._leave_order()
            return Step("idle", self.clock.now)
        if run is None:
            return step
        operators = self.context.scenario.operators
        skip_min = max(since_min, self.clock.minute(run.start)) + operators.skip_after_min
        if self.started:
            patience_min = max(operators.set_aside_after_min, run.wait_min + operators.skip_after_min)
            skip_min = self.clock.now + patience_min - self._dry_min
        if self.clock.now < skip_min - HAIR_MIN:
            return step._replace(until_min=min(step.until_min, skip_min))
        for other in filter(None, map(self.book.open.get, self.runs)):
            free = other is not ticket and other.machine is None and not self.runs[other.order.id].pinned
            if free and self.has_material(other) and not self.refusal(other.order):
                self.deviate(
                    ticket, "no_material", f"Its material had not come; {other.order.id} went first."
                )
                self._detour = other.order.id
                if self.started:
                    self._leave_order()
                return Step("idle", self.clock.now)
        return step
