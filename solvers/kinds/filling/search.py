"""The annealing schedule: cycles of geometric cooling, on the surrogate and then under all the rules."""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.filling.kernel.anneal import anneal, new_search_state
from replan.solvers.kinds.filling.kernel.data import ProblemData, Solution, copy_of
from replan.solvers.kinds.filling.kernel.moves import CandidateLists, candidate_lists
from replan.solvers.kinds.filling.kernel.tuning import TUNING
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.kernel.rng import new_rng
from replan.solvers.search.stages import Spent, run_stages


class Stage(NamedTuple):
    share: float
    exact: bool
    temperature: float
    softness_min: float
    from_best: bool = False


def cooling(
    share: float,
    exact: bool,
    count: int,
    temperatures: tuple[float, float],
    softness_min: tuple[float, float],
) -> list[Stage]:
    steps = zip(np.geomspace(*temperatures, count), np.geomspace(*softness_min, count), strict=True)
    return [
        Stage(share / count, exact, float(temperature), float(softness)) for temperature, softness in steps
    ]


def hot_temperature(data: ProblemData) -> float:
    """At which the search may still take on some overtime, a late order or a changeover."""
    prices = data.prices
    overtime = 30 * prices.overtime_min * data.timetable.has_overtime
    return max(overtime, prices.late_order / 20, prices.changeover / 2)


def ending(data: ProblemData, cycles: int) -> list[Stage]:
    """The last stages feel the true objective, and are cold enough to feel what only breaks ties in it."""
    tidy = max(data.prices.changeover_min, 1e-12)
    return [Stage(0.015 * cycles, True, tidy * heat, 0.0, from_best=True) for heat in (10, 1e-5)]


def plan_stages(data: ProblemData, moves: float) -> list[Stage]:
    prices, orders = data.prices, len(data.orders)
    minute = prices.changeover_min + prices.makespan_min / len(data.machines)  # Of one machine's time.
    step = minute * max(5.0, float(data.machines["formula_min"].mean()))
    hot = hot_temperature(data)
    if orders <= TUNING.few_orders:
        cycle = cooling(1, True, 10, (max(hot, 3 * step), step / 10), (60, 5))
    else:
        cycle = cooling(0.4, False, 16, (max(hot, step / 2), step / 12), (200, 60))
        cycle += cooling(0.6, True, 16, (step / 5, step / 50), (60, 5))
    cycles = int(np.clip(moves / (TUNING.moves_for_a_cycle * orders**2), 1, TUNING.most_cycles))
    return cycle * cycles + ending(data, cycles)


class _SearchWorker:
    def __init__(
        self, data: ProblemData, candidates: CandidateLists, start: Solution, seed: int, thread: int
    ) -> None:
        self._data, self._candidates = data, candidates
        self.state = new_search_state(data, start, new_rng(seed, thread))

    def begin(self, stage: Stage) -> None:
        status = self.state.status[0]
        status["exact"], status["temperature"] = stage.exact, stage.temperature
        status["softness_min"], status["moves_to_guess"] = stage.softness_min, 0
        if stage.from_best:
            self.continue_from(self.state.best)
        self.advance(0)

    def advance(self, moves: int) -> None:
        anneal(self._data, self._candidates, self.state, moves)

    def continue_from(self, solution: Solution) -> None:
        self.state = self.state._replace(current=copy_of(solution), trial=copy_of(solution))

    def figure(self, name: str) -> float:
        return float(self.state.status[name][0])


def improve(
    data: ProblemData, start: Solution, settings: Settings, deadline: float | None, should_stop: ShouldStop
) -> tuple[Solution, Spent]:
    """The best solution found, which is never worse than `start`."""
    candidates, best = candidate_lists(data), start
    workers = [
        _SearchWorker(data, candidates, start, settings.seed, thread) for thread in range(settings.threads)
    ]

    def share_incumbent(stage: Stage) -> None:
        nonlocal best
        best = copy_of(min(workers, key=lambda worker: worker.figure("best_objective")).state.best)
        if len(data.orders) > TUNING.few_orders:  # Small cases gain more from independent tries.
            leader = min(workers, key=lambda worker: worker.figure("energy"))
            for worker in workers:
                worker.continue_from(leader.state.current)

    stages = plan_stages(data, settings.iterations or (settings.seconds or 0) * TUNING.nominal_moves_per_s)
    spent = run_stages(workers, stages, settings, deadline, should_stop, share_incumbent)
    return best, spent
