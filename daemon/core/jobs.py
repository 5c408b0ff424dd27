"""The life of a job: from the changes that call for it, through its case, to its published plan."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from replan.daemon.core.cases import CaseBuilder
from replan.daemon.core.containment.bisection import Bisection, Blame
from replan.daemon.core.containment.faults import LONGEST_CAUSE, Faults, say_error
from replan.daemon.core.exclusions import Exclusions, Key
from replan.daemon.core.messages import Outgoing
from replan.daemon.core.notifier import Notifier
from replan.daemon.core.plant_state import PlantState, StateChange
from replan.daemon.core.publishing.publisher import Publisher
from replan.daemon.core.publishing.shifts import Shifts
from replan.daemon.core.replanning.planner import Job, Phase, Planner
from replan.daemon.core.replanning.triggers import REPLAN, TriggerFinder
from replan.daemon.core.state.active_plan import ActivePlan, Trigger
from replan.solvers.model.plan import Change, Plan


@dataclass
class Jobs:
    plant_state: PlantState[Any]
    trigger_finder: TriggerFinder
    planner: Planner
    cases: CaseBuilder
    publisher: Publisher
    shifts: Shifts
    notifier: Notifier
    faults: Faults
    exclusions: Exclusions
    _last_failure: str = ""

    # What calls for a job.

    def review(self, changes: Sequence[StateChange], now: float) -> list[Outgoing]:
        """While a job runs, only what breaks the plan is acted on; the rest waits for its result."""
        planner, active = self.planner, self.planner.active
        if planner.job:
            self.trigger_finder.defer(changes)
            if active and planner.job.stage == "search":
                assumed = ActivePlan(active.plan, planner.job.case, planner.job.statuses)
                with (
                    self.faults.contained("review", "the review of the latest events"),
                    self.exclusions.hidden(),
                ):
                    triggers = self.trigger_finder.triggers(changes, assumed, now)
                    planner.ask(trigger for trigger in triggers if trigger.breaks)
            return []
        planner.ask(self._triggers(changes, active, now))
        outgoing = self._strike_off_items()
        if active and not planner.has_work:
            with self.faults.contained("jobs", "updating the machines' lists"), self.exclusions.hidden():
                ledger = self.plant_state.timeline.ledger()
                outgoing += self.publisher.strike_off(
                    active, lambda run: self.plant_state.is_pending(run, ledger)
                )
        return outgoing

    def _strike_off_items(self) -> list[Outgoing]:
        """Not while a repair is due, which brings new lists."""
        if (active := self.planner.active) and self.planner.phase is not Phase.REPAIR_DUE:
            with self.faults.contained("jobs", "updating the lists of work"):
                return self.publisher.strike_off_items(active.plan, self.plant_state.is_item_over)
        return []

    def review_time_passing(self, now: float) -> None:
        planner = self.planner
        planner.ask(self.exclusions.reconsider((), now))
        if planner.active and planner.phase is Phase.IDLE:
            try:
                with self.exclusions.hidden():
                    planner.ask(self.trigger_finder.of_time_passing(planner.active, now))
            except Exception as error:
                self.faults.note("review", "the review of the floor against the plan", error)
                planner.ask([Trigger("the floor could not be reviewed")])

    def _triggers(
        self, changes: Sequence[StateChange], active: ActivePlan | None, now: float
    ) -> list[Trigger]:
        """A change that cannot be reviewed is a trigger: the job will show whether it can be planned."""
        triggers = self.exclusions.retry_all() if REPLAN in changes else []
        triggers += self.exclusions.reconsider({change.subject for change in changes}, now)
        try:
            with self.exclusions.hidden():
                return triggers + self.trigger_finder.triggers(changes, active, now)
        except Exception as error:
            named = [change.key.strip() for change in changes[:5]]
            more = f" and {len(changes) - len(named)} more" if len(changes) > len(named) else ""
            self.faults.note("review", f"the review of {', '.join(named)}{more}", error)
            return [*triggers, Trigger("a change could not be reviewed")]

    # Taking one.

    def take(self, now: float) -> Job | None:
        if trial := self._take_trial(now):
            return trial
        if not self.planner.has_work:
            return None
        # The job's case holds all that is known, so what has not been reviewed yet is reviewed now.
        self.planner.ask(self._triggers(self.trigger_finder.take_all(now), self.planner.active, now))
        while True:
            left_out = self.exclusions.keys
            try:
                return self.planner.take(*self.cases.without(left_out, now), left_out)
            except Exception as error:
                if (blame := self.cases.blame(now)) is None:
                    self.faults.note("case", "building the case", error)
                    self.planner.rest()
                    return None
                self.faults.caught("case", error)
                self.exclude(blame, f"no case can be built: {say_error(error)}", now)

    def exclude(self, blame: Blame[Key], why: str, now: float) -> None:
        self.planner.ask(self.exclusions.add(blame, why, now))

    def _take_trial(self, now: float) -> Job | None:
        while (bisection := self.planner.bisection) and bisection.included is not None:
            try:
                case, statuses = self.cases.without(self.exclusions.all_but(bisection.included), now)
            except Exception:
                self._end_trial(None, now)
            else:
                return self.planner.take_trial(case, statuses)
        return None

    def _end_trial(self, orders_planned: int | None, now: float) -> None:
        if (finished := self.planner.end_trial(orders_planned)) and finished.blame:
            self.exclude(finished.blame, f"no plan can be made: {self._last_failure}", now)
            self.planner.resume()

    # Ending one.

    def finish(self, job: Job, plan: Plan, now: float) -> list[Outgoing]:
        """A result that cannot be published counts as a failure of its job."""
        outgoing, notifier = list[Outgoing](), self.notifier
        try:
            if job.is_trial:
                stamped = plan.model_copy(update={"revision": 0, "reason": ""})
                self.publisher.fresh(ActivePlan(stamped, job.case, job.statuses))
                self._end_trial(len({run.order for run in plan.runs}), now)
            else:
                outgoing = self._conclude(job, plan, now)
        except Exception as error:
            if not job.is_trial:
                self.faults.note("plan", f"publishing the result of a {job.stage}", error)
            return self.fail(job, say_error(error), now)
        if outgoing and (active := self.planner.active):
            with self.faults.contained("floor", f"noting revision {self.planner.revision} on the floor"):
                self.plant_state.published(active.plan)
            outgoing += self._announce_shift(job.case.now, now) + notifier.of_plan(active, now)
            with self.faults.contained("orders alerts", "the check for incomplete orders"):
                outgoing += notifier.of_orders(now)
        return outgoing + self._strike_off_items() + notifier.of_signals(now) + notifier.of_faults(now)

    def _conclude(self, job: Job, plan: Plan, now: float) -> list[Outgoing]:
        """The plan and the machines' lists, if the result is a new revision."""
        finder = self.trigger_finder
        changes = finder.take_all(now) if job.stage == "search" else finder.take_deferred()
        triggers = self._triggers(changes, ActivePlan(plan, job.case, job.statuses), now)
        if triggers and job.stage == "search":
            self.planner.overtake(plan, triggers)
            return []
        outgoing: list[Outgoing] = []
        try:
            improve = self.plant_state.config.policy.on_events or job.stage == "repair"
            if self.planner.conclude(
                plan, improve, self._explained, lambda new: outgoing.extend(self.publisher.fresh(new))
            ):
                self.publisher.start_afresh()
        finally:
            self.planner.ask(triggers)
        self.exclusions.planned_without(job.left_out)
        return outgoing

    def _explained(self, changes: Sequence[Change]) -> tuple[Change, ...]:
        """Each removed run says why it has left the plan."""
        plant_state, left_out, active = self.plant_state, self.exclusions.keys, self.planner.active
        runs = {run.key: run for run in active.plan.runs} if active and changes else {}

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

    def _announce_shift(self, planned_at: datetime, now: float) -> list[Outgoing]:
        with self.faults.contained("shift", "the shift's report"), self.exclusions.hidden():
            return self.publisher.not_retained(
                "shift", self.shifts.announce(self.planner.active, planned_at, now)
            )
        return []

    def fail(self, job: Job, cause: str, now: float) -> list[Outgoing]:
        """When even a repair from nothing has failed, trials begin, to find what is to blame."""
        outgoing = []
        if job.is_trial:
            self._end_trial(None, now)
        else:
            self.planner.fail()
            what = "rule" if job.stage == "search" and job.settings.rule else job.stage
            outgoing += self.notifier.mention("solver_failed", job.stage, f"the {what} failed: {cause}", now)
            if self.planner.phase is Phase.RESTING:
                self._last_failure = cause[:LONGEST_CAUSE]
                self.planner.bisection = Bisection(self.exclusions.suspects())
        if not self.planner.has_work:
            outgoing += self._announce_shift(job.case.now, now)
        return outgoing + self.notifier.of_faults(now)
