"""Breeds whole sequences for a lone machine with due dates.

Its good plans differ in the large, such as in which way a glass line sweeps through the thicknesses, and
annealing seldom crosses from one to another. Descents from random sequences find the different lies, and
their offspring join the best parts.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from replan.solvers.kinds.lines.kernel.shop import NEVER_DUE_MIN, NO_PRODUCT, Indices, Shop, changes_on
from replan.solvers.kinds.lines.kernel.tour import JOB, STOP, Sketch, Tour, settle
from replan.solvers.kinds.lines.kernel.walk import Choice, Walk
from replan.solvers.search.kernel.jit import Floats

FOLLOWERS = 6
POPULATION, MIGRANTS = 12, 2
FEWEST_ORDERS, MOST_ORDERS = 8, 400  # With more, one scan could outlast a deadline.
LEAST_MOVES = 20  # Times the square of the number of orders: enough for some descents.
ALIKE = 0.03  # Two sequences are of one lie if their orders' places differ by this share, on average.
STIRRED = (0.06, 0.3)  # The least and greatest share of a sequence that a mutation shuffles.
MOVES_IN_A_SCAN = 0.4  # For each order. A scan takes about as long as that many of the annealer's moves,
MOVES_IN_A_BIRTH = 250  # and a birth as long as these.


class Generation(NamedTuple):
    share: float
    parents: int  # So many of the best have offspring. With none, sequences are drawn at random.


GENERATIONS = (Generation(0.45, 0), Generation(0.25, POPULATION), Generation(0.2, 5), Generation(0.1, 2))


class Member(NamedTuple):
    cost: float
    jobs: Indices
    position_of: Indices


def pays_to_breed(shop: Shop, best: Choice, moves: float) -> bool:
    orders = len(best.sequences[0]) - int(shop.machines["fixed_count"][0])
    can_be_late = bool(shop.orders["late_min_price"][shop.orders["due"] < NEVER_DUE_MIN].any())
    suits = len(best.sequences) == 2 and can_be_late and FEWEST_ORDERS <= orders <= MOST_ORDERS
    return suits and moves >= LEAST_MOVES * orders**2


def _working_min(shop: Shop, clock: Floats) -> Floats:
    """The sketch's clock runs only while the machine can work."""
    spans = shop.timetable.spans
    minutes: Floats = np.clip(clock[:, None] - spans["start"], 0, spans["end"] - spans["start"]).sum(axis=1)
    return minutes + np.minimum(clock, 0)


def sketch_of(shop: Shop, walk: Walk, free: Indices, minute_price: float) -> Sketch:
    """Of the `free` orders, which follow the machine's fixed ones."""
    line, orders, jobs = shop.machines[0], shop.orders[free], np.zeros(len(free) + 2, JOB)
    start = walk.slots[line["fixed_count"], 0]
    clocks = _working_min(shop, np.append(orders["due"], start["clock"]))
    jobs["run_min"][:-2], jobs["due"][:-2] = shop.runs["minutes"][free, 0], clocks[:-1] - clocks[-1]
    jobs["late_min_price"][:-2] = orders["late_min_price"]
    jobs["min_price"][:-2], jobs["min_price"][-1] = shop.prices.open_order_min, shop.prices.makespan_min
    before = [*orders["product"], start["product"], NO_PRODUCT]
    after = [*orders["product"], NO_PRODUCT, line["final_product"]]
    changes = changes_on(shop, 0, np.array(before), np.array(after))
    cost = (changes["price"] + minute_price * changes["minutes"])[:, :-2]
    np.fill_diagonal(cost, np.inf)
    due_gap = abs(jobs["due"][:, None] - jobs["due"][:-2])
    nearest = np.lexsort((due_gap, cost))[:, :FOLLOWERS]
    return Sketch(jobs, changes, np.column_stack([nearest, np.full(len(jobs), len(jobs) - 1)]))


def new_tour(size: int) -> Tour:
    position_of, restless, spare = np.zeros((3, size + 2), np.int64)
    return Tour(
        np.array([size, *range(size), size + 1]), position_of, np.zeros(size + 2, STOP), restless, spare
    )


def _next_after(jobs: Indices) -> Indices:
    """By job, and then for the start."""
    following = np.full(len(jobs) + 1, -1)
    following[np.append(len(jobs), jobs[:-1])] = jobs
    return following


class Breeder:
    """One thread's population: the best sequence of each lie, cheapest first."""

    def __init__(self, sketch: Sketch, chance: Generator) -> None:
        self._sketch, self._chance, self._size = sketch, chance, len(sketch.jobs) - 2
        self._tour = new_tour(self._size)
        self.members: list[Member] = []
        self.newcomers: list[Indices] = []
        self._parents = self._job = self._moves = 0
        self._is_settling = False

    def begin(self, stage: Generation) -> None:
        self._parents = stage.parents

    def advance(self, moves: int) -> None:
        moves_in_a_scan, tour = 1 + int(MOVES_IN_A_SCAN * self._size), self._tour
        self._moves += moves
        while (scans := self._moves // moves_in_a_scan) > 0:
            if not self._is_settling:
                tour.sequence[1:-1], tour.restless[:-1] = self._offspring()
                self._job, self._is_settling = 0, True
                self._moves -= MOVES_IN_A_BIRTH
                continue
            self._job, scans_left, cost = settle(self._sketch, tour, self._job, scans)
            self._moves -= (scans - scans_left) * moves_in_a_scan
            if not tour.restless[:-1].any():
                self._admit(Member(cost, tour.sequence[1:-1].copy(), tour.position_of[:-2].copy()))
                self._is_settling = False

    def _offspring(self) -> tuple[Indices, Indices | bool]:
        """A sequence, and which of its jobs have a follower that neither parent gave them."""
        chance, size = self._chance, self._size
        if self.newcomers:
            return self.newcomers.pop(), True
        if not (self._parents and self.members):
            return chance.permutation(size), True
        mother = self.members[chance.integers(min(self._parents, len(self.members)))].jobs
        father = self.members[chance.integers(len(self.members))].jobs
        if father is mother or chance.random() < 0.5:
            child, father, length = mother.copy(), mother, min(size, 3 + int(size * chance.uniform(*STIRRED)))
            chance.shuffle(child[chance.integers(size - length + 1) :][:length])
        else:  # A stretch of the father stays in place, and the other orders keep the mother's sequence.
            start, stop = sorted(chance.integers(size + 1, size=2) * (chance.integers(2), 1))
            is_other = np.ones(size, bool)
            is_other[father[start:stop]] = False
            others = mother[is_other[mother]]
            child = np.concatenate([others[:start], father[start:stop], others[start:]])
        following = _next_after(child)
        return child, (following != _next_after(mother)) & (following != _next_after(father))

    def _admit(self, child: Member) -> None:
        for rank, member in enumerate(self.members):
            if abs(member.position_of - child.position_of).sum() < ALIKE * self._size**2:
                if member.cost <= child.cost:
                    return
                del self.members[rank]
                break
        self.members = sorted([*self.members, child], key=lambda member: member.cost)[:POPULATION]
