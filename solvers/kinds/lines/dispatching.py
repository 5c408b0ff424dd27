"""Turns a dispatching rule's sequences into a solution, and names what is wrong with them."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from replan.solvers.dispatching import one_machine_each
from replan.solvers.kind import Sequences
from replan.solvers.kinds.lines.case import LinesState
from replan.solvers.kinds.lines.kernel.pricing import EPSILON_MIN
from replan.solvers.kinds.lines.kernel.state import Solution
from replan.solvers.kinds.lines.leftovers import Leftovers
from replan.solvers.kinds.lines.problem import Problem, states_of
from replan.solvers.kinds.lines.rules import LinesRules
from replan.solvers.kinds.lines.start import running_only
from replan.solvers.kinds.lines.timing import TimedRun, change_before, time_one
from replan.solvers.model.case import LONGEST_PLAN_DAYS
from replan.solvers.model.errors import InputError
from replan.solvers.model.plan import Notice


class Dispatcher:
    """Follows the rule's sequences, with three exceptions.

    - A running order stays first on its machine.
    - An order that is pinned to a time, or to another machine than the rule's, goes where its pin says.
    - An order for which the plan has no place stays out, whether or not the rule lists it.

    A kind overrides the public methods below `solution` to give its own reasons.
    """

    def __init__(self, problem: Problem[Any, Any], sequences: Sequences) -> None:
        self.problem, self.notices = problem, list[Notice]()
        self._given, self._machine_of = sequences, one_machine_each(sequences)
        self._solution = running_only(problem, overtime=True)
        self._fixed_count = [len(sequence) for sequence in self._solution.sequences]
        self._errors: list[str] = []

    def solution(self) -> Solution:
        """Every order in it may work overtime. Raises `InputError` if the sequences break a rule."""
        problem = self.problem
        possible = np.flatnonzero(np.isfinite(problem.run_min).any(axis=1)).tolist()
        waiting = [order for order in possible if order not in problem.running_on]
        pinned = [order for order in waiting if self._goes_by_pin(order)]
        free = set(waiting).difference(pinned)
        self._append_given(free)
        for order in sorted(pinned, key=lambda o: (problem.pinned_at[o] < np.inf, problem.pinned_at[o])):
            self._insert_pinned(order)
        for machine in range(len(problem.machines)):
            self._drop_overruns(machine)
        if not self._errors:
            self._try_left_out(free)
        if self._errors:
            raise InputError(*self._errors)
        return self._solution

    def why_not_on(self, machine: int, order: int) -> str:
        return "the machine cannot make it"

    def why_forbidden(self, machine: int, previous: int | None, order: int) -> str:
        return "the changeover to it is forbidden"

    def omission(self, order: str, machine: str) -> str:
        """The error for an order that the rule leaves out, although it fits on `machine`."""
        return f"order {order} can be made, and is on no machine"

    def on_overrun(self, order: str, given: str, machine: str) -> None:
        """Called for an order that would end too late on the `given` machine, but fits on `machine`."""
        self._errors.append(
            f"order {order} is on machine {given}, where it would not end within {LONGEST_PLAN_DAYS} days; "
            f"there is a place for it on machine {machine}"
        )

    def _goes_by_pin(self, index: int) -> bool:
        """A pin to a machine that cannot make the order is ignored, and the plan warns of that."""
        problem, order = self.problem, self.problem.orders[index]
        if order.pin_start or order.pin_machine in (None, self._machine_of.get(order.id)):
            return bool(order.pin_start)
        return bool(problem.run_min[index, problem.machines.index(order.pin_machine)] < np.inf)

    def _refuse(self, machine: int, order: int, cause: str) -> None:
        name = self.problem.orders[order].id
        self._errors.append(f"order {name} is on machine {self.problem.machines[machine]}, but {cause}")

    def _append_given(self, free: set[int]) -> None:
        problem = self.problem
        for machine, name in enumerate(problem.machines):
            orders = (problem.order_index.get(order, -1) for order in self._given.get(name, ()))
            for order in filter(free.__contains__, orders):
                if problem.run_min[order, machine] < np.inf:
                    self._solution.sequences[machine].append(order)
                else:
                    self._refuse(machine, order, self.why_not_on(machine, order))

    def _fits(self, run: TimedRun) -> bool:
        return run.end <= self.problem.hours.limit[run.machine] + 2 * EPSILON_MIN

    def _positions(self, machine: int) -> Iterator[tuple[int, TimedRun | None, int | None]]:
        """Each position on the machine, with the last run before it that fits, and the order now at it."""
        ahead, sequence = None, self._solution.sequences[machine]
        for position, order in enumerate(sequence):
            yield position, ahead, order
            if self._fits(run := time_one(self.problem, machine, ahead, order, True)):
                ahead = run
        yield len(sequence), ahead, None

    def _insert_pinned(self, order: int) -> None:
        """Put the order behind those with an earlier pin, and leave it out if no position will do.

        The best position needs the fewest forbidden changeovers, then misses the pinned time least, then is
        on the rule's machine, and then delays the fewest orders.
        """
        problem, ranked = self.problem, []
        given = self._machine_of.get(problem.orders[order].id)
        for machine in np.flatnonzero(np.isfinite(problem.run_min[order])).tolist():
            sequence = self._solution.sequences[machine]
            after_pins = (n + 1 for n, other in enumerate(sequence) if problem.pinned_at[other] < np.inf)
            first = max(after_pins, default=self._fixed_count[machine])
            for position, ahead, following in self._positions(machine):
                run = time_one(problem, machine, ahead, order, True)
                if position < first or run.change.forbidden or not self._fits(run):
                    continue
                forbidden = 0
                if following is not None:
                    previous = ahead.order if ahead else None
                    forbidden += change_before(problem, machine, order, following).forbidden
                    forbidden -= change_before(problem, machine, previous, following).forbidden
                    if forbidden > 0 and (given is None or self._goes_by_pin(following)):
                        continue  # It would be an error, and one that the rule has not caused.
                missed_min = max(0.0, run.start - problem.pinned_at[order])
                rank = forbidden, missed_min, problem.machines[machine] != given, len(sequence) - position
                ranked.append((rank, machine, position))
        if ranked:
            _, machine, position = min(ranked)
            self._solution.sequences[machine].insert(position, order)

    def _drop_overruns(self, machine: int) -> None:
        """Remove the orders that would end after the machine's limit, and note each forbidden changeover."""
        kept = []
        for _, ahead, order in self._positions(machine):
            if order is not None:
                run = time_one(self.problem, machine, ahead, order, True)
                if run.change.forbidden:
                    previous = ahead.order if ahead else None
                    self._refuse(machine, order, self.why_forbidden(machine, previous, order))
                if self._fits(run):
                    kept.append(order)
        self._solution.sequences[machine] = kept

    def _try_left_out(self, free: set[int]) -> None:
        """A valid plan leaves out no order that it has a place for, so look for one for each."""
        problem, leftovers = self.problem, Leftovers(self.problem, self._solution, self._fixed_count)
        left_out = free.intersection(leftovers.causes)
        leftovers.place(only={order for order in left_out if problem.orders[order].id in self._machine_of})
        leftovers.place()
        placed = {run.order: run.machine for runs in leftovers.runs for run in runs}
        for order in sorted(left_out.intersection(placed)):
            name, machine = problem.orders[order].id, problem.machines[placed[order]]
            if name in self._machine_of:
                self.on_overrun(name, self._machine_of[name], machine)
            else:
                self._errors.append(self.omission(name, machine))


class LinesDispatcher(Dispatcher):
    @cached_property
    def _rules(self) -> LinesRules:
        return LinesRules(self.problem.case.plant)

    def why_not_on(self, machine: int, order: int) -> str:
        return self._rules.why_not_on(self.problem.machines[machine], self.problem.orders[order])

    def why_forbidden(self, machine: int, previous: int | None, order: int) -> str:
        product = self.problem.orders[order].product
        if previous is None:
            set_for = states_of(self.problem.case, LinesState)[machine].product
            return f"{product} may not follow {set_for}, which the machine is set for"
        before = self.problem.orders[previous]
        return f"{product} may not follow {before.product} of order {before.id}"
