"""Runs the search: one walk on each thread, through a survey, perhaps breeding, and the main stages."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from replan.solvers.kinds.lines.breeding import (
    GENERATIONS,
    MIGRANTS,
    Breeder,
    Generation,
    pays_to_breed,
    sketch_of,
)
from replan.solvers.kinds.lines.course import Stage, main_stages, survey_stages
from replan.solvers.kinds.lines.guide import Scales, guide_of, scales_of, tallest_step
from replan.solvers.kinds.lines.kernel.anneal import MOVES_PER_REVIEW, anneal
from replan.solvers.kinds.lines.kernel.ledger import recount
from replan.solvers.kinds.lines.kernel.moves import Guide
from replan.solvers.kinds.lines.kernel.shop import Shop
from replan.solvers.kinds.lines.kernel.walk import HARD, Choice, best_choice, new_walk, write_choice
from replan.solvers.kinds.lines.shake import shaken
from replan.solvers.model.settings import Settings, ShouldStop
from replan.solvers.search.kernel.rng import new_rng
from replan.solvers.search.stages import Spent, StageT, Worker, run_stages

NOMINAL_MOVES_PER_S = 3e6  # Only to lay out the stages, which must not depend on the machine.
SURVEY_MOVES = 1000  # For each order, within a fiftieth and a quarter of the budget.
STEERING, OVERLOAD_STEERING = 15.0, 5.0  # By how many factors of e each price can move within a stage.
HOP_MOVES = 40  # For each order.
BREEDING = 0.75  # Its share of the budget, where it pays.


class _Walker:
    def __init__(
        self, shop: Shop, guide: Guide, scales: Scales, start: Choice, seed: int, thread: int
    ) -> None:
        self._shop, self._guide, self._scales = shop, guide, scales
        self.walk, self.chance = (
            new_walk(shop, new_rng(seed, thread)),
            np.random.default_rng([seed, thread]),
        )
        self.status = self.walk.status[0]
        self.status["minute_price"], self.status["hottest"] = scales.minute_price, scales.hottest
        self.best_of_all, self.moves_per_share = start, 1.0

    def begin(self, stage: Stage) -> None:
        status, moves = self.status, max(1.0, stage.share * self.moves_per_share)
        if not stage.temperature:
            status["overload_min_price"] = HARD * self._shop.prices.fault
        elif stage.temperature > status["temperature"]:
            status["overload_min_price"] = 2 * self._scales.minute_price
        overload_steering = min(0.3, OVERLOAD_STEERING * MOVES_PER_REVIEW / moves)
        status["overload_steering"] = overload_steering if stage.temperature else 0.0
        status["temperature"], status["softness_min"] = stage.temperature, stage.softness_min
        status["uphill_share"], status["kick_temperature"] = stage.uphill_share, stage.kick_temperature
        status["steering"] = min(0.2, STEERING / (moves * stage.uphill_share)) if stage.uphill_share else 0.0
        status["moves_in_a_hop"] = HOP_MOVES * len(self._shop.orders) * (stage.kick_temperature > 0)
        status["moves_to_review"] = status["moves_to_hop"] = status["kicks_left"] = 0
        self._guide = self._guide._replace(mix=stage.mix)
        if stage.start != "go on":
            status["best_objective"] = math.inf
            self.go_to(
                shaken(self._shop, self.best_of_all, stage.start, self._scales.minute_price, self.chance)
            )

    def go_to(self, choice: Choice) -> None:
        write_choice(self.walk, choice)
        recount(self._shop, self.walk, True)

    def advance(self, moves: int) -> None:
        anneal(self._shop, self._guide, self.walk, moves)


class _Search:
    """Spends the budget part by part."""

    def __init__(
        self, shop: Shop, start: Choice, settings: Settings, deadline: float | None, should_stop: ShouldStop
    ) -> None:
        self._shop, self._settings, self._deadline, self._should_stop = shop, settings, deadline, should_stop
        self.scales = scales_of(shop)
        guide = guide_of(shop, self.scales)
        self.walkers = [
            _Walker(shop, guide, self.scales, start, settings.seed, n) for n in range(settings.threads)
        ]
        self.best, self._best_objective = start, math.inf
        self.moves_left = settings.iterations or round((settings.seconds or 0) * NOMINAL_MOVES_PER_S)
        self.spent, self.is_over = Spent((), ""), False

    def _run(
        self,
        workers: Sequence[Worker[StageT]],
        stages: Sequence[StageT],
        share: float,
        after_stage: Callable[[StageT], None],
    ) -> None:
        """With that share of what is left."""
        effort, efforts = self._settings.effort[len(self.spent.effort) :], len(stages) * len(workers)
        part = self._settings.model_copy(update={"iterations": self.moves_left, "effort": effort[:efforts]})
        spent = run_stages(workers, stages, part, self._deadline, self._should_stop, after_stage, share)
        self.spent = Spent(self.spent.effort + spent.effort, spent.failure)
        self.moves_left -= math.ceil(share * self.moves_left)
        self.is_over = len(spent.effort) < efforts or 0 < len(effort) <= efforts

    def anneal(self, stages: list[Stage], share: float) -> None:
        for walker in self.walkers:
            walker.moves_per_share = share * self.moves_left / sum(stage.share for stage in stages)
        self._run(self.walkers, stages, share, lambda _: self._compare_notes())

    def breed(self, share: float) -> None:
        """The breeders know only a sketch of the machine, so a walker prices what they find."""
        shop, judge, (sequence, shelved) = self._shop, self.walkers[0], self.best.sequences
        fixed, overtime = sequence[: shop.machines["fixed_count"][0]], self.best.overtime
        free = np.array(sequence[len(fixed) :], np.int64)
        sketch = sketch_of(shop, judge.walk, free, self.scales.minute_price)
        breeders = [Breeder(sketch, walker.chance) for walker in self.walkers]
        breeders[0].newcomers.append(np.arange(len(free)))

        def compare_notes(_: Generation) -> None:
            for breeder, neighbour in zip(breeders, breeders[1:] + breeders[:1], strict=True):
                for member in breeder.members:
                    judge.go_to(Choice([fixed + free[member.jobs].tolist(), shelved], overtime))
                neighbour.newcomers += [member.jobs for member in breeder.members[:MIGRANTS]]
            self._compare_notes()

        self._run(breeders, GENERATIONS, share, compare_notes)

    def _compare_notes(self) -> None:
        leader = min(self.walkers, key=lambda walker: float(walker.status["best_objective"]))
        if leader.status["best_objective"] < self._best_objective:
            self.best, self._best_objective = best_choice(leader.walk), leader.status["best_objective"]
            for walker in self.walkers:
                walker.best_of_all = self.best


def improve(
    shop: Shop, start: Choice, settings: Settings, deadline: float | None, should_stop: ShouldStop
) -> tuple[Choice, Spent]:
    """The best choice found, which is never worse than `start`."""
    search = _Search(shop, start, settings, deadline, should_stop)
    scales, walkers = search.scales, search.walkers
    share = float(np.clip(SURVEY_MOVES * len(shop.orders) / (1 + search.moves_left), 0.02, 0.25))
    search.anneal(survey_stages(shop, scales, search.moves_left), share)
    warm = max(1e-12, float(np.median([walker.status["temperature"] for walker in walkers])))
    step = tallest_step(shop, walkers[0].walk)
    bred = pays_to_breed(shop, search.best, search.moves_left)
    if bred and not search.is_over:
        search.breed(BREEDING)
    if not search.is_over:
        search.anneal(main_stages(shop, scales, search.moves_left, warm, step, bred), 1.0)
    return search.best, search.spent
