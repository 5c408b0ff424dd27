"""A linear model for CP-SAT: for each pattern, how many markers have it and their plies in all.

Any total between the fewest and the most plies of n markers can be split among them, so nothing is lost.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from math import ceil, gcd
from typing import NamedTuple

from ortools.sat.python import cp_model

from replan.solvers.kinds.markers.problem import Lay, Problem
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.cp_sat.solver import find_solution, new_solver

MOST_PATTERNS = 10_000


class Proof(NamedTuple):
    """`bound_piece_s` holds for plans that overrun the caps no more than `lays`. None: too large an order."""

    lays: list[Lay]
    bound_piece_s: int | None
    optimal: bool


def _patterns(
    problem: Problem, most_wait_s: float, stacks: tuple[int, ...] = ()
) -> Iterator[tuple[int, ...]]:
    """All that fit, but for those with a stack that even the lowest lay would make only for surplus."""
    for size in range(stacks[-1] if stacks else 0, len(problem.need)):
        longer = (*stacks, size)
        if (
            stacks.count(size) * problem.min_plies < problem.need[size]
            and problem.area_of(longer) <= problem.marker_cm2
            and problem.holding_of(longer, problem.min_plies) <= most_wait_s
        ):
            yield longer
            yield from _patterns(problem, most_wait_s, longer)


class _Model:
    def __init__(self, problem: Problem, patterns: Sequence[tuple[int, ...]], most_markers: int) -> None:
        self.model, self._patterns = cp_model.CpModel(), patterns
        model, total = self.model, cp_model.LinearExpr.weighted_sum
        self._counts = [model.new_int_var(0, most_markers, "") for _ in patterns]
        self._plies = [model.new_int_var(0, most_markers * problem.max_plies, "") for _ in patterns]
        for count, plies in zip(self._counts, self._plies, strict=True):
            model.add(plies >= problem.min_plies * count)
            model.add(plies <= problem.max_plies * count)
        for size, need in enumerate(problem.need):
            if need > 0:
                stacks = [pattern.count(size) for pattern in patterns]
                model.add(total(self._plies, stacks) >= need)
                model.add(
                    total(self._counts, stacks) >= ceil(need / problem.max_plies)
                )  # Implied, but it helps.
        waits_s = [problem.holding_of(pattern, 1) for pattern in patterns]
        self.unit_s = gcd(*waits_s) or 1
        self.markers = cp_model.LinearExpr.sum(self._counts)
        self.surplus = total(self._plies, [len(pattern) for pattern in patterns]) - sum(problem.need)
        self.holding = total(self._plies, [wait_s // self.unit_s for wait_s in waits_s])

    def hint(self, lays: Sequence[Lay]) -> None:
        self.model.clear_hints()  # type: ignore[no-untyped-call]
        for pattern, count, plies in zip(self._patterns, self._counts, self._plies, strict=True):
            own = [lay.plies for lay in lays if lay.stacks == pattern]
            self.model.add_hint(count, len(own))
            self.model.add_hint(plies, sum(own))

    def read(self, solver: cp_model.CpSolver) -> list[Lay]:
        return [
            Lay(pattern, (solver.value(plies) + copy) // solver.value(count))
            for pattern, count, plies in zip(self._patterns, self._counts, self._plies, strict=True)
            for copy in range(solver.value(count))
        ]


def prove(problem: Problem, known: list[Lay], settings: Settings, should_stop: ShouldStop) -> Proof:
    """Minimises each overrun that `known` has and then holding. `known` stays unless it is beaten."""
    rank = problem.rank(known)
    if not known or not any(rank[:4]):
        return Proof(known, 0, True)
    if should_stop():
        return Proof(known, 0, False)
    most_wait_s = float("inf") if any(rank[:3]) else rank.holding_piece_s
    patterns = list(islice(_patterns(problem, most_wait_s), MOST_PATTERNS + 1))
    if len(patterns) > MOST_PATTERNS:
        return Proof(known, None, False)
    exact, optimal, bound = (
        _Model(problem, patterns, max(len(known), min(problem.max_markers, 10**4))),
        True,
        0,
    )

    def minimise(aim: cp_model.LinearExpr, floor: int) -> int:
        """Returns the bound that it proves."""
        nonlocal known, optimal
        solver = new_solver(settings, 0)
        solver.parameters.linearization_level = 2
        value = exact.model.new_int_var(floor, 2**50, "")
        exact.model.add(value >= aim)
        exact.model.minimize(value)
        exact.hint(known)
        if should_stop() or not find_solution(solver, exact.model, should_stop):
            optimal = False
            return floor
        known = min(known, exact.read(solver), key=lambda lays: problem.rank(lays)[:4])
        optimal &= solver.objective_value <= solver.best_objective_bound
        return round(solver.best_objective_bound)

    if rank.markers_over:
        minimise(exact.markers, problem.max_markers)
    exact.model.add(exact.markers <= max(problem.max_markers, len(known)))
    if problem.rank(known).surplus_over:
        minimise(exact.surplus, problem.max_surplus)
    exact.model.add(exact.surplus <= max(problem.max_surplus, problem.rank(known).surplus))
    if problem.rank(known).holding_piece_s:
        bound = minimise(exact.holding, 0) * exact.unit_s
    return Proof(known, bound, optimal)
