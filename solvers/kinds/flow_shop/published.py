"""The published heuristic: least slack first, then insertion, priced by cluster timing.

A job's slack is its due time less the time at which it would end if it came next. The source is Chaimanee
and Supithak (2015), "Flexible Flow Shop Scheduling Problem with Sequence Dependent Setup Time under
Just-In-Time Philosophy", Journal of KMUTNB 25(2).
"""

import numpy as np

from replan.solvers.kinds.flow_shop.clusters import put_off
from replan.solvers.kinds.flow_shop.kernel.data import Schedule
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.start import Dispatcher
from replan.solvers.model.settings import ShouldStop


class Sequencer:
    """A solution is one list of the jobs, for all stages."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._draft = problem, Dispatcher(problem)
        if problem.data.same_sequence:
            self._draft.fix_begun()
        self._aims = self._draft.priorities[-1].copy()

    def _dispatched(self, jobs: list[int]) -> Schedule:
        """Jobs that are not listed come last."""
        self._draft.priorities[:] = len(jobs)
        self._draft.priorities[:, jobs] = np.arange(len(jobs))
        return self._draft.dispatched()

    def priced(self, jobs: list[int]) -> tuple[Schedule, float]:
        schedule = self._dispatched(jobs)
        if self._problem.data.prices.by_due_dates:
            return schedule, put_off(self._problem, schedule)
        return schedule, float(schedule.arrival[-1].max(initial=0))

    def slack(self, placed: list[int], job: int) -> float:
        return float(self._aims[job] - self._dispatched([*placed, job]).arrival[-1, job])

    def by_least_slack(self, should_stop: ShouldStop) -> list[int]:
        """If it is stopped, the rest follow by due date."""
        placed, left = list[int](), list(range(len(self._aims)))
        while left:
            slacks = [self.slack(placed, job) for job in left if not should_stop()]
            if len(slacks) < len(left):
                break
            placed.append(left.pop(int(np.argmin(slacks))))
        return placed + sorted(left, key=lambda job: self._aims[job])

    def improved(self, jobs: list[int], should_stop: ShouldStop) -> list[int]:
        least = self.priced(jobs)[1]
        for position in range(1, len(jobs)):
            job, others = jobs[position], jobs[:position] + jobs[position + 1 :]
            for place in range(position):
                if should_stop():
                    return jobs
                trial = [*others[:place], job, *others[place:]]
                if (cost := self.priced(trial)[1]) < least - 1e-9:
                    jobs, least = trial, cost
        return jobs

    def schedule(self, should_stop: ShouldStop) -> Schedule:
        return self.priced(self.improved(self.by_least_slack(should_stop), should_stop))[0]
