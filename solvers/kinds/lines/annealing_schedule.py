"""The annealing schedule: which stages the search runs, and at what temperatures.

A *stage* is a share of the budget, spent at one temperature with one mix of moves. The schedule depends only
on the case and the budget, and on two temperatures that are measured first:

- The *warm* temperature is the one at which a local optimum begins to change: about 2% of the moves go
  uphill. `calibration_stages` finds it.
- The *hot* temperature is high enough to cross the highest barrier in the plan, such as the price of a crew
  or of a long changeover.

A case is *rugged* if hot is far above warm. Its good plans are then far apart, and annealing at the warm
temperature cannot get from one to another.

`MainSchedule` has up to four phases:

1. Restarts, for a rugged case: short, hot annealing runs from changed copies of the best plan.
2. Cooling cycles, always: simulated annealing with reheating.
3. Iterated local search, for long sequences that are rugged or in which it matters when each order runs.
4. A final descent from the best plan.

Cooling is geometric. Stage k of K, counted from 0, has the temperature

    T(k) = T_first * (T_last / T_first) ^ (k / (K - 1))

The *softness* of the smoothed makespan (see `kernel.pricing.end_penalty`) falls in the same way.
"""

from typing import Literal, NamedTuple

import numpy as np

from replan.solvers.kinds.lines.kernel.data import ProblemData
from replan.solvers.kinds.lines.kernel.moves import MoveMix
from replan.solvers.kinds.lines.kernel.tuning import TUNING
from replan.solvers.kinds.lines.neighbourhood import Scales, mix_of

Start = Literal["current", "best", "reversed", "shuffled", "greedy"]
"""Where a worker begins a stage: at its own solution, at the incumbent, or at a changed copy of that."""

RESTARTS: tuple[Start, ...] = ("greedy", "reversed", "greedy", "shuffled")


class Stage(NamedTuple):
    share: float
    """Of the budget, relative to the other stages."""
    mix: MoveMix
    temperature: float
    softness_min: float
    start: Start = "current"
    uphill_share: float = 0.0
    """If given, the temperature adapts until this share of the moves goes uphill."""
    kick_temperature: float = 0.0
    """If given, the stage is an iterated local search, whose kicks are accepted at this temperature."""


def _descent(share: float, mix: MoveMix, step_min: float) -> Stage:
    """A stage that starts from the best plan and makes no uphill move, with an almost exact makespan."""
    return Stage(share, mix, temperature=0.0, softness_min=step_min / 100, start="best")


def calibration_stages(data: ProblemData, scales: Scales, moves: float) -> list[Stage]:
    """Descend to a local optimum, then adapt the temperature. It ends as the warm temperature.

    `moves` is the budget of the whole search. A small budget gets a lower temperature, since it would have
    no time to cool from a high one.
    """
    budget_factor = min(1.0, moves / len(data.orders) / TUNING.full_calibration_moves) ** 0.5
    descent_share, adapting_share = TUNING.calibration_shares
    mix, machines = mix_of(data, scales), len(data.machines) - 1
    adapting = Stage(
        adapting_share,
        mix,
        temperature=scales.max_temperature / 100,
        softness_min=machines * scales.step_min * TUNING.softness_range[0],
        uphill_share=TUNING.warm_uphill_share * budget_factor,
    )
    return [_descent(descent_share, mix, scales.step_min), adapting]


