"""Which solving is due, and which of its results become revisions."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, Literal

from replan.daemon.core.containment.bisection import Bisection
from replan.daemon.core.outputs import Revision
from replan.daemon.core.state.active_plan import Cause, Outlook, Standing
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
MOST_CAUSES_NAMED = 4
MOST_CAUSES = 20_000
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
    outlooks: dict[str, Outlook]
    causes: tuple[Cause, ...]
    left_out: frozenset[tuple[str, str]] = frozenset()
    is_trial: bool = False

    def run(self, should_stop: ShouldStop = never, effort: Sequence[int] = ()) -> Plan:
        """With the `effort` of an earlier result, it gives that result again."""
        if self.stage != "search":
            return engine.repair(self.case, self.settings, self.previous)
        settings = self.settings.model_copy(update={"effort": tuple(effort)}) if effort else self.settings
        return engine.solve(self.case, settings, self.previous, should_stop)


def say_causes(causes: Iterable[Cause]) -> str:
    groups = defaultdict(list)
    for cause in sorted(causes, key=lambda cause: not cause.breaks):
        groups[cause.plural or cause.text].append(cause.text)
    texts = [
        t for plural, each in groups.items() for t in (each if len(each) <= 3 else [f"{len(each)} {plural}"])
    ]
    more = [f"and {len(texts) - MOST_CAUSES_NAMED} more"] if len(texts) > MOST_CAUSES_NAMED else []
    return "; ".join(texts[:MOST_CAUSES_NAMED] + more)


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
        self.standing: Standing | None = None
        self.revision = 0
        self.history: deque[Revision] = deque(maxlen=MOST_REVISIONS_KEPT)
        self.job: Job | None = None
        self._jobs_taken = 0
        self._causes: dict[str, Cause] = {}
        self._broken = False
        self._to_improve = ""  # The reason of a repair that no search has followed yet.
        self._floor_knew: Plan | None = None
        self._repaired_at = 0.0
        self._overtaken: Plan | None = None
        self._failures = 0
        self._resting = False
        self.bisection: Bisection[tuple[str, str]] | None = None
        """The search for what makes every job fail. While it lasts, all jobs are its trials."""

    def ask(self, causes: Iterable[Cause]) -> None:
        for cause in causes:
            self._broken |= cause.breaks and self.standing is not None
            if len(self._causes) < MOST_CAUSES:
                self._causes[cause.text] = cause

    @property
    def has_work(self) -> bool:
        if self.job:
            return self._broken and self.job.stage == "search"
        if self.bisection:
            return True
        return bool(self._causes or self._to_improve or self._overtaken) and not self._resting

    @property
    def is_busy(self) -> bool:
        """Whether something is under way that `dump` leaves out."""
        return bool(self.job or self.bisection)

    @property
    def is_resting(self) -> bool:
        return self._resting

    def take(
        self, case: Case, outlooks: dict[str, Outlook], left_out: frozenset[tuple[str, str]] = frozenset()
    ) -> Job:
        """A search that is under way is given up for a repair."""
        self.drop_job()
        published = self.standing.plan if self.standing else None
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
        causes, self._causes, self._broken, self._overtaken = tuple(self._causes.values()), {}, False, None
        self.job = Job(self._jobs_taken, stage, case, self._settings, previous, outlooks, causes, left_out)
        return self.job

    def take_trial(self, case: Case, outlooks: dict[str, Outlook]) -> Job:
        self._jobs_taken += 1
        self.job = Job(self._jobs_taken, "repair", case, self._settings, None, outlooks, (), is_trial=True)
        return self.job

    def drop_job(self) -> None:
        """Its causes wait for the next."""
        if self.job:
            self._causes = {cause.text: cause for cause in self.job.causes} | self._causes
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

    def overtake(self, result: Plan, causes: Iterable[Cause]) -> None:
        self.drop_job()
        self._overtaken = result
        self.ask(causes)

    def conclude(
        self, result: Plan, improve: bool, explained: Explain, vet: Callable[[Standing], object] = id
    ) -> bool:
        """Whether the job's result is now the standing plan. With `improve`, a search follows a repair.

        `vet` is shown the new standing plan first. If it raises, nothing has changed.
        """
        job, before = self.job, self.standing.plan if self.standing else None
        assert job is not None
        reason = say_causes(job.causes) or f"a better plan after: {self._to_improve}"
        changes = result.changes
        if before is None:
            changes = ()
        elif job.previous is not before:
            changes = changes_between(before, result)
        standing = None
        if not (before and not job.causes and _is_same_work(before, result, changes)):
            stamped = {"revision": self.revision + 1, "reason": reason, "changes": explained(changes)}
            vet(standing := Standing(result.model_copy(update=stamped), job.case, job.outlooks))
            self.adopt(standing)
        if job.stage == "search" or self._failures or not improve:
            self._to_improve, self._floor_knew = "", None
        else:
            if job.stage == "rebase" or self._floor_knew is None:
                self._floor_knew, self._repaired_at = job.previous, result.now.timestamp()
            self._to_improve = reason
        self.job, self._failures = None, 0
        return standing is not None

    def adopt(self, standing: Standing) -> None:
        plan = standing.plan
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
        self.standing, self.revision = standing, self.history[-1].revision

    def dump(self) -> dict[str, Any]:
        """Without a job that is under way."""
        standing = self.standing
        return {
            "standing": standing and [standing.plan, standing.case, standing.outlooks],
            "plans": [self._floor_knew, self._overtaken],
            "history": list(self.history),
            "causes": list(self._causes.values()),
            "plain": {name: getattr(self, name) for name in _PLAIN},
        }

    def load(self, state: dict[str, Any]) -> None:
        read_plan = self._kind.plan_model.model_validate
        if state["standing"]:
            plan, case, outlooks = state["standing"]
            outlooks = {machine: Outlook(*row) for machine, row in outlooks.items()}
            self.standing = Standing(read_plan(plan), self._kind.case_model.model_validate(case), outlooks)
        self._floor_knew, self._overtaken = (plan and read_plan(plan) for plan in state["plans"])
        self.history.extend(map(Revision.model_validate, state["history"]))
        self._causes = {row[0]: Cause(*row) for row in state["causes"]}
        for name in _PLAIN:
            setattr(self, name, state["plain"][name])


_PLAIN = ("revision", "_jobs_taken", "_broken", "_to_improve", "_repaired_at", "_failures", "_resting")
