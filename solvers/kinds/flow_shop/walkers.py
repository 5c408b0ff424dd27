"""Each kernel's search as an object that takes queues, walks, and gives queues back."""

from abc import ABC, abstractmethod

import numpy as np

from replan.solvers.kinds.flow_shop.bound import least_run_min, makespan_bound_min
from replan.solvers.kinds.flow_shop.kernel.anneal import Walk, anneal
from replan.solvers.kinds.flow_shop.kernel.greedy import Line, rebuild
from replan.solvers.kinds.flow_shop.kernel.lists import Lists
from replan.solvers.kinds.flow_shop.kernel.paths import SLOT, Paths, sweep
from replan.solvers.kinds.flow_shop.kernel.shop import NONE, Queues, Shop, queues_of, schedule_of
from replan.solvers.kinds.flow_shop.kernel.sides import Sides, anneal_sides
from replan.solvers.kinds.flow_shop.kernel.timing import dispatch, new_desk, price
from replan.solvers.kinds.flow_shop.kernel.tolls import LANES, RUN_GRAINS, TERMS, Market, negotiate
from replan.solvers.kinds.flow_shop.kernel.windows import open_window
from replan.solvers.search.kernel.jit import Floats, Ints
from replan.solvers.search.kernel.rng import Rng


def typical_run_min(shop: Shop) -> float:
    return float(shop.run_min[shop.run_min < np.inf].mean())


def _numbers(*shape: int) -> Ints:
    return np.zeros(shape, np.int32)


def _grain_min(run_min: Floats) -> float:
    """A measure of all the runs if they have one that is not too fine."""
    grain_min = float(run_min.mean()) / RUN_GRAINS
    exact_min = float(np.gcd.reduce(run_min.astype(int), None)) if (run_min % 1 == 0).all() else 0.0
    return exact_min / max(1, round(exact_min / grain_min)) if exact_min > grain_min / 1.5 else grain_min


class Walker(ABC):
    moves_per_iteration = 1.0
    """So that an iteration of any walker takes about as long."""
    iterations_for_a_cycle = 300
    """Times the jobs and the steps. With more than that, several coolings beat one."""

    def __init__(self, shop: Shop, start: Queues, rng: Rng) -> None:
        self.shop, self.temperature = shop, 0.0
        self._set_out(start, rng)

    @abstractmethod
    def _set_out(self, start: Queues, rng: Rng) -> None: ...

    def heat(self, temperature: float) -> None:
        self.temperature = temperature

    @abstractmethod
    def advance(self, moves: int) -> None: ...

    @abstractmethod
    def result(self) -> Queues: ...


class StepWalker(Walker):
    """For any case."""

    def _set_out(self, start: Queues, rng: Rng) -> None:
        current, trial, desk = (
            schedule_of(self.shop, start),
            schedule_of(self.shop, start),
            new_desk(self.shop),
        )
        prices = np.array([price(self.shop, schedule, desk) for schedule in (current, trial)])
        desk.stale[:] = False
        self.walk = Walk(current, trial, current.queue.copy(), current.length.copy(), prices, desk, rng)

    def advance(self, moves: int) -> None:
        anneal(self.shop, self.walk, self.temperature, moves)

    def result(self) -> Queues:
        return queues_of(self.walk.best_queue, self.walk.best_length)


