"""Which solving is due, and which of its results become revisions."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal

from replan.daemon.core.containment.bisection import Bisection
from replan.daemon.core.outputs import Revision
from replan.daemon.core.state.active_plan import ActivePlan, MachineStatus, Trigger
from replan.solvers import engine
from replan.solvers.changes import changes_between
from replan.solvers.kind import kind_named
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
    return not changes and all(
        old.overtime == new.overtime and abs(old.end - new.end) <= leeway
        for old, new in zip(before.runs, after.runs, strict=False)
    )


class Planner:
    def __init__(self, kind: str, settings: Settings) -> None:
        self._kind, self._settings = kind_named(kind), settings
        self.active: ActivePlan | None = None
        self.revision = 0
        self.history: deque[Revision] = deque(maxlen=MOST_REVISIONS_KEPT)
        self.job: Job | None = None
        self._jobs_taken = 0
        self._triggers: dict[str, Trigger] = {}
        self._broken = False
        self._to_improve = ""  # The reason of a repair that no search has followed yet.
        self._floor_knew: Plan | None = None
        self._repaired_at = 0.0
        self._overtaken: Plan | None = None
        self._failures = 0
        self._resting = False
        self.bisection: Bisection[tuple[str, str]] | None = None
        """The search for what makes every job fail. While it lasts, all jobs are its trials."""

    def ask(self, triggers: Iterable[Trigger]) -> None:
        for trigger in triggers:
            self._broken |= trigger.breaks and self.active is not None
            if len(self._triggers) < MOST_TRIGGERS:
                self._triggers[trigger.text] = trigger

    @property
    def has_work(self) -> bool:
        if self.job:
            return self._broken and self.job.stage == "search"
        if self.bisection:
            return True
        return bool(self._triggers or self._to_improve or self._overtaken) and not self._resting

    @property
    def is_busy(self) -> bool:
        """Whether something is under way that `dump` leaves out."""
        return bool(self.job or self.bisection)

    @property
    def is_resting(self) -> bool:
        return self._resting

    def take(
        self,
        case: Case,
        statuses: dict[str, MachineStatus],
        left_out: frozenset[tuple[str, str]] = frozenset(),
    ) -> Job:
        """A search that is under way is given up for a repair."""
        self.drop_job()
        published = self.active.plan if self.active else None
        if case.now.timestamp() - self._repaired_at > FLOOR_LEARNS_S:
            self._floor_knew = None
        stage: Stage
        previous: Plan | None
        if self._overtaken:
            stage, previous = "rebase", self._overtaken
        elif self._broken or self._failures:
            stage, previous = "repair", published if self._failures < 2 else None
        else:
            stage, previous = "search", self._floor_knew or published
        self._jobs_taken += 1
        triggers, self._triggers, self._broken, self._overtaken = (
            tuple(self._triggers.values()),
            {},
            False,
            None,
        )
        self.job = Job(self._jobs_taken, stage, case, self._settings, previous, statuses, triggers, left_out)
        return self.job

    def take_trial(self, case: Case, statuses: dict[str, MachineStatus]) -> Job:
        self._jobs_taken += 1
        self.job = Job(self._jobs_taken, "repair", case, self._settings, None, statuses, (), is_trial=True)
        return self.job

    def drop_job(self) -> None:
        """Its causes wait for the next."""
        if self.job:
            self._triggers = {trigger.text: trigger for trigger in self.job.triggers} | self._triggers
            self._broken |= self.job.stage == "repair"
            self.job = None

    def drop_all(self) -> None:
        """Give up whatever keeps it busy."""
        self.drop_job()
        self.bisection = None

    def fail(self) -> None:
        """Fall back on a repair, then on a repair from nothing, and then rest until `resume`."""
        self.drop_job()
        self._failures += 1
        self._resting, self._to_improve = self._failures > 2, ""

    def rest(self) -> None:
        """No job can be made. The causes wait until `resume`."""
        self.drop_all()
        self._resting = True

    def resume(self) -> None:
        if self._resting:
            self._resting, self._failures = False, 0

    def overtake(self, result: Plan, triggers: Iterable[Trigger]) -> None:
        self.drop_job()
        self._overtaken = result
        self.ask(triggers)

    def conclude(
        self, result: Plan, improve: bool, explained: Explain, vet: Callable[[ActivePlan], object] = id
    ) -> bool:
        """Whether the job's result is now the standing plan. With `improve`, a search follows a repair.

        `vet` is shown the new standing plan first. If it raises, nothing has changed.
        """
        job, before = self.job, self.active.plan if self.active else None
        assert job is not None
        reason = say_triggers(job.triggers) or f"a better plan after: {self._to_improve}"
        changes = result.changes
        if before is None:
            changes = ()
        elif job.previous is not before:
            changes = changes_between(before, result)
        active = None
        if not (before and not job.triggers and _is_same_work(before, result, changes)):
            stamped = {"revision": self.revision + 1, "reason": reason, "changes": explained(changes)}
            vet(active := ActivePlan(result.model_copy(update=stamped), job.case, job.statuses))
            self.adopt(active)
        if job.stage == "search" or self._failures or not improve:
            self._to_improve, self._floor_knew = "", None
        else:
            if job.stage == "rebase" or self._floor_knew is None:
                self._floor_knew, self._repaired_at = job.previous, result.now.timestamp()
            self._to_improve = reason
        self.job, self._failures = None, 0
        return active is not None

    def adopt(self, active: ActivePlan) -> None:
        plan = active.plan
        self.history.append(
            Revision(
                revision=plan.revision or self.revision,
                now=plan.now,
                reason=plan.reason or "",
                kpis=plan.kpis,
                changes=plan.changes[:MOST_CHANGES_KEPT],
                more_changes=max(0, len(plan.changes) - MOST_CHANGES_KEPT),
            )
        )
        self.active, self.revision = active, self.history[-1].revision

    def dump(self) -> dict[str, Any]:
        """Without a job that is under way."""
        active = self.active
        return {
            "standing": active and [active.plan, active.case, active.statuses],
            "plans": [self._floor_knew, self._overtaken],
            "history": list(self.history),
            "causes": list(self._triggers.values()),
            "plain": {name: getattr(self, name) for name in _PLAIN},
        }

    def load(self, state: dict[str, Any]) -> None:
        read_plan = self._kind.plan_model.model_validate
        if state["standing"]:
            plan, case, statuses = state["standing"]
            statuses = {machine: MachineStatus(*row) for machine, row in statuses.items()}
            self.active = ActivePlan(read_plan(plan), self._kind.case_model.model_validate(case), statuses)
        self._floor_knew, self._overtaken = (plan and read_plan(plan) for plan in state["plans"])
        self.history.extend(map(Revision.model_validate, state["history"]))
        self._triggers = {row[0]: Trigger(*row) for row in state["causes"]}
        for name in _PLAIN:
            setattr(self, name, state["plain"][name])


_PLAIN = ("revision", "_jobs_taken", "_broken", "_to_improve", "_repaired_at", "_failures", "_resting")
