"""The course of our search: cycles of cooling, first on the estimate and then under all the rules."""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.filling.kernel.anneal import anneal, new_walk
from replan.solvers.kinds.filling.kernel.floor import Choice, Floor, copy_of
from replan.solvers.kinds.filling.kernel.moves import Kinship, kinship_of
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.kernel.rng import new_stream
from replan.solvers.search.stages import Spent, run_stages

NOMINAL_MOVES_PER_S = 2e6  # Only to choose the number of cycles, which must not depend on the machine.
MOVES_FOR_A_CYCLE = 300  # Times the square of the number of orders.
MOST_CYCLES = 12
FEW_ORDERS = 40  # Up to here exact timing is cheap enough for the whole cycle.


class Stage(NamedTuple):
    share: float
    exact: bool
    temperature: float
    softness_min: float
    from_best: bool = False


def _cooling(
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


def plan_stages(floor: Floor, moves: float) -> list[Stage]:
    prices, orders = floor.prices, len(floor.orders)
    minute = prices.changeover_min + prices.makespan_min / len(floor.machines)  # Of one machine's time.
    step = minute * max(5.0, float(floor.machines["formula_min"].mean()))
    hot = max(
        30 * prices.overtime_min * floor.timetable.has_overtime, prices.late_order / 20, prices.changeover / 2
    )
    if orders <= FEW_ORDERS:
        cycle = _cooling(1, True, 10, (max(hot, 3 * step), step / 10), (60, 5))
    else:
        cycle = _cooling(0.4, False, 16, (max(hot, step / 2), step / 12), (200, 60))
        cycle += _cooling(0.6, True, 16, (step / 5, step / 50), (60, 5))
    cycles = int(np.clip(moves / (MOVES_FOR_A_CYCLE * orders**2), 1, MOST_CYCLES))
    # The last stages feel the true objective, and are cold enough to feel what only breaks ties in it.
    tidy = max(prices.changeover_min, 1e-12)
    ending = [Stage(0.015 * cycles, True, tidy * heat, 0.0, from_best=True) for heat in (10, 1e-5)]
    return cycle * cycles + ending


class _Walker:
    def __init__(self, floor: Floor, kinship: Kinship, start: Choice, seed: int, thread: int) -> None:
        self._floor, self._kinship = floor, kinship
        self.walk = new_walk(floor, start, new_stream(seed, thread))

    def begin(self, stage: Stage) -> None:
        status = self.walk.status[0]
        status["exact"], status["temperature"] = stage.exact, stage.temperature
        status["softness_min"], status["moves_to_guess"] = stage.softness_min, 0
        if stage.from_best:
            self.continue_from(self.walk.best)
        self.advance(0)

    def advance(self, moves: int) -> None:
        anneal(self._floor, self._kinship, self.walk, moves)

    def continue_from(self, choice: Choice) -> None:
        self.walk = self.walk._replace(current=copy_of(choice), trial=copy_of(choice))

    def figure(self, name: str) -> float:
        return float(self.walk.status[name][0])


def improve(
    floor: Floor, start: Choice, settings: Settings, deadline: float | None, should_stop: ShouldStop
) -> tuple[Choice, Spent]:
    """The best choice found, which is never worse than `start`."""
    kinship, best = kinship_of(floor), start
    walkers = [_Walker(floor, kinship, start, settings.seed, thread) for thread in range(settings.threads)]

    def compare_notes(stage: Stage) -> None:
        nonlocal best
        best = copy_of(min(walkers, key=lambda walker: walker.figure("best_objective")).walk.best)
        if len(floor.orders) > FEW_ORDERS:  # Small cases gain more from independent tries.
            leader = min(walkers, key=lambda walker: walker.figure("energy"))
            for walker in walkers:
                walker.continue_from(leader.walk.current)

    stages = plan_stages(floor, settings.iterations or (settings.seconds or 0) * NOMINAL_MOVES_PER_S)
    spent = run_stages(walkers, stages, settings, deadline, should_stop, compare_notes)
    return best, spent
