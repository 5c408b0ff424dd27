"""Runs the search, with one worker on each thread.

1. Calibration finds the temperature that suits the case.
2. For a single machine with due dates, the memetic algorithm comes next.
3. The main annealing schedule takes the rest of the budget.

After each stage the workers share the incumbent, which is the best solution that any of them has found.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from replan.solvers.kinds.lines.annealing_schedule import MainSchedule, Stage, calibration_stages
from replan.solvers.kinds.lines.kernel.anneal import anneal
from replan.solvers.kinds.lines.kernel.data import ProblemData
from replan.solvers.kinds.lines.kernel.moves import Neighbourhood
from replan.solvers.kinds.lines.kernel.state import (
    HARD_PENALTY,
    Solution,
    best_solution,
    load_solution,
    new_search_state,
)
from replan.solvers.kinds.lines.kernel.tuning import TUNING
from replan.solvers.kinds.lines.kernel.update import recount
from replan.solvers.kinds.lines.memetic import (
    GENERATIONS,
    Generation,
    Island,
    suits_memetic,
    surrogate_of,
)
from replan.solvers.kinds.lines.neighbourhood import Scales, highest_barrier, neighbourhood_of, scales_of
from replan.solvers.kinds.lines.restarts import restart_from
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.kernel.rng import new_rng
from replan.solvers.search.stages import Spent, StageT, Worker, run_stages


class _SearchWorker:
    """Runs the annealing kernel on a search state of its own."""

    def __init__(
        self,
        data: ProblemData,
        neighbourhood: Neighbourhood,
        scales: Scales,
        start: Solution,
        seed: int,
        thread: int,
    ) -> None:
        self._data, self._neighbourhood, self._scales = data, neighbourhood, scales
        self.state, self.rng = (
            new_search_state(data, new_rng(seed, thread)),
            np.random.default_rng([seed, thread]),
        )
        self.status = self.state.status[0]
        self.status["minute_price"], self.status["max_temperature"] = (
            scales.minute_price,
            scales.max_temperature,
        )
        self.incumbent, self.moves_per_share = start, 1.0

    def begin(self, stage: Stage) -> None:
        status, moves = self.status, max(1.0, stage.share * self.moves_per_share)
        if not stage.temperature:
            status["overload_min_price"] = HARD_PENALTY * self._data.prices.fault
        elif stage.temperature > status["temperature"]:
            status["overload_min_price"] = 2 * self._scales.minute_price
        overload_steering = min(
            TUNING.max_overload_step, TUNING.overload_steering * TUNING.adaptation_moves / moves
        )
        status["overload_steering"] = overload_steering if stage.temperature else 0.0
        status["temperature"], status["softness_min"] = stage.temperature, stage.softness_min
        status["uphill_share"], status["kick_temperature"] = stage.uphill_share, stage.kick_temperature
        steering = TUNING.temperature_steering / (moves * stage.uphill_share) if stage.uphill_share else 0.0
        status["steering"] = min(TUNING.max_temperature_step, steering)
        status["ils_round_moves"] = (
            TUNING.ils_round_moves * len(self._data.orders) * (stage.kick_temperature > 0)
        )
        status["moves_to_adapt"] = status["round_moves_left"] = status["kicks_left"] = 0
        self._neighbourhood = self._neighbourhood._replace(mix=stage.mix)
        if stage.start != "current":
            status["best_objective"] = math.inf
            self.go_to(
                restart_from(self._data, self.incumbent, stage.start, self._scales.minute_price, self.rng)
            )

    def go_to(self, solution: Solution) -> None:
        load_solution(self.state, solution)
        recount(self._data, self.state, True)

    def advance(self, moves: int) -> None:
        anneal(self._data, self._neighbourhood, self.state, moves)


class _Search:
    """Holds the workers and the incumbent, and spends the budget one phase after another."""

    def __init__(
        self,
        data: ProblemData,
        start: Solution,
        settings: Settings,
        deadline: float | None,
        should_stop: ShouldStop,
    ) -> None:
        self._data, self._settings, self._deadline, self._should_stop = data, settings, deadline, should_stop
        self.scales = scales_of(data)
        neighbourhood = neighbourhood_of(data, self.scales)
        self.workers = [
            _SearchWorker(data, neighbourhood, self.scales, start, settings.seed, n)
            for n in range(settings.threads)
        ]
        self.best, self._best_objective = start, math.inf
        self.moves_left = settings.iterations or round((settings.seconds or 0) * TUNING.nominal_moves_per_s)
        self.spent, self.is_over = Spent((), ""), False

    def _run(
        self,
        workers: Sequence[Worker[StageT]],
        stages: Sequence[StageT],
        share: float,
        after_stage: Callable[[StageT], None],
    ) -> None:
        """Run one phase, with `share` of the budget that is left."""
        effort, efforts = self._settings.effort[len(self.spent.effort) :], len(stages) * len(workers)
        part = self._settings.model_copy(update={"iterations": self.moves_left, "effort": effort[:efforts]})
        spent = run_stages(workers, stages, part, self._deadline, self._should_stop, after_stage, share)
        self.spent = Spent(self.spent.effort + spent.effort, spent.failure)
        self.moves_left -= math.ceil(share * self.moves_left)
        self.is_over = len(spent.effort) < efforts or 0 < len(effort) <= efforts

    def anneal(self, stages: list[Stage], share: float) -> None:
        for worker in self.workers:
            worker.moves_per_share = share * self.moves_left / sum(stage.share for stage in stages)
        self._run(self.workers, stages, share, lambda _: self._share_incumbent())

    def run_memetic(self, share: float) -> None:
        """Run the memetic algorithm. It sees only the surrogate, so a worker prices its results exactly."""
        data, evaluator, (sequence, left_out) = self._data, self.workers[0], self.best.sequences
        fixed, overtime = sequence[: data.machines["fixed_count"][0]], self.best.overtime
        free = np.array(sequence[len(fixed) :], np.int64)
        surrogate = surrogate_of(data, evaluator.state, free, self.scales.minute_price)
        islands = [Island(surrogate, worker.rng) for worker in self.workers]
        islands[0].immigrants.append(np.arange(len(free)))

        def migrate(_: Generation) -> None:
            for island, neighbour in zip(islands, islands[1:] + islands[:1], strict=True):
                for member in island.members:
                    evaluator.go_to(Solution([fixed + free[member.jobs].tolist(), left_out], overtime))
                neighbour.immigrants += [member.jobs for member in island.members[: TUNING.migrants]]
            self._share_incumbent()

        self._run(islands, GENERATIONS, share, migrate)

    def _share_incumbent(self) -> None:
        best_worker = min(self.workers, key=lambda worker: float(worker.status["best_objective"]))
        if best_worker.status["best_objective"] < self._best_objective:
            self.best, self._best_objective = (
                best_solution(best_worker.state),
                best_worker.status["best_objective"],
            )
            for worker in self.workers:
                worker.incumbent = self.best


def improve(
    data: ProblemData, start: Solution, settings: Settings, deadline: float | None, should_stop: ShouldStop
) -> tuple[Solution, Spent]:
    """The best solution found, which is never worse than `start`, and the effort spent."""
    search = _Search(data, start, settings, deadline, should_stop)
    scales, workers = search.scales, search.workers
    share = float(
        np.clip(
            TUNING.calibration_moves * len(data.orders) / (1 + search.moves_left),
            *TUNING.calibration_share_range,
        )
    )
    search.anneal(calibration_stages(data, scales, search.moves_left), share)
    warm = max(1e-12, float(np.median([worker.status["temperature"] for worker in workers])))
    barrier = highest_barrier(data, workers[0].state)
    is_memetic = suits_memetic(data, search.best, search.moves_left)
    if is_memetic and not search.is_over:
        search.run_memetic(TUNING.memetic_share)
    if not search.is_over:
        schedule = MainSchedule(data, scales, search.moves_left, warm, barrier, after_memetic=is_memetic)
        search.anneal(schedule.stages(), 1.0)
    return search.best, search.spent
