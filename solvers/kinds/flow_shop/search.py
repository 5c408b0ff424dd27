"""The annealing schedule: which algorithms suit a case, in what order they run, and how each cools.

A cycle is a few phases, and each phase is one algorithm that cools in stages. After each stage, the threads
share the incumbent: the best schedule so far, from which the next phase starts.
"""

from typing import NamedTuple

import numpy as np

from replan.solvers.kinds.flow_shop.kernel.data import ProblemData, Queues
from replan.solvers.kinds.flow_shop.kernel.tuning import TUNING
from replan.solvers.kinds.flow_shop.problem import Problem
from replan.solvers.kinds.flow_shop.workers import (
    AnnealingWorker,
    IteratedGreedyWorker,
    LagrangianWorker,
    PathWorker,
    SearchWorker,
    TimeWindowWorker,
    VShapeWorker,
    typical_run_min,
)
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.kernel.rng import new_rng
from replan.solvers.search.stages import Spent, run_stages


class Phase(NamedTuple):
    """One worker and its `Cooling`."""

    worker: type[SearchWorker]
    share: float
    hot: float
    cold: float
    stages: int


class Stage(NamedTuple):
    share: float
    worker: type[SearchWorker]
    temperature: float
    restarts: bool  # From the best schedule so far.


def _is_unconstrained(data: ProblemData) -> bool:
    """Whether nothing but the runs' own times bears on the objective."""
    has_pins = (data.steps["not_after"] < np.inf).any() or data.steps["not_before"].any()
    return data.timetable.always_open and not data.prices.moved_step and not has_pins


def _is_fresh(data: ProblemData) -> bool:
    """Whether all jobs are ready for the first stage now, and nothing has begun."""
    return _is_unconstrained(data) and not (
        data.machines["fixed"].any() or data.jobs["first_stage"].any() or data.jobs["release"].any()
    )


def _due_date_phases(data: ProblemData, iterations: float, price_per_job: float) -> list[Phase]:
    """`price_per_job` is that of the starting schedule, in what a typical run's time is worth."""
    one_date = len(data.machines) == 1 and not np.ptp(data.jobs["aim"]) and not data.setup_min.any()
    if one_date and _is_fresh(data):
        return [Phase(VShapeWorker, *TUNING.v_shape), Phase(AnnealingWorker, *TUNING.after_v_shape)]
    # In a crowded shop a move delays many jobs, so it needs a hotter start, if there is time to cool again.
    budget = iterations / (len(data.jobs) * data.steps.size)
    main = Phase(AnnealingWorker, *TUNING.due_dates)
    wanted = min(2 * price_per_job + budget / TUNING.iterations_for_a_cycle, budget / 5)
    hot = float(np.clip(wanted, TUNING.due_date_least_hot, main.hot))
    repair = [Phase(AnnealingWorker, *TUNING.repair)] if data.prices.moved_step else []
    return [*repair, main._replace(hot=hot, cold=max(main.cold, hot / TUNING.due_date_cooling_ratio))]


def _makespan_phases(data: ProblemData, iterations: float) -> list[Phase]:
    (stages, jobs), machines = data.steps.shape, data.machines
    is_ready, has_setups = _is_fresh(data) and not machines["free"].any(), data.setup_min.any()
    is_line = len(machines) == stages and jobs**2 * stages <= TUNING.most_greedy_setups
    annealing, polish = Phase(AnnealingWorker, *TUNING.annealing), Phase(PathWorker, *TUNING.path_polish)
    if jobs <= TUNING.few_orders:
        return [annealing._replace(hot=TUNING.few_orders_hot)]
    if is_ready and is_line and (data.setup_ahead or not has_setups):
        return [
            Phase(IteratedGreedyWorker, *TUNING.iterated_greedy),
            *([] if data.same_sequence else [polish]),
        ]
    if data.same_sequence or not _is_unconstrained(data):
        return [annealing]
    are_identical = all(
        len(set(stage)) == 1 for stage in np.split(machines["model"], data.first_machine[1:-1])
    )
    has_time = jobs <= TUNING.most_lagrangian_orders and iterations >= TUNING.least_rounds * jobs * stages
    if is_ready and are_identical and not has_setups and has_time:
        has_windows = iterations >= TUNING.least_window_rounds * jobs
        lagrangian = Phase(LagrangianWorker, *(TUNING.before_windows if has_windows else TUNING.lagrangian))
        count = int(np.clip(iterations / TUNING.stage_iterations, 4, lagrangian.stages))
        if not has_windows:
            return [lagrangian._replace(stages=count), polish._replace(stages=min(count // 2, polish.stages))]
        # The windows run twice, so that all threads go on from the best plan.
        windows = Phase(TimeWindowWorker, *TUNING.windows)
        return [lagrangian._replace(stages=count), windows, windows]
    paths = Phase(PathWorker, *TUNING.paths)
    return [paths if has_time else paths._replace(hot=TUNING.hurried_path_hot), annealing]


def plan_stages(data: ProblemData, iterations: float, start_price: float) -> list[Stage]:
    worth = typical_run_min(data)
    if data.prices.by_due_dates:
        worth *= float(data.jobs["early"].mean() + data.jobs["late"].mean()) / 120 or 1.0
        phases = _due_date_phases(data, iterations, start_price / len(data.jobs) / worth)
    else:
        phases = _makespan_phases(data, iterations)
    cycle = [
        Stage(phase.share / phase.stages, phase.worker, worth * float(temperature), restarts=not number)
        for phase in phases
        for number, temperature in enumerate(np.geomspace(phase.hot, phase.cold, phase.stages))
    ]
    cycle_iterations = phases[0].worker.iterations_for_a_cycle * len(data.jobs) * data.steps.size
    cycles = int(np.clip(iterations / cycle_iterations, 1, TUNING.most_cycles))
    # The last stage is cold enough for the tie-breaking prices to count.
    tie_breaking = Stage(
        TUNING.tie_break_share * cycles * sum(phase.share for phase in phases),
        AnnealingWorker,
        data.prices.tie_break_per_min,
        True,
    )
    return [*cycle * cycles, tie_breaking]


class _Thread:
    def __init__(self, data: ProblemData, start: Queues, seed: int, thread: int) -> None:
        self._data, self._rng, self.best = data, new_rng(seed, thread), start

    def begin(self, stage: Stage) -> None:
        if stage.restarts:
            self.worker = stage.worker(self._data, self.best, self._rng)
        self.worker.set_temperature(stage.temperature)
        self._iterations = self._moves = 0

    def advance(self, moves: int) -> None:
        self._iterations += moves
        due = int(self._iterations * self.worker.moves_per_iteration) - self._moves
        self._moves += due
        self.worker.advance(due)


def improve(
    problem: Problem, start: Queues, settings: Settings, deadline: float | None, should_stop: ShouldStop
) -> tuple[Queues, Spent]:
    """The best queues found, which are never worse than `start`."""
    best, best_price = start, problem.timed(start)[1]
    threads = [_Thread(problem.data, start, settings.seed, thread) for thread in range(settings.threads)]

    def share_incumbent(stage: Stage) -> None:
        nonlocal best, best_price
        for queues in (thread.worker.result() for thread in threads):
            if queues != best and (price := problem.timed(queues)[1]) < best_price:
                best, best_price = queues, price
        for thread in threads:
            thread.best = best

    iterations = settings.iterations or (settings.seconds or 0) * TUNING.nominal_iterations_per_s
    stages = plan_stages(problem.data, iterations, best_price)
    spent = run_stages(threads, stages, settings, deadline, should_stop, share_incumbent)
    return best, spent
