"""The course of our search: which walkers suit a case, in what order, and how each cools."""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.shop import Queues, Shop
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.walkers import (
    GreedyWalker,
    PathWalker,
    SideWalker,
    StepWalker,
    TollWalker,
    Walker,
    WindowWalker,
    typical_run_min,
)
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.kernel.rng import new_rng
from replan.solvers.search.stages import Spent, run_stages

NOMINAL_ITERATIONS_PER_S = 1e6  # Only to choose the number of cycles, which must not depend on the machine.
TIDYING_SHARE = 0.02
MOST_CYCLES = 12
FEW_ORDERS = 10  # Up to here the search on steps needs no help.
MOST_GREEDY_SETUPS = 2e7
MOST_TOLL_ORDERS = 2000
LEAST_ROUNDS = 30  # Of iterations for each order and stage, below which a hot start has no time to cool.
STAGE_ITERATIONS = 30_000  # With shorter stages, changing from one to the next could use up the time.
LEAST_WINDOW_ROUNDS = 8000  # Of iterations for each order, below which learning the usual tolls does not pay.


class Leg(NamedTuple):
    """One walker's cooling. Temperatures are in what a typical run's time is worth."""

    walker: type[Walker]
    share: float
    hot: float
    cold: float
    stages: int


class Stage(NamedTuple):
    share: float
    walker: type[Walker]
    temperature: float
    sets_out: bool  # From the best schedule so far.


def _is_unhindered(shop: Shop) -> bool:
    """Whether nothing but the runs' own times bears on the objective."""
    has_pins = (shop.steps["not_after"] < np.inf).any() or shop.steps["not_before"].any()
    return shop.timetable.always_open and not shop.prices.moved_step and not has_pins


def _is_fresh(shop: Shop) -> bool:
    """Whether all jobs are at the gate, with nothing begun."""
    return _is_unhindered(shop) and not (
        shop.machines["fixed"].any() or shop.jobs["first_stage"].any() or shop.jobs["release"].any()
    )


def _due_date_legs(shop: Shop, iterations: float, strain: float) -> list[Leg]:
    """`strain` is the start's price for each job, in what a typical run's time is worth."""
    one_date = len(shop.machines) == 1 and not np.ptp(shop.jobs["aim"]) and not shop.setup_min.any()
    if one_date and _is_fresh(shop):
        return [Leg(SideWalker, 0.6, 3, 0.03, 6), Leg(StepWalker, 0.4, 0.2, 0.02, 3)]
    # In a crowded shop a move delays many jobs, so it takes more heat, if there is time to cool again.
    wealth = iterations / (len(shop.jobs) * shop.steps.size)
    hot = float(np.clip(min(2 * strain + wealth / 300, wealth / 5), 0.2, 6))
    mending = [Leg(StepWalker, 0.2, 0.05, 0.02, 2)] if shop.prices.moved_step else []
    return [*mending, Leg(StepWalker, 1, hot, max(0.02, hot / 80), 12)]


def _makespan_legs(shop: Shop, iterations: float) -> list[Leg]:
    (stages, jobs), machines = shop.steps.shape, shop.machines
    is_ready, has_setups = _is_fresh(shop) and not machines["free"].any(), shop.setup_min.any()
    is_line = len(machines) == stages and jobs**2 * stages <= MOST_GREEDY_SETUPS
    steps, polish = Leg(StepWalker, 1, 0.06, 0.01, 10), Leg(PathWalker, 0.15, 0.001, 0.0004, 8)
    if jobs <= FEW_ORDERS:
        return [steps._replace(hot=0.4)]
    if is_ready and is_line and (shop.setup_ahead or not has_setups):
        return [Leg(GreedyWalker, 1, 0.2, 0.03, 16), *([] if shop.same_sequence else [polish])]
    if shop.same_sequence or not _is_unhindered(shop):
        return [steps]
    are_alike = all(len(set(stage)) == 1 for stage in np.split(machines["model"], shop.first_machine[1:-1]))
    has_time = jobs <= MOST_TOLL_ORDERS and iterations >= LEAST_ROUNDS * jobs * stages
    if is_ready and are_alike and not has_setups and has_time:
        heats = int(np.clip(iterations / STAGE_ITERATIONS, 4, 30))
        if iterations < LEAST_WINDOW_ROUNDS * jobs:
            return [Leg(TollWalker, 0.85, 2, 0.3, heats), polish._replace(stages=min(heats // 2, 8))]
        windows = Leg(WindowWalker, 0.18, 2, 2, 1)  # Twice, so that both threads go on from the better plan.
        return [Leg(TollWalker, 0.64, 2, 0.55, heats), windows, windows]
    return [Leg(PathWalker, 3, 0.03 if has_time else 0.002, 0.0007, 20), steps]


def plan_stages(shop: Shop, iterations: float, start_price: float) -> list[Stage]:
    worth = typical_run_min(shop)
    if shop.prices.by_due_dates:
        worth *= float(shop.jobs["early"].mean() + shop.jobs["late"].mean()) / 120 or 1.0
        legs = _due_date_legs(shop, iterations, start_price / len(shop.jobs) / worth)
    else:
        legs = _makespan_legs(shop, iterations)
    cycle = [
        Stage(leg.share / leg.stages, leg.walker, worth * float(heat), sets_out=not number)
        for leg in legs
        for number, heat in enumerate(np.geomspace(leg.hot, leg.cold, leg.stages))
    ]
    cycle_iterations = legs[0].walker.iterations_for_a_cycle * len(shop.jobs) * shop.steps.size
    cycles = int(np.clip(iterations / cycle_iterations, 1, MOST_CYCLES))
    # The last stage is cold enough to feel what only breaks ties.
    tidying = Stage(
        TIDYING_SHARE * cycles * sum(leg.share for leg in legs), StepWalker, shop.prices.tidy_min, True
    )
    return [*cycle * cycles, tidying]


class _Worker:
    def __init__(self, shop: Shop, start: Queues, seed: int, thread: int) -> None:
        self._shop, self._rng, self.best = shop, new_rng(seed, thread), start

    def begin(self, stage: Stage) -> None:
        if stage.sets_out:
            self.walker = stage.walker(self._shop, self.best, self._rng)
        self.walker.heat(stage.temperature)
        self._iterations = self._moves = 0

    def advance(self, moves: int) -> None:
        self._iterations += moves
        due = int(self._iterations * self.walker.moves_per_iteration) - self._moves
        self._moves += due
        self.walker.advance(due)


def improve(
    problem: Problem, start: Queues, settings: Settings, deadline: float | None, should_stop: ShouldStop
) -> tuple[Queues, Spent]:
    """The best queues found, which are never worse than `start`."""
    best, best_price = start, problem.timed(start)[1]
    workers = [_Worker(problem.shop, start, settings.seed, thread) for thread in range(settings.threads)]

    def compare_notes(stage: Stage) -> None:
        nonlocal best, best_price
        for queues in (worker.walker.result() for worker in workers):
            if queues != best and (price := problem.timed(queues)[1]) < best_price:
                best, best_price = queues, price
        for worker in workers:
            worker.best = best

    iterations = settings.iterations or (settings.seconds or 0) * NOMINAL_ITERATIONS_PER_S
    stages = plan_stages(problem.shop, iterations, best_price)
    spent = run_stages(workers, stages, settings, deadline, should_stop, compare_notes)
    return best, spent
