"""The search workers. Each runs one kernel: it takes queues, makes moves, and gives queues back."""

from abc import ABC, abstractmethod

import numpy as np

from replan.solvers.kinds.flow_shop.bound import least_run_min, makespan_bound_min
from replan.solvers.kinds.flow_shop.kernel.anneal import SearchState, anneal
from replan.solvers.kinds.flow_shop.kernel.data import NONE, ProblemData, Queues, queues_of, schedule_of
from replan.solvers.kinds.flow_shop.kernel.forward_backward import ListSchedule
from replan.solvers.kinds.flow_shop.kernel.iterated_greedy import GreedyState, iterate_greedy
from replan.solvers.kinds.flow_shop.kernel.lagrangian import LANES, STATUS, Relaxation, relax
from replan.solvers.kinds.flow_shop.kernel.paths import SLOT, Paths, sweep
from replan.solvers.kinds.flow_shop.kernel.time_windows import open_window
from replan.solvers.kinds.flow_shop.kernel.timing import dispatch, new_workspace, price
from replan.solvers.kinds.flow_shop.kernel.tuning import TUNING
from replan.solvers.kinds.flow_shop.kernel.v_shape import Partition, anneal_partition
from replan.solvers.search.kernel.jit import Floats, Ints
from replan.solvers.search.kernel.rng import Rng


def typical_run_min(data: ProblemData) -> float:
    return float(data.run_min[data.run_min < np.inf].mean())


def _numbers(*shape: int) -> Ints:
    return np.zeros(shape, np.int32)


def _unit_min(run_min: Floats) -> float:
    """The relaxation's time unit. It divides all the run times, unless that would make it too short."""
    unit_min = float(run_min.mean()) / TUNING.units_per_run
    exact_min = float(np.gcd.reduce(run_min.astype(int), None)) if (run_min % 1 == 0).all() else 0.0
    return exact_min / max(1, round(exact_min / unit_min)) if exact_min > unit_min / 1.5 else unit_min


class SearchWorker(ABC):
    moves_per_iteration = 1.0
    """It makes an iteration take about as long in every worker."""
    iterations_for_a_cycle = TUNING.iterations_for_a_cycle

    def __init__(self, data: ProblemData, start: Queues, rng: Rng) -> None:
        self.data, self.temperature = data, 0.0
        self._start_from(start, rng)

    @abstractmethod
    def _start_from(self, start: Queues, rng: Rng) -> None: ...

    def set_temperature(self, temperature: float) -> None:
        self.temperature = temperature

    @abstractmethod
    def advance(self, moves: int) -> None: ...

    @abstractmethod
    def result(self) -> Queues: ...


class AnnealingWorker(SearchWorker):
    """Simulated annealing on single steps. It suits any case."""

    def _start_from(self, start: Queues, rng: Rng) -> None:
        current, trial = schedule_of(self.data, start), schedule_of(self.data, start)
        workspace = new_workspace(self.data)
        prices = np.array([price(self.data, schedule, workspace) for schedule in (current, trial)])
        workspace.stale[:] = False
        self.state = SearchState(
            current, trial, current.queue.copy(), current.length.copy(), prices, workspace, rng
        )

    def advance(self, moves: int) -> None:
        anneal(self.data, self.state, self.temperature, moves)

    def result(self) -> Queues:
        return queues_of(self.state.best_queue, self.state.best_length)


