"""Tries once more to place each order that a method left out, so that no plan omits one that fits."""

from collections.abc import Container
from typing import Any

import numpy as np

from replan.solvers.kinds.lines.kernel.pricing import EPSILON_MIN
from replan.solvers.kinds.lines.kernel.state import Solution
from replan.solvers.kinds.lines.problem import Problem
from replan.solvers.kinds.lines.timing import TimedRun, change_before, overtime_hours, time_machine, time_one


class Leftovers:
    """Adds the left-out orders that fit to the solution that it is given.

    `runs` has each machine's timed runs. `causes` says, for each order that stays out, what kept it out.
    """

    def __init__(self, problem: Problem[Any, Any], solution: Solution, fixed_count: list[int]) -> None:
        self._problem, self._solution, self._fixed_count = problem, solution, fixed_count
        self.runs = [
            list(time_machine(problem, solution, machine)) for machine in range(len(problem.machines))
        ]
        self._ends = np.array(
            [runs[-1].end if runs else free for runs, free in zip(self.runs, problem.hours.free, strict=True)]
        )
        self._limits = np.array(problem.hours.limit) + 2 * EPSILON_MIN
        placed = {run.order for runs in self.runs for run in runs}
        self.causes: dict[int, set[str]] = {o: set() for o in range(len(problem.orders)) if o not in placed}

    def place(self, only: Container[int] | None = None) -> None:
        """Try all left-out orders, or `only` those, until none fits. Placing one can allow another."""
        while sum(self._try(order) for order in list(self.causes) if only is None or order in only):
            pass

    def _try(self, order: int) -> bool:
        run_min, causes = self._problem.run_min[order], set[str]()
        has_room = self._ends + run_min <= self._limits
        if (np.isfinite(run_min) & ~has_room).any() or np.isinf(run_min).all():
            causes.add("too_long")
        for machine in np.flatnonzero(has_room).tolist():
            for place in self._places(machine, order, causes):
                if (runs := self._timed_with(machine, place, order)) is None:
                    causes.add("too_long")
                elif self._pays(runs[0]):
                    self._put(place, runs)
                    return True
        self.causes[order] = causes
        return False

    def _places(self, machine: int, order: int, causes: set[str]) -> list[int]:
        """The last two positions with no forbidden changeover. If orders may be deferred, only the end."""
        problem, sequence, places = self._problem, self._solution.sequences[machine], list[int]()
        first = (
            len(sequence)
            if problem.rates.deferral is not None
            else min(self._fixed_count[machine], len(sequence))
        )
        for place in reversed(range(first, len(sequence) + 1)):
            pairs = [
                (sequence[place - 1] if place else None, order),
                *((order, o) for o in sequence[place : place + 1]),
            ]
            if any(change_before(problem, machine, *pair).forbidden for pair in pairs):
                causes.add("forbidden_changeover")
                continue
            places.append(place)
            if place < len(sequence):
                break
        return places

    def _timed_with(self, machine: int, place: int, order: int) -> list[TimedRun] | None:
        """The order and the runs behind it, if all end in time. It works overtime only if it must."""
        for overtime in sorted({self._solution.overtime[order], True}):
            ahead = self.runs[machine][place - 1] if place else None
            runs = [time_one(self._problem, machine, ahead, order, overtime)]
            for run in self.runs[machine][place:]:
                runs.append(time_one(self._problem, machine, runs[-1], run.order, run.overtime))
            if runs[-1].end <= self._limits[machine]:
                return runs
        return None

    def _pays(self, run: TimedRun) -> bool:
        """Whether making it, as the last on its machine, costs less than deferring it."""
        problem, rates, ahead = self._problem, self._problem.rates, self.runs[run.machine][-1:]
        if rates.deferral is None:
            return True
        cost = (
            rates.changeover_min * run.change.minutes
            + rates.run_min * problem.run_min[run.order, run.machine]
        )
        cost += rates.overtime_hour * (
            overtime_hours(problem, run) - sum(overtime_hours(problem, r) for r in ahead)
        )
        return bool(cost + (0.0 if ahead else rates.crew[run.machine]) < rates.deferral[run.order])

    def _put(self, place: int, runs: list[TimedRun]) -> None:
        order, machine, left_out = runs[0].order, runs[0].machine, self._solution.sequences[-1]
        self.runs[machine][place:], self._ends[machine] = runs, runs[-1].end
        self._solution.sequences[machine].insert(place, order)
        self._solution.overtime[order] = runs[0].overtime
        left_out[:] = [other for other in left_out if other != order]
        del self.causes[order]
