"""The course of our search: round after round, on all of an order's markers or on a few that are related."""

import heapq
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

from replan.solvers.kinds.markers.problem import Lay, Problem, others
from replan.solvers.kinds.markers.published import run_once
from replan.solvers.kinds.markers.rounds import Round
from replan.solvers.kinds.markers.start import without_idle
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.kernel.rng import Rng, new_rng
from replan.solvers.search.stages import SLICE_S, Spent, run_stages

FEW_MARKERS, MANY_MARKERS = (3, 8), 30
MOST_REGROUPED = 60  # With more markers, only the published method's first step is quick.
MOVES_PER_MARKER, MOST_MOVES_PER_MARKER = 2000, 32_000
WIDE_SHARE = 0.3  # Of an order's moves, for the rounds that take many markers.
IDLE_ROUNDS = 12  # An order with no holding and no overrun is left alone after so many with no gain.
UNSETTLED_WEIGHT = 8  # An order that is new or has changed gets so many times the moves of another.


class Stage(NamedTuple):
    share: float = 1.0


class _Course:
    """The search of one order."""

    def __init__(self, problem: Problem, start: list[Lay], dice: Random, rng: Rng) -> None:
        self._problem, self._dice, self._rng = problem, dice, rng
        self.best = self._current = start
        self._best_rank = self._rank = problem.rank(start)
        self._fewest = problem.fewest_markers
        self._staying: list[Lay] = []
        self._moves = self._wide_moves = self._wide_rounds = self._idle_rounds = 0
        self._weight = UNSETTLED_WEIGHT if others(start, problem.released) else 1

    @property
    def attention(self) -> float:
        return self._moves / self._weight

    @property
    def is_done(self) -> bool:
        return not self.best or (not any(self._best_rank[:4]) and self._idle_rounds >= IDLE_ROUNDS)

    def _nearest_first(self, lays: Sequence[Lay], centre: Lay) -> list[Lay]:
        """By the sewing times of their sizes, more or less strictly."""
        sewing_s, dice = self._problem.sewing_s, self._dice
        at_s = sewing_s[dice.choice(centre.stacks)]
        blur_s = (sewing_s[-1] - sewing_s[0] + 1) * dice.choice((0.1, 0.3, 1.0))
        return sorted(
            lays,
            key=lambda lay: min(abs(sewing_s[size] - at_s) for size in lay.stacks) + blur_s * dice.random(),
        )

    def _extent(self) -> tuple[int, int]:
        """How many markers the next round takes, and its moves for each. Wide rounds grow longer."""
        if self._wide_moves > WIDE_SHARE * self._moves:
            return self._dice.randint(*FEW_MARKERS), MOVES_PER_MARKER
        moves = min(MOVES_PER_MARKER << min(self._wide_rounds, 20), MOST_MOVES_PER_MARKER)
        self._wide_rounds += 1
        self._wide_moves += moves * min(MANY_MARKERS, len(self._current))
        return MANY_MARKERS, moves

    def next_round(self) -> Round | None:
        """It aims at a marker fewer, at less surplus, at bringing back a released marker, or at holding."""
        if not self._moves:  # A quick gain to start from.
            self.conclude(
                run_once(self._problem, self._current, None, lambda: len(self.best) > MOST_REGROUPED)
            )
        problem, dice, rank = self._problem, self._dice, self._rank
        (count, moves), aim = self._extent(), dice.random()
        lost = [lay for lay in others(problem.released, self._current) if problem.fits(lay)]
        restored = [dice.choice(lost)] if lost and aim > 0.6 else []
        lays = self._nearest_first(self._current, dice.choice(restored or self._current))
        free, self._staying = lays[:count], lays[count:] + restored
        self._moves += (moves := moves * len(free))
        rest = problem.after(self._staying)
        places = min(max(rest.max_markers, len(free) - len(restored)), 2 * len(free) + 2)
        fewer = aim < 0.5 and rank.markers_over > 0 and rank.markers > self._fewest
        if restored:
            wanted = Counter(restored[0].stacks)
            free.remove(max(free, key=lambda lay: (Counter(lay.stacks) & wanted).total()))
        elif fewer:
            free.remove(min(free, key=lambda lay: lay.plies * problem.area_of(lay.stacks)))
            rest, places = replace(rest, max_surplus=10**12), len(free)
        if max(rest.need) <= 0 or not places:
            self.conclude([])
            return None
        return Round(rest, free, places, moves, fewer or (aim < 0.4 and rank.surplus_over > 0), self._rng)

    def conclude(self, found: list[Lay] | None) -> None:
        self._idle_rounds += 1
        if found is not None:
            lays = without_idle(self._problem, self._staying + found)
            rank = self._problem.rank(lays)
            if rank[:5] <= self._rank[:5]:
                self._current, self._rank = lays, rank
            if rank < self._best_rank:
                self.best, self._best_rank, self._idle_rounds = lays, rank, 0


class _Walker:
    """Gives its next round to the order that has had least attention."""

    def __init__(self, courses: dict[int, _Course], timed: bool) -> None:
        self.courses, self._timed = courses, timed
        self._turns = sorted((0.0, order) for order, course in courses.items() if not course.is_done)
        self._round: Round | None = None

    @property
    def is_done(self) -> bool:
        return not self._turns

    def begin(self, stage: Stage) -> None:
        pass

    def advance(self, moves: int) -> None:
        if self.is_done and self._timed:
            time.sleep(SLICE_S)  # Until the other threads are done too.
        while moves and self._turns:
            self._round = self._round or self.courses[self._turns[0][1]].next_round()
            if self._round is None:  # It was settled without annealing, which must still use up the budget.
                moves -= 1
                self._pass_on()
                continue
            self._round.advance(now := min(moves, self._round.moves_left))
            moves -= now
            if not self._round.moves_left:
                self.end_round()

    def end_round(self) -> None:
        if self._round:
            self.courses[self._turns[0][1]].conclude(self._round.best())
            self._round = None
            self._pass_on()

    def _pass_on(self) -> None:
        order = self._turns[0][1]
        if self.courses[order].is_done:
            heapq.heappop(self._turns)
        else:
            heapq.heapreplace(self._turns, (self.courses[order].attention, order))


def improve(
    problems: Sequence[Problem],
    starts: Sequence[list[Lay]],
    settings: Settings,
    deadline: float | None,
    should_stop: ShouldStop,
) -> tuple[list[list[Lay]], Spent]:
    """The best markers found for each order, which are never worse than its start."""
    walkers, best = [], list(starts)
    timed = deadline is not None and not settings.effort
    shared_out = len(problems) >= 4 * settings.threads  # With few orders, each thread tries them all.
    for thread in range(settings.threads):
        dice, rng = Random(f"{settings.seed} {thread}"), new_rng(settings.seed, thread)
        orders = range(thread, len(problems), settings.threads) if shared_out else range(len(problems))
        walkers.append(_Walker({n: _Course(problems[n], starts[n], dice, rng) for n in orders}, timed))

    def compare_notes(_: Stage) -> None:
        for walker in walkers:
            walker.end_round()
            for order, course in walker.courses.items():
                best[order] = min(best[order], course.best, key=problems[order].rank)

    def over() -> bool:
        return should_stop() or all(walker.is_done for walker in walkers)

    return best, run_stages(walkers, [Stage()], settings, deadline, over, compare_notes)