class LagrangianWorker(SearchWorker):
    """Lagrangian relaxation. The temperature, in typical runs, is the subgradient step size."""

    moves_per_iteration = TUNING.lagrangian_moves_per_iteration
    iterations_for_a_cycle = TUNING.lagrangian_iterations_for_a_cycle
    bucket_units = TUNING.bucket_units

    def _start_from(self, start: Queues, rng: Rng) -> None:
        data, schedule = self.data, schedule_of(self.data, start)
        makespan = price(data, schedule, new_workspace(data))
        run_min = np.ascontiguousarray(least_run_min(data))
        (stages, jobs), unit_min = run_min.shape, _unit_min(run_min)
        worked = _numbers(jobs, stages + 1)
        worked[:, 1:] = np.maximum(1, np.round(run_min.T / unit_min)).cumsum(axis=1)
        self._least_target = max(int(worked.max()), int(makespan_bound_min(data) / unit_min))
        buckets = max(self._least_target, int(makespan / unit_min)) // self.bucket_units + 2 + LANES
        self.feasible = ListSchedule(
            run_min=run_min,
            machines=np.diff(data.first_machine),
            clock=np.zeros((stages, jobs)),
            order=np.tile(np.arange(jobs, dtype=np.int32), (stages, 1)),
            ready=np.zeros(jobs),
            free=np.zeros(len(data.machines) + 1),
            best_start=schedule.arrival[1:] - run_min,
            makespan=np.array([makespan]),
        )
        self.relaxation = Relaxation(
            status=np.zeros(1, STATUS),
            worked=worked,
            waited=_numbers(jobs, stages) - 1,
            free_stages=np.tile(np.array([0, stages], np.int32), (jobs, 1)),
            job_order=np.arange(jobs, dtype=np.int32),
            load=np.zeros((stages, buckets), np.float32),
            multipliers=np.zeros((stages, buckets), np.float32),
            prices=_numbers(buckets),
            deltas=_numbers(buckets),
            least_cost=np.zeros((stages + 1, buckets), np.int64),
            feasible=self.feasible,
            rng=rng,
        )
        self.status = status = self.relaxation.status[0]
        status["unit_min"], status["bucket_units"], status["free_jobs"] = unit_min, self.bucket_units, jobs
        status["step_decay"] = 1

    def set_target(self, makespan_min: float) -> None:
        self.status["target"] = max(self._least_target, int(makespan_min / self.status["unit_min"]))

    def set_temperature(self, temperature: float) -> None:
        self.status["step_size"] = step_size = temperature / typical_run_min(self.data)
        self.set_target(
            (1 - TUNING.target_gap * step_size) * self.feasible.makespan[0] if self.status["target"] else 0
        )

    def advance(self, moves: int) -> None:
        relax(self.relaxation, moves)

    def result(self) -> Queues:
        schedule = schedule_of(self.data, [[] for _ in self.data.machines])
        lists = np.argsort(self.feasible.best_start, kind="stable").astype(np.int32)
        dispatch(self.data, schedule, lists, np.full_like(lists, NONE))
        return queues_of(schedule.queue, schedule.length)


class TimeWindowWorker(LagrangianWorker):
    """Time-window LNS. A warm-up on the whole schedule gives the multipliers that each window starts from."""

    bucket_units = TUNING.window_bucket_units

    def _start_from(self, start: Queues, rng: Rng) -> None:
        super()._start_from(start, rng)
        self.set_target((1 - TUNING.warm_up_target_gap) * self.feasible.makespan[0])
        open_window(self.relaxation, 1.0)
        self._mean_multipliers = np.zeros_like(self.relaxation.multipliers)
        self._warm_ups = self._moves_left = 0

    def set_temperature(self, temperature: float) -> None:
        self._step_size = temperature / typical_run_min(self.data)

    def _next_window(self) -> None:
        status, multipliers = self.status, self.relaxation.multipliers
        if self._warm_ups < TUNING.warm_ups:
            self._warm_ups += 1
            weight = 2 / (self._warm_ups + 1)  # A mean in which pass n has weight n.
            self._mean_multipliers += weight * (multipliers - self._mean_multipliers)
        else:
            self.set_target(self.feasible.makespan[0] - TUNING.window_gain_units * status["unit_min"])
            open_window(self.relaxation, TUNING.free_job_share)
            multipliers[:] = self._mean_multipliers
            status["rounds"], status["step_decay"] = -TUNING.rounds_without_schedule, TUNING.window_step_decay
        status["step_size"], self._moves_left = (
            self._step_size,
            TUNING.window_rounds * int(status["free_jobs"]),
        )

    def advance(self, moves: int) -> None:
        while moves:
            if not self._moves_left:
                self._next_window()
            made = min(moves, self._moves_left)
            relax(self.relaxation, made)
            moves, self._moves_left = moves - made, self._moves_left - made