class TollWalker(Walker):
    """Its temperature, in typical runs, is the pace of the tolls."""

    moves_per_iteration = 0.5
    iterations_for_a_cycle = 3000
    TICK_GRAINS = 5
    AMBITION = 0.014  # How far below the best makespan the target lies at full pace, if the bound allows.

    def _set_out(self, start: Queues, rng: Rng) -> None:
        shop, schedule = self.shop, schedule_of(self.shop, start)
        makespan, run_min = price(shop, schedule, new_desk(shop)), np.ascontiguousarray(least_run_min(shop))
        (stages, jobs), grain_min = run_min.shape, _grain_min(run_min)
        worked = _numbers(jobs, stages + 1)
        worked[:, 1:] = np.maximum(1, np.round(run_min.T / grain_min)).cumsum(axis=1)
        self._least_target = max(int(worked.max()), int(makespan_bound_min(shop) / grain_min))
        ticks = max(self._least_target, int(makespan / grain_min)) // self.TICK_GRAINS + 2 + LANES
        self.lists = Lists(
            run_min=run_min,
            machines=np.diff(shop.first_machine),
            clock=np.zeros((stages, jobs)),
            order=np.tile(np.arange(jobs, dtype=np.int32), (stages, 1)),
            ready=np.zeros(jobs),
            free=np.zeros(len(shop.machines) + 1),
            best_start=schedule.arrival[1:] - run_min,
            makespan=np.array([makespan]),
        )
        self.market = Market(
            terms=np.zeros(1, TERMS),
            worked=worked,
            waited=_numbers(jobs, stages) - 1,
            open_stages=np.tile(np.array([0, stages], np.int32), (jobs, 1)),
            round=np.arange(jobs, dtype=np.int32),
            booked=np.zeros((stages, ticks), np.float32),
            tolls=np.zeros((stages, ticks), np.float32),
            prices=_numbers(ticks),
            rises=_numbers(ticks),
            cheapest=np.zeros((stages + 1, ticks), np.int64),
            lists=self.lists,
            rng=rng,
        )
        self.terms = terms = self.market.terms[0]
        terms["grain_min"], terms["tick"], terms["bidders"] = grain_min, self.TICK_GRAINS, jobs
        terms["cooling"] = 1

    def aim_at(self, makespan_min: float) -> None:
        self.terms["target"] = max(self._least_target, int(makespan_min / self.terms["grain_min"]))

    def heat(self, temperature: float) -> None:
        self.terms["pace"] = pace = temperature / typical_run_min(self.shop)
        self.aim_at((1 - self.AMBITION * pace) * self.lists.makespan[0] if self.terms["target"] else 0)

    def advance(self, moves: int) -> None:
        negotiate(self.market, moves)

    def result(self) -> Queues:
        schedule = schedule_of(self.shop, [[] for _ in self.shop.machines])
        lists = np.argsort(self.lists.best_start, kind="stable").astype(np.int32)
        dispatch(self.shop, schedule, lists, np.full_like(lists, NONE))
        return queues_of(schedule.queue, schedule.length)


class WindowWalker(TollWalker):
    """Learns the usual tolls on the whole shop. From those, it negotiates one window after another."""

    TICK_GRAINS = 2
    LESSONS = 12  # Each as long as a window's negotiation.
    LESSON_AMBITION = 0.006
    ROUNDS = 30
    UNSETTLED_ROUNDS = 10  # The first of those, which make no schedule.
    COOLING = 0.955
    FREE_SHARE = 0.2
    GAIN_GRAINS = 7  # How far below the best makespan a window's target lies.

    def _set_out(self, start: Queues, rng: Rng) -> None:
        super()._set_out(start, rng)
        self.aim_at((1 - self.LESSON_AMBITION) * self.lists.makespan[0])
        open_window(self.market, 1.0)
        self._usual_tolls, self._lessons, self._moves_left = np.zeros_like(self.market.tolls), 0, 0

    def heat(self, temperature: float) -> None:
        self._pace = temperature / typical_run_min(self.shop)

    def _begin_anew(self) -> None:
        terms, tolls = self.terms, self.market.tolls
        if self._lessons < self.LESSONS:
            self._lessons += 1
            weight = 2 / (self._lessons + 1)  # In the end, each lesson weighs as much as its number.
            self._usual_tolls += weight * (tolls - self._usual_tolls)
        else:
            self.aim_at(self.lists.makespan[0] - self.GAIN_GRAINS * terms["grain_min"])
            open_window(self.market, self.FREE_SHARE)
            tolls[:] = self._usual_tolls
            terms["rounds"], terms["cooling"] = -self.UNSETTLED_ROUNDS, self.COOLING
        terms["pace"], self._moves_left = self._pace, self.ROUNDS * int(terms["bidders"])

    def advance(self, moves: int) -> None:
        while moves:
            if not self._moves_left:
                self._begin_anew()
            made = min(moves, self._moves_left)
            negotiate(self.market, made)
            moves, self._moves_left = moves - made, self._moves_left - made