class MainSchedule:
    """The stages that follow calibration.

    Args:
        data: The problem.
        scales: Its typical sizes.
        moves: The budget that is left, for each worker.
        warm: The temperature that calibration found.
        barrier: The price of the highest barrier in the plan.
        after_memetic: Whether the memetic algorithm has run. It does the work of the restarts.
    """

    def __init__(
        self,
        data: ProblemData,
        scales: Scales,
        moves: float,
        warm: float,
        barrier: float,
        *,
        after_memetic: bool,
    ) -> None:
        self._data, self._scales, self._moves, self._after_memetic = data, scales, moves, after_memetic
        self._orders, self._machines = len(data.orders), len(data.machines) - 1
        self._max_stages = moves / TUNING.min_stage_moves
        self._warm = warm
        self._hot = TUNING.hot * barrier * min(1.0, moves / self._orders / TUNING.full_heat_moves)
        self._is_rugged = self._hot > TUNING.rugged_ratio * warm
        self._has_long_sequences = self._orders > TUNING.long_sequence_orders * self._machines
        self._mix = mix_of(data, scales, campaigns=self._is_rugged and self._has_long_sequences)
        # The unit of softness. Short changeovers give low temperatures, which need a sharper makespan.
        self._step_min = min(scales.step_min, TUNING.max_run_in_temperatures * warm / scales.minute_price)

    def stages(self) -> list[Stage]:
        restarts = self._restarts() if self._is_rugged and not self._after_memetic else []
        has_ils = self._has_long_sequences and (self._is_rugged or self._scales.by_time)
        cycles_share = 1 - sum(stage.share for stage in restarts) - TUNING.ils_share * has_ils
        cycles = self._cycles(cycles_share, has_explored=bool(restarts) or self._after_memetic)
        ils = self._iterated_local_search(cycles[-1].softness_min) if has_ils else []
        return [*restarts, *cycles, *ils, _descent(TUNING.final_descent_share, self._mix, self._step_min)]

    def _cooling(
        self, share: float, start: Start, first: float, last: float, count: int, softness_factor: float = 1.0
    ) -> list[Stage]:
        """`count` stages that divide `share` equally, and cool from temperature `first` to `last`."""
        temperatures = np.geomspace(first, last, count).tolist()
        unit_min = self._machines * (softness_factor * self._step_min)
        softness_min = (unit_min * np.geomspace(*TUNING.softness_range, count)).tolist()
        return [
            Stage(share / count, self._mix, temperatures[k], softness_min[k], "current" if k else start)
            for k in range(count)
        ]

    def _restarts(self) -> list[Stage]:
        """As many as the budget allows, which may be none."""
        by_moves = self._moves * TUNING.restart_share / (TUNING.restart_moves * self._orders**2)
        count = int(min(by_moves, self._max_stages / TUNING.restart_stages, TUNING.max_restarts))
        last = min(self._warm, self._hot / TUNING.hot_cooling_ratio)
        # One 2-opt or campaign move could undo the new start, so the first half of a restart has neither.
        early_mix = mix_of(self._data, self._scales, two_opts=False)
        stages = []
        for restart in range(count):
            is_hotter = self._has_long_sequences and restart % 3 != 0
            first = self._hot * (TUNING.heat_spread if is_hotter else 1.0)
            start = RESTARTS[restart % len(RESTARTS)]
            cooling = self._cooling(TUNING.restart_share / count, start, first, last, TUNING.restart_stages)
            for k, stage in enumerate(cooling):
                stages.append(stage._replace(mix=early_mix) if k < len(cooling) / 2 else stage)
        return stages

    def _cycles(self, share: float, has_explored: bool) -> list[Stage]:
        """At least one. `has_explored` says that restarts or the memetic algorithm have come before."""
        # With due dates, early positions cost more than late ones, so a cycle spans more temperatures.
        spread = TUNING.heat_spread if self._scales.by_time and not self._is_rugged else 1.0
        if not self._is_rugged:
            first = spread * self._warm
        elif has_explored:
            first = (self._hot * self._warm) ** 0.5
        else:
            first = self._hot
        last = TUNING.cold * self._warm / spread

        fewest_stages, most_stages = TUNING.cycle_stages_range
        stage_count = int(np.clip(self._max_stages, fewest_stages, most_stages))
        by_moves = share * self._moves * spread**2 / (TUNING.cycle_moves * self._orders**2)
        count = int(np.clip(min(by_moves, self._max_stages / most_stages), 1, TUNING.max_cycles))
        stages = []
        for cycle in range(count):
            from_best = self._is_rugged or (self._after_memetic and cycle == 0)
            start: Start = "best" if from_best else "current"
            own_first, own_last, softness = self._varied_for_makespan(cycle, first, last)
            stages += self._cooling(share / count, start, own_first, own_last, stage_count, softness)
        return stages

    def _varied_for_makespan(self, cycle: int, first: float, last: float) -> tuple[float, float, float]:
        """A cycle's first and last temperature, and the factor on its softness.

        The smoothed makespan favours plans with little work in total, but the shortest plan may have much
        more. So where several machines share a makespan, some cycles are hotter and sharper. In a small
        case, every second cycle is hot enough to reach almost any plan.
        """
        makespan_price = self._data.prices.makespan_min
        if makespan_price <= 0 or self._machines == 1:
            return first, last, 1.0
        heat, softness = TUNING.balancing_factors[cycle % len(TUNING.balancing_factors)]
        first *= heat
        if self._orders <= TUNING.small_case_orders and cycle % 2:
            run_price = makespan_price * self._scales.step_min
            first = max(first, TUNING.small_case_temperature * run_price)
            last = max(last, first / TUNING.hot_cooling_ratio)
        return first, last, softness

    def _iterated_local_search(self, softness_min: float) -> list[Stage]:
        """It has several equal stages, so that the workers share the incumbent between them."""
        stage = Stage(
            TUNING.ils_share / TUNING.ils_stages,
            mix_of(self._data, self._scales, campaigns=True),
            temperature=self._warm / 100,
            softness_min=softness_min,
            start="best",
            kick_temperature=TUNING.kick_temperature * max(self._hot, TUNING.rugged_ratio * self._warm),
        )
        return [stage] * TUNING.ils_stages