class PathWorker(SearchWorker):
    """Annealing on the smoothed longest path. A move visits one stage, and cooling raises the sharpness."""

    moves_per_iteration = TUNING.path_moves_per_iteration
    LARGEST_EXPONENT = 1100.0  # Heads and tails each span this much of a float's range of 1,400.

    def _start_from(self, start: Queues, rng: Rng) -> None:
        data, self._workspace = self.data, new_workspace(self.data)
        schedule, machines, jobs = schedule_of(data, start), len(data.machines), len(data.jobs)
        self._makespan = price(data, schedule, self._workspace)
        self.paths = Paths(
            queue=schedule.queue,
            length=schedule.length,
            slots=np.zeros((machines, jobs + 1), SLOT),
            total=np.zeros(machines),
            heads=np.zeros_like(schedule.arrival),
            tails=np.zeros_like(schedule.arrival),
            run=data.run_min,
            setup=data.setup_min,
            free=np.zeros(machines),
            tolerances=np.zeros(256),
            middles=_numbers(2, jobs + 1),
            sweep_at=_numbers(1),
            rng=rng,
        )

    def set_temperature(self, temperature: float) -> None:
        data, paths = self.data, self.paths
        softness_min = max(TUNING.softness * temperature, TUNING.least_softness * typical_run_min(data))
        self.sharpness = sharpness = min(1 / softness_min, self.LARGEST_EXPONENT / self._makespan)
        middle = self._makespan / 2
        paths.heads[:] = np.exp(sharpness * (data.jobs["release"] - middle))
        paths.tails[:] = np.exp(-sharpness * middle)
        paths.free[:] = np.exp(np.minimum(700.0, sharpness * (data.machines["free"] - middle)))
        quantiles = (np.arange(len(paths.tolerances)) + 0.5) / len(paths.tolerances)
        paths.tolerances[:] = quantiles ** (-sharpness * temperature) - 1
        paths.sweep_at[0] = 0
        with np.errstate(over="ignore"):
            self.paths = paths._replace(
                run=np.exp(sharpness * data.run_min), setup=np.exp(sharpness * data.setup_min)
            )
        sweep(data, self.paths, 0.0, max(1, 2 * len(data.steps) - 2))

    def advance(self, moves: int) -> None:
        sweep(self.data, self.paths, TUNING.path_moves_per_job, moves)

    def result(self) -> Queues:
        return queues_of(self.paths.queue, self.paths.length)


class IteratedGreedyWorker(SearchWorker):
    """Iterated greedy on one sequence for all machines."""

    moves_per_iteration = TUNING.greedy_moves_per_iteration

    def _start_from(self, start: Queues, rng: Rng) -> None:
        data, jobs, machines = self.data, len(self.data.jobs), len(self.data.machines)
        setup_min = np.zeros((jobs + 1, jobs + 1, machines))
        for machine, table in enumerate(data.machines["table"]):
            before = [*range(jobs), jobs + machine]
            differ = data.product[before, None] != data.product[:jobs]
            setup_min[:, :jobs, machine] = (
                data.setup_min[table][np.ix_(data.row[before], data.row[:jobs])]
                * differ
                * data.setup_factor[:, machine]
            )
        sequence = np.array([jobs, *start[0], jobs], np.int32)
        self.state = GreedyState(
            run_min=data.run_min,
            setup_min=setup_min,
            current=sequence,
            trial=sequence.copy(),
            best=sequence.copy(),
            makespans=np.full(2, np.inf),
            heads=np.zeros((jobs + 1, machines)),
            tails=np.zeros((jobs + 1, machines)),
            known=_numbers(3),
            removed=_numbers(jobs),
            ends=np.zeros(machines),
            rng=rng,
        )

    def advance(self, moves: int) -> None:
        iterate_greedy(self.state, self.temperature, moves)

    def result(self) -> Queues:
        return [self.state.best[1:-1].tolist() for _ in self.data.machines]


class VShapeWorker(SearchWorker):
    """Annealing on which jobs end before a common due date."""

    iterations_for_a_cycle = TUNING.v_shape_iterations_for_a_cycle

    def _start_from(self, start: Queues, rng: Rng) -> None:
        jobs, run_min = self.data.jobs, self.data.run_min[:, 0]
        early, late = (
            np.argsort(-jobs[side] / run_min, kind="stable").astype(np.int32) for side in ("early", "late")
        )
        self.partition = Partition(
            early, late, _numbers(len(jobs)), _numbers(len(jobs)), np.full(2, np.inf), rng
        )

    def advance(self, moves: int) -> None:
        anneal_partition(self.data, self.partition, self.temperature, moves)

    def result(self) -> Queues:
        early, late, is_early = (
            self.partition.early_rank[::-1],
            self.partition.late_rank,
            self.partition.best > 0,
        )
        return [[*early[is_early[early]].tolist(), *late[~is_early[late]].tolist()]]


WORKERS = (
    AnnealingWorker,
    LagrangianWorker,
    TimeWindowWorker,
    PathWorker,
    IteratedGreedyWorker,
    VShapeWorker,
)