class PathWalker(Walker):
    """A move is a visit to one stage. The sharpness rises as the temperature falls."""

    moves_per_iteration = 0.02
    MOVES_PER_JOB = 8.0
    SOFTNESS = 50.0  # Minutes that count as nearly critical, for each degree.
    LEAST_SOFTNESS = 0.02  # Of a typical run.
    LARGEST_EXPONENT = 1100.0  # Heads and tails each span this much of a float's range of 1,400.

    def _set_out(self, start: Queues, rng: Rng) -> None:
        shop, self._desk = self.shop, new_desk(self.shop)
        schedule, machines, jobs = schedule_of(shop, start), len(shop.machines), len(shop.jobs)
        self._makespan = price(shop, schedule, self._desk)
        self.paths = Paths(
            queue=schedule.queue,
            length=schedule.length,
            slots=np.zeros((machines, jobs + 1), SLOT),
            total=np.zeros(machines),
            heads=np.zeros_like(schedule.arrival),
            tails=np.zeros_like(schedule.arrival),
            run=shop.run_min,
            setup=shop.setup_min,
            free=np.zeros(machines),
            tolerances=np.zeros(256),
            middles=_numbers(2, jobs + 1),
            turn=_numbers(1),
            rng=rng,
        )

    def heat(self, temperature: float) -> None:
        shop, paths = self.shop, self.paths
        softness_min = max(self.SOFTNESS * temperature, self.LEAST_SOFTNESS * typical_run_min(shop))
        self.sharpness = sharpness = min(1 / softness_min, self.LARGEST_EXPONENT / self._makespan)
        middle = self._makespan / 2
        paths.heads[:] = np.exp(sharpness * (shop.jobs["release"] - middle))
        paths.tails[:] = np.exp(-sharpness * middle)
        paths.free[:] = np.exp(np.minimum(700.0, sharpness * (shop.machines["free"] - middle)))
        chances = (np.arange(len(paths.tolerances)) + 0.5) / len(paths.tolerances)
        paths.tolerances[:] = chances ** (-sharpness * temperature) - 1
        paths.turn[0] = 0
        with np.errstate(over="ignore"):
            self.paths = paths._replace(
                run=np.exp(sharpness * shop.run_min), setup=np.exp(sharpness * shop.setup_min)
            )
        sweep(shop, self.paths, 0.0, max(1, 2 * len(shop.steps) - 2))

    def advance(self, moves: int) -> None:
        sweep(self.shop, self.paths, self.MOVES_PER_JOB, moves)

    def result(self) -> Queues:
        return queues_of(self.paths.queue, self.paths.length)


class GreedyWalker(Walker):
    moves_per_iteration = 0.1

    def _set_out(self, start: Queues, rng: Rng) -> None:
        shop, jobs, machines = self.shop, len(self.shop.jobs), len(self.shop.machines)
        setup_min = np.zeros((jobs + 1, jobs + 1, machines))
        for machine, table in enumerate(shop.machines["table"]):
            before = [*range(jobs), jobs + machine]
            differ = shop.product[before, None] != shop.product[:jobs]
            setup_min[:, :jobs, machine] = (
                shop.setup_min[table][np.ix_(shop.row[before], shop.row[:jobs])]
                * differ
                * shop.setup_factor[:, machine]
            )
        sequence = np.array([jobs, *start[0], jobs], np.int32)
        self.line = Line(
            run_min=shop.run_min,
            setup_min=setup_min,
            current=sequence,
            trial=sequence.copy(),
            best=sequence.copy(),
            makespans=np.full(2, np.inf),
            heads=np.zeros((jobs + 1, machines)),
            tails=np.zeros((jobs + 1, machines)),
            known=_numbers(3),
            taken=_numbers(jobs),
            ends=np.zeros(machines),
            rng=rng,
        )

    def advance(self, moves: int) -> None:
        rebuild(self.line, self.temperature, moves)

    def result(self) -> Queues:
        return [self.line.best[1:-1].tolist() for _ in self.shop.machines]


class SideWalker(Walker):
    iterations_for_a_cycle = 30

    def _set_out(self, start: Queues, rng: Rng) -> None:
        jobs, run_min = self.shop.jobs, self.shop.run_min[:, 0]
        early, late = (
            np.argsort(-jobs[side] / run_min, kind="stable").astype(np.int32) for side in ("early", "late")
        )
        self.sides = Sides(early, late, _numbers(len(jobs)), _numbers(len(jobs)), np.full(2, np.inf), rng)

    def advance(self, moves: int) -> None:
        anneal_sides(self.shop, self.sides, self.temperature, moves)

    def result(self) -> Queues:
        early, late, is_early = self.sides.early_rank[::-1], self.sides.late_rank, self.sides.best > 0
        return [[*early[is_early[early]].tolist(), *late[~is_early[late]].tolist()]]


WALKERS = (StepWalker, TollWalker, WindowWalker, PathWalker, GreedyWalker, SideWalker)
