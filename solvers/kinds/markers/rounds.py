"""One round of the search: some markers of an order are annealed while the others stay."""

from collections.abc import Sequence
from itertools import pairwise
from statistics import median

import numpy as np

from replan.solvers.kinds.markers.kernel.anneal import anneal
from replan.solvers.kinds.markers.kernel.state import STATUS, SearchState, new_markers
from replan.solvers.kinds.markers.kernel.tuning import TUNING
from replan.solvers.kinds.markers.problem import Lay, Problem, lay_of
from replan.solvers.search.kernel.rng import Rng


class Round:
    """One annealing run. A cost of 1 is one piece that waits the usual gap between two sewing times."""

    def __init__(
        self, problem: Problem, start: Sequence[Lay], places: int, moves: int, squeeze: bool, rng: Rng
    ) -> None:
        """`problem` is what remains after the fixed markers. With `squeeze`, it aims at the caps instead."""
        self.moves_left = moves
        self._sizes = sizes = [size for size, need in enumerate(problem.need) if need > 0]
        number = {size: place for place, size in enumerate(sizes)}
        lays = [([number[size] for size in stacks if size in number], plies) for stacks, plies in start]
        need = np.array(problem.need_after(start), np.int64)[sizes]
        areas = [problem.area_cm2[size] for size in sizes]
        sewing_s = [problem.sewing_s[size] - problem.sewing_s[sizes[0]] for size in sizes]
        gap_s = median([later - sooner for sooner, later in pairwise(sewing_s) if later > sooner] or [1])
        max_surplus = max(0, problem.max_surplus + sum(pieces for pieces in problem.need if pieces < 0))
        status = np.zeros(1, STATUS)
        for name, value in {
            "marker_cm2": problem.marker_cm2,
            "min_plies": problem.min_plies,
            "max_plies": problem.max_plies,
            "max_markers": problem.max_markers,
            "max_surplus": max_surplus,
            "allowed_surplus": max(max_surplus, -need.sum() - squeeze),
            "squeeze": squeeze,
            "holding_price": (TUNING.squeezed_holding_price if squeeze else 1) / gap_s,
            "surplus_price": 1,
            "temperature": TUNING.hot * min(problem.max_plies, max(problem.need)),
            "cooling": (TUNING.cold / TUNING.hot) ** (TUNING.moves_per_step / moves),
        }.items():
            status[name] = value
        width = problem.marker_cm2 // min(areas) + 2  # A move may add two stacks before it is measured.
        self.state = SearchState(
            area_cm2=np.array(areas, np.int64),
            sewing_s=np.array(sewing_s, np.float64),
            need=need,
            trial_need=need.copy(),
            shortage_prices=np.full(len(sizes), TUNING.first_shortage_price),
            current=new_markers(lays, places, width, problem.max_plies),
            trial=new_markers([], 2, width, 0),
            best=new_markers([], places, width, 0),
            status=status,
            rng=rng,
        )

    def advance(self, moves: int) -> None:
        anneal(self.state, moves)
        self.moves_left -= moves

    def best(self) -> list[Lay] | None:
        """The best markers that met the need, if any did."""
        if not self.state.status["found"][0]:
            return None
        rows, stacks = self.state.best
        return [
            lay_of((self._sizes[size] for size in pattern[:count]), plies)
            for (count, plies, _), pattern in zip(rows.tolist(), stacks.tolist(), strict=True)
            if count
        ]
