"""Large neighbourhood search (LNS) on each order's markers.

A round frees all of an order's markers, or a few whose sewing times are close, and solves them again by
simulated annealing while the others stay fixed. The result is kept unless it ranks worse.
"""

import heapq
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from random import Random
from typing import NamedTuple

from replan.solvers.kinds.markers.kernel.tuning import TUNING
from replan.solvers.kinds.markers.problem import Lay, Problem, others
from replan.solvers.kinds.markers.published import run_once
from replan.solvers.kinds.markers.rounds import Round
from replan.solvers.kinds.markers.start import without_idle
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.kernel.rng import Rng, new_rng
from replan.solvers.search.stages import SLICE_S, Spent, run_stages


class Stage(NamedTuple):
    share: float = 1.0


class _OrderSearch:
    """The search of one order."""

    def __init__(self, problem: Problem, start: list[Lay], rng: Random, kernel_rng: Rng) -> None:
        self._problem, self._rng, self._kernel_rng = problem, rng, kernel_rng
        self.best = self._current = start
        self._best_rank = self._rank = problem.rank(start)
        self._fewest = problem.fewest_markers
        self._staying: list[Lay] = []
        self._moves = self._wide_moves = self._wide_rounds = self._idle_rounds = 0
        self._weight = TUNING.changed_order_weight if others(start, problem.released) else 1

    @property
    def weighted_moves(self) -> float:
        return self._moves / self._weight

    @property
    def is_done(self) -> bool:
        return not self.best or (not any(self._best_rank[:4]) and self._idle_rounds >= TUNING.idle_rounds)

    def _nearest_first(self, lays: Sequence[Lay], centre: Lay) -> list[Lay]:
        """The markers by how near their sewing times are to one of `centre`, with random noise."""
        sewing_s, rng = self._problem.sewing_s, self._rng
        at_s = sewing_s[rng.choice(centre.stacks)]
        noise_s = (sewing_s[-1] - sewing_s[0] + 1) * rng.choice(TUNING.noise_shares)
        return sorted(
            lays,
            key=lambda lay: min(abs(sewing_s[size] - at_s) for size in lay.stacks) + noise_s * rng.random(),
        )

    def _extent(self) -> tuple[int, int]:
        """How many markers the next round takes, and its moves for each. Wide rounds grow longer."""
        if self._wide_moves > TUNING.wide_share * self._moves:
            return self._rng.randint(*TUNING.few_markers), TUNING.moves_per_marker
        moves = min(TUNING.moves_per_marker << min(self._wide_rounds, 20), TUNING.most_moves_per_marker)
        self._wide_rounds += 1
        self._wide_moves += moves * min(TUNING.many_markers, len(self._current))
        return TUNING.many_markers, moves

    def next_round(self) -> Round | None:
        """The next round, or None if it needed no annealing.

        It aims at a marker fewer, at less surplus, at bringing back a released marker, or at less holding.
        """
        if not self._moves:  # A quick gain to start from.
            self.conclude(
                run_once(self._problem, self._current, None, lambda: len(self.best) > TUNING.most_regrouped)
            )
        problem, rng, rank = self._problem, self._rng, self._rank
        (count, moves), aim = self._extent(), rng.random()
        lost = [lay for lay in others(problem.released, self._current) if problem.fits(lay)]
        restored = [rng.choice(lost)] if lost and aim > TUNING.no_restore_share else []
        lays = self._nearest_first(self._current, rng.choice(restored or self._current))
        free, self._staying = lays[:count], lays[count:] + restored
        self._moves += (moves := moves * len(free))
        rest = problem.after(self._staying)
        places = min(max(rest.max_markers, len(free) - len(restored)), 2 * len(free) + 2)
        fewer = aim < TUNING.fewer_markers_share and rank.markers_over > 0 and rank.markers > self._fewest
        if restored:
            wanted = Counter(restored[0].stacks)
            free.remove(max(free, key=lambda lay: (Counter(lay.stacks) & wanted).total()))
        elif fewer:
            free.remove(min(free, key=lambda lay: lay.plies * problem.area_of(lay.stacks)))
            rest, places = replace(rest, max_surplus=10**12), len(free)
        if max(rest.need) <= 0 or not places:
            self.conclude([])
            return None
        squeeze = fewer or (aim < TUNING.less_surplus_share and rank.surplus_over > 0)
        return Round(rest, free, places, moves, squeeze, self._kernel_rng)

    def conclude(self, found: list[Lay] | None) -> None:
        self._idle_rounds += 1
        if found is not None:
            lays = without_idle(self._problem, self._staying + found)
            rank = self._problem.rank(lays)
            if rank[:5] <= self._rank[:5]:
                self._current, self._rank = lays, rank
            if rank < self._best_rank:
                self.best, self._best_rank, self._idle_rounds = lays, rank, 0


class _SearchWorker:
    """One thread. It gives its next round to the order with the fewest weighted moves so far."""

    def __init__(self, searches: dict[int, _OrderSearch], timed: bool) -> None:
        self.searches, self._timed = searches, timed
        self._queue = sorted((0.0, order) for order, search in searches.items() if not search.is_done)
        self._round: Round | None = None

    @property
    def is_done(self) -> bool:
        return not self._queue

    def begin(self, stage: Stage) -> None:
        pass

    def advance(self, moves: int) -> None:
        if self.is_done and self._timed:
            time.sleep(SLICE_S)  # Until the other threads are done too.
        while moves and self._queue:
            self._round = self._round or self.searches[self._queue[0][1]].next_round()
            if self._round is None:  # The round needed no annealing, but must still use up the budget.
                moves -= 1
                self._requeue()
                continue
            self._round.advance(now := min(moves, self._round.moves_left))
            moves -= now
            if not self._round.moves_left:
                self.end_round()

    def end_round(self) -> None:
        if self._round:
            self.searches[self._queue[0][1]].conclude(self._round.best())
            self._round = None
            self._requeue()

    def _requeue(self) -> None:
        order = self._queue[0][1]
        if self.searches[order].is_done:
            heapq.heappop(self._queue)
        else:
            heapq.heapreplace(self._queue, (self.searches[order].weighted_moves, order))


def improve(
    problems: Sequence[Problem],
    starts: Sequence[list[Lay]],
    settings: Settings,
    deadline: float | None,
    should_stop: ShouldStop,
) -> tuple[list[list[Lay]], Spent]:
    """The best markers found for each order, which are never worse than its start."""
    workers, best = [], list(starts)
    timed = deadline is not None and not settings.effort
    shared_out = len(problems) >= 4 * settings.threads  # With few orders, each thread tries them all.
    for thread in range(settings.threads):
        rng, kernel_rng = Random(f"{settings.seed} {thread}"), new_rng(settings.seed, thread)
        orders = range(thread, len(problems), settings.threads) if shared_out else range(len(problems))
        workers.append(
            _SearchWorker({n: _OrderSearch(problems[n], starts[n], rng, kernel_rng) for n in orders}, timed)
        )

    def share_incumbent(_: Stage) -> None:
        for worker in workers:
            worker.end_round()
            for order, search in worker.searches.items():
                best[order] = min(best[order], search.best, key=problems[order].rank)

    def over() -> bool:
        return should_stop() or all(worker.is_done for worker in workers)

    return best, run_stages(workers, [Stage()], settings, deadline, over, share_incumbent)
