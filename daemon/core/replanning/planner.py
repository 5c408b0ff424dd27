"""Which solving is due, and which of its results become revisions."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from enum import StrEnum
from typing import Literal

from replan.daemon.core.containment.bisection import Bisection
from replan.daemon.core.outputs import Revision, work_lists_of
from replan.daemon.core.state.active_plan import ActivePlan, MachineStatus, Trigger
from replan.daemon.core.stored import StoredPlan
from replan.solvers import engine
from replan.solvers.changes import changes_between
from replan.solvers.model.case import Case
from replan.solvers.model.plan import Change, Plan
from replan.solvers.model.settings import Settings, ShouldStop, never

Stage = Literal["repair", "search", "rebase"]
Explain = Callable[[Sequence[Change]], tuple[Change, ...]]

MOST_REVISIONS_KEPT = 50
MOST_CHANGES_KEPT = 50
MOST_TRIGGERS_NAMED = 4
MOST_TRIGGERS = 20_000
FLOOR_LEARNS_S = 120
"""By then the floor is following a repair, hasty or not."""


@dataclass(frozen=True)
class Job:
    """Solving to be done. A `rebase` mends the result of a search that events have overtaken.

    `left_out` is what its case was built without. A trial only shows whether a plan can then be made.
    """

    number: int
    stage: Stage
    case: Case
    settings: Settings
    previous: Plan | None
    statuses: dict[str, MachineStatus]
    triggers: tuple[Trigger, ...]
    left_out: frozenset[tuple[str, str]] = frozenset()
    is_trial: bool = False

    def run(self, should_stop: ShouldStop = never, effort: Sequence[int] = ()) -> Plan:
        """With the `effort` of an earlier result, it gives that result again."""
        if self.stage != "search":
            return engine.repair(self.case, self.settings, self.previous)
        settings = self.settings.model_copy(update={"effort": tuple(effort)}) if effort else self.settings
        return engine.solve(self.case, settings, self.previous, should_stop)


def say_triggers(triggers: Iterable[Trigger]) -> str:
    groups = defaultdict(list)
    for trigger in sorted(triggers, key=lambda trigger: not trigger.breaks):
        groups[trigger.plural or trigger.text].append(trigger.text)
    texts = [
        t for plural, each in groups.items() for t in (each if len(each) <= 3 else [f"{len(each)} {plural}"])
    ]
    more = [f"and {len(texts) - MOST_TRIGGERS_NAMED} more"] if len(texts) > MOST_TRIGGERS_NAMED else []
    return "; ".join(texts[:MOST_TRIGGERS_NAMED] + more)


def _is_same_work(before: Plan, after: Plan, changes: Sequence[Change]) -> bool:
    """Beyond the changes that are listed, a better choice of material or overtime shows in the times."""
    leeway = abs(after.now - before.now) + timedelta(minutes=1)
    has_same_runs = not changes and all(
        old.overtime == new.overtime and abs(old.end - new.end) <= leeway
        for old, new in zip(before.runs, after.runs, strict=False)
    )
    return has_same_runs and all(own.is_same_work(before, after, leeway) for own in work_lists_of(after.kind))


class Phase(StrEnum):
    """What the planner is doing, or will do next.

    A trigger leads from `IDLE` to `SEARCH_DUE`, or to `REPAIR_DUE` if it breaks the plan. Each job passes
    through `SOLVING`. A search follows a repair, and a rebase follows a search that events have overtaken.
    When jobs keep failing, `BISECTING` looks for the order or machine to blame, and if there is none the
    planner is `RESTING` until the next regular look at the plant.
    """

    IDLE = "idle"
    SEARCH_DUE = "search_due"
    REPAIR_DUE = "repair_due"
    REBASE_DUE = "rebase_due"
    SOLVING = "solving"
    BISECTING = "bisecting"
    RESTING = "resting"


class Fallback(StrEnum):
    """What is tried after jobs have failed. Each failure moves it on by one."""

    NONE = "none"
    REPAIR = "repair"
    REPAIR_FROM_NOTHING = "repair_from_nothing"
    REST = "rest"


@dataclass(slots=True)
class UnimprovedRepair:
    """A published repair that no search has followed yet. The floor may still be working to `plan_before`."""

    reason: str
    plan_before: StoredPlan | None
    at: float


@dataclass(slots=True)
class SavedPlanner:
    active: ActivePlan | None = None
    revision: int = 0
    history: list[Revision] = field(default_factory=list)
    jobs_taken: int = 0
    triggers: dict[str, Trigger] = field(default_factory=dict)
    """Those that wait for the next job, by their text."""
    plan_is_broken: bool = False
    overtaken: StoredPlan | None = None
    """The result of a search, which waits to be mended to fit what happened meanwhile."""
    unimproved: UnimprovedRepair | None = None
    fallback: Fallback = Fallback.NONE


class Planner:
    """A state machine over `Phase`. It decides which job comes next, and never solves."""

    def __init__(self, settings: Settings, saved: SavedPlanner) -> None:
        self._settings, self._saved = settings, saved
        self.job: Job | None = None
        self.bisection: Bisection[tuple[str, str]] | None = None
        """The search for what makes every job fail. While it lasts, all jobs are its trials."""

    @property
    def active(self) -> ActivePlan | None:
        return self._saved.active

    @property
    def revision(self) -> int:
        return self._saved.revision

    @property
    def history(self) -> Sequence[Revision]:
        return self._saved.history

    @property
    def phase(self) -> Phase:
        saved = self._saved
        if self.job:  # A search is given up for a repair.
            return Phase.REPAIR_DUE if saved.plan_is_broken and self.job.stage == "search" else Phase.SOLVING
        if self.bisection:
            return Phase.BISECTING
        if saved.fallback is Fallback.REST:
            return Phase.RESTING
        if saved.overtaken:
            return Phase.REBASE_DUE
        if not (saved.triggers or saved.unimproved):
            return Phase.IDLE
        return (
            Phase.REPAIR_DUE
            if saved.plan_is_broken or saved.fallback is not Fallback.NONE
            else Phase.SEARCH_DUE
        )

    @property
    def has_work(self) -> bool:
        """Whether there is a job to take."""
        return self.phase not in (Phase.IDLE, Phase.SOLVING, Phase.RESTING)

    @property
    def is_busy(self) -> bool:
        """Whether something is under way that a snapshot would leave out."""
        return bool(self.job or self.bisection)

    def ask(self, triggers: Iterable[Trigger]) -> None:
        saved = self._saved
        for trigger in triggers:
            saved.plan_is_broken |= trigger.breaks and saved.active is not None
            if len(saved.triggers) < MOST_TRIGGERS:
                saved.triggers[trigger.text] = trigger

    # Taking a job.

    def take(
        self, case: Case, statuses: dict[str, MachineStatus], left_out: frozenset[tuple[str, str]]
    ) -> Job:
        """The job that is due. One that is under way is given up."""
        self.drop_job()
        saved, (stage, previous) = self._saved, self._stage_and_start(case.now.timestamp())
        triggers = tuple(saved.triggers.values())
        saved.triggers, saved.plan_is_broken, saved.overtaken = {}, False, None
        saved.jobs_taken += 1
        self.job = Job(saved.jobs_taken, stage, case, self._settings, previous, statuses, triggers, left_out)
        return self.job

    def _stage_and_start(self, now: float) -> tuple[Stage, Plan | None]:
        saved, published = self._saved, self.active.plan if self.active else None
        if saved.unimproved and now - saved.unimproved.at > FLOOR_LEARNS_S:
            saved.unimproved.plan_before = None
        match self.phase:
            case Phase.REBASE_DUE:
                return "rebase", saved.overtaken
            case Phase.REPAIR_DUE:
                return "repair", None if saved.fallback is Fallback.REPAIR_FROM_NOTHING else published
        # Changes are priced against the plan that the floor knows, and not against a hasty repair.
        return "search", (saved.unimproved and saved.unimproved.plan_before) or published

    def take_trial(self, case: Case, statuses: dict[str, MachineStatus]) -> Job:
        self._saved.jobs_taken += 1
        self.job = Job(
            self._saved.jobs_taken, "repair", case, self._settings, None, statuses, (), is_trial=True
        )
        return self.job

    # Ending one.

    def conclude(
        self, result: Plan, improve: bool, explained: Explain, vet: Callable[[ActivePlan], object]
    ) -> bool:
        """Whether the job's result is now the active plan. With `improve`, a search follows a repair.

        `vet` is shown the new active plan first. If it raises, nothing has changed.
        """
        saved, job, before = self._saved, self.job, self.active.plan if self.active else None
        assert job is not None
        reason = say_triggers(job.triggers)
        if not reason and saved.unimproved:
            reason = f"a better plan after: {saved.unimproved.reason}"
        changes = result.changes if before else ()
        if before and job.previous is not before:
            changes = changes_between(before, result)
        is_new = bool(job.triggers) or before is None or not _is_same_work(before, result, changes)
        if is_new:
            stamped = {"revision": saved.revision + 1, "reason": reason, "changes": explained(changes)}
            vet(active := ActivePlan(result.model_copy(update=stamped), job.case, job.statuses))
            self._adopt(active)
        if job.stage == "search" or saved.fallback is not Fallback.NONE or not improve:
            saved.unimproved = None
        elif job.stage == "repair" and saved.unimproved and saved.unimproved.plan_before:
            saved.unimproved.reason = reason
        else:
            saved.unimproved = UnimprovedRepair(reason, job.previous, result.now.timestamp())
        self.job, saved.fallback = None, Fallback.NONE
        return is_new

    def _adopt(self, active: ActivePlan) -> None:
        saved, plan = self._saved, active.plan
        revision = Revision(
            revision=saved.revision + 1,
            now=plan.now,
            reason=plan.reason or "",
            kpis=plan.kpis,
            changes=plan.changes[:MOST_CHANGES_KEPT],
            more_changes=max(0, len(plan.changes) - MOST_CHANGES_KEPT),
        )
        saved.history = [*saved.history, revision][-MOST_REVISIONS_KEPT:]
        saved.active, saved.revision = active, revision.revision

    def overtake(self, result: Plan, triggers: Iterable[Trigger]) -> None:
        """Events during the search have made its result out of date."""
        self.drop_job()
        self._saved.overtaken = result
        self.ask(triggers)

    def end_trial(self, orders_planned: int | None) -> Bisection[tuple[str, str]] | None:
        """`orders_planned` is None if the trial failed. Returns the bisection once that is over."""
        bisection, self.job = self.bisection, None
        assert bisection is not None
        bisection.answer(orders_planned)
        if bisection.included is not None:
            return None
        self.rest()
        return bisection

    def fail(self) -> None:
        self.drop_job()
        steps = list(Fallback)
        self._saved.fallback = steps[min(steps.index(self._saved.fallback) + 1, len(steps) - 1)]
        self._saved.unimproved = None

    def drop_job(self) -> None:
        """Its triggers wait for the next."""
        if self.job:
            self._saved.triggers = {
                trigger.text: trigger for trigger in self.job.triggers
            } | self._saved.triggers
            self._saved.plan_is_broken |= self.job.stage == "repair"
            self.job = None

    def drop_all(self) -> None:
        """Give up whatever keeps it busy."""
        self.drop_job()
        self.bisection = None

    def rest(self) -> None:
        """No job can be made. The triggers wait until `resume`."""
        self.drop_all()
        self._saved.fallback = Fallback.REST

    def resume(self) -> None:
        if self._saved.fallback is Fallback.REST:
            self._saved.fallback = Fallback.NONE

    def start_over(self, revision: int, why: str) -> None:
        """Forget the active plan, which may be older than what the floor has, and go on from `revision`."""
        self.drop_all()
        self.resume()
        self._saved.active, self._saved.revision = None, revision
        self.ask([Trigger(why)])
