"""The stages of a search, laid out from the size of the case and what a short survey has measured."""

from typing import Literal, NamedTuple

import numpy as np

from replan.solvers.kinds.lines.guide import Scales, mix_of
from replan.solvers.kinds.lines.kernel.moves import Mix
from replan.solvers.kinds.lines.kernel.shop import Shop

WARM_UPHILL_SHARE = 0.02
HOT, COLD = 0.4, 0.25  # Times the plan's tallest step, and times the warm temperature.
RUGGED_FROM = 5.0  # Hot over warm.
SOFT, SHARP = 2.0, 0.3  # The makespan's softness, in typical runs for each machine.
SHARPEST = 1.5  # A typical run counts there for at most this many warm temperatures.
# With a makespan to balance, cycles take turns at these factors on their heat and softness: the shortest plan
# may have far more work in all than the soft makespan likes, and lie behind a high ridge.
BALANCING = ((1.0, 1.0), (4.0, 0.3), (2.0, 1.0), (12.0, 0.3))
FEW_ORDERS = 20  # Then every other such cycle can afford to roam over nearly all plans,
ROAMING = 1.0  # from this temperature, in typical runs of makespan.
MOVES_FOR_A_CYCLE = 1500  # Times the square of the number of orders.
MOVES_FOR_A_TRIAL = 8  # Likewise, for a quick try from another start.
FEWEST_MOVES_IN_A_STAGE = 3000  # With fewer, starting it would cost more than running it.
MOST_CYCLES, MOST_TRIALS = 24, 24
SPREAD = 2.0  # Some trials are this much hotter. So are cycles by time, as early minutes are dearer.
STAGES_IN_A_CYCLE, STAGES_IN_A_TRIAL = 12, 5
TRIALS, HOPS = 0.45, 0.3  # Their shares of a rugged case's budget.
KICK = 3.0  # The temperature of a hop's kick, over the hot one.
SHORTEST_TO_REGROUP = 8  # Orders on a machine.

Start = Literal["go on", "best", "turned", "shuffled", "greedy"]
TRIAL_STARTS: tuple[Start, ...] = ("greedy", "turned", "greedy", "shuffled")


class Stage(NamedTuple):
    share: float
    mix: Mix
    temperature: float
    softness_min: float
    start: Start = "go on"  # The others begin from the best plan of all threads.
    uphill_share: float = 0.0  # If given, the temperature is steered until that share of moves goes uphill.
    kick_temperature: float = 0.0  # If given, the walk hops: a kick, a descent, and back if that was no gain.


def _polish(mix: Mix, scales: Scales, share: float) -> Stage:
    return Stage(share, mix, 0.0, scales.step_min / 100, "best")


def _cooling(shop: Shop, scales: Scales, first: Stage, coldest: float, count: int) -> list[Stage]:
    """`first` gives the share of the whole cycle, and the temperature at which it begins."""
    softness = (len(shop.machines) - 1) * scales.step_min * np.geomspace(SOFT, SHARP, count)
    steps = zip(np.geomspace(first.temperature, coldest, count).tolist(), softness.tolist(), strict=True)
    return [
        Stage(first.share / count, first.mix, *step, "go on" if n else first.start)
        for n, step in enumerate(steps)
    ]


def survey_stages(shop: Shop, scales: Scales, moves: float) -> list[Stage]:
    """Down to a local optimum, then to the warm temperature: the one at which that begins to melt."""
    uphill_share = WARM_UPHILL_SHARE * min(1.0, moves / len(shop.orders) / 10_000) ** 0.5
    mix, softness_min = mix_of(shop, scales), (len(shop.machines) - 1) * scales.step_min * SOFT
    return [
        _polish(mix, scales, 0.3),
        Stage(0.7, mix, scales.hottest / 100, softness_min, "go on", uphill_share),
    ]


def main_stages(
    shop: Shop, scales: Scales, moves: float, warm: float, tallest_step: float, bred: bool
) -> list[Stage]:
    """Cycles of cooling from the warm temperature, as many as the budget allows.

    A case is rugged if its plan has steps far taller than that: a crew, or a ramp between campaigns. Then
    plans differ in the large, and quick trials from other starts come first, and hops last. Where the
    best plan was `bred`, that has done the trials' work.
    """
    orders, run_price = len(shop.orders), shop.prices.makespan_min * scales.step_min
    # Where changeovers are short beside the runs, the temperatures are low, and need a sharper makespan.
    scales = scales._replace(step_min=min(scales.step_min, SHARPEST * warm / scales.minute_price))
    hot = HOT * tallest_step * min(1.0, moves / orders / 2000)
    rugged, most_stages = hot > RUGGED_FROM * warm, moves / FEWEST_MOVES_IN_A_STAGE
    long = orders > SHORTEST_TO_REGROUP * (len(shop.machines) - 1)
    mix, gentle = mix_of(shop, scales, regroups=rugged and long), mix_of(shop, scales, turns=False)

    trials = min(
        moves * TRIALS / (MOVES_FOR_A_TRIAL * orders**2), most_stages / STAGES_IN_A_TRIAL, MOST_TRIALS
    )
    stages = []
    for trial in range(int(trials) * (rugged and not bred)):
        peak = hot * (SPREAD if long and trial % 3 else 1.0)
        first = Stage(TRIALS / int(trials), mix, peak, 0.0, TRIAL_STARTS[trial % len(TRIAL_STARTS)])
        cooling = _cooling(shop, scales, first, min(warm, hot / 20), STAGES_IN_A_TRIAL)
        # At first without the moves that could undo the new start in one step.
        stages += [
            stage._replace(mix=gentle if n < STAGES_IN_A_TRIAL / 2 else mix)
            for n, stage in enumerate(cooling)
        ]

    spread = SPREAD if scales.by_time and not rugged else 1.0
    hops = long and (rugged or scales.by_time)
    share = 1 - sum(stage.share for stage in stages) - HOPS * hops
    cycles = min(share * moves * spread**2 / (MOVES_FOR_A_CYCLE * orders**2), most_stages / STAGES_IN_A_CYCLE)
    cycles = int(np.clip(cycles, 1, MOST_CYCLES))
    peak = spread * warm if not rugged else (hot * warm) ** 0.5 if stages or bred else hot
    count = int(np.clip(most_stages, 4, STAGES_IN_A_CYCLE))
    balances = shop.prices.makespan_min > 0 and len(shop.machines) > 2
    for cycle in range(cycles):
        heat, softness = BALANCING[cycle % len(BALANCING) * balances]
        first = Stage(
            share / cycles, mix, heat * peak, 0.0, "best" if rugged or (bred and not cycle) else "go on"
        )
        sharper = scales._replace(step_min=softness * scales.step_min)
        coldest = COLD * warm / spread
        if balances and orders <= FEW_ORDERS and cycle % 2:
            first = first._replace(temperature=max(first.temperature, ROAMING * run_price))
            coldest = max(coldest, first.temperature / 20)
        stages += _cooling(shop, sharper, first, coldest, count)
    if hops:
        kicking, kick = mix_of(shop, scales, regroups=True), KICK * max(hot, RUGGED_FROM * warm)
        stages += [Stage(HOPS / 3, kicking, warm / 100, stages[-1].softness_min, "best", 0.0, kick)] * 3
    return [*stages, _polish(mix, scales, 0.01)]
