"""A memetic algorithm for a single machine with due dates, with one island for each thread.

Good plans for such a machine differ in their overall shape, such as whether a glass line goes from thin to
thick or the other way. Annealing seldom gets from one shape to another. Here, local search from random
sequences finds the different shapes, and crossover combines their best parts.

Each offspring comes from an order crossover or a scramble mutation, and is improved by 3-opt on a surrogate
of the machine. Of two similar sequences, only the cheaper stays in the population.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from replan.solvers.kinds.lines.kernel.data import NEVER_DUE_MIN, NO_PRODUCT, Indices, ProblemData, changes_on
from replan.solvers.kinds.lines.kernel.state import SearchState, Solution
from replan.solvers.kinds.lines.kernel.surrogate import JOB, STOP, Surrogate, Tour, local_search
from replan.solvers.kinds.lines.kernel.tuning import TUNING
from replan.solvers.search.kernel.jit import Floats


class Generation(NamedTuple):
    share: float
    parents: int  # So many of the best have offspring. With none, sequences are drawn at random.


GENERATIONS = tuple(Generation(*stage) for stage in TUNING.generations)


class Individual(NamedTuple):
    cost: float
    jobs: Indices
    position_of: Indices


def suits_memetic(data: ProblemData, best: Solution, moves: float) -> bool:
    """Whether the case has one machine, a price on lateness, a suitable size, and enough budget."""
    orders = len(best.sequences[0]) - int(data.machines["fixed_count"][0])
    can_be_late = bool(data.orders["late_min_price"][data.orders["due"] < NEVER_DUE_MIN].any())
    fewest, most = TUNING.memetic_orders_range
    suits = len(best.sequences) == 2 and can_be_late and fewest <= orders <= most
    return suits and moves >= TUNING.memetic_min_moves * orders**2


def _working_min(data: ProblemData, clock: Floats) -> Floats:
    """Times on the surrogate's clock, which runs only while the machine can work."""
    spans = data.timetable.spans
    minutes: Floats = np.clip(clock[:, None] - spans["start"], 0, spans["end"] - spans["start"]).sum(axis=1)
    return minutes + np.minimum(clock, 0)


def surrogate_of(data: ProblemData, state: SearchState, free: Indices, minute_price: float) -> Surrogate:
    """The surrogate for the `free` orders, which follow the machine's running and frozen ones."""
    line, orders, jobs = data.machines[0], data.orders[free], np.zeros(len(free) + 2, JOB)
    start = state.slots[line["fixed_count"], 0]
    clocks = _working_min(data, np.append(orders["due"], start["clock"]))
    jobs["run_min"][:-2], jobs["due"][:-2] = data.runs["minutes"][free, 0], clocks[:-1] - clocks[-1]
    jobs["late_min_price"][:-2] = orders["late_min_price"]
    jobs["min_price"][:-2], jobs["min_price"][-1] = data.prices.open_order_min, data.prices.makespan_min
    before = [*orders["product"], start["product"], NO_PRODUCT]
    after = [*orders["product"], NO_PRODUCT, line["final_product"]]
    changes = changes_on(data, 0, np.array(before), np.array(after))
    cost = (changes["price"] + minute_price * changes["minutes"])[:, :-2]
    np.fill_diagonal(cost, np.inf)
    due_gap = abs(jobs["due"][:, None] - jobs["due"][:-2])
    nearest = np.lexsort((due_gap, cost))[:, : TUNING.surrogate_candidates]
    return Surrogate(jobs, changes, np.column_stack([nearest, np.full(len(jobs), len(jobs) - 1)]))


def new_tour(size: int) -> Tour:
    position_of, workspace = np.zeros((2, size + 2), np.int64)
    dont_look = np.ones(size + 2, np.int64)
    return Tour(
        np.array([size, *range(size), size + 1]), position_of, np.zeros(size + 2, STOP), dont_look, workspace
    )


def _next_after(jobs: Indices) -> Indices:
    """Each job's successor, and last the successor of the machine's start."""
    following = np.full(len(jobs) + 1, -1)
    following[np.append(len(jobs), jobs[:-1])] = jobs
    return following


class Island:
    """One thread's population. `members` has the cheapest first, and no two that are similar."""

    def __init__(self, surrogate: Surrogate, rng: Generator) -> None:
        self._surrogate, self._rng, self._size = surrogate, rng, len(surrogate.jobs) - 2
        self._tour = new_tour(self._size)
        self.members: list[Individual] = []
        self.immigrants: list[Indices] = []
        self._parents = self._job = self._moves = 0
        self._is_descending = False

    def begin(self, stage: Generation) -> None:
        self._parents = stage.parents

    def advance(self, moves: int) -> None:
        moves_in_a_scan, tour = 1 + int(TUNING.scan_moves * self._size), self._tour
        self._moves += moves
        while (scans := self._moves // moves_in_a_scan) > 0:
            if not self._is_descending:
                tour.sequence[1:-1], tour.dont_look[:-1] = self._offspring()
                self._job, self._is_descending = 0, True
                self._moves -= TUNING.offspring_moves
                continue
            self._job, scans_left, cost = local_search(self._surrogate, tour, self._job, scans)
            self._moves -= (scans - scans_left) * moves_in_a_scan
            if tour.dont_look[:-1].all():
                self._admit(Individual(cost, tour.sequence[1:-1].copy(), tour.position_of[:-2].copy()))
                self._is_descending = False

    def _offspring(self) -> tuple[Indices, Indices | bool]:
        """A new sequence and its don't-look bits, set for each job that has the successor of a parent."""
        rng, size = self._rng, self._size
        if self.immigrants:
            return self.immigrants.pop(), False
        if not (self._parents and self.members):
            return rng.permutation(size), False
        mother = self.members[rng.integers(min(self._parents, len(self.members)))].jobs
        father = self.members[rng.integers(len(self.members))].jobs
        if father is mother or rng.random() < TUNING.mutation_share:
            child, father, length = (
                mother.copy(),
                mother,
                min(size, 3 + int(size * rng.uniform(*TUNING.mutated_share_range))),
            )
            rng.shuffle(child[rng.integers(size - length + 1) :][:length])
        else:  # A stretch of the father stays in place, and the other orders keep the mother's sequence.
            start, stop = sorted(rng.integers(size + 1, size=2) * (rng.integers(2), 1))
            is_other = np.ones(size, bool)
            is_other[father[start:stop]] = False
            others = mother[is_other[mother]]
            child = np.concatenate([others[:start], father[start:stop], others[start:]])
        following = _next_after(child)
        return child, (following == _next_after(mother)) | (following == _next_after(father))

    def _admit(self, child: Individual) -> None:
        """Add the child, unless a similar member is at least as cheap."""
        for rank, member in enumerate(self.members):
            if abs(member.position_of - child.position_of).sum() < TUNING.similar_distance * self._size**2:
                if member.cost <= child.cost:
                    return
                del self.members[rank]
                break
        self.members = sorted([*self.members, child], key=lambda member: member.cost)[: TUNING.population]
