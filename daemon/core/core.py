"""The daemon's core. It opens no socket, reads no clock and starts no thread: it is a fold over calls."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from datetime import UTC, datetime
from typing import Any, NamedTuple, Self, TypeVar

from pydantic_core import from_json, to_json
from replan.daemon.core.replanning.triggers import REPLAN, TriggerFinder

from replan.daemon.config.plant_file import Config
from replan.daemon.core.containment.bisection import Bisection, Blame, blame_for
from replan.daemon.core.containment.faults import CODE as SET_ASIDE
from replan.daemon.core.containment.faults import LONGEST_CAUSE, Faults, say_error
from replan.daemon.core.containment.salvage import salvaged
from replan.daemon.core.events import Event, OrderEvent
from replan.daemon.core.exclusions import Exclusions, Key
from replan.daemon.core.intake.arrivals import Arrival, Intake
from replan.daemon.core.link_state import LinkNews, LinkState
from replan.daemon.core.messages import Incoming, Outgoing
from replan.daemon.core.outputs import Alert
from replan.daemon.core.plant_state import StateChange, plant_state_of
from replan.daemon.core.publishing import conditions
from replan.daemon.core.publishing.alerts import Alerts
from replan.daemon.core.publishing.publisher import Publisher
from replan.daemon.core.publishing.rejections import Rejections
from replan.daemon.core.publishing.shifts import Shifts
from replan.daemon.core.replanning.planner import Job, Planner
from replan.daemon.core.state.active_plan import ActivePlan, MachineStatus, Trigger
from replan.daemon.core.state.hours import DAY_S
from replan.solvers.model.case import Case
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Change, Plan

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
    """No call raises because of what a message held. What fails is set aside, with an alert that names it."""

    def __init__(self, config: Config, now: datetime, *, repeatable: bool = False) -> None:
        self.config = config
        self._now = now.timestamp()
        self.plant_state = plant_state_of(config.kind)(config)
        self.faults, self.exclusions = Faults(), Exclusions(self.plant_state)
        self.intake, self.trigger_finder = Intake(self.plant_state), TriggerFinder(self.plant_state)
        self.planner = Planner(config.kind, config.policy.settings(repeatable))
        self.alerts, self.rejections = Alerts(self.plant_state.hours), Rejections(self.plant_state.hours)
        self.shifts, self.publisher = Shifts(self.plant_state, self._now, self.faults), Publisher(config)
        self._watch_s = 60 * min(
            LONGEST_WATCH_MIN, config.policy.drift_min / 2, config.floor.silent_min / 2 or math.inf
        )
        self._watch_at, self._tidy_at = self._now + self._watch_s, self._now + DAY_S
        self._has_connected = False
        self._paused_until = 0.0
        self._exclusions_untold = False
        self._last_failure = ""
        self.link_state = LinkState()
        self.gap_at = 0.0
        """When a possible gap last called for subscribing again."""

    @property
    def now(self) -> datetime:
        """The latest time that it has been told."""
        return datetime.fromtimestamp(self._now, UTC)

    @property
    def plan(self) -> Plan | None:
        return self.planner.active.plan if self.planner.active else None

    def case(self, now: datetime) -> Case:
        return self.look(lambda core: core._case_with_statuses(now.timestamp())[0], now)

    def look(self, read: Callable[[Self], T], now: datetime) -> T:
        """Read the floor without what is set aside, or what the next job will have to set aside."""
        try:
            with self.exclusions.hidden():
                return read(self)
        except Exception:
            if (blame := self._blame_for_no_case(now.timestamp())) is None:
                raise
        with self.exclusions.hidden(self.exclusions.keys.union(blame.culprits)):
            return read(self)

    def _case_with_statuses(self, now: float) -> tuple[Case, dict[str, MachineStatus]]:
        ledger = self.plant_state.ledger_at(now, self.planner.active)
        statuses = self.plant_state.statuses(now, ledger)
        return self.plant_state.build_case(self.plant_state.hours.instant(now), ledger, statuses), statuses

    def _case_without(self, left_out: frozenset[Key], now: float) -> tuple[Case, dict[str, MachineStatus]]:
        with self.exclusions.hidden(left_out):
            return self._case_with_statuses(now)

    def _blame_for_no_case(self, now: float) -> Blame[Key] | None:
        return blame_for(
            self.exclusions.suspects(),
            lambda included: len(self._case_without(self.exclusions.all_but(included), now)[0].orders),
        )

    def retained(self) -> list[Outgoing]:
        with self.faults.contained("plan", "sending the plan again"):
            return self.publisher.retained(self.planner.active) if self.planner.active else []
        return []

    def _advance(self, now: datetime) -> float:
        self._now = max(self._now, now.timestamp())
        return self._now

    def _alert(self, alerts: Iterable[Alert]) -> list[Outgoing]:
        return self.publisher.not_retained("alert", alerts)

    def _mention(self, code: str, subject: str, text: str) -> list[Outgoing]:
        return self._alert(self.alerts.mention(code, subject, text, self._now))

    def _set_aside_alerts(self) -> list[Outgoing]:
        """The news of what has been set aside, or taken back."""
        untold, self.faults.untold = self.faults.untold, {}
        outgoing = [out for fault in untold.items() for out in self._mention(SET_ASIDE, *fault)]
        self._exclusions_untold = False
        return outgoing + self._alert(self.alerts.hold(SET_ASIDE, self.exclusions.conditions(), self._now))

    # Messages.

    def receive(self, message: Incoming) -> list[Outgoing]:
        return self.accept(message).outgoing

    def accept(self, message: Incoming, *, whole: bool = False) -> Receipt:
        """With `whole`, an event that has a bad field is refused, instead of being applied without it."""
        now, receipt = self._advance(message.arrived), Receipt([], [])

        def refuse(problem: str) -> None:
            receipt.problems.append(problem)
            receipt.outgoing.extend(self.reject(message, problem))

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
                    receipt.outgoing.extend(self._mention("wrong_clock", sender, text))
                if alert:
                    receipt.outgoing.extend(self._mention(*alert))
        except Exception as error:
            self.faults.note(message.topic[-200:], f"reading a message on {message.topic[-200:]}", error)
            refuse(f"a fault in replan: {say_error(error)}")
        if self.faults.untold or self._exclusions_untold:
            receipt.outgoing.extend(self._set_aside_alerts())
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
            self.trigger_finder.debouncer.note(
                StateChange(name, event.subject), now
            )  # Some of it may have been applied.
            if not (is_order and self._exclude_if_unreadable(event.subject)):
                self.faults.note(f"{name} {event.subject}", f"an event of {name} {event.subject}", error)
            return f"a fault in replan: {say_error(error)}"
        return ""

    def _exclude_if_unreadable(self, order: str) -> bool:
        """At once, because such an order can make the events of other orders fail too."""
        try:
            self.plant_state.orders.get(order)
        except Exception as error:
            self.faults.caught(order, error)
            self._exclude(Blame([("order", order)], [], 0), f"no case can be built: {say_error(error)}")
            return True
        return False

    def _exclude(self, blame: Blame[Key], why: str) -> None:
        self.planner.ask(self.exclusions.add(blame, why, self._now))
        self._exclusions_untold = True

    def reject(self, message: Incoming, reason: str) -> list[Outgoing]:
        self.intake.counts["rejected"] += 1
        return self.publisher.not_retained(
            "rejected", self.rejections.note(message.topic, reason, message.payload, self._now)
        )

    # Time.

    @property
    def due(self) -> float:
        """`next_tick` in epoch seconds."""
        timers = self.trigger_finder.debouncer, self.shifts, self.rejections, self.intake.sequences
        if self.faults.untold or self._exclusions_untold:
            return self._now
        return max(self._paused_until, min(self._watch_at, *(timer.due for timer in timers)))

    def next_tick(self) -> datetime:
        return datetime.fromtimestamp(max(self.due, self._now), UTC)

    def wants_tick(self, now: datetime) -> bool:
        """If not, `tick` would do nothing."""
        at = now.timestamp()
        return max(at, self._now) >= self.due - 1e-6 or at < self._now - CLOCK_STEP_S

    def tick(self, now: datetime) -> list[Outgoing]:
        if not self.wants_tick(now):
            return []
        if now.timestamp() < self._now - CLOCK_STEP_S:
            with self.faults.contained("clock", "setting the clock back"):
                self._rewind(now.timestamp())
        at = self._advance(now)
        reached = at + 1e-6  # A datetime is rounded to the microsecond.
        outgoing = []
        if self.shifts.due <= reached:
            with self.faults.contained("shift", "the shift change"):
                self.planner.ask([Trigger(f"shift change: {self.shifts.change(reached).shift}")])
                self.planner.ask(self.exclusions.retry_all())
        if self.rejections.due <= reached:
            with self.faults.contained("rejections", "the summary of rejected messages"):
                outgoing += self.publisher.not_retained("rejected", self.rejections.summary(at))
        with self.faults.contained("sequence numbers", "the check of sequence numbers"):
            for source, count in self.intake.sequences.gaps(reached):
                text = f"the sequence numbers of {source} skip {count}; events may be missing"
                outgoing += self._gap(source, text)
        if self.trigger_finder.debouncer.due <= reached:
            with self.faults.contained("review", "the review of the latest events"):
                outgoing += self._review(self.trigger_finder.debouncer.take(reached), at)
        if self._watch_at <= reached:
            with self.faults.contained("watch", "the regular look at the floor"):
                outgoing += self._watch(at)
        failed = bool(self.faults.untold)
        outgoing += self._set_aside_alerts()
        if failed and self.due <= reached:
            self._paused_until = at + STUCK_TICK_PAUSE_S
        return outgoing

    def _rewind(self, now: float) -> None:
        self._now = self._watch_at = self._tidy_at = self._paused_until = now
        self.gap_at = min(self.gap_at, now)
        self.plant_state.rewind(now)
        self.shifts.look_from(now)
        self.trigger_finder.rewind(now)
        if self.planner.active:
            self.planner.ask([Trigger("the clock was set back", breaks=True)])

    def _triggers(
        self, changes: Sequence[StateChange], active: ActivePlan | None, now: float
    ) -> list[Trigger]:
        """A change that cannot be reviewed is itself a cause: the job will show whether it can be planned."""
        triggers = self.exclusions.retry_all() if REPLAN in changes else []
        triggers += self.exclusions.reconsider({change.subject for change in changes}, now)
        try:
            with self.exclusions.hidden():
                return triggers + self.trigger_finder.triggers(changes, active, now)
        except Exception as error:
            named = [f"{change.name} {change.subject}".strip() for change in changes[:5]]
            more = f" and {len(changes) - len(named)} more" if len(changes) > len(named) else ""
            self.faults.note("review", f"the review of {', '.join(named)}{more}", error)
            return [*triggers, Trigger("a change could not be reviewed")]

    def _review(self, changes: Sequence[StateChange], now: float) -> list[Outgoing]:
        """While a job runs, only what breaks the plan is acted on; the rest waits for its result."""
        planner, active = self.planner, self.planner.active
        outgoing = self._incomplete_orders(now) if any(t.name in ("order", "pin") for t in changes) else []
        outgoing += self._signal_alerts()
        if planner.job:
            self.trigger_finder.defer(changes)
            if active and planner.job.stage == "search":
                assumed = ActivePlan(active.plan, planner.job.case, planner.job.statuses)
                with (
                    self.faults.contained("review", "the review of the latest events"),
                    self.exclusions.hidden(),
                ):
                    planner.ask(c for c in self.trigger_finder.triggers(changes, assumed, now) if c.breaks)
            return outgoing
        planner.ask(self._triggers(changes, active, now))
        if active and not planner.has_work:
            with self.faults.contained("jobs", "updating the machines' lists"), self.exclusions.hidden():
                ledger = self.plant_state.timeline.ledger()
                outgoing += self.publisher.strike_off(
                    active, lambda r: self.plant_state.is_pending(r, ledger)
                )
        return outgoing

    def _incomplete_orders(self, now: float) -> list[Outgoing]:
        """Their facts are kept. They are reported only after the burst, which may bring the rest."""
        alerts = self._hold("orders", lambda: conditions.of_orders(self.plant_state))
        rejections, topic = [], self.config.topics
        for alert in alerts:
            if (
                alert.active
                and alert.code == "incomplete_order"
                and (record := self.plant_state.orders.record(alert.subject))
            ):
                known = to_json({"id": alert.subject} | record.values)
                rejections += self.rejections.note(topic.inward("order"), alert.message, known, now)
        return self._alert(alerts) + self.publisher.not_retained("rejected", rejections)

    def _hold(self, group: str, find: Callable[[], Iterable[conditions.Condition]]) -> list[Alert]:
        """If the conditions cannot be found, the group's alerts stay as they were."""
        with self.faults.contained(f"{group} alerts", f"the check for alerts of the {group}"):
            found = self.look(lambda _: list(find()), self.now)
            return self.alerts.hold(group, found, self._now)
        return []

    def _signal_alerts(self) -> list[Outgoing]:
        return self._alert(self._hold("signals", lambda: conditions.of_signals(self.plant_state, self._now)))

    def _floor_conditions(self) -> Iterable[conditions.Condition]:
        """An order that is set aside is hidden, but is not unknown."""
        plant_state, left_out = self.plant_state, self.exclusions.keys
        for code, subject, text in conditions.of_floor(plant_state, self.planner.active, self._now):
            heard = plant_state.heard.get(subject)
            if not (code == "unknown_order" and heard and ("order", heard.order) in left_out):
                yield code, subject, text

    def _watch(self, now: float) -> list[Outgoing]:
        """What the mere passing of time brings."""
        planner, self._watch_at = self.planner, now + self._watch_s
        planner.resume()
        if self._tidy_at <= now:
            self._tidy_at = now + DAY_S
            with self.faults.contained("tidying", "closing and forgetting old orders"):
                self.plant_state.tidy(now)
        planner.ask(self.exclusions.reconsider((), now))
        if planner.active and not (planner.job or planner.has_work):
            try:
                with self.exclusions.hidden():
                    planner.ask(self.trigger_finder.of_time_passing(planner.active, now))
            except Exception as error:
                self.faults.note("review", "the review of the floor against the plan", error)
                planner.ask([Trigger("the floor could not be reviewed")])
        self.link_state.keep_alive(self.plant_state, now)
        holding = self._hold("floor", self._floor_conditions) + self._hold(
            "links", self.link_state.conditions
        )
        return self._alert(holding + self.alerts.expire(now)) + self._signal_alerts()

    def _gap(self, subject: str, message: str) -> list[Outgoing]:
        outgoing = self._mention("possible_gap", subject, message)
        if self._now - self.gap_at < GAP_RECOVERY_S:
            return outgoing
        self.gap_at = self._now
        return outgoing + self.retained()

    # Solving.

    def take_job(self, now: datetime) -> Job | None:
        """A job taken while another runs replaces it: the other's result is no longer wanted."""
        if not self.planner.has_work:
            return None
        at = self._advance(now)
        if trial := self._take_trial(at):
            return trial
        if not self.planner.has_work:
            return None
        # The job's case holds all that is known, so what has not been reviewed yet is reviewed now.
        self.planner.ask(self._triggers(self.trigger_finder.take_all(at), self.planner.active, at))
        while True:
            left_out = self.exclusions.keys
            try:
                return self.planner.take(*self._case_without(left_out, at), left_out)
            except Exception as error:
                if (blame := self._blame_for_no_case(at)) is None:
                    self.faults.note("case", "building the case", error)
                    self.planner.rest()
                    return None
                self.faults.caught("case", error)
                self._exclude(blame, f"no case can be built: {say_error(error)}")

    def _take_trial(self, now: float) -> Job | None:
        while (bisection := self.planner.bisection) and bisection.included is not None:
            try:
                case, statuses = self._case_without(self.exclusions.all_but(bisection.included), now)
            except Exception:
                self._end_trial(None)
            else:
                return self.planner.take_trial(case, statuses)
        return None

    def _end_trial(self, orders_planned: int | None) -> None:
        planner, bisection = self.planner, self.planner.bisection
        assert bisection is not None
        planner.job = None
        bisection.answer(orders_planned)
        if bisection.included is None:
            planner.rest()
            if bisection.blame:
                self._exclude(bisection.blame, f"no plan can be made: {self._last_failure}")
                planner.resume()

    def wants(self, job: Job) -> bool:
        return self.planner.job is job

    def finish(self, job: Job, plan: Plan, now: datetime) -> list[Outgoing]:
        """A result that cannot be published counts as a failure of its job."""
        if not self.wants(job):
            return []
        at, outgoing = self._advance(now), list[Outgoing]()
        try:
            if job.is_trial:
                stamped = plan.model_copy(update={"revision": 0, "reason": ""})
                self.publisher.fresh(ActivePlan(stamped, job.case, job.statuses))
                self._end_trial(len({run.order for run in plan.runs}))
            else:
                outgoing = self._conclude(job, plan, at)
        except Exception as error:
            if not job.is_trial:
                self.faults.note("plan", f"publishing the result of a {job.stage}", error)
            return self.fail(job, say_error(error), now)
        if outgoing and (active := self.planner.active):
            with self.faults.contained("floor", f"noting revision {self.planner.revision} on the floor"):
                self.plant_state.published(active.plan)
            outgoing += self._announce_shift(job.case.now)
            outgoing += self._alert(self._hold("plan", lambda: conditions.of_plan(self.plant_state, active)))
            with self.faults.contained("orders alerts", "the check for incomplete orders"):
                outgoing += self._incomplete_orders(at)
        return outgoing + self._signal_alerts() + self._set_aside_alerts()

    def _conclude(self, job: Job, plan: Plan, now: float) -> list[Outgoing]:
        """The plan and the machines' lists, if the result is a new revision."""
        changes = (
            self.trigger_finder.take_all(now)
            if job.stage == "search"
            else self.trigger_finder.take_deferred()
        )
        triggers = self._triggers(changes, ActivePlan(plan, job.case, job.statuses), now)
        if triggers and job.stage == "search":
            self.planner.overtake(plan, triggers)
            return []
        outgoing: list[Outgoing] = []
        try:
            improve = self.config.policy.on_events or job.stage == "repair"
            if self.planner.conclude(
                plan, improve, self._explained, lambda new: outgoing.extend(self.publisher.fresh(new))
            ):
                self.publisher.struck_off = {}
        finally:
            self.planner.ask(triggers)
        self.exclusions.planned_without(job.left_out)
        return outgoing

    def _announce_shift(self, planned_at: datetime) -> list[Outgoing]:
        with self.faults.contained("shift", "the shift's report"), self.exclusions.hidden():
            changes = self.shifts.announce(self.planner.active, planned_at, self._now)
            return self.publisher.not_retained("shift", changes)
        return []

    def _explained(self, changes: Sequence[Change]) -> tuple[Change, ...]:
        plant_state, left_out = self.plant_state, self.exclusions.keys
        runs = {run.key: run for run in self.plan.runs} if self.plan and changes else {}

        def why(change: Change) -> str:
            if (status := plant_state.orders.status(change.order)) in ("cancelled", "held"):
                return str(status)
            if ("order", change.order) in left_out:
                return "set aside"
            run = runs.get((change.order, change.step))
            return (
                "replaced"
                if run and plant_state.is_pending(run, plant_state.timeline.ledger())
                else "finished"
            )

        with self.faults.contained("changes", "saying why orders have left the plan"):
            return tuple(c.model_copy(update={"why": why(c)}) if c.kind == "removed" else c for c in changes)
        return tuple(changes)

    def fail(self, job: Job, cause: str, now: datetime) -> list[Outgoing]:
        """The job raised, or never ended. The standing plan stays until a repair replaces it.

        When even a repair from nothing has failed, trials begin, to find what is to blame.
        """
        if not self.wants(job):
            return []
        self._advance(now)
        outgoing = []
        if job.is_trial:
            self._end_trial(None)
        else:
            self.planner.fail()
            outgoing += self._mention("solver_failed", job.stage, f"the {job.stage} failed: {cause}")
            if self.planner.is_resting:
                self._last_failure = cause[:LONGEST_CAUSE]
                self.planner.bisection = Bisection(self.exclusions.suspects())
        if not self.planner.has_work:
            outgoing += self._announce_shift(job.case.now)
        return outgoing + self._set_aside_alerts()

    def catch_up(self, now: datetime) -> list[Outgoing]:
        """Tick, then run all due jobs in place."""
        outgoing = self.tick(now)
        while job := self.take_job(now):
            try:
                plan = job.run()
            except Exception as error:
                self.faults.caught(job.stage, error)
                outgoing += self.fail(job, say_error(error), now)
            else:
                outgoing += self.finish(job, plan, now)
        return outgoing + self.tick(now) if self.faults.untold or self._exclusions_untold else outgoing

    # Starting, connecting, and keeping the state.

    def connected(self, session_present: bool, now: datetime) -> list[Outgoing]:
        self._advance(now)
        lost, self._has_connected = self._has_connected and not session_present, True
        text = "the broker has lost our session; events sent meanwhile may be missing"
        return self._mention("possible_gap", "broker", text) if lost else []

    def linked(self, news: LinkNews, now: datetime) -> list[Outgoing]:
        at, self.link_state.links = self._advance(now), news.links
        alerts = self._hold("links", self.link_state.conditions)
        for node in news.gaps:
            text = f"the sequence numbers of Sparkplug node {node} skip; changes of state may be missing"
            alerts += self.alerts.mention("possible_gap", node, text, at)
        return self._alert(alerts)

    def lost_track(self, revision: int, why: str) -> list[Outgoing]:
        """Plans up to `revision` may have been published, of which this core knows nothing."""
        self.planner.drop_all()
        self.planner.resume()
        self.planner.revision = revision
        self.planner.active = None  # It may be older than what the floor has, so it is not sent again.
        self.planner.ask([Trigger(why)])
        return self._mention("possible_gap", "journal", f"{why}; events may be missing")

    def restarted(
        self, config: Config, now: datetime, *, repeatable: bool = False
    ) -> tuple[Self, list[Outgoing]]:
        """The core that carries on from this one, under the plant file as it now is."""
        for key, old, new in (
            ("kind", self.config.kind, config.kind),
            ("plant.id", self.config.plant.id, config.plant.id),
        ):
            if old != new:
                raise InputError(f"{key}: the state is that of {old}, not {new}; use another state folder")
        self.planner.drop_all()
        state: dict[str, Any] = {}
        for name, dump in self._dumps().items():
            with self.faults.contained(name, f"saving the {name} part of the state"):
                state[name] = dump()
        core = self._salvaged(config, state, repeatable)
        core.faults.unlogged.extend(self.faults.unlogged)
        core.planner.resume()
        core.planner.ask(core.exclusions.retry_all())  # This may be a version of replan that can plan them.
        for machine in config.plant.machines:
            if self.plant_state.machines.get(machine.id, machine) != machine:
                core.plant_state.unlearn(machine.id)
        core.link_state.carry_over(self.config, config)
        core._watch_at = min(core._watch_at, now.timestamp() + core._watch_s)
        core.plant_state.heard = {
            name: heard._replace(arrived=now.timestamp()) for name, heard in core.plant_state.heard.items()
        }
        if (
            config.plant.calendar != self.config.plant.calendar
            or config.plant.timezone != self.config.plant.timezone
        ):
            core.shifts.look_from(self._now)
        if core.planner.active and config.plant != self.config.plant:
            core.planner.ask([Trigger("the plant file has changed", breaks=True)])
        elif core.planner.active and config.policy != self.config.policy:
            core.planner.ask([Trigger("the policy has changed")])
        # What was set aside while the journal was read back has not been published.
        known = [alert for alert in core.alerts.active if alert.code == SET_ASIDE]
        return core, core.publisher.withdrawn(self.config) + core._alert(known) + core._set_aside_alerts()

    def _parts(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("floor", "intake", "triggers", "planner", "alerts", "rejections", "shifts", "wiring")
        }

    def _dumps(self) -> dict[str, Callable[[], Any]]:
        def own() -> list[Any]:
            times = self._now, self._watch_at, self._tidy_at
            return [*times, self._has_connected, self.gap_at, list(self.publisher.struck_off)]

        def set_aside() -> dict[str, Any]:
            return {
                "faults": self.faults.untold,
                "exclusions": self.exclusions.dump(),
                "exclusions_untold": self._exclusions_untold,
                "paused_until": self._paused_until,
            }

        return {name: part.dump for name, part in self._parts().items()} | {"core": own, SET_ASIDE: set_aside}

    def _state(self) -> dict[str, Any]:
        return {name: dump() for name, dump in self._dumps().items()}

    def snapshot(self) -> bytes:
        """All the state but the config. It is exact while the planner is not busy."""
        return to_json(self._state())

    @classmethod
    def restored(cls, config: Config, snapshot: bytes, *, repeatable: bool = False) -> Self:
        """A piece of the snapshot that cannot be read back is set aside, and the rest is kept."""
        try:
            return cls._loaded(config, from_json(snapshot), repeatable)
        except Exception:
            return cls._salvaged(config, from_json(snapshot), repeatable)

    @classmethod
    def _salvaged(cls, config: Config, state: dict[str, Any], repeatable: bool) -> Self:
        def load(pieces: dict[str, Any]) -> Any:
            return cls._loaded(config, from_json(to_json(pieces)), repeatable)

        core: Self
        try:
            core = load(state)
        except Exception as error:
            empty = cls(config, datetime.fromtimestamp(state["core"][0], UTC))._state()
            core, lost = salvaged(state, empty, load)
            core.faults.note("snapshot", f"reading back {', '.join(lost)} of the saved state", error)
            core.planner.ask([Trigger("part of the saved state could not be read back")])
        return core

    @classmethod
    def _loaded(cls, config: Config, state: dict[str, Any], repeatable: bool) -> Self:
        *own, struck_off = state["core"]
        core = cls(config, datetime.fromtimestamp(own[0], UTC), repeatable=repeatable)
        core._now, core._watch_at, core._tidy_at, core._has_connected, core.gap_at = own
        core.publisher.struck_off = dict.fromkeys((order, step) for order, step in struck_off)
        for name, part in core._parts().items():
            part.load(state[name])
        if set_aside := state.get(SET_ASIDE):  # The first release wrote none.
            core.faults.untold = dict(set_aside["faults"])
            core.exclusions.load(set_aside["exclusions"])
            core._exclusions_untold = set_aside["exclusions_untold"]
            core._paused_until = set_aside["paused_until"]
        return core
