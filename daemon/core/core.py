"""The daemon's core. It opens no socket, reads no clock and starts no thread: it is a fold over calls."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple, Self, TypeVar

from replan.daemon.config.plant_file import Config
from replan.daemon.core.cases import CaseBuilder
from replan.daemon.core.containment.bisection import Blame
from replan.daemon.core.containment.faults import CODE as SET_ASIDE
from replan.daemon.core.containment.faults import Faults, say_error
from replan.daemon.core.events import Event, OrderEvent
from replan.daemon.core.exclusions import Exclusions
from replan.daemon.core.intake.arrivals import Arrival, Intake
from replan.daemon.core.jobs import Jobs
from replan.daemon.core.link_state import LinkNews
from replan.daemon.core.messages import Incoming, Outgoing
from replan.daemon.core.notifier import Notifier
from replan.daemon.core.plant_state import StateChange, plant_state_of
from replan.daemon.core.publishing.alerts import Alerts
from replan.daemon.core.publishing.publisher import Publisher
from replan.daemon.core.publishing.rejections import Rejections
from replan.daemon.core.publishing.shifts import Shifts
from replan.daemon.core.replanning.planner import Job, Planner
from replan.daemon.core.replanning.triggers import TriggerFinder
from replan.daemon.core.snapshot import AnySnapshot, Snapshot, Timers, decode, encode
from replan.daemon.core.state.active_plan import Trigger
from replan.daemon.core.state.hours import DAY_S
from replan.solvers.model.case import Case
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Plan

LONGEST_WATCH_MIN = 5
CLOCK_STEP_S = 60
"""A clock that goes back by more than this has been set."""
GAP_RECOVERY_S = 60
STUCK_TICK_PAUSE_S = 5
"""A tick that has left something due is not repeated sooner."""

T = TypeVar("T")


class Receipt(NamedTuple):
    """What came of one message. With no `problems`, all its events were accepted."""

    outgoing: list[Outgoing]
    problems: list[str]


class Core:
    """Messages and the time go in, and messages come out. Solving is handed to the caller as a `Job`.

    No call raises because of what a message held. What fails is set aside, with an alert that names it.
    """

    def __init__(
        self, config: Config, now: datetime, *, repeatable: bool = False, saved: AnySnapshot | None = None
    ) -> None:
        """With `repeatable`, searches are bounded by iterations and not by seconds."""
        self.config, at = config, now.timestamp()
        self._watch_s = 60 * min(
            LONGEST_WATCH_MIN, config.policy.drift_min / 2, config.floor.silent_min / 2 or math.inf
        )
        self._saved = saved = saved or Snapshot(Timers(at, at + self._watch_s, at + DAY_S))
        self.timers, self.link_state = saved.timers, saved.link_state
        self.plant_state = state = plant_state_of(config.kind)(config)
        state.resume(saved.plant_state)
        self.faults, self.exclusions = Faults(saved.faults), Exclusions(state, saved.exclusions)
        self.intake, self.trigger_finder = Intake(state, saved.intake), TriggerFinder(state, saved.triggers)
        self.planner = Planner(config.policy.settings(repeatable), saved.planner)
        self.alerts = Alerts(state.hours, saved.alerts)
        self.rejections = Rejections(state.hours, saved.rejections)
        self._shifts = Shifts(state, self.faults, saved.shifts, at)
        self._publisher = Publisher(config, saved.publisher)
        self._cases = CaseBuilder(state, self.exclusions, self.planner)
        shared = self.faults, self.exclusions
        self._notifier = Notifier(state, self._cases, self.alerts, self.rejections, self._publisher, *shared)
        self._jobs = Jobs(
            state,
            self.trigger_finder,
            self.planner,
            self._cases,
            self._publisher,
            self._shifts,
            self._notifier,
            *shared,
        )

    @property
    def now(self) -> datetime:
        """The latest time that it has been told."""
        return datetime.fromtimestamp(self.timers.now, UTC)

    @property
    def plan(self) -> Plan | None:
        return self.planner.active.plan if self.planner.active else None

    def case(self, now: datetime) -> Case:
        return self.look(lambda _: self._cases.build(now.timestamp())[0], now)

    def look(self, read: Callable[[Self], T], now: datetime) -> T:
        """Read the plant's state without what is set aside."""
        return self._cases.look(lambda: read(self), now.timestamp())

    def retained(self) -> list[Outgoing]:
        """The active plan and the machines' lists, for a broker that may have lost them."""
        with self.faults.contained("plan", "sending the plan again"):
            return self._publisher.retained(self.planner.active) if self.planner.active else []
        return []

    def _advance(self, now: datetime) -> float:
        self.timers.now = max(self.timers.now, now.timestamp())
        return self.timers.now

    # Messages.

    def receive(self, message: Incoming) -> list[Outgoing]:
        return self.accept(message).outgoing

    def accept(self, message: Incoming, *, whole: bool = False) -> Receipt:
        """With `whole`, an event that has a bad field is refused, instead of being applied without it."""
        now, receipt, notifier = self._advance(message.arrived), Receipt([], []), self._notifier

        def refuse(problem: str) -> None:
            self.intake.counts["rejected"] += 1
            receipt.problems.append(problem)
            receipt.outgoing.extend(notifier.reject(message.topic, problem, message.payload, now))

        try:
            for arrival in self.intake.arrivals(message, now, whole):
                name, event, _, problem, wrong_time, alert, remark = arrival
                if event is not None:
                    problem = "; ".join(filter(None, (problem, self._apply(arrival, event, now) or remark)))
                if problem:
                    refuse(problem)
                elif event and wrong_time:
                    sender = event.source or (event.subject if name == "machine" else f"in/{name}")
                    text = f"{sender} gave the time as {wrong_time}; such events count at their arrival"
                    receipt.outgoing.extend(notifier.mention("wrong_clock", sender, text, now))
                if alert:
                    receipt.outgoing.extend(notifier.mention(*alert, now))
        except Exception as error:
            self.faults.note(message.topic[-200:], f"reading a message on {message.topic[-200:]}", error)
            refuse(f"a fault in replan: {say_error(error)}")
        if notifier.has_faults_to_tell:
            receipt.outgoing.extend(notifier.of_faults(now))
        return receipt

    def _apply(self, arrival: Arrival, event: Event, now: float) -> str:
        """Returns why the event could not be used, or nothing."""
        name, is_order = arrival.name, isinstance(event, OrderEvent)
        try:
            with self.exclusions.hidden_from_order(event.subject) if is_order else nullcontext():
                self.trigger_finder.apply(name, event, arrival.stamp, self.planner.active, now)
            self.intake.applied(name, event, now, in_part=bool(arrival.problem))
        except InputError as error:
            return str(error)
        except Exception as error:
            # Some of it may have been applied.
            self.trigger_finder.debouncer.note(StateChange(name, event.subject), now)
            if not (is_order and self._exclude_if_unreadable(event.subject, now)):
                self.faults.note(f"{name} {event.subject}", f"an event of {name} {event.subject}", error)
            return f"a fault in replan: {say_error(error)}"
        return ""

    def _exclude_if_unreadable(self, order: str, now: float) -> bool:
        """At once, because such an order can make the events of other orders fail too."""
        try:
            self.plant_state.orders.get(order)
        except Exception as error:
            self.faults.caught(order, error)
            self._jobs.exclude(
                Blame([("order", order)], [], 0), f"no case can be built: {say_error(error)}", now
            )
            return True
        return False

    # Time.

    @property
    def due(self) -> float:
        """`next_tick` in epoch seconds."""
        if self._notifier.has_faults_to_tell:
            return self.timers.now
        parts = self.trigger_finder.debouncer, self._shifts, self.rejections, self.intake.sequences
        return max(self.timers.paused_until, min(self.timers.watch_at, *(part.due for part in parts)))

    def next_tick(self) -> datetime:
        return datetime.fromtimestamp(max(self.due, self.timers.now), UTC)

    def wants_tick(self, now: datetime) -> bool:
        """If not, `tick` would do nothing."""
        at = now.timestamp()
        return max(at, self.timers.now) >= self.due - 1e-6 or at < self.timers.now - CLOCK_STEP_S

    def tick(self, now: datetime) -> list[Outgoing]:
        """Do whatever has come due."""
        if not self.wants_tick(now):
            return []
        if now.timestamp() < self.timers.now - CLOCK_STEP_S:
            with self.faults.contained("clock", "setting the clock back"):
                self._rewind(now.timestamp())
        at, outgoing = self._advance(now), list[Outgoing]()
        reached = at + 1e-6  # A datetime is rounded to the microsecond.
        if self._shifts.due <= reached:
            with self.faults.contained("shift", "the shift change"):
                self.planner.ask([Trigger(f"shift change: {self._shifts.change(reached).shift}")])
                self.planner.ask(self.exclusions.retry_all())
        if self.rejections.due <= reached:
            with self.faults.contained("rejections", "the summary of rejected messages"):
                outgoing += self._publisher.not_retained("rejected", self.rejections.summary(at))
        if self.intake.sequences.due <= reached:
            with self.faults.contained("sequence numbers", "the check of sequence numbers"):
                for source, count in self.intake.sequences.gaps(reached):
                    outgoing += self._gap(source, count, at)
        if self.trigger_finder.debouncer.due <= reached:
            with self.faults.contained("review", "the review of the latest events"):
                outgoing += self._review(self.trigger_finder.debouncer.take(reached), at)
        if self.timers.watch_at <= reached:
            with self.faults.contained("watch", "the regular look at the floor"):
                outgoing += self._watch(at)
        failed = bool(self.faults.untold)
        outgoing += self._notifier.of_faults(at)
        if failed and self.due <= reached:
            self.timers.paused_until = at + STUCK_TICK_PAUSE_S
        return outgoing

    def _rewind(self, now: float) -> None:
        timers = self.timers
        timers.now = timers.watch_at = timers.tidy_at = timers.paused_until = now
        timers.gap_at = min(timers.gap_at, now)
        self.plant_state.rewind(now)
        self._shifts.look_from(now)
        self.trigger_finder.debouncer.rewind(now)
        if self.planner.active:
            self.planner.ask([Trigger("the clock was set back", breaks=True)])

    def _review(self, changes: list[StateChange], now: float) -> list[Outgoing]:
        """A burst of events is over. Only now is an order incomplete, as the burst may bring the rest."""
        of_orders = any(change.name in ("order", "pin") for change in changes)
        outgoing = self._notifier.of_orders(now) if of_orders else []
        return outgoing + self._notifier.of_signals(now) + self._jobs.review(changes, now)

    def _watch(self, now: float) -> list[Outgoing]:
        """What the mere passing of time brings."""
        notifier, self.timers.watch_at = self._notifier, now + self._watch_s
        self.planner.resume()
        if self.timers.tidy_at <= now:
            self.timers.tidy_at = now + DAY_S
            with self.faults.contained("tidying", "closing and forgetting old orders"):
                self.plant_state.tidy(now)
        self._jobs.review_time_passing(now)
        self.link_state.keep_alive(self.plant_state, now)
        return [
            *notifier.of_floor(self.planner.active, now),
            *notifier.hold("links", self.link_state.conditions, now),
            *notifier.encoded(self.alerts.expire(now)),
            *notifier.of_signals(now),
        ]

    def _gap(self, source: str, count: int, now: float) -> list[Outgoing]:
        text = f"the sequence numbers of {source} skip {count}; events may be missing"
        outgoing = self._notifier.mention("possible_gap", source, text, now)
        if now - self.timers.gap_at < GAP_RECOVERY_S:
            return outgoing
        self.timers.gap_at = now
        return outgoing + self.retained()

    # Solving.

    def take_job(self, now: datetime) -> Job | None:
        """A job taken while another runs replaces it: the other's result is no longer wanted."""
        return self._jobs.take(self._advance(now)) if self.planner.has_work else None

    def wants(self, job: Job) -> bool:
        return self.planner.job is job

    def finish(self, job: Job, plan: Plan, now: datetime) -> list[Outgoing]:
        return self._jobs.finish(job, plan, self._advance(now)) if self.wants(job) else []

    def fail(self, job: Job, cause: str, now: datetime) -> list[Outgoing]:
        """The job raised, or never ended. The active plan stays until a repair replaces it."""
        return self._jobs.fail(job, cause, self._advance(now)) if self.wants(job) else []

    def catch_up(self, now: datetime, raising: tuple[type[Exception], ...] = ()) -> list[Outgoing]:
        """Tick, then run all due jobs in place. A job's error is set aside, unless it is among `raising`."""
        outgoing = self.tick(now)
        while job := self.take_job(now):
            try:
                plan = job.run()
            except raising:
                raise
            except Exception as error:
                self.faults.caught(job.stage, error)
                outgoing += self.fail(job, say_error(error), now)
            else:
                outgoing += self.finish(job, plan, now)
        return outgoing + self.tick(now) if self._notifier.has_faults_to_tell else outgoing

    # Connections.

    def connected(self, session_present: bool, now: datetime) -> list[Outgoing]:
        at, lost = self._advance(now), self._saved.has_connected and not session_present
        self._saved.has_connected = True
        text = "the broker has lost our session; events sent meanwhile may be missing"
        return self._notifier.mention("possible_gap", "broker", text, at) if lost else []

    def linked(self, news: LinkNews, now: datetime) -> list[Outgoing]:
        at, self.link_state.links = self._advance(now), news.links
        outgoing = self._notifier.hold("links", self.link_state.conditions, at)
        for node in news.gaps:
            text = f"the sequence numbers of Sparkplug node {node} skip; changes of state may be missing"
            outgoing += self._notifier.mention("possible_gap", node, text, at)
        return outgoing

    # Saving, and starting again.

    def lost_track(self, revision: int, why: str) -> list[Outgoing]:
        """Plans up to `revision` may have been published, of which this core knows nothing."""
        self.plant_state.lost_track(revision - self.planner.revision)
        self.planner.start_over(revision, why)
        return self._notifier.mention(
            "possible_gap", "journal", f"{why}; events may be missing", self.timers.now
        )

    def _state(self) -> AnySnapshot:
        return replace(self._saved, plant_state=self.plant_state.saved)

    def snapshot(self) -> bytes:
        """All the state but the config. It is exact while the planner is not busy."""
        return encode(self._state(), self.config.kind)

    @classmethod
    def restored(cls, config: Config, snapshot: bytes, *, repeatable: bool = False) -> Self:
        """A piece of the snapshot that cannot be read back is set aside, and the rest is kept."""
        saved, lost, error = decode(snapshot, config.kind)
        core = cls(config, datetime.fromtimestamp(saved.timers.now, UTC), repeatable=repeatable, saved=saved)
        if error:
            core.faults.note("snapshot", f"reading back {', '.join(lost)} of the saved state", error)
            core.planner.ask([Trigger("part of the saved state could not be read back")])
        return core

    def restarted(
        self, config: Config, now: datetime, *, repeatable: bool = False
    ) -> tuple[Self, list[Outgoing]]:
        """The core that takes this one's state over, under the plant file as it now is."""
        old, at = self.config, now.timestamp()
        for key, was, new in (("kind", old.kind, config.kind), ("plant.id", old.plant.id, config.plant.id)):
            if was != new:
                raise InputError(f"{key}: the state is that of {was}, not {new}; use another state folder")
        self.planner.drop_all()
        core = type(self)(config, self.now, repeatable=repeatable, saved=self._state())
        core.faults.unlogged.extend(self.faults.unlogged)
        core.planner.resume()
        core.planner.ask(core.exclusions.retry_all())  # This may be a version of replan that can plan them.
        core.plant_state.restart(old.plant, at)
        core.link_state.carry_over(old, config)
        core.timers.watch_at = min(core.timers.watch_at, at + core._watch_s)
        if (config.plant.calendar, config.plant.timezone) != (old.plant.calendar, old.plant.timezone):
            core._shifts.look_from(core.timers.now)
        if core.planner.active and config.plant != old.plant:
            core.planner.ask([Trigger("the plant file has changed", breaks=True)])
        elif core.planner.active and config.policy.model_dump(mode="json") != old.policy.model_dump(
            mode="json"
        ):
            core.planner.ask([Trigger("the policy has changed")])
        # What was set aside while the journal was read back has not been published.
        known = core._notifier.encoded(alert for alert in core.alerts.active if alert.code == SET_ASIDE)
        return core, core._publisher.withdrawn(old) + known + core._notifier.of_faults(core.timers.now)
